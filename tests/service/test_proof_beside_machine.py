"""A call that may have been a machine's rings as always, and proves nothing."""

import pytest

from proof_rig import Bedside
from rig import beside, calling, config, simulated, swing

pytestmark = pytest.mark.slow


def last_reason(bed):
    return [each.reason for each in bed.events if each.name == "proof.changed"][-1]


@pytest.mark.parametrize("policy", ["night-rhythm", "night", "day"])
def test_a_pump_that_rings_in_an_invitation_proves_nothing(tmp_path, policy):
    bed, samples = Bedside(tmp_path, config(policy)), beside(simulated([], 400), swing(9, 0.6))
    bed.play(samples[: 110 * 5])
    assert bed.prove(samples[110 * 5 :])
    assert bed.changes == ["invited", "expired"]
    assert "before they were asked" in last_reason(bed)


def test_a_call_that_is_one_of_two_rhythms_proves_nothing_even_if_labelled(tmp_path):
    """Its pace and its leads may be the pump's, so nothing would show when it stopped working."""
    bed = Bedside(tmp_path)
    samples = beside(calling(100, 220, breaths_per_min=11), swing(8.5, 0.5))
    assert bed.play(samples[: 220 * 5]) == ["rhythm", "rhythm"]
    second = [each for each in bed.events if each.name == "call.requested"][-1]
    assert second.pace_per_min is None
    bed.label(second.call_id, True)
    assert bed.status().readiness == "unproven"
    assert bed.changes == []


def test_a_person_who_starts_just_before_the_invitation_proves_their_call(tmp_path):
    bed, samples = Bedside(tmp_path), calling(60, 160)
    assert not bed.play(samples[: 80 * 5])
    assert bed.prove(samples[80 * 5 :])
    assert bed.changes == ["invited", "proven"]


def test_once_the_pumps_call_is_marked_the_person_proves_theirs(tmp_path):
    bed = Bedside(tmp_path)
    samples = beside(calling(320, 420, breaths_per_min=18), swing(10, 0.6))
    assert bed.play(samples[: 150 * 5]) == ["rhythm"]
    bed.label(next(each.call_id for each in bed.events if each.name == "call.requested"), False)
    assert not bed.play(samples[150 * 5 : 315 * 5])
    assert bed.prove(samples[315 * 5 :])
    assert bed.changes == ["invited", "proven"]

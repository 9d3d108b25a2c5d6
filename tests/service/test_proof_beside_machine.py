"""A call that may have been a machine's rings as always, and proves nothing."""

import numpy as np
import pytest

from proof_rig import Bedside
from rig import beside, calling, config, named, simulated, swing

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("policy", ["night-rhythm", "night", "day"])
def test_a_pump_that_rings_in_an_invitation_proves_nothing(tmp_path, policy):
    bed, samples = Bedside(tmp_path, config(policy)), beside(simulated([], 400), swing(9, 0.6))
    bed.play(samples[: 110 * 5])
    assert bed.prove(samples[110 * 5 :])
    assert bed.changes == ["invited", "expired"]
    assert "before they were asked" in named(bed.events, "proof.changed")[-1].reason


def test_a_call_that_is_one_of_two_rhythms_proves_nothing_even_if_labelled(tmp_path):
    """Its pace and its leads may be the pump's, so nothing would show when it stopped working."""
    bed = Bedside(tmp_path)
    samples = beside(calling(100, 220, breaths_per_min=11), swing(8.5, 0.5))
    assert bed.play(samples[: 220 * 5]) == ["rhythm", "rhythm"]
    second = named(bed.events, "call.requested")[-1]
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
    bed.label(named(bed.events, "call.requested")[0].call_id, False)
    assert not bed.play(samples[150 * 5 : 315 * 5])
    assert bed.prove(samples[315 * 5 :])
    assert bed.changes == ["invited", "proven"]


def test_a_restart_in_the_invitation_does_not_let_a_pump_prove(tmp_path):
    bed, samples = Bedside(tmp_path), beside(simulated([], 400), swing(9, 0.6))
    bed.play(samples[: 200 * 5])
    bed.invite()
    bed.restart()
    assert bed.play(samples[200 * 5 :])
    assert bed.changes == ["invited", "expired"]


def test_a_pump_whose_evidence_lapses_for_a_moment_proves_nothing(tmp_path):
    bed, samples = Bedside(tmp_path), beside(simulated([], 400), swing(9, 0.6))
    assert bed.play(samples[: 150 * 5])
    bed.invite()
    bed.engine.pipeline.listener.spend()
    assert bed.play(samples[150 * 5 :])
    assert bed.changes == ["invited", "expired"]


def test_a_second_invitation_does_not_spoil_the_answer_to_the_first(tmp_path):
    bed, samples = Bedside(tmp_path, config("day")), calling(60, 300)
    bed.play(samples[: 55 * 5])
    assert not bed.prove(samples[55 * 5 : 145 * 5])
    assert bed.prove(samples[145 * 5 :])
    assert bed.changes == ["invited", "invited", "proven"]


def test_a_proof_may_follow_a_practice_with_hardly_a_rest(tmp_path):
    bed = Bedside(tmp_path)
    bed.play(simulated([], 60))
    bed.engine.open_test_window(180, practice=True)
    assert not bed.play(np.r_[calling(8, 56, seed=2), simulated([], 16, seed=3)])
    assert bed.prove(calling(6, 120, seed=4))
    assert bed.changes == ["invited", "proven"]


def test_a_call_that_began_too_soon_counts_once_it_is_labelled_intended(tmp_path):
    bed, samples = Bedside(tmp_path, config("day")), calling(60, 220)
    assert not bed.play(samples[: 145 * 5])
    assert bed.prove(samples[145 * 5 :])
    assert bed.changes == ["invited", "expired"]
    bed.label(named(bed.events, "call.requested")[0].call_id, True)
    bed.turn()
    assert bed.changes[-1] == "proven"

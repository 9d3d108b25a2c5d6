"""What each kind of attempt counts for, and the words for what is proven."""

from pathlib import Path

import numpy as np
import pytest

from nightbell import events
from nightbell.decoders.calibration import Fit
from nightbell.decoders.call_chance import Outcome, call_chance
from nightbell.service.observer import Scene
from nightbell.service.support.proofs import Proofs
from nightbell.service.support.simulated_calls import Verdict
from nightbell.service.support.standing import standing_of
from nightbell.signals.block import Stream
from nightbell.signals.readout import Readout
from nightbell.store.home import Home
from nightbell.store.proof_file import OwnCall, ProofState, Reports, place_of
from rig import POWER, config, with_policy

INVITED = events.ProofChanged(state="invited")
RINGS = Verdict(("the rhythm",), ())


def held_on(*leads):
    return {"day": {lead: np.repeat([0.0, 1, 0, 0], 50) for lead in leads}}


class Story:
    def __init__(self, policy="night-rhythm", settings=None):
        self.told = []
        self.proofs = Proofs(ProofState(), "here", self.told.append)
        self.proofs.config = settings or config(policy)
        rules = self.proofs.config.policies[policy]
        self.scene = Scene(
            1000, policy, policy, rules, POWER, {}, True, False, False, None, -1, 0, {}
        )
        self.see()
        self.proofs.take_reports(Reports({}, {}, None))

    def see(self, event=None, **changes):
        self.scene = self.scene._replace(**changes)
        self.proofs.follow(self.scene, event)
        return self

    def call(self, call_id="a", cause="rhythm", pace=None, **changes):
        self.see(events.CallRequested(cause=cause, call_id=call_id, pace_per_min=pace), **changes)
        return self.see(events.CallPlaced(cause=cause, call_id=call_id, confirmed=True, ring=1))

    def label(self, **intended):
        self.proofs.take_reports(Reports(intended, {}, None))
        return self

    def standing(self, verdict=RINGS):
        return standing_of(
            self.proofs, dict.fromkeys(self.proofs.config.policies.values(), verdict)
        )

    @property
    def attempts(self):
        return [(each.name, each.way, each.outcome) for each in self.proofs.state.attempts]


@pytest.mark.parametrize(
    ("cause", "times", "outcome"),
    [
        ("rhythm", (100, 100, 70), Outcome(30)),
        ("rhythm", (20, 50, 10), Outcome(100, rough=True)),
        ("rhythm", (None, 0, 0), Outcome(25, rough=True)),
        ("sequence", (None, -1, 0), None),
        ("escape", (40, 50, 10), Outcome(40)),
        ("escape", (None, 50, 10), None),
    ],
)
def test_an_attempt_is_timed_from_the_request_to_enough_evidence(cause, times, outcome):
    times = dict(zip(("asked_ago_s", "began_ago_s", "enough_ago_s"), times, strict=True))
    story = Story("day").see(INVITED).call(cause=cause, **times)
    way = "hold" if cause == "escape" else "rhythm"
    assert story.attempts == [("a", way, outcome)] * bool(outcome)
    assert story.told == [events.ProofChanged(state="proven", call_id="a")]


@pytest.mark.parametrize(
    ("going_s", "since_call_s", "state"),
    [(30, 60, "expired"), (5, 60, "proven"), (30, 700, "proven")],
)
def test_an_unexplained_call_casts_doubt_only_while_recent_and_amid_a_rhythm(
    going_s, since_call_s, state
):
    story = Story().call("earlier", pace=14).see(unix_s=1000 + since_call_s)
    story.see(INVITED, rhythm_goes_on=True, began_ago_s=going_s).call(pace=14, asked_ago_s=20)
    assert [each.state for each in story.told] == [state]


def test_a_call_that_was_labelled_intended_casts_no_doubt():
    story = Story().call("earlier", pace=14).label(earlier=True)
    story.see(INVITED, rhythm_goes_on=True, began_ago_s=30).call(pace=14, asked_ago_s=20)
    assert story.proofs.state.proof == "a"


def test_a_practice_clears_the_doubt_of_an_earlier_invitation():
    story = Story().see(INVITED, rhythm_goes_on=True, began_ago_s=100)
    story.call(cause="sequence", asked_ago_s=10, began_ago_s=110)
    story.see(events.TestWindowChanged(state="open"), rhythm_goes_on=False, asked_ago_s=90)
    story.see(INVITED, rhythm_goes_on=True, asked_ago_s=70, began_ago_s=60)
    story.call("b", cause="sequence", asked_ago_s=30, began_ago_s=90)
    assert [each.state for each in story.told] == ["expired", "proven"]


def test_an_unasked_call_counts_once_and_only_while_it_is_labelled_intended():
    story = Story().call(asked_ago_s=500, began_ago_s=20).call("b")
    assert story.attempts == []
    assert story.label(a=True).label(a=True).attempts == [("a", "rhythm", Outcome(50, rough=True))]
    assert story.label(a=False).attempts == []
    reason = "its call was labelled false"
    assert story.told[-1] == events.ProofChanged(state="lapsed", call_id="a", reason=reason)
    assert story.standing().reason == f"the last proof has lapsed, because {reason}"


@pytest.mark.parametrize(
    ("ended", "changes", "attempt"),
    [
        ({"state": "passed", "score": 100}, {}, ("practice", "rhythm", Outcome(60))),
        ({"state": "passed"}, {}, ("test", "rhythm", Outcome(60))),
        ({"state": "expired", "score": 9}, {}, ("practice", "rhythm", Outcome(60, heard=False))),
        ({"state": "expired", "score": 9}, {"asked_ago_s": 59}, None),
        ({"state": "expired"}, {}, None),
        ({"state": "passed", "score": 100}, {"simulated": True}, None),
    ],
)
def test_practices_and_evening_tests(ended, changes, attempt):
    story = Story().see(events.TestWindowChanged(**ended), **{"asked_ago_s": 60} | changes)
    assert story.attempts == [attempt] * bool(attempt)


@pytest.mark.parametrize("excuse", [{}, {"is_ringing": True}, {"simulated": True}])
def test_an_invitation_that_runs_out_is_a_miss_in_every_way_unless_it_could_not_ring(excuse):
    story = Story("day").see(INVITED).see(unix_s=1299, asked_ago_s=299)
    assert story.standing().invited_for_s == 1
    story.see(unix_s=1300, asked_ago_s=300, **excuse)
    missed = [("invitation", way, Outcome(300, heard=False)) for way in ("hold", "rhythm")]
    assert story.attempts == ([] if excuse else missed)
    reason = "no call reached the relay in 5 minutes"
    assert story.told == [events.ProofChanged(state="expired", reason=reason)]


def test_reported_misses_are_capped_and_corrected():
    story = Story()
    for misses, count in (({"a": 9}, 3), ({"b": 1}, 4), ({"a": 1}, 2)):
        story.proofs.take_reports(Reports({}, misses, None))
        assert [each[1:] for each in story.attempts] == [("rhythm", Outcome(180, False))] * count


@pytest.mark.parametrize(
    ("policy", "factor"), [("night-rhythm", 1), ("night", 16 / 8.9), ("day", 28 / 8.9)]
)
def test_the_chance_allows_for_the_evidence_that_the_policy_needs(policy, factor):
    standing = Story(policy).see(INVITED).call(asked_ago_s=60).standing()
    assert standing.call_chance == call_chance(None, [Outcome(60)], factor)


def test_the_reasons():
    story = Story()
    assert story.standing().reason == "no call by the person has shown that this set-up hears them"
    story.see(INVITED).call().see(unix_s=1000 + 59 * 60)
    assert story.standing()[1:3] == (True, "the relay took the person's call 59 min ago")
    assert story.standing(None)[1:3] == (False, "policy night-rhythm is still being tried")
    assert story.see(unix_s=8200).standing().reason.endswith("2 h ago")
    deaf = story.standing(Verdict((), ("the rhythm",)))
    assert deaf.reason == "the way to call that the person has proven does not work in this policy"
    assert (deaf.policy_rings, story.standing(None).policy_rings) == (False, None)


def test_lost_leads_are_named_and_each_way_looks_at_its_own():
    story = Story("day").see(INVITED).call(cause="escape", histories=held_on("C4", "C3"))
    assert story.see(leads={"day": ["C3"], "night": ["Cz"]}).standing().lost_leads is None
    assert story.see(leads={"day": ["Cz"], "night": ["C3"]}).standing().lost_leads == "C3, C4"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"relay": {"baud": 4800}}, "the relay's settings changed"),
        ({"signal": {"muscle_channel": "EMG"}}, "the chosen channels changed"),
        ({"signal": {"high_band_hz": [60, 90]}}, "the bands changed"),
        (Stream("power", 10, ("lfb",)), "the amplifier's channels changed"),
    ],
)
def test_a_change_of_the_set_up_is_named_and_ends_what_was_known(change, reason):
    story = Story().see(INVITED).call(asked_ago_s=20)
    if isinstance(change, Stream):
        story.see(stream=change)
    else:
        story.proofs.config = config("night-rhythm", **change)
    assert (story.see().proofs.state.lapsed, story.attempts) == (reason, [])


@pytest.mark.parametrize(
    ("pace", "stands"), [(12.4, False), (12.5, True), (None, True), (24, True)]
)
def test_only_a_pace_that_is_shut_out_lapses(pace, stands):
    story = Story().see(INVITED).call(pace=pace)
    story.proofs.config = with_policy(
        story.proofs.config, "night-rhythm", rhythm={"slowest_per_min": 13}
    )
    assert story.see().proofs.state.lapsed == ("" if stands else "its pace or its words changed")


def calibrated(policy, kind, weight=1, **figures):
    readout = Readout(kind="power", rate_hz=5, channels=("lfb",), weights=(weight,))
    return config(policy, [Fit(kind=kind, readout=readout, summary=(), figures=figures)])


def test_until_there_is_an_attempt_the_chance_is_the_calibrations():
    story = Story(settings=calibrated("night-rhythm", "night", call_chance=0.4))
    assert story.standing().call_chance == 0.4


def test_a_held_movement_lapses_with_the_day_calibration_alone():
    story = Story("day").see(INVITED).call(cause="escape", histories=held_on("C3"), asked_ago_s=20)
    story.proofs.config = calibrated("day", "night")
    assert story.see().standing().proven
    story.proofs.config = calibrated("day", "day")
    assert story.see().proofs.state.lapsed == "the calibration that carried it changed"
    assert story.attempts == []


def test_waking_first_takes_a_second_calls_evidence():
    waking = with_policy(config("night-rhythm"), "night-rhythm", night={"action": "wake"})
    standing = Story(settings=waking).see(INVITED).call(asked_ago_s=60).standing()
    assert standing.call_chance == call_chance(None, [Outcome(60)], 20.9 / 8.9)


def test_a_policy_that_was_set_by_hand_is_named_if_it_lacks_the_rhythm():
    lacking = with_policy(config("night-rhythm"), "day", rhythm={"role": "off"})
    (warning,) = Story("day", lacking).standing().warnings
    assert warning.startswith("Until the next switch, policy day lacks the slow call.")


def test_the_movement_is_not_judged_while_there_is_no_stream():
    story = Story().see(INVITED).call()
    story.proofs.config = calibrated("night-rhythm", "night", movement="the feet")
    assert story.see(stream=None).proofs.state.calls
    assert story.see(stream=POWER).proofs.state.lapsed == "the movement changed"


def test_the_same_folder_on_another_pc_is_another_place(tmp_path, monkeypatch):
    def place(machine):
        monkeypatch.setattr(
            Path, "read_bytes", lambda path: {"/etc/machine-id": machine}[str(path)]
        )
        return place_of(Home(tmp_path))

    assert place(b"one") == place(b"one\n") != place(b"two")


@pytest.mark.parametrize(("answer", "proves"), [("yes", True), ("unclear", False)])
def test_an_unclear_answer_that_rings_proves_nothing(answer, proves):
    asks = with_policy(config("yes-no"), "yes-no", yes_no={"ask_nurse_at": ["12:00"]})
    story = Story("yes-no", asks).see(INVITED)
    story.see(events.CallRequested(cause="answer", call_id="a", detail=answer))
    story.see(events.CallPlaced(cause="answer", call_id="a", confirmed=True, ring=1))
    assert story.standing().proven == proves


def test_attempts_with_the_old_words_do_not_count_for_the_new():
    story = Story().see(INVITED).call(asked_ago_s=100, began_ago_s=100, enough_ago_s=70)
    story.proofs.config = with_policy(
        story.proofs.config, "night-rhythm", rhythm={"breaths_per_min": 24}
    )
    assert story.attempts
    assert not story.see().attempts


@pytest.mark.parametrize(("left", "lost"), [("abc", []), ("ab", []), ("a", ["b", "c", "d"])])
def test_half_of_the_units_that_showed_a_call_must_remain(left, lost):
    call = OwnCall(call_id="a", invited=True, way="rhythm", units=list("abcd"))
    assert call.lost({"units": list(left)}) == lost


def test_a_call_that_is_labelled_false_no_longer_sets_the_usual_pace():
    story = Story().call(pace=12).label(a=True)
    assert story.proofs.state.true_paces_per_min == {"a": 12}
    assert not story.label(a=False).proofs.state.true_paces_per_min

"""A proof vouches only for what it showed, and green needs a good chance as well."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from nightbell.control.status_line import first_line
from nightbell.decoders.calibration import Fit
from nightbell.decoders.fitting.night import fit_night
from nightbell.events import NightLogged
from nightbell.setup.next_step import next_step
from nightbell.signals.block import Stream
from nightbell.signals.default_bands import SignalSettings
from nightbell.signals.readout import Readout
from nightbell.sources.sim.sessions import cued_session
from nightbell.store import eventlog
from proof_rig import Bedside
from rig import beside, calling, config, named, noise, simulated, swing, with_policy

pytestmark = pytest.mark.slow
CAP = Stream("voltage", 160, ("C3", "C4", "EMG chin"))
NIGHT = config("night-rhythm")
REST = simulated([], 60, seed=5)


def cap(duration_s, responds=(), flat=(), seed=0):
    """Brain leads fall with each movement, and the muscle rises."""
    samples = noise(duration_s, CAP, seed)
    moving = np.arange(len(samples)) / CAP.rate_hz % 8 < 4
    for index, name in enumerate(CAP.channels):
        samples[moving, index] *= (2.5 if "EMG" in name else 0.4) if name in responds else 1
        samples[:, index] *= name not in flat
    return samples


def proven(root, settings=NIGHT, length_s=45, **person):
    bed = Bedside(root, settings)
    bed.play(REST)
    assert bed.prove(calling(2, length_s, **person))
    bed.play(REST)
    return bed


def line(bed):
    """Once a carer has answered."""
    bed.engine.acknowledge("carer")
    return first_line(bed.status())


@pytest.mark.parametrize("policy", ["night-rhythm", "night"])
def test_one_clear_call_is_enough_for_green_though_the_policy_rings_late(tmp_path, policy):
    text, tone = line(proven(tmp_path, config(policy), 125))
    assert tone == "good"
    assert "breath" in text


@pytest.mark.parametrize(("pace", "tone"), [(15, "warn"), (11, "good")])
def test_green_is_withdrawn_while_a_marked_machine_keeps_the_persons_pace(tmp_path, pace, tone):
    bed = proven(tmp_path)
    bed.play(beside(simulated([], 100, seed=6), swing(120 / pace, 0.6)))
    bed.engine.label_call(named(bed.events, "call.requested")[-1].call_id, False)
    assert line(bed)[1] == tone
    assert ("MACHINE" in line(bed)[0]) == (tone == "warn")
    bed.play(simulated([], 120, seed=7))
    assert line(bed)[1] == "good"


def test_the_nights_rhythm_does_not_prove_the_days_held_movement(tmp_path):
    bed = proven(tmp_path)
    at_night = bed.status().call_chance
    bed.engine.set_mode("day")
    assert "hold" not in line(bed)[0]
    assert bed.status().call_chance < at_night
    assert next_step(bed.status(), [], has_muscle=False).title == "Prove the held movement"


def test_a_slow_proof_is_yellow_and_a_quick_practice_or_two_mend_it(tmp_path):
    bed = Bedside(tmp_path)
    assert bed.status().call_chance is None
    assert bed.prove(np.r_[simulated([], 130), calling(0, 40)]) == ["rhythm"]
    bed.play(REST)
    slow = bed.status()
    assert (slow.readiness, slow.can_call, line(bed)[1]) == ("proven", True, "warn")
    assert "NOT RELIABLY" in line(bed)[0]
    bed.engine.open_test_window(180, practice=True)
    assert not bed.play(np.r_[calling(5, 45), REST])
    assert (bed.status().practices, line(bed)[1]) == (1, "good")


def test_reported_misses_and_an_unanswered_invitation_lower_the_chance(tmp_path):
    def report(missed):
        event = NightLogged(night="2026-03-17", missed=missed, user="carer")
        eventlog.append(bed.home, [event.record(bed.bench.unix_s)])
        return bed.status().call_chance

    bed = proven(tmp_path)
    clear = bed.status().call_chance
    assert report(2) < 0.8
    bed.restart()
    assert line(bed)[1] == "warn"
    assert report(0) == clear
    assert not bed.prove(simulated([], 320, seed=3))
    assert bed.status().call_chance < 0.8


def test_a_held_movement_proves_the_day_and_not_the_night(tmp_path):
    bed = Bedside(tmp_path, config(schedule={"08:00": "day", "22:00": "night-rhythm"}))
    bed.play(REST)
    assert bed.prove(simulated([(3, "escape"), (14, "click")], 30)) == ["escape"]
    bed.engine.acknowledge("carer")
    assert line(bed) == ("The person CAN call: hold a movement, then click.", "good")
    assert "Nothing is proven for policy night-rhythm" in bed.status().warnings[0]
    bed.engine.set_mode("night-rhythm")
    assert bed.readiness == "unproven"
    bed.engine.set_mode("day")
    assert bed.readiness == "proven"


def with_movement(movement):
    fit = fit_night([cued_session(1)], SignalSettings(), movement=movement)
    return config("night-rhythm", [fit])


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        (lambda: with_policy(NIGHT, "night-rhythm", rhythm={"slowest_per_min": 18}), None),
        (lambda: with_policy(NIGHT, "night-rhythm", rhythm={"breaths_per_min": 24}), "two breaths"),
        (lambda: with_policy(NIGHT, "night-rhythm", night={"action": "wake"}), "then click"),
        (lambda: with_movement("the feet"), "move the feet"),
    ],
)
def test_a_proof_lapses_with_its_pace_or_its_words(tmp_path, changed, words):
    bed = proven(tmp_path)
    bed.engine.configure(with_movement(""))
    assert bed.readiness == "proven"
    bed.engine.configure(changed())
    assert (bed.readiness, bed.changes[-1]) == ("unproven", "lapsed")
    told = [each.words for each in named(bed.events, "words.changed")]
    assert [words in each for each in told] == ([True] if words else [])


def test_a_copied_home_is_unproven(tmp_path):
    (tmp_path / "here").mkdir()
    bed = proven(tmp_path / "here")
    bed.restart()
    assert bed.readiness == "proven"
    shutil.copytree(tmp_path / "here", tmp_path / "there")
    copy = Bedside(tmp_path / "there").status()
    assert (copy.readiness, copy.call_chance) == ("unproven", None)


def test_a_proof_of_release_0_2_0_still_counts_but_promises_no_chance(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "homes/v1-0.2.0/state", tmp_path / "state")
    status = Bedside(tmp_path, config("night", relay={"port": "/tmp/sample/tty-lcus"})).status()
    assert (status.readiness, status.call_chance) == ("proven", None)
    assert "NOT KNOWN" in first_line(status)[0]


@pytest.mark.parametrize(
    ("responds", "flat", "rings"),
    [
        (["C3"], "C3", True),
        (["C3"], "C4", False),
        (["C3", "C4"], "C3", False),
        (["EMG chin"], "EMG chin", True),
        (["EMG chin"], "C3", False),
        (["C4"], "EMG chin", False),
    ],
)
def test_only_losing_every_lead_that_carried_the_proof_rings(tmp_path, responds, flat, rings):
    bed = Bedside(tmp_path, config("night-rhythm", signal={"muscle_channel": "EMG chin"}))
    bed.bench.sample = 0
    bed.play(cap(40), CAP)
    assert bed.prove(cap(60, responds, seed=1), CAP) == ["rhythm"]
    assert "move the muscle" in bed.status().how_to_call[0]
    assert bed.play(cap(90, flat=[flat], seed=2), CAP) == ["fault"] * rings
    assert bed.readiness == ("cannot" if rings else "proven")
    bed.play(cap(30, seed=3), CAP)
    assert bed.readiness == "proven"


def test_a_person_who_is_only_asked_is_never_said_to_be_able_to_call(tmp_path):
    asked = with_policy(config("yes-no"), "yes-no", yes_no={"ask_nurse_at": ["03:00"]})
    bed = Bedside(tmp_path, asked)
    before = line(bed)
    bed.call(cause="answer", detail="yes")
    assert bed.readiness == "proven"
    assert line(bed) == before
    assert before[0].startswith("The person cannot START a call")


def test_an_answer_lends_the_rhythm_no_proof_and_hides_no_lost_lead(tmp_path):
    asked = with_policy(config("yes-no"), "yes-no", yes_no={"ask_nurse_at": ["03:00"]})
    bed = Bedside(tmp_path, asked)
    bed.bench.sample = 0
    bed.play(cap(40), CAP)
    assert "move both hands" in bed.status().how_to_call[0]
    bed.call(cause="answer", detail="yes")
    bed.engine.open_test_window(180, practice=True)
    assert not bed.play(np.r_[cap(8), cap(48, ["C3"], seed=4), cap(60, seed=5)], CAP)
    assert (bed.status().practices, line(bed)[1]) == (1, "warn")
    assert bed.prove(cap(60, ["C3"], seed=1), CAP) == ["rhythm"]
    assert bed.play(cap(90, flat=["C3"], seed=2), CAP) == ["fault"]


def test_a_way_that_no_longer_rings_is_not_taught_in_green(tmp_path):
    bed = Bedside(tmp_path, config("day"))
    bed.call(cause="escape")
    assert line(bed)[1] == "good"
    bed.engine.configure(with_policy(config("day"), "day", click={"threshold": 3}))
    assert bed.readiness == "unproven"


def test_asking_again_does_not_erase_a_failed_attempt(tmp_path):
    again = Bedside(tmp_path)
    assert not again.prove(simulated([], 240))
    assert again.prove(calling(2, 45))
    assert [each.outcome.heard for each in again.keeper.proofs.state.attempts] == [False, True]


def test_a_proof_lapses_with_the_only_readout_that_carried_it(tmp_path):
    def calibrated(weights):
        readout = Readout(kind="power", rate_hz=5, channels=("lfb", "hfb"), weights=weights)
        return config("night-rhythm", [Fit(kind="night", readout=readout, summary=(), figures={})])

    bed = Bedside(tmp_path, calibrated((0, -1)))
    bed.play(REST)
    high_band_only = np.c_[simulated([], 60, seed=7)[:, 0], calling(2, 60)[:, 1]]
    assert bed.prove(high_band_only) == ["rhythm"]
    bed.engine.configure(calibrated((1, 0)))
    assert "the calibration that carried it changed" in bed.status().readiness_reason


def test_a_proof_by_the_sequence_lapses_when_its_pace_is_shut_out(tmp_path):
    narrowed = {"rhythm": {"slowest_per_min": 18}}
    bed = proven(tmp_path, config("night"), 125)
    bed.engine.configure(with_policy(config("night"), "night", **narrowed))
    assert bed.readiness == "proven"
    bed.engine.configure(with_policy(NIGHT, "night-rhythm", **narrowed))
    assert (bed.readiness, bed.changes[-1]) == ("unproven", "lapsed")


@pytest.mark.parametrize(
    ("change", "readiness"),
    [
        ({"escape": {"hold_s": 12}}, "unproven"),
        ({"click": {"threshold": 0.6}}, "unproven"),
        ({"escape": {"hold_s": 5}, "click": {"threshold": 0.4}}, "proven"),
    ],
)
def test_a_held_movement_proves_none_that_is_longer_or_stronger(tmp_path, change, readiness):
    bed = Bedside(tmp_path, config("day"))
    bed.call(cause="escape")
    bed.engine.configure(with_policy(config("day"), "day", **change))
    assert bed.readiness == readiness


def test_attempts_with_the_old_words_lend_the_new_ones_no_chance(tmp_path):
    bed = proven(tmp_path)
    bed.engine.configure(with_policy(NIGHT, "night-rhythm", rhythm={"breaths_per_min": 24}))
    assert bed.status().call_chance is None


def test_attempts_on_a_lost_lead_lend_the_next_one_no_chance(tmp_path):
    bed = Bedside(tmp_path)
    bed.bench.sample = 0
    bed.play(cap(40), CAP)
    for seed in (1, 2):
        assert bed.prove(np.r_[cap(60, ["C3"], seed=seed), cap(60, seed=10 + seed)], CAP)
    bed.engine.fault_board.silence(600)
    bed.play(cap(20, flat=["C3"], seed=3), CAP)
    slow = np.r_[cap(160, flat=["C3"], seed=4), cap(64, ["C4"], flat=["C3"], seed=5)]
    assert bed.prove(slow, CAP) == ["rhythm"]
    assert "NOT RELIABLY" in line(bed)[0]


def test_a_proof_that_has_just_failed_ends_the_green_however_many_went_well(tmp_path):
    bed = proven(tmp_path)
    for seed in (2, 3):
        assert bed.prove(np.r_[calling(2, 45), simulated([], 60, seed=seed)])
    assert not bed.prove(simulated([], 320, seed=4))
    assert "NOT RELIABLY" in line(bed)[0]
    assert bed.prove(calling(2, 45))
    assert line(bed)[1] == "good"


@pytest.mark.parametrize(("silent", "rings"), [(slice(0, 12), True), (slice(12, 36), False)])
def test_losing_the_units_that_carried_the_proof_rings(tmp_path, silent, rings):
    def spikes(duration_s, gain=1, silent=slice(0)):
        rates = np.full((duration_s * 50, 48), 0.3)
        rates[np.arange(len(rates)) / 50 % 8 < 4, :12] *= gain
        rates[:, silent] = 0
        return np.float32(dice.poisson(rates))

    array = Stream("counts", 50, tuple(f"unit{n}" for n in range(48)))
    bed, dice = Bedside(tmp_path), np.random.default_rng(1)
    bed.bench.sample = 0
    bed.play(spikes(40), array)
    assert bed.prove(spikes(60, gain=3), array) == ["rhythm"]
    assert bed.play(spikes(120, silent=silent), array) == ["fault"] * rings
    bed.play(spikes(30), array)
    assert bed.readiness == "proven"


def test_a_muscle_that_the_stream_lacks_is_a_warning_and_is_not_taught(tmp_path):
    status = Bedside(tmp_path, config("night-rhythm", signal={"muscle_channel": "EMG"})).status()
    assert "muscle" not in status.how_to_call[0]
    assert "no usable channel EMG" in status.warnings[0]


def test_the_person_is_told_when_a_muscle_comes_and_when_it_goes(tmp_path):
    stream = Stream("power", 5, ("lfb", "hfb", "emg"))
    bed = Bedside(tmp_path)
    for muscle in ("emg", ""):
        bed.engine.configure(config("night-rhythm", signal={"muscle_channel": muscle}))
        bed.play(np.c_[REST, REST[::-1, 0]], stream)
    assert [each.movement for each in named(bed.events, "words.changed")] == ["the muscle", ""]


def test_the_brains_forecast_is_not_held_against_a_muscle(tmp_path):
    readout = Readout(kind="power", rate_hz=5, channels=("lfb",), weights=(1,))
    hopeless = Fit(kind="night", readout=readout, summary=(), figures={"call_chance": 0.03})
    stream = Stream("power", 5, ("lfb", "hfb", "emg"))
    bed = Bedside(tmp_path, config("night-rhythm", [hopeless], signal={"muscle_channel": "emg"}))
    bed.play(np.c_[REST, REST[::-1, 0]], stream)
    tensed = np.where(np.arange(len(REST)) / 5 % 8 < 4, 8, 1)
    twitching = np.c_[simulated([], 60, seed=7), tensed * simulated([], 60, seed=8)[:, 0]]
    assert bed.prove(twitching, stream) == ["rhythm"]
    assert line(bed)[1] == "good"

"""One call works at every hour: the backup under each policy, and what it must not ring for."""

import numpy as np
import pytest

from nightbell.decoders.fitting.night import fit_night
from nightbell.signals.default_bands import SignalSettings
from nightbell.sources.sim.sessions import cued_session
from rig import Bench, calling, config, shipped, simulated, typing, with_policy

FIT = fit_night([cued_session(3)], SignalSettings())


def first_call(bench):
    return bench.calls()[0].cause, bench.calls()[0].t_s


@pytest.mark.slow
@pytest.mark.parametrize("fits", [(), (FIT,)], ids=["uncalibrated", "calibrated"])
@pytest.mark.parametrize("policy", shipped().policies)
def test_the_rhythm_rings_once_under_every_shipped_policy(policy, fits):
    bench = Bench(config(policy, fits)).play(calling(60, 200), block_s=20)
    (call,) = bench.calls()
    assert 60 < call.t_s < 190
    assert [demand.contact for demand in bench.engine.demands()] == ["call"]


def test_the_backup_waits_for_about_two_minutes_and_logs_as_a_shadow_does():
    samples = calling(60, 200)
    backup = Bench(config("day")).play(samples)
    shadow = Bench(with_policy(config("day"), "day", rhythm={"role": "shadow"})).play(samples)
    assert first_call(backup) == ("rhythm", pytest.approx(175, abs=12))
    assert backup.named("call.shadow") == shadow.named("call.shadow") != []
    assert not shadow.calls()


def test_the_backup_does_not_ring_for_someone_who_stopped_after_a_minute():
    samples = np.r_[calling(60, 130), simulated([], 150, seed=2)]
    assert not Bench(config("day")).play(samples, block_s=20).calls()


@pytest.mark.slow
@pytest.mark.parametrize(("step_s", "steps"), [(0.8, (4, 6)), (1.3, (3, 4)), (2.0, (2, 3))])
def test_typing_at_a_scanning_keyboard_is_no_call(step_s, steps):
    """At about two breaths a click, which is even enough to ring by night."""
    samples = typing(1500, step_s, steps=steps)
    assert not Bench(config("day")).play(samples, block_s=60).calls("rhythm")
    assert Bench(config("night-rhythm")).play(samples, block_s=60).calls("rhythm")


@pytest.mark.slow
def test_quick_typing_with_long_rebounds_does_not_add_up_to_a_call():
    """Its even stretches, taken alone, are like the bouts of a caller who must rest."""
    dice, t_s = np.random.default_rng(4), np.arange(5 * 3600) / 5
    clicks_s = np.cumsum(np.r_[0, 3.6 + 0.8 * dice.integers(1, 7, 900)])
    since_s = t_s - clicks_s[np.searchsorted(clicks_s, t_s, "right") - 1]
    low = np.select([since_s < 1.2, since_s < 4.1], [0.55, 1.6], 1)
    samples = np.c_[400 * low, np.where(since_s < 1.2, 180, 60)] * dice.lognormal(
        0, 0.2, (18000, 2)
    )
    assert not Bench(config("day")).play(np.float32(samples), block_s=60).calls("rhythm")


@pytest.mark.slow
@pytest.mark.parametrize("hour", ["07:59:58", "21:59:00"])
def test_typing_beside_a_switch_of_policy_is_no_call(hour):
    schedule = {"08:00": "day", "22:00": "night-rhythm"}
    for seed in range(4):
        bench = Bench(config(schedule=schedule), at=f"2026-03-18T{hour}+00:00")
        typed = typing(60 if hour > "12" else 130, 0.8, seed)
        assert not bench.play(np.r_[typed, simulated([], 40, seed)]).calls("rhythm")


@pytest.mark.parametrize("gain", [0.25, 4])
def test_when_power_has_drifted_the_status_says_so_and_the_backup_rings(gain):
    bench = Bench(config("night", [FIT])).play(simulated([], 30, seed=2))
    assert not bench.engine.pipeline.warnings()
    bench.play(simulated([], 200, seed=3) * gain, block_s=20)
    assert "out of its range" in bench.engine.pipeline.warnings()[0]
    assert first_call(bench.play(calling(0, 150) * gain)) == ("rhythm", pytest.approx(345, abs=15))


def test_coughs_veto_the_sequence_aloud_and_the_backup_rings():
    samples = calling(60, 240)
    for t_s in range(55, 240, 40):
        samples[5 * t_s :][:5] *= 25
    bench = Bench(config("night", [FIT])).play(samples)
    assert bench.named("sequence.vetoed")[0].sd > 2.5
    assert first_call(bench)[0] == "rhythm"

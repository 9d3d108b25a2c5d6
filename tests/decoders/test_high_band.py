"""Beside a marked machine, the high band tells the person from it, and never rings for it."""

import numpy as np
import pytest

from nightbell.decoders.rhythm.high_band import HighBand
from nightbell.decoders.smoothing import Smoother
from rig import Bench, config, simulated

pytestmark = pytest.mark.slow
PACE, MARKED_S = 12, 150


def pump(t_s):
    return 0.5 * np.sin(np.pi * PACE / 60 * t_s)


def marked(person, ratio, late_s=0):
    """The pump shows in the high band at `ratio` times its size in the low one."""
    t_s = np.arange(len(person)) / 5
    samples = np.float32(person * np.exp(np.c_[pump(t_s), ratio * pump(t_s - late_s)]))
    bench = Bench(config("night-rhythm")).play(samples[: MARKED_S * 5], block_s=30)
    bench.engine.label_call(bench.calls()[-1].call_id, False)
    return bench, samples[MARKED_S * 5 :]


@pytest.mark.parametrize("ratio", [0, 1])
@pytest.mark.parametrize("at_s", [320, 322.5, 325, 327.5])
def test_a_call_at_the_pumps_very_pace_rings_within_a_minute_in_any_phase(at_s, ratio):
    bench, rest = marked(simulated([(at_s, "call")], at_s + 60, breaths_per_min=PACE), ratio)
    _, persons = bench.play(rest, block_s=30).calls()
    assert persons.t_s > at_s


@pytest.mark.parametrize(
    ("ratio", "late_s", "is_heard"),
    [(0.2, 0, True), (1, 0, True), (1, 1, False), (0.5, 2.5, False), (-1, 0, False)],
)
def test_a_pump_in_both_bands_rings_no_more(ratio, late_s, is_heard):
    bench, rest = marked(simulated([], 600), ratio, late_s)
    assert len(bench.play(rest, block_s=30).calls()) == 1
    assert ("high" in bench.engine.pipeline.listener.signals) == is_heard


def test_the_high_band_is_let_go_when_the_pump_stops():
    bench, rest = marked(simulated([], 360), 0)
    assert "high" in bench.play(rest, block_s=30).engine.pipeline.listener.signals
    bench.play(simulated([], 180, seed=2), block_s=30)
    assert list(bench.engine.pipeline.listener.signals) == ["default"]


@pytest.mark.parametrize("every_s", [30, 40])
def test_coughs_in_step_with_the_pump_do_not_bring_it_into_the_mixture(every_s):
    t_s = np.arange(900 * 5) / 5
    coughs = np.where((t_s > MARKED_S) & (t_s < 500) & ((t_s - 1.5) % every_s < 1.4), 25, 1)
    bench, rest = marked(simulated([], 900) * coughs[:, None], 0)
    assert len(bench.play(rest, block_s=30).calls()) == 1


def with_high(samples, nats):
    samples[:, 1] *= np.exp(nats(np.arange(len(samples)) / 5))
    return samples


@pytest.mark.parametrize("pace", [16, 20])
def test_a_rhythm_of_another_pace_in_the_high_band_alone_does_not_ring(pace):
    breathing = with_high(simulated([], 700), lambda t_s: 0.2 * np.sin(np.pi * pace / 60 * t_s))
    bench, rest = marked(breathing, 0)
    assert len(bench.play(rest, block_s=30).calls()) == 1


def test_a_false_call_out_of_the_high_band_is_the_last_once_it_is_marked():
    bench, rest = marked(with_high(simulated([], 1500), lambda t_s: pump(t_s) * (t_s > 400)), 0)
    _, second = bench.play(rest[: 350 * 5], block_s=30).calls()
    bench.engine.label_call(second.call_id, False)
    assert len(bench.play(rest[350 * 5 :], block_s=30).calls()) == 2
    assert "high" not in bench.engine.pipeline.listener.signals


def test_a_high_band_that_dies_in_a_call_leaves_no_evidence_standing():
    """The self test's call has no high band either."""
    bench, rest = marked(simulated([(320, "call")], 480, breaths_per_min=PACE), 0)
    rest[(400 - MARKED_S) * 5 :, 1] = np.nan
    assert len(bench.play(rest, block_s=30).calls()) == 2
    assert not bench.engine.pipeline.listener.rung


@pytest.mark.parametrize(("bad_s", "every_s"), [(0.2, 1), (11, 11.2)])
def test_a_flickering_high_band_takes_nothing_from_a_call_in_the_low_one(bad_s, every_s):
    samples = simulated([(320, "call")], 395, clarity=0.4)
    frames = np.arange(len(samples))
    samples[(frames > 1500) & (frames % round(every_s * 5) < bad_s * 5), 1] = np.nan
    bench, rest = marked(samples, 0)
    assert len(bench.play(rest, block_s=30).calls()) == 2


def test_hearing_the_last_minutes_again_lets_in_no_other_pace_of_the_high_band():
    t_s = np.arange(700 * 5) / 5
    slow = np.exp(np.outer(np.sin(2 * np.pi * t_s / 24) * (t_s > 500), [0.6, 0.3]))
    person = simulated([], 700, seed=15) * slow
    bench, rest = marked(with_high(person, lambda t_s: 0.25 * np.sin(t_s * np.pi * 16 / 60)), 0)
    assert len(bench.play(rest, block_s=30).calls()) == 1


@pytest.mark.parametrize("cycle_s", [24, 36])
def test_a_slow_machine_does_not_let_in_a_pump_that_reaches_the_high_band_late(cycle_s):
    t_s = np.arange(900 * 5) / 5
    slow = np.exp(np.outer(np.sin(2 * np.pi * t_s / cycle_s) * (t_s > 350), [0.4, 0.8]))
    bench, rest = marked(simulated([], 900) * slow, 0.5, late_s=1.5)
    assert len(bench.play(rest, block_s=30).calls()) == 1


def test_the_noise_of_sleep_does_not_let_in_a_pump_that_reaches_the_high_band_late():
    bench, rest = marked(simulated([(300, "sleep")], 900), 1, late_s=0.4)
    for minute in np.array_split(rest, 12):
        assert "high" not in bench.play(minute, block_s=30).engine.pipeline.listener.signals


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_pump_whose_crests_look_like_coughs_in_sleep_still_cancels(seed):
    wave = pump(np.arange(3000 * 5) / 5)
    samples = simulated([(0, "sleep")], 3000, seed=seed) * np.exp(wave)[:, None]
    band, low = HighBand(PACE), Smoother(1)
    mixed = np.array([band.mix(np.log(low.step(lfb)), hfb, True) for lfb, hfb in samples])
    assert abs(mixed @ wave / (wave @ wave)) < 0.15

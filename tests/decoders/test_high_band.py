"""Beside a marked machine, the high band tells the person from it, and never rings for it."""

import numpy as np
import pytest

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
    bench.engine.label_call(bench.calls()[0].call_id, False)
    return bench, samples[MARKED_S * 5 :]


@pytest.mark.parametrize("ratio", [0, 1])
@pytest.mark.parametrize("at_s", [260, 262.5, 265, 267.5])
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
    bench, rest = marked(simulated([], 300), 0)
    assert "high" in bench.play(rest, block_s=30).engine.pipeline.listener.signals
    bench.play(simulated([], 180, seed=2), block_s=30)
    assert list(bench.engine.pipeline.listener.signals) == ["default"]

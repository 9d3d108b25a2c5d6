"""A machine is followed at its true pace, whatever else is in the signal."""

from cmath import exp
from math import pi

import numpy as np
import pytest

from day_person import Person
from nightbell.decoders.breaths import BreathCounter
from nightbell.decoders.rhythm.budget import RhythmSettings
from nightbell.decoders.rhythm.machines import Machines
from nightbell.decoders.rhythm.paces import Paces
from nightbell.decoders.rhythm.timekeeper import Timekeeper
from rig import Bench, config, swing

pytestmark = pytest.mark.slow
PACES = Paces(RhythmSettings(), BreathCounter())
CALLERS = "none", "unheard", "heard"


def clean(machines, values, caller="none"):
    for value in values.tolist():
        machines.clean(value, value, PACES, caller)
    return machines


def noise(length_s, seed):
    return np.random.default_rng(seed).normal(0, 0.12, length_s)


@pytest.mark.parametrize("pace", [10.5, 11, 15, 15.7])
def test_a_long_and_louder_call_does_not_drag_a_marked_pump_away(pace):
    t_s = np.arange(2700)
    values = swing(120 / 13, 0.4)(t_s) + swing(120 / pace, 0.75)(t_s) * (t_s > 300) + noise(2700, 1)
    machines = clean(Machines(), values[:150])
    machines.mark(13, 150, PACES)
    for part, caller in zip(np.split(values[150:], [150, 186]), CALLERS, strict=True):
        clean(machines, part, caller)
    assert [each.per_min for each in machines.running if each.marked] == pytest.approx([13], 0.005)


def test_breathing_near_twice_a_pumps_pace_does_not_pull_its_mark():
    t_s = np.arange(72)
    machines = clean(Machines(), swing(120 / 15.4, 0.4)(t_s) + swing(120 / 31.8, 0.2)(t_s))
    machines.mark(15.4, 72, PACES)
    assert machines.running[0].per_min == pytest.approx(15.4, abs=0.08)


@pytest.mark.parametrize(("call_s", "foretells"), [(60, True), (1500, False)])
def test_a_forecast_that_a_long_call_kept_from_learning_is_not_trusted(call_s, foretells):
    keeper = Timekeeper(0, pi / 5)

    def second(size, is_quiet):
        keeper.angle_rad += keeper.rad_per_s
        return keeper.foretells(size * exp(1j * keeper.angle_rad).real, keeper.angle_rad, is_quiet)

    assert not any(second(1, is_quiet=at_s < 600) for at_s in range(600 + call_s))
    assert any(second(-1, is_quiet=True) for _ in range(20)) == foretells


@pytest.mark.parametrize("seed", [107, 140, 172, 253])
def test_a_faint_call_that_cancels_an_overtone_of_pulses_rings(seed):
    """These seeds put the call against the overtone, so that the raw signal shows neither."""
    dice = np.random.default_rng([seed, 4])
    period_s, nats, width_s = dice.uniform(13.5, 24), dice.uniform(0.5, 1.2), dice.uniform(2, 4.5)
    person = Person(seed, 900, 240 / period_s + dice.choice([0, 1]) * dice.normal(0, 0.4))
    person.call(500, 400, dice.uniform(0.4, 0.7))
    early_s = dice.uniform(0, period_s)
    person.machine = lambda t_s: nats * ((t_s + early_s) % period_s < width_s)
    samples = np.float32(np.exp(person.log_power(np.arange(680 * 5) / 5)))
    first, *_ = Bench(config("night-rhythm")).play(samples, block_s=20).calls()
    assert first.t_s > 500

"""A machine is followed at its true pace, whatever else is in the signal."""

import numpy as np
import pytest

from day_person import Person
from nightbell.decoders.breaths import BreathCounter
from nightbell.decoders.rhythm import veto
from nightbell.decoders.rhythm.budget import RhythmSettings
from nightbell.decoders.rhythm.machines import Machines
from nightbell.decoders.rhythm.paces import Paces
from nightbell.signals.block import Stream
from rig import Bench, config, swing

pytestmark = pytest.mark.slow
PACES = Paces(RhythmSettings(), BreathCounter())
LOW_BAND = Stream("power", 5, ("lfb",))
CALLERS = "none", "unheard", "heard"


def clean(machines, values, caller="none"):
    for value in values.tolist():
        machines.clean(value, value, PACES, caller)
    return machines


def power_of(person, length_s):
    return np.float32(np.exp(person.log_power(np.arange(length_s * 5) / 5)))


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


@pytest.mark.parametrize("seed", [23, 28, 32])
def test_after_a_long_call_another_at_the_very_pace_of_a_marked_pump_rings(seed):
    """Only the low band moves, as on most scalp EEG, so the pump must be foretold."""
    dice = np.random.default_rng([seed, 7])
    pace, nats, early_s = dice.uniform(12.2, 17), dice.uniform(0.4, 0.7), dice.uniform(0, 10)
    person = Person(seed, 3000, pace * (1.25 if pace < 15 else 0.8))
    person.machine = lambda t_s: swing(120 / pace, nats)(t_s + early_s)
    person.call(600, 600)
    person.pace_per_min = pace
    person.call(1320 + dice.uniform(0, 10), 400)
    samples, bench = power_of(person, 1500)[:, :1], Bench(config("night-rhythm"))
    bench.play(samples[:750], LOW_BAND, block_s=50)
    bench.engine.label_call(bench.calls()[-1].call_id, False)
    assert bench.play(samples[750:], LOW_BAND, block_s=50).calls()[-1].t_s > 1320


@pytest.mark.parametrize("period_s", [14, 16])
def test_pulses_that_lose_all_their_overtones_leave_no_echo_that_rings(period_s):
    def machine(t_s):
        turn_rad = 2 * np.pi * (t_s - 2) / period_s
        smooth = 2 / np.pi * np.sin(4 * np.pi / period_s) * np.cos(turn_rad) + 4 / period_s
        return np.where(t_s < 700, t_s % period_s < 4, smooth)

    person = Person(1, 1300, 15)
    person.machine = machine
    assert not Bench(config("night-rhythm")).play(power_of(person, 1300), block_s=50).calls()


@pytest.mark.parametrize(("lasted_s", "is_echo"), [(100, False), (200, True)])
def test_an_overtone_that_stays_away_can_ring_once_but_not_all_night(lasted_s, is_echo):
    t_s = np.arange(820)
    values = sum(swing(16 / order, 0.4 / order**0.5)(t_s) for order in (1, 2, 3, 4))
    values += noise(820, 1) / 2 - swing(8, 0.4 / 2**0.5)(t_s) * (t_s >= 700)
    machines = clean(clean(Machines(), values[:700]), values[700:], "unheard")
    assert (veto.judge(machines, lasted_s, 15, PACES).against == "echo") == is_echo


@pytest.mark.parametrize("seed", [107, 140, 172, 253])
def test_a_faint_call_that_cancels_an_overtone_of_pulses_rings(seed):
    """These seeds put the call against the overtone, so that the raw signal shows neither."""
    dice = np.random.default_rng([seed, 4])
    period_s, nats, width_s = dice.uniform(13.5, 24), dice.uniform(0.5, 1.2), dice.uniform(2, 4.5)
    person = Person(seed, 900, 240 / period_s + dice.choice([0, 1]) * dice.normal(0, 0.4))
    person.call(500, 400, dice.uniform(0.4, 0.7))
    early_s = dice.uniform(0, period_s)
    person.machine = lambda t_s: nats * ((t_s + early_s) % period_s < width_s)
    first, *_ = Bench(config("night-rhythm")).play(power_of(person, 680), block_s=20).calls()
    assert first.t_s > 500

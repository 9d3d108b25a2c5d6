"""What a machine or a cough leaves in the signal neither rings, nor stalls a call or a mark.

The seeds of whole scenes pick cases that are hard, so they say nothing of how often one fails.
"""

import numpy as np
import pytest

from day_person import Person
from nightbell.decoders.breaths import BreathCounter
from nightbell.decoders.rhythm import spectrum, veto
from nightbell.decoders.rhythm.budget import RhythmSettings
from nightbell.decoders.rhythm.machine import Machine
from nightbell.decoders.rhythm.machines import Machines
from nightbell.decoders.rhythm.paces import Paces
from rig import Bench, config, swing

PACES, T_S = Paces(RhythmSettings(), BreathCounter()), np.arange(256)
SHAPES = {
    "pulses": 0.6 * (T_S % 16 < 2),
    "dips": -0.6 * (T_S % 16 < 2),
    "sawtooth": 0.8 * (T_S % 16 / 16),
    "slow pulses": 0.9 * (T_S % 24 < 2),
}


def noise(seed):
    return np.random.default_rng(seed).normal(0, 0.06, len(T_S))


def holding(cleaned, raw):
    machines = Machines()
    machines.history[:] = np.c_[cleaned, raw, raw]
    return machines


def line_of(values):
    """Its part at a pace of 15."""
    turns = np.exp(2j * np.pi * T_S / 8)
    return 2 * (np.mean(values / turns) * turns)


def power_of(person, length_s):
    return np.float32(np.exp(person.log_power(np.arange(length_s * 5) / 5)))


def rings_s(samples, policy):
    return [call.t_s for call in Bench(config(policy)).play(samples, block_s=30).calls()]


@pytest.mark.parametrize("shape", SHAPES)
def test_an_overtone_is_ruled_out_though_the_rest_of_its_machine_was_taken_out(shape):
    machines = holding(line_of(SHAPES[shape]).real + noise(1), SHAPES[shape] + noise(1))
    assert veto.judge(machines, 50, 15, PACES).against == "machine"


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("turn", np.arange(8) / 8)
def test_a_call_that_is_half_again_as_large_as_an_overtone_puts_it_out_of_step(shape, turn):
    call = 1.5 * (line_of(SHAPES[shape]) * np.exp(2j * np.pi * turn)).real * (T_S > 190)
    assert not spectrum.is_in_step(np.c_[SHAPES[shape] + call + noise(2)][-120:], 15, 60)


def fading(since_s, nats):
    values = swing(8, 1)(T_S) * np.where(T_S[::-1] < since_s, nats, 0.8) + noise(3)
    return holding(values, values)


@pytest.mark.parametrize(("stopped_s", "against"), [(0, None), (8, None), (50, "machine")])
def test_beside_a_machine_only_a_call_that_goes_on_may_ring_again(stopped_s, against):
    machines = fading(stopped_s, 0.12)
    machines.running = [Machine(swing(24, 0.6)(T_S), 5, PACES)]
    assert veto.judge(machines, 600, 15, PACES, has_rung=True).against == against
    assert veto.judge(machines, 600, 15, PACES).against is None


def test_a_person_who_weakens_is_not_taken_for_a_machine():
    assert veto.judge(fading(50, 0.25), 600, 15, PACES, has_rung=True).against is None


@pytest.mark.parametrize(("every_s", "are_kept"), [(8, True), (12, True), (40, False)])
def test_a_mark_keeps_the_crests_of_a_sharp_pump_and_leaves_out_coughs(every_s, are_kept):
    is_crest = T_S % every_s < 2
    machines = holding(*[noise(4) + 2 * is_crest] * 2)
    machines.mark(120 / min(every_s, 12), 100, PACES)
    assert set(np.isnan(machines.history[is_crest, 2])) == {not are_kept}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [28, 29, 43])
def test_slow_pulses_that_start_in_a_call_are_not_taken_for_coughs(seed):
    """They must be learned and taken out, or they drown the call."""
    dice = np.random.default_rng([seed, 4])
    person, period_s = Person(seed, 700, dice.uniform(11, 19)), dice.uniform(20, 32)
    person.machine = lambda t_s: 1.8 * (t_s % period_s < 4.6) * (t_s > 60)
    person.call(50, 600, 0.7)
    assert rings_s(power_of(person, 230), "night-rhythm")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 5, 8, 9])
def test_a_swing_that_starts_in_a_long_call_does_not_delay_a_ring(seed):
    dice = np.random.default_rng([seed, 1])
    person, start_s = Person(seed, 700, dice.uniform(10, 13)), dice.uniform(100, 350)
    machine = swing(dice.uniform(17, 26), dice.uniform(0.58, 0.65))
    person.machine = lambda t_s: machine(t_s) * (t_s > start_s)
    person.call(50, 600)
    first_s, second_s, *_ = rings_s(power_of(person, 600), "night")
    assert first_s < 50 + 180
    assert second_s - first_s < 200


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 16, 19])
def test_a_pump_can_be_marked_though_the_person_coughs(seed):
    dice = np.random.default_rng([seed, 2])
    person, every_s = Person(seed, 700, 15), dice.uniform(35, 60)
    pump = swing(dice.uniform(7, 12), dice.uniform(0.4, 0.6))
    person.machine = lambda t_s: pump(t_s) + np.log(25) * (t_s % every_s > every_s - 1.3)
    samples, bench = power_of(person, 600), Bench(config("night-rhythm"))
    (call,) = bench.play(samples[: 150 * 5], block_s=30).calls()
    bench.engine.label_call(call.call_id, False)
    assert bench.play(samples[150 * 5 :], block_s=30).calls() == [call]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4, 5, 18])
def test_pulses_do_not_make_a_long_call_ring_again_after_it_has_ended(seed):
    dice = np.random.default_rng([seed, 3])
    person, length_s = Person(seed, 900, dice.uniform(14, 16)), dice.uniform(340, 365)
    person.machine = lambda t_s: 0.9 * (t_s % 16 < 3)
    person.call(start_s := dice.uniform(10, 60), length_s)
    rang_s = rings_s(power_of(person, 600), "night-rhythm")
    assert start_s < rang_s[0] < rang_s[-1] < start_s + length_s + 30

"""Nothing discards an attempt: not a rest, a stray click, or a source that stumbles."""

import numpy as np
import pytest

from day_person import Person as DayPerson
from nightbell.signals.block import Block
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.person import Person
from nightbell.sources.sim.sessions import record
from rig import POWER, Bench, calling, config, samples_of, simulated, with_policy


def spells(rests_s, cycles, seed=1, clarity=1.0):
    """After each of these rests, the person calls for so many cycles."""
    person = Person(seed)
    for rest_s in rests_s:
        person.move(rest_s, vigour=0)
        for _ in range(cycles):
            person.move(4)
            person.move(4, vigour=0)
    length_s = sum(rests_s) + 8 * cycles * len(rests_s) + 30
    return samples_of(record(person, Implant(seed, clarity), length_s))


@pytest.mark.slow
def test_by_day_a_caller_who_must_rest_every_minute_gets_through():
    assert Bench(config("day")).play(spells([61, 62, 59], cycles=8), block_s=10).calls("rhythm")


@pytest.mark.slow
def test_a_weak_callers_own_rhythm_never_chooses_day_or_back():
    settings = with_policy(config("night-rhythm"), "night-rhythm", night={"action": "menu"})
    bench = Bench(settings).play(spells([200] * 12, cycles=12, clarity=0.5), block_s=30)
    chosen = [each.selected for each in bench.named("menu.closed")]
    assert len(chosen) >= 8
    assert not {"day", "back"} & set(chosen)


def test_a_click_that_is_just_too_late_for_the_nurse_still_calls():
    bench = Bench(config("day")).play(simulated([(30, "escape")], 60))
    night_s = next(each.t_s for each in bench.named("menu.offered") if each.item == "night")
    bench = Bench(config("day")).play(simulated([(30, "escape"), (night_s - 0.4, "click")], 60))
    assert bench.named("click")[-1].t_s > night_s
    assert [call.cause for call in bench.calls()] == ["escape"]
    assert bench.engine.policy == "day"


@pytest.mark.parametrize("lost_s", [13, 40])
def test_two_dropouts_that_the_source_does_not_count_are_soon_over(lost_s):
    bench, samples = Bench(config("night-rhythm")), simulated([], 80)
    for number in range(len(samples)):
        bench.wait(0.2 + lost_s * (number in (25, 50)))
        bench.engine.feed(Block(POWER, number, samples[number : number + 1]), bench.steady_s)
        assert number < 100 or not bench.engine.faults
    assert "no_signal" in bench.faults_raised()


@pytest.mark.parametrize("following", ["day", "night"])
def test_a_call_under_way_rings_on_time_though_the_next_policy_only_shadows_it(following):
    samples = calling(40, 120)
    (intact,) = Bench(config("night-rhythm")).play(samples).calls()
    cut = round(5 * intact.t_s) - 25
    bench = Bench(config("night-rhythm")).play(samples[:cut])
    bench.engine.set_mode(following)
    assert bench.play(samples[cut:]).calls()[0].t_s == intact.t_s


def test_a_source_that_comes_back_at_another_gain_is_heard_as_soon():
    first_s = []
    for gain in (1, 0.01):
        bench = Bench(config("night-rhythm")).play(simulated([], 120))
        bench.sample = 0
        first_s.append(bench.play(gain * calling(15, 120, seed=2)).calls()[0].t_s)
    assert first_s[1] < first_s[0] + 9


def tiring(pace_per_min, seed, length_s=1260):
    """A minute or so of calling and a minute of rest, again and again, from 60 s on."""
    person = DayPerson(seed, length_s, pace_per_min)
    person.call(60, length_s - 60, tires=True)
    return np.float32(np.exp(person.log_power(np.arange(length_s * 5) / 5)))


@pytest.mark.slow
@pytest.mark.parametrize(("pace_per_min", "seed"), [(10, 0), (10, 4), (10, 12), (20, 11)])
def test_by_day_a_caller_who_must_rest_is_heard_at_either_end_of_the_paces(pace_per_min, seed):
    bench = Bench(config("day")).play(tiring(pace_per_min, seed), block_s=60)
    first, second, *_ = bench.calls("rhythm")
    assert first.t_s < 60 + 360 and second.t_s < first.t_s + 480
    assert "machine" not in [each.reason for each in bench.named("call.vetoed")]

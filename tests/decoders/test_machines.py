"""Machines neither ring nor hide a call, and a person who keeps going is never taken for one."""

import numpy as np
import pytest

from day_person import Person
from nightbell.decoders.breaths import BreathCounter
from nightbell.decoders.rhythm.attempt import CHANCE_NATS
from nightbell.decoders.rhythm.budget import RhythmSettings
from nightbell.decoders.rhythm.listener import Listener
from nightbell.decoders.rhythm.machine import Machine
from nightbell.decoders.rhythm.machines import Machines
from nightbell.decoders.rhythm.paces import Paces
from rig import Bench, beside, calling, config, pulses, simulated, swing, with_policy

pytestmark = pytest.mark.slow
SLOW_MACHINES = {
    "a swing of 16 s": swing(16, 0.65),
    "a swing of 31 s": swing(31, 0.65),
    "a pulse every 16 s": pulses(16, 0.6),
    "a pulse every 24 s": pulses(24, 1.5),
}


def played(samples, policy="night-rhythm", **rhythm):
    return Bench(with_policy(config(policy), policy, rhythm=rhythm)).play(samples, block_s=30)


def at_pace(per_min, length_s):
    """The simulated person would take two breaths to a spell above 20, so this is a plain swing."""
    return np.r_[simulated([], 60), beside(simulated([], length_s, 2), swing(120 / per_min, 0.5))]


@pytest.mark.parametrize("machine", SLOW_MACHINES)
def test_a_call_beside_a_slow_machine_is_heard_as_usual(machine):
    first, *_ = played(beside(calling(500, 600), SLOW_MACHINES[machine])).calls()
    assert 500 < first.t_s < 590


def test_by_day_a_lead_that_moves_with_each_breath_hides_no_call():
    first, *_ = played(beside(calling(300, 480), swing(4, 0.8)), "day").calls("rhythm")
    assert first.t_s > 300


def from_s(start_s, machine):
    return lambda t_s: machine(t_s) * (t_s > start_s)


@pytest.mark.parametrize("later_s", [-20, 0, 20])
@pytest.mark.parametrize(("period_s", "nats", "pace"), [(21, 0.6, 18), (4, 0.8, 15)])
def test_a_machine_that_starts_with_a_call_hardly_delays_it(period_s, nats, pace, later_s):
    """The slow call takes over 100 s anyway. The faster machine is a lead that breaths move."""
    person = calling(300, 440, seed=2, breaths_per_min=pace)
    samples = beside(person, from_s(300 + later_s, swing(period_s, nats)))
    (call,) = played(samples, "day").calls("rhythm")
    assert call.t_s > 300


@pytest.mark.parametrize("ending", [Listener.spend, lambda each: each.follow(each.settings)])
def test_finding_a_machine_brings_back_no_rhythm_that_was_settled(ending):
    t_s, listener = np.arange(200 * 5) / 5, Listener(RhythmSettings())
    nats = np.random.default_rng(1).normal(0, 0.25, len(t_s)) + swing(21, 0.65)(t_s)
    nats += swing(8, 0.3)(t_s) * (t_s < 85)
    most_nats = 0.0
    for at_s, value in zip(t_s, nats, strict=True):
        listener.hear({"default": value})
        if at_s == 85:
            assert not listener.signals["default"].machines.running
            ending(listener)
            settled_nats = listener.attempts["all"].nats
        elif at_s > 85:
            most_nats = max(most_nats, listener.attempts["all"].nats)
    assert listener.signals["default"].machines.running
    assert most_nats < max(settled_nats, CHANCE_NATS) + 2


def then_resting(samples, stops_s, seed):
    return np.r_[samples[: stops_s * 5], simulated([], len(samples) / 5, seed)[stops_s * 5 :]]


def test_a_call_that_a_machine_hid_until_it_was_given_up_is_a_near_miss():
    samples = beside(then_resting(calling(30, 235), 80, seed=1), swing(4, 0.9))
    assert len(played(samples).named("call.near_miss")) == 1


def test_marking_a_pumps_call_shows_the_call_that_was_given_up_beside_it():
    person = then_resting(calling(110, 400, breaths_per_min=17), 190, seed=1)
    samples = beside(person, swing(10, 0.5))
    bench = played(samples[: 215 * 5])
    bench.engine.label_call(bench.calls()[0].call_id, False)
    assert len(bench.play(samples[215 * 5 :], block_s=30).named("call.near_miss")) == 1


@pytest.mark.parametrize("seed", [1, 5])
def test_a_new_machine_does_not_make_a_marked_pump_ring(seed):
    def both(t_s):
        pump = swing(9, 0.5)(t_s + 2.5 * np.sin(t_s / 70 + seed))
        return pump + from_s(500, swing(21, 0.5))(t_s)

    samples = beside(simulated([], 800, seed), both)
    bench = played(samples[:750])
    bench.engine.label_call(bench.calls()[-1].call_id, False)
    assert bench.play(samples[750:], block_s=30).calls()[-1].t_s < 500


def test_the_overtone_of_a_call_with_short_movements_is_not_logged_as_a_machine():
    bench = played(beside(simulated([], 400), from_s(60, lambda t_s: -1.0 * (t_s % 10 < 3))))
    assert bench.calls()
    assert not bench.named("call.vetoed")


def test_a_pulsing_machine_is_logged_once_and_never_rings():
    bench = played(beside(simulated([], 5400), pulses(16, 0.6)))
    assert not bench.calls()
    assert [each.reason for each in bench.named("call.vetoed")] == ["machine"]


@pytest.mark.parametrize("seed", [106, 221])
def test_pulses_whose_overtones_were_taken_out_one_by_one_do_not_ring(seed):
    """With these seeds, noise hides the fundamental at the first searches."""
    assert not played(beside(simulated([], 600, seed), pulses(16, 0.6))).calls()


def test_a_machine_does_not_learn_a_call_that_begins_on_its_overtone():
    paces, t_s = Paces(RhythmSettings(), BreathCounter()), np.arange(-95, 61)
    own, call = swing(20, 0.6)(t_s), swing(10, 0.4)(t_s)
    machine = Machine(own[:96], 6, paces)
    for value in (own + call)[96:]:
        machine.correct(value - machine.advance(), 0.08, "none")
    assert machine.lines[1][1] < 0.15 * 0.4


def test_a_faint_machine_never_learns_a_long_call_as_its_overtone():
    paces, t_s = Paces(RhythmSettings(), BreathCounter()), np.arange(-239, 1800)
    own, call = swing(16, 0.1)(t_s), swing(8, 0.5)(t_s)
    machine = Machine(own[:240], 7.5, paces)
    for value in (own + call)[240:]:
        machine.correct(value - machine.advance(), 0.08, "none")
    assert machine.runs(paces)
    assert machine.lines[1][1] < 0.15


@pytest.mark.parametrize("seed", [3, 5])
def test_a_machine_that_dies_away_slowly_is_let_go(seed):
    """Its shape follows it down, so its gain alone never shows that it has gone."""
    machines, paces = Machines(), Paces(RhythmSettings(), BreathCounter())
    t_s, followed = np.arange(3000), []
    noise = np.random.default_rng(seed).normal(0, 0.12, len(t_s))
    for value in swing(38, 0.4)(t_s) * np.exp(-t_s / 800) + noise:
        machines.clean(value, value, paces, "none")
        followed.append(len(machines.running))
    assert (followed[300], followed[-1]) == (1, 0)


def test_a_person_who_keeps_going_rings_again_and_again():
    bench = played(calling(0, 1200))
    assert np.diff([0, *(call.t_s for call in bench.calls()), 1200]).max() < 200
    assert not bench.named("call.vetoed")


@pytest.mark.parametrize("pace", [8.5, 23])
def test_a_rhythm_outside_the_paces_is_logged_once(pace):
    bench = played(at_pace(pace, 300))
    (vetoed,) = bench.named("call.vetoed")
    assert vetoed.pace_per_min == pytest.approx(pace, abs=1)
    assert not bench.calls()


@pytest.mark.parametrize(("pace", "rate"), [(10, None), (20, None), (12, 24), (24, 24), (33, 33)])
def test_every_taught_pace_rings(pace, rate):
    assert played(at_pace(pace, 110), breaths_per_min=rate).calls("rhythm")


def marked_pump(length_s, intended=False):
    """A pump at a pace of 12, whose first call a carer labels. Gives the signal that is left."""
    samples = beside(simulated([(700, "call")] * 2, length_s, breaths_per_min=17), swing(10, 0.6))
    bench = played(samples[:750])
    bench.engine.label_call(bench.calls()[0].call_id, intended)
    return bench, samples[750:]


def test_a_pump_whose_call_is_marked_false_rings_no_more_but_the_person_does():
    bench, rest = marked_pump(800)
    _, second = bench.play(rest, block_s=30).calls()
    assert 700 < second.t_s < 790
    assert [each.reason for each in bench.named("call.vetoed")] == ["marked"]


@pytest.mark.parametrize(("seed", "pace"), [(1, 18), (2, 19), (3, 17)])
def test_by_day_a_call_and_a_pump_that_start_together_ring_in_time(seed, pace):
    samples = beside(calling(0, 180, seed, breaths_per_min=pace), swing(10, 0.7))
    assert played(samples, "day").calls("rhythm")


def test_marking_the_pumps_call_keeps_the_evidence_of_a_call_that_has_begun_since():
    samples = beside(calling(130, 260, breaths_per_min=18), swing(10, 0.6))
    bench = played(samples[: 210 * 5], "night")
    (pumps,) = bench.calls("rhythm")
    bench.engine.label_call(pumps.call_id, False)
    assert len(bench.play(samples[210 * 5 :]).calls("rhythm")) == 2


def test_a_rhythm_whose_call_is_marked_intended_goes_on_ringing():
    bench, rest = marked_pump(400, intended=True)
    assert len(bench.play(rest, block_s=30).calls()) > 1


def failed_marks(bench):
    return [each for each in bench.named("notice") if "marked false" in each.message]


def test_a_mark_that_takes_nothing_out_is_told_of_and_the_next_one_may_take():
    """The pump has paused just as its call is marked."""
    samples = beside(simulated([], 460), lambda t_s: swing(10, 0.6)(t_s) * (abs(t_s - 130) > 30))
    bench = played(samples[:750])
    bench.engine.label_call(bench.calls()[0].call_id, False)
    assert not bench.engine.state().machines_per_min
    assert len(failed_marks(bench.play(samples[750:2250], block_s=30))) == 1
    bench.engine.label_call(bench.calls()[-1].call_id, False)
    assert bench.engine.state().machines_per_min
    assert len(failed_marks(bench.play(samples[2250:2300]))) == 1


def test_marking_a_forgotten_call_while_a_pump_rings_is_told_of():
    bench = played(beside(simulated([], 150), swing(10, 0.6)))
    bench.engine.label_call("from-before-a-restart", False)
    assert len(failed_marks(bench.play(simulated([], 2)))) == 1


@pytest.mark.parametrize("intended", [False, True])
def test_a_mark_that_takes_or_an_intended_call_gives_no_such_notice(intended):
    bench, rest = marked_pump(160, intended)
    bench.engine.label_call("of-last-night", intended)
    assert not failed_marks(bench.play(rest))


def test_a_mark_ends_when_the_pump_breaks_off():
    bench, _ = marked_pump(150)
    bench.play(simulated([], 120, seed=2), block_s=30)
    assert len(bench.play(calling(0, 120, seed=3, breaths_per_min=12)).calls()) == 2


@pytest.mark.parametrize(("seed", "period_s"), [(8, 10.1), (10, 11.0)])
def test_a_mark_outlasts_an_hour_of_restless_sleep(seed, period_s):
    sleeper, t_s = Person(seed, 7300, 15), np.arange(7200 * 5) / 5
    sleeper.pastime = "sleep"
    nats = sleeper.log_power(t_s)[:, 0] + 0.42 * np.sin(2 * np.pi * t_s / period_s)
    machines, paces = Machines(), Paces(RhythmSettings(), BreathCounter())
    for second, value in enumerate(np.log(np.exp(nats).reshape(-1, 5).mean(axis=1))[:3600]):
        machines.clean(value, value, paces, "none")
        if second == 200:
            machines.mark(120 / period_s, 120, paces)
    assert any(each.marked for each in machines.running)


def test_a_mark_at_the_likeliest_pace_outlasts_the_self_test():
    samples = beside(simulated([], 600), swing(8, 0.6))
    bench = played(samples[:400])
    bench.engine.label_call(bench.calls()[0].call_id, False)
    assert len(bench.play(samples[400:], block_s=30).calls()) == 1


def wandering_pump(length_s, seed):
    return beside(
        simulated([], length_s, seed), lambda t_s: swing(8, 0.6)(t_s + 1.5 * np.sin(t_s / 60))
    )


@pytest.mark.parametrize("seed", [1, 5, 9])
def test_marking_an_older_call_of_the_same_machine_rings_nothing(seed):
    samples = wandering_pump(400, seed)
    bench = played(samples[:1200])
    older, newer = bench.calls()
    bench.engine.label_call(newer.call_id, False)
    bench.engine.label_call(older.call_id, False)
    assert len(bench.play(samples[1200:], block_s=30).calls()) == 2


def test_a_call_beside_a_marked_pump_does_not_ring_again_at_a_restart():
    bench, rest = marked_pump(800)
    frames = []
    while len(bench.calls()) < 2:
        frames += bench.play(rest[len(frames) :][:25], block_s=5).engine.pipeline.frames
    again = Bench(bench.engine.config, state=bench.engine.state())
    numbered = [frame._replace(number=n) for n, frame in enumerate(frames[-1800:])]
    again.engine.recall(numbered, {1799}, age_s=1)
    assert not again.play(rest[len(frames) :][:125]).calls()


def test_a_mark_outlasts_a_restart():
    bench, rest = marked_pump(690)
    frames = bench.play(rest[:1200], block_s=240).engine.pipeline.frames
    again = Bench(bench.engine.config, state=bench.engine.state())
    again.engine.recall([f._replace(number=n) for n, f in enumerate(frames)], (), age_s=1)
    assert not again.play(rest[1200:], block_s=30).calls()


@pytest.mark.parametrize("pace", [30.4, 40.3])
def test_a_machine_is_followed_at_its_own_pace_though_an_overtone_aliases_onto_it(pace):
    machines, paces = Machines(), Paces(RhythmSettings(), BreathCounter())
    noise = np.random.default_rng(1).normal(0, 0.25, 200)
    for value in swing(120 / pace, 0.7)(np.arange(200)) + noise:
        machines.clean(value, value, paces, "none")
    (machine,) = machines.running
    assert machine.per_min == pytest.approx(pace, abs=0.1)
    assert machine.lines[1][0] == pytest.approx(0.7, abs=0.1)


def test_coughs_do_not_keep_a_machine_from_being_taken_out():
    coughs = beside(calling(400, 540), lambda t_s: 3.2 * (t_s % 31 < 1.4))
    assert played(beside(coughs, swing(24, 0.6)), "day").calls("rhythm")


def test_regular_coughs_leave_no_rhythm_behind():
    coughs = beside(simulated([(300, "call")], 900), lambda t_s: 3 * (t_s % 32.6 < 1.4))
    assert [call.t_s < 400 for call in played(coughs).calls()] == [True]


def beside_marked_pump(script, length_s, seed, pace, period_s=10, policy="night-rhythm"):
    """As `marked_pump`, for any person and pump."""
    person = simulated(script, length_s, seed, breaths_per_min=pace)
    samples = beside(person, swing(period_s, 0.5))
    bench = played(samples[:1000], policy)
    bench.engine.label_call(bench.calls()[-1].call_id, False)
    return bench, samples[1000:]


@pytest.mark.parametrize(("seed", "pace"), [(1, 11), (2, 13.5), (3, 13)])
def test_a_mark_outlasts_a_call_that_beats_with_its_pump(seed, pace):
    bench, rest = beside_marked_pump([(300, "call")], 600, seed, pace)
    _, persons = bench.play(rest, block_s=30).calls()
    assert 300 < persons.t_s < 400


@pytest.mark.parametrize(("at_s", "stop_s"), [(802, 980), (802, 830), (808, 980), (808, 830)])
def test_a_call_at_the_very_pace_of_a_marked_pump_rings_whether_or_not_that_stops(at_s, stop_s):
    person = simulated([(at_s, "call")] * 3, 980, breaths_per_min=12)
    samples = beside(person, lambda t_s: swing(10, 0.5)(t_s) * (t_s < stop_s))
    bench = played(samples[:750])
    bench.engine.label_call(bench.calls()[0].call_id, False)
    _, persons = bench.play(samples[750:], block_s=30).calls()
    assert at_s < persons.t_s < at_s + 100


@pytest.mark.parametrize("at_s", [802, 806])
def test_a_mark_outlasts_a_long_call_that_cancels_its_pump_for_a_while(at_s):
    bench, rest = beside_marked_pump([(at_s, "call")] * 4, 1600, 1, 12.4)
    assert at_s < bench.play(rest, block_s=30).calls()[-1].t_s < at_s + 510
    assert bench.engine.pipeline.listener.marked_per_min == (12,)


@pytest.mark.parametrize(("seed", "wander_s", "over_s"), [(1, 1.5, 60), (2, 1.5, 200), (3, 1, 120)])
def test_a_marked_pump_that_wanders_is_followed_and_rings_no_more(seed, wander_s, over_s):
    def pump(t_s):
        return swing(8, 0.5)(t_s + wander_s * np.sin(t_s / over_s))

    samples = beside(simulated([], 1500, seed), pump)
    bench = played(samples[:750])
    bench.engine.label_call(bench.calls()[0].call_id, False)
    assert len(bench.play(samples[750:], block_s=30).calls()) == 1


@pytest.mark.parametrize(("seed", "pace", "period_s"), [(1, 20, 6.2), (3, 11.6, 6.0)])
def test_only_a_mark_takes_out_a_pace_that_calls(seed, pace, period_s):
    bench, rest = beside_marked_pump([(300, "call")] * 3, 600, seed, pace, period_s)
    for part in np.array_split(rest, 20):
        signals = bench.play(part, block_s=30).engine.pipeline.listener.signals.values()
        running = [each for signal in signals for each in signal.machines.running]
        assert not [each for each in running if each.may_call and not each.marked]


def test_a_marked_pump_does_not_ring_through_the_sequence_of_the_policy_before():
    bench, rest = beside_marked_pump([], 500, 1, 15, period_s=8, policy="night")
    rung = len(bench.calls())
    bench.engine.set_mode("night-rhythm")
    assert len(bench.play(rest, block_s=30).calls()) == rung


def test_the_sequences_call_marks_its_own_pace_and_not_that_of_an_earlier_call():
    person = simulated([(0, "call")], 260, seed=2, breaths_per_min=14)
    bench = played(beside(person, swing(6.4, 0.6)), "night")
    _, pumps = bench.calls("sequence")
    bench.engine.label_call(pumps.call_id, False)
    assert bench.engine.pipeline.listener.marked_per_min == (19,)


def test_a_call_beside_a_marked_pump_keeps_its_evidence_through_a_restart():
    bench, rest = marked_pump(800)
    frames = bench.play(rest[: 575 * 5], block_s=600).engine.pipeline.frames[-1800:]
    before = bench.engine.pipeline.listener.attempts["night"].nats
    again = Bench(bench.engine.config, state=bench.engine.state())
    again.engine.recall([f._replace(number=n) for n, f in enumerate(frames)], (), age_s=1)
    assert before > 5
    assert again.engine.pipeline.listener.attempts["night"].nats > before - 2


@pytest.mark.parametrize("seed", [1, 3, 12])
def test_a_restart_puts_no_mark_on_the_noise_before_the_pump_started(seed):
    samples = beside(simulated([], 420, seed), lambda t_s: swing(10, 0.5)(t_s) * (t_s > 300))
    bench = Bench(config("night-rhythm")).play(samples, block_s=420)
    frames = bench.engine.pipeline.frames[-1800:]
    bench.engine.label_call(bench.calls()[-1].call_id, False)
    again = Bench(bench.engine.config, state=bench.engine.state())
    again.engine.recall([f._replace(number=n) for n, f in enumerate(frames)], (), age_s=1)
    signal = again.engine.pipeline.listener.signals["default"]
    (size,) = [each.lines[1][0] for each in signal.machines.running if each.marked]
    assert size == pytest.approx(0.5, abs=0.1)


def test_a_mark_ends_once_noise_drowns_its_machine():
    paces, t_s = Paces(RhythmSettings(), BreathCounter()), np.arange(96)
    machine = Machine(swing(10, 0.03)(t_s), 12, paces, marked=True)
    for value in np.random.default_rng(1).normal(0, 0.2, 200):
        machine.correct(value - machine.advance(), 0.04, "none")
    assert not machine.runs(paces)


@pytest.mark.parametrize(("seed", "on_s", "off_s"), [(2, 24, 30), (3, 30, 40)])
def test_short_bouts_ring_at_night_no_later_than_by_the_slow_call(seed, on_s, off_s):
    def bouts(t_s):
        return swing(120 / 11, 0.6)(t_s) * (t_s % (on_s + off_s) < on_s)

    samples = beside(simulated([], 300, seed), bouts)
    (slow,), (usual,) = played(samples, "night").calls(), played(samples).calls()
    assert usual.t_s <= slow.t_s + 1


@pytest.mark.parametrize("later_s", [0, 2, 4, 6])
def test_a_faint_call_on_an_overtone_of_large_pulses_is_not_made_a_part_of_them(later_s):
    person = calling(500 + later_s, 680, clarity=0.5)
    first, *_ = played(beside(person, lambda t_s: 1.1 * (t_s % 16 < 3))).calls()
    assert first.t_s > 500


def test_a_slow_line_of_noise_does_not_take_the_place_of_a_larger_machine():
    """The machine's overtones would then lie beyond those that are followed, and ring."""
    machines, paces, t_s = Machines(), Paces(RhythmSettings(), BreathCounter()), np.arange(1200)
    values = pulses(16, 1.5)(t_s) + swing(80, 0.25)(t_s) * (t_s > 400)
    for value in values + np.random.default_rng(1).normal(0, 0.1, len(t_s)):
        machines.clean(value, value, paces, "none")
    assert 7.5 in [round(each.per_min, 1) for each in machines.running]


@pytest.mark.parametrize("seed", [4, 5])
def test_marking_a_pump_that_has_stopped_never_marks_the_person_who_calls_since(seed):
    person, t_s = Person(seed, 1000, 15), np.arange(1000 * 5) / 5
    bench, resting = Bench(config("night-rhythm")), person.log_power(t_s)
    pumped = beside(np.exp(resting), from_s(100, swing(8, 0.5)))
    while not bench.calls():
        bench.play(pumped[bench.sample :][: 5 if bench.sample else 500])
    again = Person(seed, 1000, 15)
    again.call(bench.sample / 5 + 90, 400)
    samples = np.float32(np.exp(again.log_power(t_s)))
    bench.play(samples[bench.sample :][: 250 * 5], block_s=25)
    bench.engine.label_call(bench.calls()[0].call_id, False)
    assert len(bench.calls()) > 1 and not bench.engine.pipeline.listener.marked_per_min


@pytest.mark.parametrize("pace", [11, 18.5])
def test_a_mark_outlasts_a_long_call_at_another_pace(pace):
    person, t_s = Person(1, 2400, pace), np.arange(2400 * 5) / 5
    person.call(700, 1500)
    person.machine = swing(8.5, 0.5)
    samples = np.float32(np.exp(person.log_power(t_s)))
    bench = played(samples[:750])
    bench.engine.label_call(bench.calls()[0].call_id, False)
    assert 1900 < bench.play(samples[750:], block_s=60).calls()[-1].t_s < 2230
    assert bench.engine.pipeline.listener.marked_per_min

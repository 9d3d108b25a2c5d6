"""Two rhythms whose paces both call, such as a pump's and the person's, do not hide each other."""

import numpy as np
import pytest

from day_person import Person
from nightbell.engine.night_mode import NightMode
from nightbell.signals.frame import Frame
from rig import Bench, beside, calling, config, shipped, simulated, swing, with_policy

pytestmark = pytest.mark.slow


def played(samples, policy="night-rhythm", **rhythm):
    return Bench(with_policy(config(policy), policy, rhythm=rhythm)).play(samples, block_s=30)


def two_pumps(length_s):
    return beside(beside(simulated([], length_s), swing(12, 0.6)), swing(8, 0.58))


def joining_a_pump(at_s, length_s):
    return beside(calling(at_s, length_s, seed=4, breaths_per_min=10), swing(120 / 14, 0.58))


@pytest.mark.parametrize("policy", ["night-rhythm", "day"])
@pytest.mark.parametrize(("pace", "pump_pace"), [(10, 14), (11, 16), (19, 10.5)])
def test_a_call_that_joins_an_unmarked_pump_does_not_silence_both(policy, pace, pump_pace):
    person = calling(200, 680, seed=4, breaths_per_min=pace)
    bench = played(beside(person, swing(120 / pump_pace, 0.58)), policy)
    rings_s = [call.t_s for call in bench.calls("rhythm") if call.t_s > 200]
    assert max(np.diff([200, *rings_s, 680])) < 190


@pytest.mark.parametrize("wait_s", [40, 90])
def test_a_call_out_of_two_pumps_can_be_marked(wait_s):
    samples = two_pumps(400)
    bench = played(samples[: 105 * 5])
    (call,) = bench.calls()
    bench.play(samples[105 * 5 :][: wait_s * 5]).engine.label_call(call.call_id, False)
    assert bench.engine.pipeline.listener.marked_per_min in ((10,), (15,))


def test_two_rhythms_ring_again_no_sooner_than_one():
    first, second = played(two_pumps(450), recall_s=300).calls()
    assert second.t_s - first.t_s >= 300


def test_a_call_beside_a_pump_is_not_logged_with_the_pumps_pace():
    """The usual pace is learned from what is logged."""
    *_, call = played(joining_a_pump(270, 400)).calls()
    assert call.t_s > 270
    assert call.pace_per_min is None


def test_a_practice_does_not_take_a_call_that_a_pump_had_hidden():
    samples = joining_a_pump(270, 400)
    bench = played(samples[: 315 * 5])
    bench.engine.open_test_window(180, practice=True)
    assert bench.play(samples[315 * 5 :]).calls()[-1].t_s > 315
    assert [each.state for each in bench.named("rehearsal.changed")] == ["open", "expired"]


def test_a_switch_of_policy_does_not_start_the_wait_again():
    samples = joining_a_pump(270, 400)
    bench = played(samples[: 315 * 5])
    bench.engine.set_mode("day")
    assert bench.play(samples[315 * 5 :]).calls()[-1].t_s > 315


def test_a_stale_calibration_does_not_hide_the_two():
    night, samples = NightMode(shipped().policies["day"]), joining_a_pump(0, 150)
    stale = np.random.default_rng(1).normal(6, 0.1, len(samples))
    frames = [
        Frame(number, float(lfb), night=stale[number], night_basis=1)
        for number, lfb in enumerate(samples[:, 0])
    ]
    assert any(event.name == "call.requested" for each in frames for event in night.step(each))


@pytest.mark.parametrize("seed", [2, 3])
def test_a_practice_beside_a_marked_pump_of_nearly_the_same_pace_does_not_ring(seed):
    def play(length_s):
        t_s = (bench.sample + np.arange(length_s * 5)) / 5
        return bench.play(np.float32(np.exp(person.log_power(t_s))), block_s=10)

    bench, person = Bench(config("night-rhythm")), Person(seed, 900, 12.7)
    person.machine = swing(10, 0.4)
    (pumps,) = play(130).calls()
    bench.engine.label_call(pumps.call_id, False)
    play(330).engine.open_test_window(180, practice=True)
    person.call(468, 200)
    while bench.engine.decoders.in_test_window:
        play(1)
    person.stop_calling(bench.sample / 5 + 3)
    assert play(60).calls() == [pumps]
    assert bench.named("rehearsal.changed")[-1].state == "passed"

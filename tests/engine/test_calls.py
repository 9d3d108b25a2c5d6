from math import inf

from nightbell.engine.calls import Report
from nightbell.events import CallRequested
from rig import Bench, config, simulated


def calling(**call):
    bench = Bench(config(call=call, faults={"ring_after_s": 3600}))
    bench.engine.request_call(CallRequested(cause="sequence"))
    return bench


def relay_says(bench, *outcomes):
    (demand,) = bench.engine.demands()
    for outcome in outcomes:
        bench.engine.take_report(Report(demand, outcome))
    return demand


def restarted(bench):
    return Bench(bench.engine.config, state=bench.engine.state())


def test_by_default_a_call_is_one_pulse_and_is_not_placed_again():
    bench = calling()
    assert relay_says(bench, "unconfirmed", "ended").duration_s == 1
    assert not bench.wait(200).engine.demands()
    assert not restarted(bench).engine.demands()


def test_a_failed_call_stays_demanded_and_cannot_be_acknowledged_away():
    bench = calling()
    demand = relay_says(bench, "failed")
    assert bench.engine.acknowledge("nurse") == 0
    assert bench.wait(600).engine.demands() == restarted(bench).engine.demands() == [demand]


def test_a_pulse_that_was_cut_short_is_placed_again():
    bench = calling()
    assert restarted(bench).engine.demands() == [relay_says(bench, "confirmed")]


def test_a_held_call_lasts_across_restarts_until_acknowledged():
    bench = calling(mode="hold")
    assert relay_says(bench, "confirmed").duration_s == inf
    bench = restarted(bench.wait(600))
    relay_says(bench, "confirmed")
    assert bench.engine.acknowledge("nurse") == 1
    assert bench.engine.demands() == restarted(bench).engine.demands() == []


def test_repeats_are_bounded():
    bench = calling(repeats=2, repeat_after_s=30)
    for ring in (1, 2, 3):
        assert relay_says(bench, "confirmed", "ended").ring == ring
        assert not bench.wait(29).engine.demands()
        bench.wait(2)
    assert not bench.engine.calls.open


def test_an_acknowledgement_stops_repeats_but_lets_the_pulse_finish():
    bench = calling(repeats=5)
    relay_says(bench, "confirmed")
    bench.engine.acknowledge("nurse")
    relay_says(bench, "ended")
    assert not bench.wait(100).engine.demands()


def test_a_held_fault_ring_outlasts_its_fault_until_acknowledged():
    bench = Bench(config(call={"mode": "hold"})).wait(65)
    demand = relay_says(bench, "confirmed")
    assert bench.play(simulated([], 30)).engine.demands() == [demand]
    assert bench.engine.acknowledge("nurse") == 1
    assert not bench.engine.demands()

"""One call, report by report."""

from nightbell.engine.calls import Calls, Demand, LastCall, Report, SavedCall
from nightbell.engine.settings import CallSettings
from nightbell.events import CallAcknowledged, CallCompleted, CallFailed, CallPlaced, CallResumed
from rig import Bench, config

FIRST, SECOND = Demand("a", 1, "call", 1), Demand("a", 2, "call", 1)
DONE, HEARD = CallCompleted(call_id="a"), CallAcknowledged(call_id="a", user="carer")


def opened(cause="rhythm", **settings):
    calls = Calls(CallSettings(**settings))
    calls.request("a", cause)
    return calls


def test_a_call_fails_rings_repeats_and_waits_to_be_answered():
    calls, who = opened(repeats=1), {"call_id": "a", "cause": "rhythm"}
    assert (calls.demands(0, "fault"), calls.unanswered) == ([FIRST], None)
    assert calls.take(Report(FIRST, "failed", "why"), 0) == [CallFailed(**who, detail="why")]
    assert calls.take(Report(SECOND, "confirmed"), 0) == []
    placed = calls.take(Report(FIRST, "confirmed"), 1, 500)
    assert placed == [CallPlaced(**who, confirmed=True, ring=1)]
    assert calls.take(Report(FIRST, "ended"), 2) == []
    assert not calls.open["a"].placed
    assert [calls.demands(61, "fault"), calls.demands(62, "fault")] == [[], [SECOND]]
    placed = calls.take(Report(SECOND, "unconfirmed"), 62, 561)
    assert placed == [CallPlaced(**who, confirmed=False, ring=2)]
    assert calls.take(Report(SECOND, "ended"), 63) == [DONE]
    assert calls.take(Report(SECOND, "ended"), 63) == []
    assert calls.unanswered == LastCall(**who, rang_unix_s=500)
    assert [calls.acknowledge("carer"), calls.acknowledge("carer")] == [[HEARD], []]


def test_the_wait_counts_from_the_first_of_several_calls():
    calls = Calls(CallSettings())
    for unix_s, call_id in enumerate("abc"):
        calls.request(call_id, "rhythm")
        calls.take(Report(Demand(call_id, 1, "call", 1), "confirmed"), 0, unix_s)
    assert (calls.first_unanswered.call_id, calls.unanswered.call_id) == ("a", "c")


def test_a_pulse_that_is_acknowledged_runs_its_course_even_if_it_is_placed_again():
    calls = opened(repeats=3)
    calls.take(Report(FIRST, "confirmed"), 0)
    assert calls.acknowledge("carer") == [HEARD]
    calls.take(Report(FIRST, "confirmed"), 0)
    assert (calls.take(Report(FIRST, "ended"), 1), calls.unanswered) == ([DONE], None)


def test_a_ring_for_a_fault_has_its_own_contact_and_no_repeat():
    calls = opened("fault", repeats=3)
    (demand,) = calls.demands(0, "fault")
    calls.take(Report(demand, "confirmed"), 0)
    assert (demand.contact, calls.unanswered, calls.withdraw_fault_calls(True)) == (
        "fault",
        None,
        [],
    )
    assert calls.take(Report(demand, "ended"), 1) == [DONE]
    assert opened("fault").withdraw_fault_calls(True) == [DONE]
    assert opened().withdraw_fault_calls(True) == []


def test_a_call_that_had_rung_before_a_restart_is_only_repeated():
    calls = Calls(CallSettings(repeats=1))
    resumed = calls.resume(SavedCall(call_id="a", cause="escape", rings_done=1), 100)
    assert resumed == CallResumed(call_id="a", cause="escape")
    assert [calls.demands(159, "call"), calls.demands(160, "call")] == [[], [SECOND]]


def test_a_fault_keeps_one_call_open_and_a_silence_withdraws_it_across_a_restart():
    bench = Bench(config("night"))
    bench.engine.set_fault("relay_lost", "no port")
    bench.wait(400)
    assert [call.detail for call in bench.calls()] == ["relay_lost, no_signal"]
    assert bench.engine.faults["relay_lost"] == "no port"
    bench.engine.fault_board.silence(7200)
    bench.wait(1)
    assert (bench.named("silence.changed")[0].duration_s, bench.engine.calls.open) == (7200, {})
    again = Bench(config("night"), "2026-03-18T12:10:00+00:00", bench.engine.state())
    assert not again.wait(100).calls()

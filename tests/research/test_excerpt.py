from nightbell.events import CallRequested
from nightbell.research.excerpt import around
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.person import Person
from nightbell.sources.sim.sessions import record
from nightbell.store.logquery import unix_s
from recorded_night import record_night


def test_a_call_that_was_not_recorded_never_shows_an_earlier_streams_signal(site):
    site.always("night-rhythm")
    logged = record_night(site, record(Person(1, [(620, "call")]), Implant(1), 720))
    (call,) = (each for each in logged if each["event"] == "call.requested")
    assert around(site.home, call)
    next_night = CallRequested(cause="rhythm", t_s=call["t_s"]).record(unix_s(call) + 86_400)
    assert around(site.home, next_night) is None

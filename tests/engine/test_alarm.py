"""To the second: when a fault rings, and when a silence ends."""

from nightbell.engine.health.faults import Alarm, changes, raised
from nightbell.engine.health.flow_watch import UNBROKEN_S
from nightbell.engine.health.silence import Silence
from nightbell.engine.settings import FaultSettings
from nightbell.engine.state import Now, Period
from nightbell.events import FaultCleared

SETTINGS = FaultSettings()


def rings_s(until_s, silenced=range(0), alarm=None, **faults):
    """Each fault stands in the seconds that it is given."""
    alarm, found = alarm or Alarm(), []
    for now_s in range(1000, 1000 + until_s):
        ringing = [name for name, seconds in faults.items() if now_s - 1000 in seconds]
        found += [now_s - 1000] * alarm.rings(
            bool(ringing), now_s - 1000 in silenced, now_s, SETTINGS
        )
        alarm.follow(ringing, now_s, SETTINGS)
    return found


def test_it_rings_after_a_minute_and_then_every_five():
    assert rings_s(700, a=range(700)) == [60, 360, 660]


def test_spells_add_up_unless_they_are_brief_or_long_ago():
    assert rings_s(200, a=[*range(25), *range(30, 50), *range(60, 200)]) == [75]
    assert rings_s(200, a=[*range(55), *range(60, 200)]) == [71]
    assert rings_s(200, a=[*range(10), *range(20, 200)]) == [80]
    for gap_s, wait_s in ((UNBROKEN_S - 1, 20), (UNBROKEN_S, 60)):
        again_s = round(40 + gap_s)
        assert rings_s(again_s + 90, a=[*range(40), *range(again_s, 999)]) == [again_s + wait_s]


def test_what_a_carer_knew_of_is_not_carried_over():
    assert rings_s(200, a=[*range(30), *range(35, 70), *range(80, 200)]) == [65, 140]
    assert rings_s(200, range(45), a=[*range(20), *range(25, 40), *range(50, 200)]) == [110]


def test_a_short_recovery_does_not_put_off_the_repeat():
    assert rings_s(500, a=[*range(320), *range(335, 500)]) == [60, 360]
    assert rings_s(500, a=[*range(350), *range(365, 500)]) == [60, 376]
    assert rings_s(500, a=[*range(240), *range(240 + UNBROKEN_S, 500)]) == [60, 390]
    assert rings_s(500, range(321, 330), a=[*range(320), *range(335, 500)]) == [60, 395]


def test_a_second_fault_rings_after_its_own_minute():
    assert rings_s(400, a=range(400), b=range(100, 400)) == [60, 161]
    assert rings_s(300, a=range(300), b=range(30, 300)) == [60]
    assert rings_s(400, a=[*range(70), *range(200, 400)], b=range(100, 400)) == [60, 160, 261]


def test_the_countdown_is_true():
    for faults, until_s, left_s in (
        (range(0), 10, None),
        (range(99), 10, 50),
        ([*range(40), *range(50, 99)], 55, 15),
        ([*range(55), *range(60, 99)], 62, 8),
        (range(999), 100, 260),
    ):
        rings_s(until_s, alarm=(alarm := Alarm()), a=faults)
        assert alarm.left_s(1000 + until_s, SETTINGS) == left_s
        assert alarm.left_s(9999, SETTINGS) == (left_s and 0)


def test_changes_carry_their_detail_and_time():
    found = changes({"signal_flat": "", "disk_low": ""}, {"no_signal": "why", "disk_low": "x"}, 5)
    assert found == [raised("no_signal", "why", 5), FaultCleared(fault="signal_flat", t_s=5)]
    assert (found[0].detail, found[0].t_s, raised("no_signal").detail) == ("why", 5, None)


def test_a_silence_runs_on_the_steady_clock_and_outlasts_a_restart():
    silence = Silence(None, Now(5000, 100))
    assert (silence.left_s(Now(5000, 100)), silence.is_over(False, Now(5000, 999))) == (0, False)
    silence.set(600, Now(5000, 100))
    assert silence.period == Period(since_unix_s=5000, until_unix_s=5600)
    assert [silence.is_over(False, Now(0, at_s)) for at_s in (699.5, 700)] == [False, True]
    again = Silence(silence.period, Now(5100, 7))
    assert again.left_s(Now(0, 17)) == 490
    assert [again.is_over(False, Now(0, at_s)) for at_s in (126, 127)] == [False, True]
    assert Silence(silence.period, Now(5601, 7)).period is None

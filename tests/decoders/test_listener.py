"""The listener and its attempts, step by step."""

from math import inf, isnan, nan

import numpy as np
import pytest

from night_data import over_a_second, real_night
from nightbell.decoders.rhythm.attempt import Attempt, NearMiss
from nightbell.decoders.rhythm.budget import RhythmSettings
from nightbell.decoders.rhythm.levels import Level, night_level, ringing_level
from nightbell.decoders.rhythm.listener import Listener
from nightbell.decoders.rhythm.veto import SHORTEST_S
from nightbell.research.no_call_peaks import surrogate

SETTINGS = RhythmSettings(role="call")
LEVEL = night_level(SETTINGS)


def signal(length_s, pace_per_min=15, nats=0.5, seed=0):
    t_s = np.arange(5 * length_s) / 5
    noise = np.random.default_rng(seed).normal(0, 0.2, len(t_s))
    return nats * np.sin(np.pi * pace_per_min / 60 * t_s) + noise


def finds_s(listener, values, level=LEVEL, then=Listener.rang):
    found = []
    for value in values.tolist():
        if listener.hear({"default": value}) and listener.reaches(level):
            found.append(listener.now_s)
            then(listener, level.view)
    return found


def test_each_role_has_its_level():
    def level(role, clicks, **more):
        return ringing_level(RhythmSettings(role=role, **more), clicks)

    assert level("call", False) == Level("night", 10.9)
    assert level("call", True) == Level("steady", pytest.approx(18))
    assert (level("backup", False), level("backup", True)) == (
        ("all", 18, 100),
        ("steady", 30, 100),
    )
    assert level("backup", False, fitted_limit_nats=20).limit_nats == 20
    assert level("shadow", False) is level("off", True) is None


def test_an_attempt_is_followed_from_chance_to_its_near_miss():
    attempt = Attempt()
    for now_s, nats in enumerate([4, 5, 9, 8, 9]):
        attempt.follow(nats, now_s)
    assert (attempt.began_s, attempt.best_s, attempt.stalled_s, attempt.enough_s) == (1, 2, 2, inf)
    assert attempt.near_miss(13, 10) is None
    assert [attempt.near_miss(12, 10), attempt.near_miss(12, 10)] == [NearMiss(0.75, 1, 8), None]
    attempt.follow(10.9, 5)
    attempt.follow(30, 6)
    attempt.bar_nats = 40
    attempt.follow(10, 7)
    assert (attempt.enough_s, attempt.bar_nats, attempt.peak_nats) == (5, 22, 22)
    attempt.lower_to(7)
    assert (attempt.nats, attempt.bar_nats, attempt.peak_nats) == (7, 19, 19)


def test_a_person_who_keeps_going_is_found_again_after_the_recall_time():
    listener = Listener(SETTINGS)
    first_s, second_s = finds_s(listener, signal(260))
    assert first_s < 60
    assert 180 <= second_s - first_s < 185
    assert listener.pace_per_min == pytest.approx(15, abs=0.3)
    assert listener.attempts["all"].nats < 60


def test_after_a_rest_the_evidence_is_spent_and_the_next_call_is_new():
    listener = Listener(SETTINGS)
    assert len(finds_s(listener, np.r_[signal(50), signal(50, nats=0)])) == 1
    assert (listener.rung, listener.progress(LEVEL), isnan(listener.pace_per_min)) == (
        None,
        0,
        True,
    )
    assert 110 < finds_s(listener, signal(50, seed=1))[0] < 135


def test_a_finding_that_did_not_ring_needs_a_further_calls_worth():
    listener = Listener(SETTINGS)
    first_s, second_s, *_ = finds_s(listener, signal(90), then=Listener.ask_for_more)
    assert 20 < second_s - first_s < 45
    assert listener.attempts["night"].found_s >= second_s
    assert listener.progress(LEVEL) < 1


def test_a_slow_level_waits_its_time_and_shows_its_progress():
    listener, slow = Listener(SETTINGS), Level("all", 18, 100)
    assert not finds_s(listener, signal(60), slow)
    assert listener.progress(slow) == listener.under_way_s("all") / 100
    began_s = listener.attempts["all"].began_s
    assert 100 <= finds_s(listener, signal(130)[300:], slow)[0] - began_s < 104


def test_what_is_held_back_rings_after_a_few_more_seconds():
    listener, values = Listener(SETTINGS), signal(100)
    finds_s(listener, values[:300], Level("night", 99))
    listener.hold_back(LEVEL)
    assert 5 < listener.attempts["night"].nats < LEVEL.limit_nats - 1
    assert 61 < finds_s(listener, values[300:])[0] < 80


def test_missing_seconds_neither_ring_nor_end_the_attempt():
    listener = Listener(SETTINGS)
    finds_s(listener, signal(40), Level("night", 99))
    before = listener.attempts["night"].nats
    assert not finds_s(listener, np.full(200, nan))
    assert (listener.attempts["night"].nats, listener.attempts["night"].stalled_s > 0) == (
        before,
        True,
    )
    assert finds_s(listener, signal(10))


def test_a_calibration_that_comes_and_goes_keeps_the_evidence():
    listener, values = Listener(SETTINGS), signal(60).tolist()
    finds_s(listener, signal(30), Level("night", 99))
    before = listener.attempts["night"].nats
    listener.hear({"calibrated": values[150], "default": values[150], "muscle": nan})
    assert listener.attempts["night"].nats == pytest.approx(before)
    listener.hear({"default": values[151]})
    assert listener.attempts["night"].nats == pytest.approx(before)


def test_a_call_that_is_marked_false_is_told_of_and_rings_no_more():
    def ring(listener, view):
        listener.rang(view)
        listener.name_call("pump")

    listener, values = Listener(SETTINGS), signal(400, 12)
    (rang_s,) = finds_s(listener, values[:600], then=ring)
    listener.mark_call("another")
    assert listener.marked_per_min == ()
    listener.mark_call("pump")
    (told,) = listener.news(LEVEL)
    assert (listener.marked_per_min, told.reason) == ((12,), "marked")
    assert told.lasted_s == 120 - rang_s + SHORTEST_S
    assert not finds_s(listener, values[600:])


def news_of(listener, values, level=LEVEL):
    told = []
    for value in values.tolist():
        if listener.hear({"default": value}):
            assert not listener.reaches(level)
            assert 0 <= listener.progress(level) <= 1
            told += [(listener.now_s, each) for each in listener.news(level)]
    return told


def test_a_rhythm_outside_the_paces_is_told_of_once():
    ((_, told),) = news_of(Listener(SETTINGS), signal(90, 24))
    assert (told.reason, round(told.pace_per_min)) == ("pace", 24)


def test_a_machine_with_overtones_at_a_calling_pace_is_told_of_once_and_never_found():
    t_s = np.arange(5 * 200) / 5
    square = signal(200, nats=0) + 2 * (t_s % 16 < 4)
    ((_, told),) = news_of(Listener(SETTINGS), square)
    assert (told.reason, round(told.pace_per_min)) == ("machine", 8)


def test_a_slow_level_waits_for_the_caller_to_go_on_before_it_tells_of_a_near_miss():
    values = np.r_[signal(70), signal(200, nats=0, seed=1)]
    news_of(heard := Listener(SETTINGS), values[:380], Level("all", 99))
    limit_nats = 1.2 * heard.attempts["all"].best_nats
    ((soon_s, near),) = news_of(Listener(SETTINGS), values, Level("all", limit_nats))
    ((late_s, _),) = news_of(Listener(SETTINGS), values, Level("all", limit_nats, 100))
    assert isinstance(near, NearMiss)
    assert soon_s < late_s


def test_a_carers_mark_holds_though_noise_has_half_hidden_the_machine_for_a_while():
    listener, t_s = Listener(SETTINGS), np.arange(600) / 5
    finds_s(listener, signal(120, 12) * np.where(abs(t_s - 45) < 17, 0.35, 1))
    listener.mark_machine(12, 120)
    assert listener.marked_per_min == (12,)


@pytest.mark.parametrize("seed", [1, 13, 20, 21])
@pytest.mark.parametrize("level", [LEVEL, Level("all", 18)])
def test_scraps_between_restarts_do_not_add_up_to_a_call(level, seed):
    listener = Listener(SETTINGS)
    for scrap in np.random.default_rng(seed).permutation(np.split(signal(1200, 16), 300)):
        listener.bridge()
        assert not finds_s(listener, scrap, level)
        assert listener.attempts["all"].nats < 18  # A veto must not be all that keeps it quiet.


def hear_both(listener, calibrated, default):
    found = []
    for one, other in np.broadcast(calibrated, default):
        if listener.hear({"calibrated": one, "default": other}) and listener.reaches(LEVEL):
            found.append(listener.now_s)
            listener.rang()
    return found


def test_missing_seconds_add_no_evidence():
    listener, slow = Listener(SETTINGS), Level("steady", 30)
    finds_s(listener, signal(60), slow)
    before = listener._nats()[0]
    finds_s(listener, np.full(5 * 110, nan), slow)
    assert listener._nats()[0] == pytest.approx(before, abs=0.01)


def test_the_evidence_of_a_lost_signal_does_not_stand_in_the_way_of_another():
    listener = Listener(SETTINGS)
    assert hear_both(listener, signal(400, nats=0), signal(400, seed=1))
    assert not hear_both(listener, signal(200, nats=0, seed=2), nan)
    assert hear_both(listener, signal(60, seed=3), nan)


def test_a_signal_that_comes_and_goes_keeps_its_evidence():
    def nats(default):
        listener, call = Listener(SETTINGS), signal(70)
        hear_both(listener, np.r_[call, np.full(5 * 50, nan)], default)
        return listener.attempts["all"].nats

    assert nats(signal(120, nats=0, seed=1)) == pytest.approx(nats(nan), abs=0.1)


def test_evidence_that_is_weighed_again_brings_a_further_finding_no_nearer():
    found, fresh = Attempt(11, bar_nats=23), Attempt(11)
    for attempt in (found, fresh):
        attempt.raise_to(Attempt(30))
    assert (found.nats, found.bar_nats, fresh.nats, fresh.bar_nats) == (30, 42, 30, 0)


@pytest.mark.long
@pytest.mark.parametrize("level", [LEVEL, Level("all", 18, 100)])
def test_the_slowest_stretch_of_surrogate_sleep_is_no_clear_call(data, level):
    """Its smooth swings fit a slow pace closely, and `clear` bears no discount for slow noise."""
    for seed in (1_000_033, 1_000_079):
        stretch = over_a_second(surrogate(real_night(), seed))[5 * 11_400 : 5 * 12_900]
        assert not finds_s(Listener(SETTINGS), stretch, level)

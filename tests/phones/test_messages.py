"""What the phones are told, and in which words."""

from collections import Counter
from zoneinfo import ZoneInfo

import pytest

from accounts import SILENT as NO_DAEMON
from accounts import account
from nightbell.control.account import Account, Concern
from nightbell.engine.settings import Settings
from nightbell.phones import services
from nightbell.phones.messages import LONGEST_BODY, News, folded, may_go, why_cannot, with_news
from nightbell.phones.watch import CALLING, RELAY, SILENT, Watch

QUIET = Settings(timezone="UTC")
ZONE = ZoneInfo("Asia/Tokyo")
WELL, CANNOT = account(), account(fault="no_signal")


def told(watch, looks, to="first", settings=QUIET):
    """The time and the kind of each message."""
    return [
        (at_s, news.kind)
        for at_s, seen in looks
        for news in getattr(watch.look(seen, settings, at_s), to)
    ]


def during(seen, start_s, end_s, step_s=10):
    return [(at_s, seen) for at_s in range(start_s, end_s, step_s)]


def waiting(start_s, end_s, call_id="a"):
    return [(at_s, account(at_s - start_s, call_id)) for at_s in range(start_s, end_s, 10)]


def test_a_call_is_news_at_its_own_time():
    assert Watch().look(account(20), QUIET, 120).first == [News.at(100, "calling", CALLING)]


def test_a_call_that_the_relay_refuses_is_news_once():
    call = {"call_id": "a", "cause": "rhythm", "state": "waiting", "failed": True}
    watch, seen = Watch(), account(calls=[call])
    both = [News.at(100, "relay", RELAY), News.at(100, "calling", CALLING)]
    assert [watch.look(seen, QUIET, at_s).first for at_s in (100, 101)] == [both, []]


def test_a_call_that_the_relay_goes_on_refusing_is_sent_again_as_such():
    def refused(call_id):
        call = {"call_id": call_id, "cause": "rhythm", "state": "waiting", "failed": True}
        return account(calls=[call])

    watch = Watch()
    sent = [news for s in range(100, 999, 10) for news in watch.look(refused("a"), QUIET, s).first]
    assert sent[2:] == [News.at(at_s, "relay", RELAY) for at_s in (160, 280, 520)]
    assert told(watch, [(1000, refused("b"))]) == [(1000, "relay"), (1000, "calling")]


def test_the_wait_of_a_call_that_is_first_seen_late_counts_from_its_ring():
    looks = waiting(100, 400)[5:]
    assert told(Watch(), looks) == [(s, "calling") for s in (150, 160, 280)]
    assert told(Watch(), looks, "second") == [(280, "unanswered")]


def test_a_daemon_that_stops_answering_does_not_answer_the_call():
    looks = waiting(100, 250) + during(NO_DAEMON, 250, 290)
    assert told(Watch(), looks, "second") == [(280, "unanswered")]


def test_a_test_call_is_no_news():
    call = {"call_id": "t", "cause": "test", "state": "waiting"}
    assert not told(Watch(), [(100, account(calls=[call]))])


def test_an_unanswered_call_is_sent_again_three_times():
    assert told(Watch(), waiting(100, 4000)) == [(s, "calling") for s in (100, 160, 280, 520)]


def test_an_acknowledgement_ends_the_reminders():
    assert told(Watch(), waiting(100, 150) + during(WELL, 150, 900)) == [(100, "calling")]


def test_every_call_is_sent_even_when_the_reminders_are_used_up():
    looks = [look for n in range(60) for look in waiting(n * 200 + 1, n * 200 + 200, str(n))]
    sent = told(Watch(), looks)
    assert {(n * 200 + 1, "calling") for n in range(60)} <= set(sent)
    assert len(sent) == 60 + 30


def test_nobody_is_stood_down_while_a_call_waits():
    looks = during(CANNOT, 100, 120) + waiting(120, 170) + during(WELL, 170, 200)
    assert told(Watch(), looks) == [
        (100, "cannot"),
        (120, "calling"),
        (130, "mended"),
        (170, "well"),
    ]


def test_a_fault_is_no_news_until_it_rings():
    assert not told(Watch(), during(account(fault="no_signal", fault_has_rung=False), 100, 150))


def test_a_lasting_fault_backs_off_to_once_an_hour():
    times_s = [at_s - 10 for at_s, _ in told(Watch(), during(CANNOT, 10, 86_400))]
    assert times_s[:6] == [0, 300, 1200, 3900, 7500, 11_100]
    assert len(times_s) < 30


@pytest.mark.parametrize(("bad_s", "well_s"), [(10, 20), (320, 100), (1300, 3700), (20, 3620)])
def test_a_fault_that_comes_and_goes_leaves_room_for_calls(bad_s, well_s):
    looks = [(s, CANNOT if s % (bad_s + well_s) < bad_s else WELL) for s in range(10, 86_400, 10)]
    watch, believed, count = Watch(), "well", Counter()
    for look in looks:
        first, second = watch.look(look[1], QUIET, look[0])
        count.update(news.kind for news in first + second)
        believed = first[-1].kind if first else believed
        assert believed == "cannot" or look[1] is WELL
    assert count["well"] and count.total() < 200


def test_a_fault_that_returns_before_the_all_clear_is_news_at_once():
    looks = [(s, CANNOT if s in (10, 100, 130) else WELL) for s in range(10, 140, 10)]
    assert told(Watch(), looks) == [(10, "cannot"), (30, "well"), (100, "cannot"), (130, "cannot")]


@pytest.mark.parametrize(
    "changes",
    [
        {"calls": [{"call_id": "f", "cause": "fault", "state": "ringing"}]},
        {"stream": {"kind": "power", "rate_hz": 5, "t_s": 9, "channels": {}, "simulated": True}},
    ],
)
def test_all_is_not_well_with_a_held_ring_or_a_simulated_source(changes):
    assert told(Watch(), [(10, CANNOT), *during(account(**changes), 20, 99)]) == [(10, "cannot")]


@pytest.mark.parametrize("tell_needs", [False, True])
def test_a_need_is_sent_only_if_the_site_chooses_and_spelling_never(tell_needs):
    settings, watch = Settings(notify={"tell_needs": tell_needs}), Watch()
    choice = {"is_open": False, "item": "head", "about": "pain", "at_unix_s": 1}
    seen = [
        account(choice=choice | {"topic": t, "choice_id": t}) for t in ("need", "need", "spelling")
    ]
    texts = [news.text for each in seen for news in watch.look(each, settings, 5).first]
    assert texts == (["They picked: pain: head."] if tell_needs else [])


def test_each_need_is_sent_once_while_it_is_fresh():
    def sent(choice_id, about, item, age_s=0):
        choice = {"choice_id": choice_id, "topic": "need", "about": about, "item": item}
        seen = account(choice=choice | {"is_open": not item, "at_unix_s": 9000 - age_s})
        return [news.text for news in watch.look(seen, settings, 9000).first]

    settings, watch = Settings(notify={"tell_needs": True}), Watch()
    assert sent("a", None, "turn", age_s=1801) == []
    assert sent("b", None, "pain") == ["They picked: pain."]
    assert sent("c", "pain", None) == []
    assert sent("c", "pain", "head") == ["They picked: pain: head."]


def test_the_all_clear_promises_no_more_than_the_screen():
    def all_clear(**changes):
        watch = Watch()
        told(watch, [(10, CANNOT), (20, WELL)])
        (news,) = watch.look(account(**changes), QUIET, 30).first
        return news.text

    assert all_clear(readiness="proven", call_chance=0.9).startswith("The person can call")
    assert "no call is waiting. NOT PROVEN" in all_clear(readiness="unproven")


def test_a_fault_is_told_in_its_own_words():
    assert Watch().look(CANNOT, QUIET, 10).first[0].text.startswith("No signal from the amplifier")


def test_a_simulated_source_does_not_mend_a_fault():
    stream = {"kind": "power", "rate_hz": 5, "t_s": 9, "channels": {}, "simulated": True}
    looks = [(10, CANNOT), *during(account(5, stream=stream), 20, 60)]
    assert told(Watch(), looks) == [(10, "cannot"), (20, "calling")]


def test_a_fault_that_returns_after_a_moment_is_the_same_fault():
    assert told(Watch(), [(100, CANNOT), (110, WELL), (119, CANNOT)]) == [(100, "cannot")]


def test_a_fault_that_returns_after_its_escalation_is_escalated_again():
    looks = [*during(CANNOT, 100, 300), (300, WELL), *during(CANNOT, 310, 500)]
    assert told(Watch(), looks, "second") == [(280, "unanswered"), (490, "unanswered")]


@pytest.mark.parametrize(
    ("kinds", "words"), [(("cannot", "mended"), "fault is gone"), (("calling", "relay"), "relay")]
)
def test_the_title_is_of_the_most_urgent_news_that_still_holds(kinds, words):
    assert words in folded([News.at(1, kind, "") for kind in kinds], "Bed", ZONE, 1).title


def test_a_fault_that_outlasts_a_silence_is_news_at_once():
    silenced = account(fault="no_signal", fault_has_rung=False, silenced_for_s=5)
    looks = during(CANNOT, 10, 5000) + during(silenced, 5000, 5100) + during(CANNOT, 5100, 5200)
    assert told(Watch(), looks)[-1] == (5100, "cannot")


def test_the_second_list_hears_once_of_the_oldest_call_and_then_that_all_is_well():
    looks = waiting(100, 150) + waiting(150, 900, "b") + during(WELL, 900, 999)
    assert told(Watch(), looks, "second") == [(280, "unanswered"), (900, "well")]


def test_the_second_list_hears_nothing_of_a_call_that_is_acknowledged_in_time():
    assert not told(Watch(), waiting(100, 270) + during(WELL, 270, 999), "second")


def test_a_trouble_is_escalated_once_and_again_after_it_was_mended():
    looks = during(CANNOT, 100, 400) + during(WELL, 400, 1100) + during(CANNOT, 1100, 1400)
    assert told(Watch(), looks, "second") == [
        (280, "unanswered"),
        (410, "well"),
        (1280, "unanswered"),
    ]


def test_a_silence_puts_off_the_escalation():
    looks = [(2000, CANNOT), (2100, account(fault="no_signal", silenced_for_s=300))]
    assert told(Watch(), looks + during(NO_DAEMON, 2110, 2500), "second") == [(2400, "unanswered")]


def test_a_daemon_that_does_not_answer_is_told_of_again_and_so_is_its_return():
    looks = [(at_s, NO_DAEMON) for at_s in (100, 159, 160, 459, 460)] + [(470, WELL), (481, WELL)]
    assert told(Watch(), looks) == [(160, "silent"), (460, "silent"), (481, "well")]


def test_a_stop_that_has_rung_is_told_at_once():
    stopped = Account((Concern("silent"),), None)
    assert Watch().look(stopped, QUIET, 100).first == [News.at(100, "silent", SILENT)]


def test_a_silence_puts_off_the_alarm_only_until_it_ends():
    looks = [(100, account(silenced_for_s=600)), *((s, NO_DAEMON) for s in (110, 690, 701))]
    assert told(Watch(), looks) == [(701, "silent")]


def test_a_silent_daemon_is_told_of_even_if_the_clock_is_set_back():
    assert told(Watch(), [(at_s, NO_DAEMON) for at_s in (5000, 1000, 1060, 1060)]) == [
        (1060, "silent")
    ]


def test_the_morning_note_comes_once_by_the_sites_clock_and_only_with_something_to_say():
    watch = Watch(near_misses=2)
    settings = Settings(timezone="Asia/Tokyo", notify={"morning_note_at": "09:10"})
    assert not watch.look(WELL, settings, 599).first
    text = (
        "Ask whether they tried to call and failed. Near misses: 2. "
        "The call is not proven. Ask them for one, with `nightbell call prove`."
    )
    unproven = account(readiness="unproven")
    assert watch.look(unproven, settings, 600).first == [News.at(600, "morning", text)]
    assert not told(watch, [(601, unproven), (87_000, WELL)], settings=settings)


def test_only_our_own_words_for_a_fault_are_sent():
    both = why_cannot(["signal_flat", "secret", "decoder_failed"])
    assert both == f"{why_cannot(['signal_flat'])} {why_cannot(['decoder_failed'])}"
    assert both.startswith("The signal is flat. Stay with the person.")
    assert why_cannot(["secret"]) == "Stay with the person, and tell a technician."


def test_good_news_that_has_waited_is_held_back_once_it_is_untrue():
    queue = [News.at(1, kind, "") for kind in ("cannot", "mended", "well")]
    assert [may_go(queue, each) for each in (WELL, account(5), CANNOT)] == [
        queue,
        queue[:2],
        queue[:1],
    ]


def test_a_long_message_is_cut_and_keeps_the_call_first():
    queue = [
        *(News.at(n, "cannot", f"{n}" * 200) for n in range(30)),
        News.at(40, "calling", CALLING),
    ]
    body = folded(queue, "bed 4", ZONE, 41).body
    assert body.startswith(f"Thu 09:00:40: {CALLING}")
    assert len(body) == LONGEST_BODY


@pytest.mark.parametrize(
    ("url", "wanted"),
    [
        (f"pover://{'u' * 30}@{'a' * 30}", {"priority": 2, "interval": 60}),
        (
            f"pover://{'u' * 30}@{'a' * 30}?interval=30&priority=low",
            {"priority": 2, "interval": 30},
        ),
        ("bark://bark.invalid/key", {"level": "critical"}),
        ("psafers://key", {"priority": 2}),
    ],
)
def test_each_service_is_asked_for_its_most_urgent_delivery(url, wanted):
    (service,) = services.recipients(url, urgent=True)
    assert {key: getattr(service, key) for key in wanted} == wanted


def test_a_queue_folds_into_one_message_under_the_most_urgent_title():
    queue = []
    for at_s, kind, text in [(0, "cannot", "A."), (5, "cannot", "B."), (9, "cannot", "A.")]:
        queue = with_news(queue, News.at(at_s, kind, text))
    body = "Thu 09:00:05: B.\nDELIVERED LATE. Thu 09:00:09 (2 times since Thu 09:00:00): A."
    assert folded(queue, "bed 4", ZONE, 65) == ("Go to bed 4: the person cannot call", body, True)
    queue = with_news(queue, News.at(10, "well", "C."))
    assert folded(queue, "bed 4", ZONE, 10)[::2] == (
        "No need to go to bed 4: all is well again",
        False,
    )
    calling = [*queue, News.at(10, "calling", "D."), News.at(11, "morning", "E.")]
    assert folded(calling, "bed 4", ZONE, 11)[::2] == (
        "Go to bed 4 now: the person is calling",
        True,
    )
    assert "cannot call" in folded([queue[0], calling[-1]], "bed 4", ZONE, 11).title

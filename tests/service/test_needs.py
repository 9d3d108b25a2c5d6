"""Needs, answers and spelling, from signal, through the real daemon."""

import json
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from textual.widgets import TextArea

from nightbell.common.errors import InputError
from nightbell.control.protocol import Pick
from nightbell.sources.sim.sessions import cued_session, write_csv
from nightbell.store import spelt
from nightbell.store.home_config import load_config
from nightbell_tui.carer import CarerApp
from rig import cli
from site_rig import wait_for
from technician import technician


@contextmanager
def bedside(site, *wants, **pick):
    """A calibrated person who hears the offers. Each pick moves them on to their next want."""
    site.always("night-rhythm")
    site.configure(pick=pick, sound={"output": "none", "question_voice": "none"})
    write_csv(cued_session(7), site.root / "cued.csv")
    cli(site, "calibrate", "night", site.root / "cued.csv")
    site.start()
    left = list(wants)

    def hear(feed, record):
        match record:
            case {"event": "pick.offered", "item": item}:
                feed.person.wants = left[:1]
                feed.person.offered(item, 0.4)
            case {"event": "picked", "item": str()}:
                del left[:1]
            case {"event": "call.requested"}:
                feed.person.heard()
            case {"event": "menu.offered", "item": "nurse"}:
                feed.speed = 1  # The menu must stay open until the test has used it.

    feed = site.attentive_feed(4, hear)
    wait_for(lambda: (stream := site.client.status().stream) and stream.t_s > 15)
    try:
        yield feed
    finally:
        feed.stop()


@pytest.mark.live
@pytest.mark.long
async def test_after_a_call_the_needs_are_offered_shown_and_logged_with_it(site):
    site.set_clock(
        f"{datetime.now(UTC).date() + timedelta(2)}T03:00:00+00:00"
    )  # As the demo's clock differs.
    with bedside(site, "pain", "chest", after_call=True) as feed:
        async with technician(site, CarerApp) as carer:
            feed.person.call_until_heard()
            await carer.sees("The person CALLED")
            await carer.sees("The person picked this")
            await carer.until(lambda: carer.app._call._word.text == "PAIN: CHEST")
    site.wait_logged("picked", 2)
    (call,) = site.logged("call.placed")
    picks = [(each["item"], each["call_id"]) for each in site.logged("picked")]
    assert picks == [("pain", call["call_id"]), ("chest", call["call_id"])]
    assert site.switches() == [True, False]


@pytest.mark.live
@pytest.mark.long
def test_a_question_is_answered_by_moving_with_no_change_of_policy(site):
    with bedside(site, "no", "yes"):
        assert site.run("ask", "Are you cold?").stdout.startswith("no ")
        check = json.loads(site.run("ask", "--check", "--json").stdout)
        status = site.client.status()
    assert (status.policy, status.checks) == ("night-rhythm", [check["expected"] == "yes"])


@pytest.mark.live
@pytest.mark.long
def test_spelling_goes_on_from_its_text_after_a_restart(site):
    with bedside(site, "t", "finished"):
        spelt.save_draft(site.home, "i")
        assert json.loads(site.run("spell", "--json").stdout) == {"text": "it", "finished": True}
    assert (spelt.draft(site.home), spelt.finished(site.home)) == ("", ["it"])


@pytest.mark.live
@pytest.mark.long
def test_a_call_ends_a_choice_once_and_rings(site):
    with bedside(site, rounds=6) as feed:
        site.client.send(Pick(items=["suction", "pain", "turn", "cold"]))
        assert "something else" in site.run("pick", "a", "b", expect=2).stderr
        feed.person.call_until_heard()
        site.wait_logged("call.placed", cause="rhythm")
        site.wait_logged("picked")
    assert [each["item"] for each in site.logged("picked")] == [None]


@pytest.mark.long
async def test_the_list_of_needs_is_edited_in_any_language(site):
    site.configure(sound={"question_voice": "none"})
    site.start()
    async with technician(site) as tech:
        await tech.press("6 e", "most urgent first", "suction")
        tech.app.screen.query_one(TextArea).text = "Absaugen\nabsaugen"
        await tech.press("ctrl+s", "given twice")
        tech.app.screen.query_one(TextArea).text = "Absaugen\n\nSchmerz: Kopf / Rücken, unten"
        await tech.press("ctrl+s", "a carer must read some out")
    assert load_config(site.home).settings.pick.needs == (
        "Absaugen",
        "Schmerz: Kopf / Rücken, unten",
    )


@pytest.mark.live
@pytest.mark.long
def test_a_carer_can_end_a_question(site):
    with bedside(site, rounds=6):  # The question must outlast a slow start of the command.
        asking = site.spawn("ask", "Are you cold?")
        site.wait_logged("pick.offered")
        site.run("pick", "--stop")
        assert asking.wait() == 1


@pytest.mark.live
@pytest.mark.long
def test_a_question_by_movement_is_refused_while_the_menu_is_open(site):
    with bedside(site) as feed:
        site.client.set_mode("day")
        settled_s = site.client.status().stream.t_s + 20  # The day decoder first learns the rest.
        wait_for(lambda: site.client.status().stream.t_s > settled_s)
        feed.person.do("escape")
        site.wait_logged("menu.offered")
        with pytest.raises(InputError, match="menu"):
            site.client.ask("Are you cold?", by_movement=True)
        wait_for(lambda: feed.speed == 1)
        feed.speed = 4
        site.wait_logged("menu.closed")
        choice_id = site.client.send(Pick(items=["turn"]))
        site.stop()
    assert [each["item"] for each in site.logged("picked", choice_id=choice_id)] == [None]


@pytest.mark.long
def test_needs_in_a_code_page_are_warned_of_until_they_are_saved_as_unicode(site):
    def warnings():
        return " ".join(site.client.status().warnings)

    site.configure(pick={"needs": ["suction", "боль"]})
    text = site.home.settings.read_text()
    site.home.settings.write_bytes(text.encode("cp1251"))
    site.start()
    wait_for(lambda: "The letters of 'áîëü' were guessed" in warnings())
    site.home.settings.write_text(text)
    wait_for(lambda: "guessed" not in warnings())

"""A night at the keys, as a carer."""

import asyncio
from datetime import date

import pytest
from textual.widgets import Input

from nightbell.control.account import account_of
from nightbell.control.protocol import ChoiceStatus, LastCallStatus
from nightbell.service.status import status_of
from nightbell.store.carers_log import read_nights
from nightbell_tui.bedside_app import TYPING_S
from nightbell_tui.call_panel import _shown_choice
from nightbell_tui.carer import CarerApp
from rig import Bench, config, simulated
from technician import screen_text, technician


def sleeping_bedside(site):
    site.always("night-rhythm")
    site.configure(notify={"bed": "room 4"})
    site.set_clock("2026-03-19T03:00:00+00:00")
    site.start()
    return site.feed(speed=15).person


async def test_from_a_call_to_the_mornings_questions(site):
    person, bells = sleeping_bedside(site), []
    async with technician(site, CarerApp) as carer:
        carer.app.bell = lambda: bells.append(True)
        await carer.sees("Room 4", "To call: ")
        await carer.press("s", "Silence faults")
        person.do("call")
        await carer.sees("The person CALLED", "Silence faults")
        assert bells
        await carer.press("a", "Acknowledged 1 call")
        await carer.press("escape l", "Did the person mean to call at 03:0")
        await carer.press("y", "call in vain")
        await carer.press("backspace 2 enter enter", "The night is logged")
        assert "CALLED" not in screen_text(carer.app)
    (night,) = read_nights(site.home, carer.app.zone)
    assert (night.night, night.missed, night.calls[0].verdict) == (date(2026, 3, 18), 2, "intended")


@pytest.mark.long
async def test_in_a_text_field_a_lone_key_acknowledges_and_a_word_does_not(site, monkeypatch):
    person = sleeping_bedside(site)
    async with technician(site) as tech:
        await tech.press("4", "events")
        field = tech.app.open_pane.query(Input).first().focus()
        person.do("call")
        await tech.sees("The person CALLED")
        with monkeypatch.context() as slow_typist:
            slow_typist.setattr("nightbell_tui.bedside_app.TYPING_S", 60)
            await tech.press("a l a r m")
        assert (field.value, bool(site.client.status().unanswered)) == ("alarm", True)
        await asyncio.sleep(TYPING_S)
        monkeypatch.setattr("nightbell_tui.bedside_app.SECOND_PRESS_S", 60)
        await tech.press("a a a", "Acknowledged 1 call")
        assert field.value == "alarm"


async def test_a_calibration_that_was_begun_elsewhere_shows_on_its_tab(site):
    site.start()
    site.feed(speed=2)
    async with technician(site) as tech:
        await tech.until(lambda: tech.app.status and tech.app.status.can_call)
        await tech.press("2", "History")
        site.client.calibrate("night")
        await tech.sees("s left", "Cancel")


@pytest.mark.long
async def test_a_call_that_the_relay_refuses_is_not_said_to_be_over(site):
    person = sleeping_bedside(site)
    site.board.unplug()
    async with technician(site, CarerApp) as carer:
        person.call_until_heard()
        await carer.sees("the relay did NOT ring", "This stays until it rings")
        assert "waited" not in screen_text(carer.app)
        await carer.press("a", "The relay has not rung, so their call stands")


def test_a_list_from_which_nothing_was_picked_does_not_replace_a_call():
    bench = Bench(config("night-rhythm")).play(simulated([], 5))
    call = LastCallStatus(call_id="1", cause="rhythm", age_s=90)
    ended = {"choice_id": "2", "topic": "need", "about": None, "is_open": False}
    for item, is_shown in (("suction", True), (None, False)):
        choice = ChoiceStatus(**ended, item=item, at_unix_s=bench.unix_s)
        status = status_of(bench.engine, bench.unix_s, None)
        status = status.model_copy(update={"unanswered": call, "choice": choice})
        assert bool(_shown_choice(account_of(status), "")) == is_shown

"""The main screens, as text. Set NIGHTBELL_RENEW_SNAPSHOTS=1 to renew them, and read the diff."""

import os
import re
from pathlib import Path

import pytest

from accounts import SILENT, account
from nightbell.store.home import Home
from nightbell.store.home_setup import create_home
from nightbell_tui.app import NightbellApp
from nightbell_tui.carer import CarerApp
from nightbell_tui.large import Large, large
from nightbell_tui.link import Link, Update
from technician import screen_text

FOLDER = Path(__file__).with_name("snapshots")
NEED = {"choice_id": "a", "topic": "need", "about": "pain", "item": "head", "is_open": False}
NEED |= {"at_unix_s": 2e9}
SCENES = {
    # A scene's name: the state of the bedside, and the keys that are pressed.
    "well": (lambda: account(), ""),
    "attempt": (lambda: account(progress={"rhythm": 0.72}), ""),
    "call": (lambda: account(83), ""),
    "call-over-dialog": (lambda: account(83), "s"),
    "needs": (lambda: account(choice=NEED), ""),
    "fault": (lambda: account(fault="no_signal", stream=None), ""),
    "no-daemon": (lambda: SILENT, ""),
}


def as_text(app):
    """Large letters differ a little between FreeType releases, so their words stand for them."""
    rows = re.sub("[▀▄█]", " ", screen_text(app)).splitlines()
    words = [each.text for each in app.screen.query(Large) if each.region.area]
    return "\n".join([*(row.rstrip() for row in rows), f"Large: {words}", ""])


@pytest.mark.slow
@pytest.mark.parametrize("size", [(80, 24), (140, 40)], ids=["80x24", "140x40"])
@pytest.mark.parametrize("interface", [NightbellApp, CarerApp])
async def test_each_screen_is_as_it_was(interface, size, tmp_path, monkeypatch, request):
    monkeypatch.setattr(Link, "start", lambda _: None)
    create_home(home := Home(tmp_path))
    shown = ""
    async with (app := interface(home)).run_test(size=size) as pilot:
        await pilot.pause()
        await app.workers.wait_for_complete()
        for name, (state, keys) in SCENES.items():
            await pilot.press(*keys)
            for _ in range(2):
                app.post_message(Update(state().status, [], state()))
                await pilot.pause()
            shown += f"=== {name}\n{as_text(app)}"
            await pilot.press(*["escape"] * len(keys))
    path = FOLDER / f"{request.node.callspec.id}.txt"
    if os.environ.get("NIGHTBELL_RENEW_SNAPSHOTS"):
        path.write_text(shown, "utf-8")
    assert shown == path.read_text("utf-8")


@pytest.mark.parametrize("text", ["CANNOT CALL", "Schmerz übrall", "Боль"])
def test_large_words_fill_much_of_their_space_and_never_more(text):
    rows = large(text, 76, 14)
    assert 4 <= len(rows) <= 14 and 38 <= max(map(len, rows)) <= 76
    assert set("".join(rows)) <= set(" ▀▄█")


@pytest.mark.parametrize(("text", "width"), [("痛い", 76), ("CALLING", 10)])
def test_words_that_cannot_be_drawn_are_plain_text(text, width):
    assert large(text, width, 14) == [text]

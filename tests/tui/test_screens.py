"""What the screens say: the last call, the time to a fault's ring, the log, and the help."""

import dataclasses
import time
from types import UnionType
from typing import Literal, get_args, get_origin

import pytest
from textual.app import App
from textual.geometry import Region
from textual.widgets import TabbedContent

from nightbell.engine.calls import Report
from nightbell.engine.health.faults import raised
from nightbell.events import EVENT_TYPES, Notice
from nightbell.service.status import status_of
from nightbell.store import eventlog
from nightbell_tui.app import PANES
from nightbell_tui.bars import verdict
from nightbell_tui.panes.calibration import MOVEMENT_TITLE, TRACE_TITLES
from nightbell_tui.sentences import sentence
from nightbell_tui.table import Table
from nightbell_tui.words import bar
from rig import Bench, calibrate_listener, calling, config, simulated
from technician import screen_text, technician

EXAMPLES = {UnionType: None, str: "x", int: 1, float: 1.0, bool: True, list: ["+x"], dict: {}}


def status(bench):
    return status_of(bench.engine, bench.unix_s, None)


def test_the_last_call_outlasts_its_pulse_and_a_restart_until_it_is_acknowledged():
    bench = Bench(config("night-rhythm")).play(calling(20, 70))
    (demand,) = bench.engine.demands()
    for outcome in ("confirmed", "ended"):
        bench.engine.take_report(Report(demand, outcome))
    bench = Bench(bench.engine.config, "2026-03-18T12:06:10+00:00", bench.engine.state())
    assert not bench.engine.demands()
    assert "CALLED 5 min ago" in verdict(status(bench))[0]
    assert [bench.engine.acknowledge("carer") for _ in range(2)] == [1, 0]
    assert [each.call_id for each in bench.named("call.acknowledged")] == [demand.owner]
    assert "CALLED" not in verdict(status(bench))[0]


def test_the_countdown_ends_when_the_fault_rings_and_a_silence_stops_it():
    bench = Bench(config("night-rhythm")).play(simulated([], 10))
    assert status(bench).fault_rings_in_s is None
    left_s = status(bench.wait(20)).fault_rings_in_s
    assert not bench.wait(left_s - 1).calls()
    assert bench.wait(2).calls("fault")
    assert status(bench).fault_rings_in_s == pytest.approx(300, abs=2)
    bench.engine.fault_board.silence(600)
    assert status(bench).fault_rings_in_s is None


@pytest.mark.parametrize("name", EVENT_TYPES)
def test_every_event_reads_as_a_sentence(name):
    def choices(kind):
        literal = get_origin(kind) is Literal
        return get_args(kind) if literal else [EXAMPLES[get_origin(kind) or kind]]

    fields = dataclasses.fields(EVENT_TYPES[name])
    needed = {f.name: choices(f.type) for f in fields if f.default is dataclasses.MISSING}
    for turn in range(6):
        values = {key: each[turn % len(each)] for key, each in needed.items()}
        said = sentence(EVENT_TYPES[name](**values).record(0))
        assert said and "=" not in said and not said.startswith(f"{name} ")


def test_a_record_of_another_version_shows_as_it_is():
    assert sentence({"event": "call.placed", "ring": 1}) == "call.placed ring=1"


def test_each_tab_has_help_bars_stay_apart_and_yes_no_asks_for_no_movement():
    assert all(pane.HELP for pane in PANES.values())
    assert bar(0.5, 4) == "■■··"
    assert "effort" in MOVEMENT_TITLE
    assert "listen" in TRACE_TITLES["yes-no"]


@pytest.mark.long
async def test_long_log_rows_wrap_and_the_ask_tab_offers_the_next_step(site):
    eventlog.append(site.home, [Notice(message="word " * 40 + "END").record(time.time())])
    site.start()
    async with technician(site) as tech:
        await tech.press("4", "END", "started.")
        assert screen_text(tech.app).count("word") == 40
        await tech.press("6", "needs a calibration")
        await tech.press("n", "Choose Yes/no", "History")
        calibrate_listener(site)
        site.always("night-rhythm")
        await tech.press("6", "asks no questions")
        await tech.press("n", "Switch to policy yes-no?")
        await tech.press("y", "Ready. Press n")


async def test_without_colour_a_fault_is_as_bright_as_any_text(site, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    eventlog.append(site.home, [raised("no_signal").record(time.time())])
    async with technician(site) as tech:
        eventlog.append(site.home, [Notice(message="The cursor is here.").record(time.time())])
        await tech.press("4", "Fault: No signal", "2 events")
        strips = tech.app.screen._compositor.render_strips()
        (style,) = (part.style for strip in strips for part in strip if "Fault:" in part.text)
        assert min(style.color.get_truecolor()) > 200


def test_with_no_daemon_the_first_line_is_red():
    text, tone = verdict(None)
    assert ("NO DAEMON" in text, tone) == (True, "bad")


async def test_a_change_of_tab_that_arrives_while_quitting_is_no_crash(site, monkeypatch):
    async with technician(site) as tech:
        await tech.sees("NO DAEMON")
        tabs = tech.app.query_one(TabbedContent)
        late = TabbedContent.TabActivated(tabs, tabs.get_tab("tab2"))
        monkeypatch.setattr(
            TabbedContent, "on_unmount", lambda _: tech.app.post_message(late), raising=False
        )
    assert not tech.app.return_code


async def test_a_table_that_is_drawn_before_it_is_measured_is_not_left_cut_off():
    """The table stands alone, because a pane may fill its own again at any moment."""
    async with App().run_test() as pilot:
        table, lines = Table(), Region(0, 0, 40, 2)
        table.styles.height = 10  # A resize would redraw it anyway.
        await pilot.app.mount(table)
        column = table.add_column("A")
        await pilot.pause()
        table.add_row("a long cell")
        assert "a long cell" not in table.render_lines(lines)[1].text
        while table.columns[column].content_width < len("a long cell"):
            await pilot.pause()
        assert "a long cell" in table.render_lines(lines)[1].text

"""The carers' log: mark each call, and answer the morning's question."""

from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import DataTable, Input, Static

from nightbell.common.users import user_name
from nightbell.events import NEAR_MISSES
from nightbell.store.carers_log import (
    LoggedNight,
    NearMiss,
    NightCall,
    Totals,
    label_call,
    read_nights,
)
from nightbell_tui.dialogs import Ask
from nightbell_tui.event_view import show_event
from nightbell_tui.link import Update
from nightbell_tui.morning import ask_about_missed
from nightbell_tui.pane import Pane
from nightbell_tui.table import Table
from nightbell_tui.words import local, plain

SHOWN_NIGHTS = 60
NEWS = ("call.completed", *NEAR_MISSES)


def _rows_of(night: LoggedNight) -> list[NightCall | NearMiss | None]:
    """None is the night's own row."""
    happened: list[NightCall | NearMiss] = [*night.calls, *night.near_misses]
    return [None, *sorted(happened, key=lambda each: each.record["ts"])]


class NightsPane(Pane):
    HELP = (
        "Each morning, mark last night's calls as intended (i) or false (f). Then ask the person "
        "whether they tried to call and failed, and log the answer with l. A near miss is a sign "
        "that they may have. Enter shows the signal around a call or a near miss."
    )
    BINDINGS: ClassVar[list[BindingType]] = [
        ("i", "label(True)", "Intended"),
        ("f", "label(False)", "False call"),
        ("l", "morning", "Log the morning"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[tuple[LoggedNight, NightCall | NearMiss | None]] = []

    def compose(self) -> ComposeResult:
        yield Static(id="totals", classes="heading")
        yield Static(id="prompt")
        yield Table(cursor_type="row", classes="first")

    def on_mount(self) -> None:
        self.query_one(DataTable).add_columns(
            "Night, and its calls", "Outcome", "Missed", "By", "Note"
        )

    def opened(self, _: object = None) -> None:
        self.host.work(partial(read_nights, self.host.home, self.host.zone), self._show)

    def update_from(self, update: Update) -> None:
        if self.is_open and any(record["event"] in NEWS for record in update.records):
            self.opened()

    def _show(self, nights: list[LoggedNight]) -> None:
        self.query_one("#totals", Static).update(plain(Totals.of(nights)))
        unasked = [night for night in nights[-SHOWN_NIGHTS:] if night.prompt and not night.morning]
        prompt = self.query_one("#prompt", Static)
        prompt.display = bool(unasked)
        if unasked:
            text = f"! {unasked[-1].night:%a %d %b}: {unasked[-1].prompt} Ask them, then press l."
            prompt.update(plain(text, "bold yellow"))
        table = self.query_one(DataTable)
        row = table.cursor_row
        table.clear()
        self._rows = [
            (night, row) for night in reversed(nights[-SHOWN_NIGHTS:]) for row in _rows_of(night)
        ]
        for night, call in self._rows:
            if isinstance(call, NearMiss):
                entry, style = {"note": call.how_far}, "yellow"
                cells = [f"  {call.began:%H:%M} near miss", "  may have tried", ""]
            elif call:
                at = local(call.record, self.host.zone)
                entry, style = call.label or {}, ""
                cells = [f"  {at:%H:%M} {call.record['cause']}", f"  {call.verdict}", ""]
            else:
                entry, style = night.morning or {}, "bold"
                cells = [f"{night.night:%a %d %b %Y}", night.outcome, entry.get("missed", "")]
            cells += [entry.get("user", ""), entry.get("note", "")]
            table.add_row(*(plain(cell, style) for cell in cells))
        table.move_cursor(row=row)

    def on_data_table_row_selected(self, chosen: DataTable.RowSelected) -> None:
        if call := self._rows[chosen.cursor_row][1]:
            show_event(self.host, call.record)
        else:
            self.action_morning()

    def action_label(self, intended: bool) -> None:
        call = self._rows[self.query_one(DataTable).cursor_row][1] if self._rows else None
        if isinstance(call, NearMiss):
            self.host.say("Nothing rang. If they tried to call, press l and count it as missed.")
            return
        if not call:
            self.host.say("Move to a call first.")
            return

        def save(answers: list[str]) -> None:
            label = partial(label_call, self.host.home, call.record["call_id"], intended)
            self.host.work(partial(label, answers[0], user_name()), self.opened)

        note = Input((call.label or {}).get("note", ""), compact=True)
        title = f"This call was {'intended' if intended else 'false'}"
        self.host.ask(Ask(title, {"Reason or note, if any. Enter saves.": note}), save)

    def action_morning(self) -> None:
        if not self._rows:
            return
        night = self._rows[self.query_one(DataTable).cursor_row][0]

        ask_about_missed(self.host, night, self.opened)

"""Reviewing the event log. It reads the files, so it works with the daemon down."""

import textwrap
import time
from functools import partial
from itertools import islice
from math import inf
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal
from textual.widgets import DataTable, Input, Select, Static

from nightbell.common.errors import InputError
from nightbell.events import Record
from nightbell.store.eventlog import log_files
from nightbell.store.logquery import LEVELS, Query, select
from nightbell.store.period import parse_moment
from nightbell_tui.event_view import show_event
from nightbell_tui.pane import Pane
from nightbell_tui.sentences import sentence
from nightbell_tui.table import Table
from nightbell_tui.words import lines, local, plain

PAGE = 100
_STYLES = {"warning": "yellow", "error": "bold red"}
_MARKS = {"warning": "!", "error": "✖"}
MARGIN = 23
"""The columns that the time, the mark, the padding and the scroll bar take."""
MOST_LINES = 6


class LogsPane(Pane):
    HELP = (
        "The log holds everything that happened, newest first. ! marks a warning and ✖ an error. "
        "Enter shows an event's whole record, with the signal around it. Press / to filter by "
        "text, by event name or by time, f to pause or follow, and o for older events."
    )
    BINDINGS: ClassVar[list[BindingType]] = [
        ("slash", "search", "Filter"),
        ("f", "follow", "Follow"),
        ("o", "older", "Older"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._records: list[Record] = []
        self._limit = PAGE
        self._following = True
        self._loading = self._due = False
        self._seen: object = None
        self._width = 0

    def compose(self) -> ComposeResult:
        with Horizontal(id="filters"):
            yield Input(placeholder="search", id="text", compact=True)
            yield Input(placeholder="event: call", id="event", compact=True)
            yield Input(placeholder="since: 7d", id="since", compact=True)
            yield Input(placeholder="until", id="until", compact=True)
            options = [(f"{level} +", level) for level in LEVELS]
            yield Select(options, allow_blank=False, compact=True)
        yield Table(cursor_type="row", classes="first")
        yield Static(id="count")

    def on_mount(self) -> None:
        self.set_interval(1, self._follow)

    def opened(self) -> None:
        self._load()

    def on_resize(self) -> None:
        self._show(self._records)

    def on_input_changed(self) -> None:
        self._limit = PAGE
        self._load()

    def on_select_changed(self) -> None:
        self.on_input_changed()

    def on_input_submitted(self) -> None:
        self.focus_first()

    def on_data_table_row_selected(self, chosen: DataTable.RowSelected) -> None:
        show_event(self.host, self._records[chosen.cursor_row])

    def action_search(self) -> None:
        self.query_one("#text").focus()

    def action_follow(self) -> None:
        self._following = not self._following
        self._load()

    def action_older(self) -> None:
        self._limit, self._following = self._limit + 5 * PAGE, False
        self._load()

    def _follow(self) -> None:
        if self.is_open and self._following:
            newest = [(file, file.path.stat().st_size) for file in log_files(self.host.home)[-1:]]
            if newest != self._seen:
                self._seen = newest
                self._load()

    def _query(self) -> Query:
        text, event, since, until = (field.value.strip() for field in self.query(Input))
        moment = partial(parse_moment, zone=self.host.zone, now_unix_s=time.time())
        return Query(
            moment(since) if since else -inf,
            moment(until) if until else inf,
            tuple(event.replace(",", " ").split()),
            str(self.query_one(Select).value),
            text,
        )

    def _load(self) -> None:
        """One search at a time: what is typed meanwhile is searched next."""
        self._due = self._loading
        if self._loading or not self.is_open:
            return
        try:
            newest = islice(select(self.host.home, self._query(), backward=True), self._limit)
        except InputError as error:
            self.query_one("#count", Static).update(plain(error, "red"))
            return

        def read() -> list[Record]:
            try:
                return list(newest)
            finally:
                self._loading = False

        self._loading = True
        self.host.work(read, self._show)

    def _show(self, records: list[Record]) -> None:
        table = self.query_one(DataTable)
        width = max(20, self.content_size.width - MARGIN)
        if (records, width) != (self._records, self._width):
            # A reader who has moved down stays on their event while new ones arrive above it.
            at = self._records[table.cursor_row] if self._records and table.cursor_row else None
            self._records, self._width = records, width
            table.clear(columns=True).add_columns("Time", "", "What happened")
            for record in records:
                style = _STYLES.get(record["level"], "")
                when = f"{local(record, self.host.zone):%m-%d %H:%M:%S}"
                words = textwrap.wrap(plain(sentence(record)).plain, width, max_lines=MOST_LINES)
                table.add_row(
                    plain(when, style),
                    plain(_MARKS.get(record["level"], ""), style),
                    lines(*(plain(line, style) for line in words)),
                    height=max(1, len(words)),
                )
            table.move_cursor(row=records.index(at) if at in records else 0)
        state = "following" if self._following else "paused"
        more = ", and older ones" if len(records) == self._limit else ""
        self.query_one("#count", Static).update(
            f"{len(records)} events{more}; {state}. Enter shows one."
        )
        if self._due:
            self._load()

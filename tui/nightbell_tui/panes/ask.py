"""Asking a yes/no question, and the running score that says how far to trust the answers."""

from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import DataTable, Input, Static

from nightbell.service.protocol import Status
from nightbell_tui.dialogs import Ask
from nightbell_tui.link import Update
from nightbell_tui.pane import Pane
from nightbell_tui.words import local, plain


def _state(status: Status | None) -> str:
    if status is None:
        return "There is no daemon to ask through."
    if "yes-no" not in status.calibrations:
        return "Calibrate yes/no first, on tab 2."
    return f"Listening: {status.question}" if status.question else "Ready. Press n to ask."


def _score(status: Status | None) -> str:
    if not (status and status.checks):
        return "No question with a known answer has been asked yet."
    score = f"Known answers: {sum(status.checks)} of the last {len(status.checks)} right."
    return score + " ANSWERS ARE SUSPENDED until checks pass." * status.answers_suspended


class AskPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("n", "ask", "New question"),
        ("k", "check", "Known answer"),
        ("f", "familiarise", "Practise"),
    ]

    def compose(self) -> ComposeResult:
        yield Static(id="asking", classes="heading")
        yield Static(id="score")
        yield DataTable(cursor_type="row", classes="first")

    def on_mount(self) -> None:
        table = self.query_one(DataTable)
        table.add_column("Time", key="time")
        table.add_columns("Answer", "P(yes)", "Question")

    def update_from(self, update: Update) -> None:
        for record in update.records:
            if record["event"] == "question.failed":
                self.bell.say(f"It could not be asked: {record['reason']}", is_error=True)
            elif record["event"] == "answer" and "question" in record:
                why = f" ({record['reason']})" if "reason" in record else ""
                when = f"{local(record, self.bell.zone):%m-%d %H:%M:%S}"
                cells = record["answer"].upper(), f"{record['p_yes']:.3f}", record["question"] + why
                table = self.query_one(DataTable)
                table.add_row(when, *map(plain, cells))
                table.sort("time", reverse=True)
        for name, text in (("asking", _state(update.status)), ("score", _score(update.status))):
            widget = self.query_one(f"#{name}", Static)
            if widget.content != plain(text):
                widget.update(plain(text))

    def action_ask(self) -> None:
        def send(answers: list[str]) -> None:
            if answers[0]:
                self.bell.work(partial(self.bell.client.ask, answers[0]))

        field = {"Say it aloud, type it, then press Enter.": Input(compact=True, max_length=500)}
        self.bell.ask(Ask("A yes/no question", field), send)

    def action_check(self) -> None:
        self.bell.work(partial(self.bell.client.ask, None))

    def action_familiarise(self) -> None:
        hint = "Ask them to count the long words on the yes side: there are six."
        self.bell.work(self.bell.client.familiarise, lambda _: self.bell.say(hint))

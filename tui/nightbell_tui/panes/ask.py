"""Asking a yes/no question, and the running score that says how far to trust the answers."""

from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import DataTable, Input, Static

from nightbell.control.protocol import Status
from nightbell.control.speech import READ_OUT
from nightbell.dialogue.session import Session, Way
from nightbell_tui.call_panel import CallPanel
from nightbell_tui.dialogs import Ask, Confirm
from nightbell_tui.host import CALIBRATION_TAB
from nightbell_tui.link import Update
from nightbell_tui.needs_editor import edit_needs
from nightbell_tui.pane import Pane
from nightbell_tui.table import Table
from nightbell_tui.words import local, plain

RELOADS = ("calibration.changed", "policy.changed", "proof.changed", "daemon.started")


def _state(status: Status | None, moves: bool) -> str:
    if status is None:
        return "There is no daemon to ask through."
    if moves and not status.question:
        return "Ready. They answer by moving. Press n to ask."
    if not moves and "yes-no" not in status.calibrations:
        return "Yes/no needs a calibration first. Press n to go to it."
    if not (moves or status.takes_questions):
        return f"Policy {status.policy} asks no questions. Press n to switch to yes-no."
    return f"Listening: {status.question}" if status.question else "Ready. Press n to ask."


def _score(status: Status | None) -> str:
    if not (status and status.checks):
        return "No question with a known answer has been asked yet."
    score = f"Known answers: {sum(status.checks)} of the last {len(status.checks)} right."
    return score + (" ANSWERS ARE SUSPENDED until checks pass." if status.answers_suspended else "")


class AskPane(Pane):
    HELP = (
        "The person answers by moving at the spoken yes or no, or else by attending to it. "
        "d offers the list of needs, e edits it, p starts spelling, and x stops. Press n to type a "
        "question, which is then said to them. Press k now and then for a question whose answer is "
        "known: that score says how far to trust the others. f lets them get used to the words."
    )
    BINDINGS: ClassVar[list[BindingType]] = [
        ("n", "ask", "Ask"),
        ("k", "check", "Known answer"),
        ("f", "familiarise", "Practise"),
        ("d", "app.needs", "Needs"),
        ("e", "edit_needs", "Edit"),
        Binding("p", "app.spell", "Spell", show=False),
        Binding("x", "app.stop_pick", show=False),
    ]
    _moves = False

    def compose(self) -> ComposeResult:
        yield Static(id="asking", classes="heading")
        yield Static(id="score")
        yield CallPanel()
        yield Table(cursor_type="row", classes="first")

    def on_mount(self) -> None:
        table = self.query_one(DataTable)
        table.add_column("Time", key="time")
        table.add_columns("Answer", "P(yes)", "Question")

    def opened(self) -> None:
        def take(way: Way) -> None:
            self._moves = way == "movement"

        if self.host.status:
            self.host.work(lambda: Session(self.host.home).way(), take)

    def update_from(self, update: Update) -> None:
        self.query_one(CallPanel).follow(update.account, self.host.dismissed_choice)
        if self.is_open and any(record["event"] in RELOADS for record in update.records):
            self.opened()
        for record in update.records:
            if record["event"] == "question.failed":
                self.host.say(f"It could not be asked: {record['reason']}", is_error=True)
            elif record["event"] == "answer" and "question" in record:
                why = f" ({record['reason']})" if "reason" in record else ""
                when = f"{local(record, self.host.zone):%m-%d %H:%M:%S}"
                cells = record["answer"].upper(), f"{record['p_yes']:.3f}", record["question"] + why
                table = self.query_one(DataTable)
                table.add_row(when, *map(plain, cells))
                table.sort("time", reverse=True)
        for name, text in (
            ("asking", _state(update.status, self._moves)),
            ("score", _score(update.status)),
        ):
            widget = self.query_one(f"#{name}", Static)
            if widget.content != plain(text):
                widget.update(plain(text))

    def _is_ready(self) -> bool:
        """If not, the next step is offered."""
        status = None if self._moves else self.host.status
        if status and "yes-no" not in status.calibrations:
            self.host.action_tab(CALIBRATION_TAB)
            self.host.say("Choose Yes/no, and press Enter.")
        elif status and not status.takes_questions:
            text = Text("It holds until the schedule's next change. The person can still call.")
            switch = partial(self.host.work, partial(self.host.client.set_mode, "yes-no"))
            self.host.ask(Confirm("Switch to policy yes-no?", text), lambda _: switch())
        else:
            return True
        return False

    def _speak_and_ask(self, question: str) -> None:
        if why := Session(self.host.home).speak_question(question):
            self.host.say(f"{READ_OUT} It cannot be spoken: {why}.", is_error=True)
        self.host.client.ask(question, self._moves)

    def action_ask(self) -> None:
        def send(answers: list[str]) -> None:
            if answers[0]:
                self.host.work(partial(self._speak_and_ask, answers[0]))

        if self._is_ready():
            field = {"Type it, then press Enter.": Input(compact=True, max_length=500)}
            self.host.ask(Ask("A yes/no question", field), send)

    def action_edit_needs(self) -> None:
        edit_needs(self.host)

    def action_check(self) -> None:
        if self._is_ready():
            self.host.work(partial(self.host.client.ask, None, self._moves))

    def action_familiarise(self) -> None:
        hint = "Ask them to count the long words on the yes side: there are six."
        self.host.work(self.host.client.familiarise, lambda _: self.host.say(hint))

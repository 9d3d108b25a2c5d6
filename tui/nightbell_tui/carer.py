"""`nightbell tui --carer`: one calm screen that can be read from the door. It sets nothing."""

from contextlib import suppress
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Footer, Static

from nightbell.common.errors import NightbellError
from nightbell.control.account import Account
from nightbell.control.status_line import headline
from nightbell.store.home_config import usable_settings
from nightbell_tui.bars import FirstLine, Message
from nightbell_tui.bedside_app import BedsideApp
from nightbell_tui.call_panel import CallPanel
from nightbell_tui.large import Large
from nightbell_tui.link import Update
from nightbell_tui.morning import ask_about_last_night
from nightbell_tui.words import lines, plain, show, span

STATES = {"good": "CAN CALL", "warn": "CHECK OFTEN", "bad": "CANNOT CALL", "call": ""}
RELOADS = ("settings.loaded", "daemon.started")


def advice(account: Account) -> Text:
    """What to do about a trouble, or else the words to teach."""
    if not (status := account.status):
        return plain("Nightbell does not answer. Stay with the person, and tell a technician.")
    rows = [plain(f"{f.message}. {f.next_step}", "bold") for f in status.faults if f.rings][:2]
    if not (account.call or account.trouble) and status.how_to_call:
        rows.append(plain(f"To call: {', or '.join(status.how_to_call)}.", "bold"))
    if status.silenced_for_s:
        rows.append(plain(f"Faults are silenced for {span(status.silenced_for_s)} more."))
    if not account.concerns and (status.faults or status.warnings):
        rows.append(plain("There is a warning for the technician.", "dim"))
    return lines(*rows)


class CarerApp(BedsideApp):
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = ".dialog *"
    BINDINGS: ClassVar[list[BindingType]] = [
        ("a", "acknowledge", "Acknowledge"),
        ("n", "needs", "Needs"),
        Binding("x", "stop_pick", show=False),
        ("s", "silence", "Silence"),
        ("v", "prove", "Prove"),
        ("l", "morning", "Morning"),
        ("q", "quit", "Quit"),
    ]

    def compose(self) -> ComposeResult:
        self._bed, self._state = Static(id="bed"), Large(id="state")
        self._call, self._advice = CallPanel(), Static(id="teach")
        yield from (FirstLine(), self._bed, self._state, self._call, self._advice)
        yield from (Message(), Footer())

    def on_mount(self) -> None:
        self._name_bed()

    def _name_bed(self) -> None:
        with suppress(NightbellError):  # The first line tells of settings that stop the daemon.
            name = usable_settings(self.home).notify.bed
            show(self._bed, plain(name[0].upper() + name[1:]))

    def follow(self, update: Update) -> None:
        if any(record["event"] in RELOADS for record in update.records):
            self._name_bed()
        tone = headline(update.account)[1]
        is_simulated = tone == "warn" and update.status and update.status.readiness == "simulated"
        self._call.follow(update.account, self.dismissed_choice)
        self._state.display = not self._call.display
        self._state.show("SIMULATED" if is_simulated else STATES[tone])
        if not self._state.has_class(tone):
            self._state.set_classes(tone)
        show(self._advice, advice(update.account))

    def action_morning(self) -> None:
        ask_about_last_night(self)

"""What both interfaces do: follow the daemon, show a call over everything, and answer it."""

import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf
from typing import TypeVar
from zoneinfo import ZoneInfo

from rich.terminal_theme import TerminalTheme
from rich.text import Text
from textual import events
from textual.screen import Screen
from textual.timer import Timer
from textual.widgets import Input, TextArea

from nightbell.common.errors import NightbellError
from nightbell.common.plurals import counted
from nightbell.control.account import Account
from nightbell.control.client import Client
from nightbell.control.protocol import Status, StopPick
from nightbell.store.home import Home
from nightbell.store.home_config import site_zone
from nightbell_tui.bars import FirstLine, Message
from nightbell_tui.dialogs import Choose, Confirm
from nightbell_tui.link import Link, Update
from nightbell_tui.typing_ahead import PatientApp

T = TypeVar("T")
WHITE = (255, 255, 255)
SILENCES_MIN = (10, 20, 30, 60, 120)
BELL_EVERY_S, BELL_FOR_S = 10, 600
TYPING_S = 1
"""An `a` this close to another letter in a text field is part of a word."""
SECOND_PRESS_S = 2
"""An `a` this soon after an acknowledgement is the same press again, and is not typed."""


class BedsideApp(PatientApp):
    CSS_PATH = "app.tcss"
    TITLE = "Nightbell"
    VERTICAL_BREAKPOINTS = [(0, "-short"), (36, "-tall")]  # noqa: RUF012

    def __init__(self, home: Home) -> None:
        super().__init__()
        self.home, self.client, self.zone = home, Client(home), site_zone(home)
        self.status: Status | None = None
        self.account: Account | None = None
        self.dismissed_choice = ""
        self._dialogue: subprocess.Popen[bytes] | None = None
        self._link = Link(home, self.post_message)
        self._message, self._message_until_s = ("", False), 0.0
        self._typed_s = self._acknowledged_s = self._rang_s = -inf
        self._rang_for = ""
        self._held: tuple[str, Timer] | None = None

    def follow(self, update: Update) -> None:
        """Show the news on this interface's own screen."""

    def on_mount(self) -> None:
        if self.no_color:  # Or red would turn into a grey that is too dark to read.
            self.ansi_theme_dark = TerminalTheme((0, 0, 0), WHITE, [WHITE] * 8)
        self.screen_change_signal.subscribe(self, lambda _: self._show_bars())
        self._link.start()

    def on_unmount(self) -> None:
        self._link.stop()

    def on_update(self, update: Update) -> None:
        if not (self.is_running and self.screen_stack and self.screen_stack[0].query(FirstLine)):
            return
        self.status, self.account = update.status, update.account
        if update.status:
            self.zone = ZoneInfo(update.status.timezone)
        self._show_bars()
        self._ring(update.account)
        self.follow(update)

    def _show_bars(self) -> None:
        """Any screen gets a first line, even one that Textual itself opens."""
        if not self.screen_stack:
            return
        if time.monotonic() > self._message_until_s:
            self._message = "", False
        if self.screen.is_mounted and not self.screen.query(FirstLine):
            self.screen.mount(FirstLine())
        for screen in self.screen_stack:
            for line in screen.query(FirstLine) if self.account else ():
                assert self.account
                line.follow(self.account)
            for message in screen.query(Message):
                message.follow(*self._message if screen is self.screen else ("", False))

    def _ring(self, account: Account) -> None:
        if not (call := account.call) or call.age_s > BELL_FOR_S:
            return
        if call.call_id != self._rang_for or time.monotonic() - self._rang_s >= BELL_EVERY_S:
            self._rang_for, self._rang_s = call.call_id, time.monotonic()
            self.bell()

    def takes_key(self, key: events.Key) -> bool:
        """`a` acknowledges in every dialog, and in a text field too while the person waits."""
        is_a, field = key.key in ("a", "A"), self.focused
        if isinstance(field, Input | TextArea):
            return self._takes_from_field(field, key, is_a)
        if is_a:
            self.action_acknowledge()
        return is_a

    def _takes_from_field(self, field: Input | TextArea, key: events.Key, is_a: bool) -> bool:
        """Only an `a` that stands alone is a press, so it is held until that is known."""
        now_s = time.monotonic()
        if not is_a:
            if key.is_printable:
                self._typed_s = now_s
                if self._held:
                    (letter, timer), self._held = self._held, None
                    timer.stop()
                    (field.insert_text_at_cursor if isinstance(field, Input) else field.insert)(
                        letter
                    )
            return False
        if now_s - self._typed_s < TYPING_S:
            return False
        if self.account and self.account.call and not self._held:
            self._held = key.key, self.set_timer(TYPING_S, self.action_acknowledge)
        return bool(self._held) or now_s - self._acknowledged_s < SECOND_PRESS_S

    def work(self, job: Callable[[], T], then: Callable[[T], object] = lambda _: None) -> None:
        def run() -> None:
            try:
                result = job()
            except (NightbellError, OSError) as error:
                self.say(str(error), is_error=True)
            else:
                self.call_later(deliver, result)

        def deliver(result: T) -> None:
            # Textual still runs callbacks while it takes the screens apart.
            if self.is_running:
                then(result)

        self.run_worker(run, thread=True, exit_on_error=False)

    def say(self, text: str, is_error: bool = False) -> None:
        """Any thread may call this."""
        self._message = text, is_error
        self._message_until_s = time.monotonic() + (15 if is_error else 6)
        self.call_later(self._show_bars)

    def ask(self, dialog: Screen[T | None], then: Callable[[T], object]) -> None:
        def answered(answer: T | None) -> None:
            if answer is not None:
                then(answer)

        self.push_screen(dialog, answered)

    def action_acknowledge(self) -> None:
        def tell(count: int) -> None:
            if self.account and self.account.about("relay"):
                self.say("The relay has not rung, so their call stands. Go to them.", is_error=True)
            elif count:
                self.say(f"Acknowledged {counted(count, 'call')}.")
            else:
                self.say("No call is waiting.")

        self._held = None
        if self.account and self.account.call:
            self._acknowledged_s = time.monotonic()
        self.work(self.client.acknowledge, tell)

    def action_prove(self) -> None:
        if self.status and self.status.readiness == "simulated":
            self.say(f"No call is a proof now: {self.status.readiness_reason}.", is_error=True)
            return
        how = f"They {', or '.join(self.status.how_to_call)}.\n" if self.status else ""
        question = Confirm(
            "Invite the person to call now?",
            Text(f"{how}Their call really rings the ward. Warn them first."),
        )
        self.ask(question, lambda _: self.work(self.client.prove))

    def action_needs(self) -> None:
        self._converse("needs")

    def action_spell(self) -> None:
        self._converse("spell")

    def action_stop_pick(self) -> None:
        """It also clears the last result from the screen."""
        choice = self.status.choice if self.status else None
        if choice and not choice.is_open:
            self.dismissed_choice = choice.choice_id
        if self._dialogue:
            self._dialogue.terminate()
        self.work(partial(self.client.send, StopPick()))

    def _converse(self, command: str) -> None:
        """In a process of its own, which loads the voice and goes on if this terminal closes."""
        if self._dialogue and self._dialogue.poll() is None:
            self.say("The person is already choosing. x stops that.")
            return
        said = tempfile.TemporaryFile()  # noqa: SIM115
        words = [sys.executable, "-P", "-m", "nightbell", command, "--home", str(self.home.root)]
        self._dialogue = process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=said, stderr=said, start_new_session=True
        )

        def tell_result() -> None:
            with said, suppress(RuntimeError):  # The interface may have closed meanwhile.
                is_refused = process.wait() in (1, 2)
                said.seek(0)
                last = said.read().decode(errors="replace").strip().rpartition("\n")[2]
                self.say(last if is_refused or not process.returncode else "Stopped.", is_refused)

        self.say("Starting. Tell the person to try to move when they hear their choice.")
        threading.Thread(target=tell_result, daemon=True).start()

    def action_silence(self) -> None:
        options = {f"{minutes} minutes": 60 * minutes for minutes in SILENCES_MIN}
        dialog = Choose("Silence faults. The person's calls still ring.", options | {"End it": 0})
        self.ask(dialog, lambda duration_s: self.work(partial(self.client.silence, duration_s)))

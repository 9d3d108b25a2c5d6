"""The technician's interface: the tabs, and the keys that work on all of them."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widgets import Footer, Static, TabbedContent, TabPane, Tabs

from nightbell.control.practice_text import rhythm_of
from nightbell.events import MARK_FAILED, Record
from nightbell.store.home import Home
from nightbell_tui.bars import FirstLine, Message
from nightbell_tui.bedside_app import BedsideApp
from nightbell_tui.dialogs import Choose, Confirm, Note
from nightbell_tui.host import CALIBRATION_TAB
from nightbell_tui.link import Update
from nightbell_tui.pane import Pane
from nightbell_tui.panes.ask import AskPane
from nightbell_tui.panes.calibration import CalibrationPane
from nightbell_tui.panes.logs import LogsPane
from nightbell_tui.panes.nights import NightsPane
from nightbell_tui.panes.policies import PoliciesPane
from nightbell_tui.panes.status import StatusPane
from nightbell_tui.sentences import sentence
from nightbell_tui.setup.pane import SetupPane

PANES: dict[str, type[Pane]] = {
    "Status": StatusPane,
    "Calibration": CalibrationPane,
    "Policies": PoliciesPane,
    "Log": LogsPane,
    "Nights": NightsPane,
    "Ask": AskPane,
}
TABS: dict[str, type[Pane]] = {"Setup": SetupPane, **PANES}
"""Each one's key is its place here, from 0."""
DEMO_KEYS = {"c": "click", "e": "escape", "h": "call", "z": "sleep", "p": "unplug"}
DEMO_CALL = "On Status, watch the bar fill until it rings. Then press a, and n."
_OPPOSITES = {"sleep": "wake", "wake": "sleep", "unplug": "plug", "plug": "unplug"}
UPKEEP = """\
Run these in a terminal. Each explains itself with --help.

nightbell backup FILE     Write the whole home to one file
nightbell restore FILE    Make a home from it, as on a new PC
nightbell handover FILE   Archive the person's data, and clear the bed
nightbell erase           Erase a period for good
nightbell metrics         Print the state for Prometheus"""
HELP = """\
The first line always says whether the person has called, or can call.
It is green only when their own calls show that 8 in 10 attempts ring.

a  Acknowledge a call          m       Change the mode for a while
t  Ring a test call            s       Silence faults during care
v  Prove the person's call     Digits  Change tab (Esc leaves a field)
r  On Status: practise it      Tab     Move within a tab
w  Wake the day decoders       Ctrl+P  Find a command, such as backup
n  On Status: needs (x stops)  q Quit. Nothing changes at the bedside"""


def _is_refusal(record: Record) -> bool:
    """The answer to a key that was pressed a while ago, which the Log tab alone would hide."""
    if record["event"] == "proof.changed":
        return bool(record["state"] == "expired")
    return record.get("message") == MARK_FAILED


class NightbellApp(BedsideApp):
    AUTO_FOCUS = "SetupPane.opening Rows, StatusPane, .dialog *"
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(n), f"tab({n})", name, show=False) for n, name in enumerate(TABS)),
        *(Binding(key, f"person('{key}')", show=False) for key in DEMO_KEYS),
        Binding("a", "acknowledge", "Ack", show=False),
        Binding("t", "test_call", "Test call", show=False),
        Binding("v", "prove", "Prove", show=False),
        Binding("m", "mode", "Mode", show=False),
        Binding("s", "silence", "Silence", show=False),
        Binding("w", "wake", "Wake", show=False),
        Binding("escape", "leave_field", show=False),
        Binding("question_mark", "help", "Help"),
        Binding("q", "quit", "Quit"),
    ]

    def __init__(
        self, home: Home, person: Callable[[str], object] | None = None, setup_first: bool = False
    ) -> None:
        super().__init__(home)
        self.traces: deque[Record] = deque(maxlen=450)
        self.open_pane: Pane | None = None
        self._panes = [pane() for pane in TABS.values()]
        self._panes[0].set_class(setup_first, "opening", update=False)
        self._tabs = TabbedContent(initial="tab0" if setup_first else "tab1")
        self._person, self._demo_keys = person, dict(DEMO_KEYS)
        self._demo_line = Static(id="demo")

    def compose(self) -> ComposeResult:
        yield FirstLine()
        with self._tabs:
            for number, (name, pane) in enumerate(zip(TABS, self._panes, strict=True)):
                yield TabPane(f"{number} {name}", pane, id=f"tab{number}")
        if self._person:
            yield self._demo_line
        yield Message()
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self._show_demo_keys()

    def follow(self, update: Update) -> None:
        for record in update.records:
            if record["event"] == "stream.started":
                self.traces.clear()
            elif record["event"] == "trace":
                self.traces.append(record)
            elif _is_refusal(record):
                self.say(sentence(record), is_error=True)
        for pane in self._panes:
            pane.update_from(update)

    def on_tabbed_content_tab_activated(self, activated: TabbedContent.TabActivated) -> None:
        if not self.is_running:  # The news of a change can arrive while the tabs are being removed.
            return
        self.open_pane = activated.pane.query_one(Pane)
        self.open_pane.opened()
        if not isinstance(self.focused, Tabs):
            self.open_pane.focus_first()

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        for number, name in enumerate(TABS):
            yield SystemCommand(name, f"Go to tab {number}", partial(self.action_tab, number))
        yield SystemCommand("Acknowledge", "Say that someone is coming", self.action_acknowledge)
        yield SystemCommand("Needs", "Offer the person the list of needs", self.action_needs)
        yield SystemCommand("Spell", "Let the person spell by ear", self.action_spell)
        yield SystemCommand("Test call", "Ring the nurse call now", self.action_test_call)
        yield SystemCommand("Prove the call", "Invite the person to call now", self.action_prove)
        yield SystemCommand("Practise the call", "With tones and a score", self.action_practise)
        yield SystemCommand("Mode", "Override the schedule", self.action_mode)
        yield SystemCommand("Silence faults", "For a while, during care", self.action_silence)
        yield SystemCommand("Wake", "Wake the day decoders", self.action_wake)
        upkeep = partial(self.push_screen, Note("Looking after this bedside", Text(UPKEEP)))
        yield SystemCommand("Backup, restore, handover, erase, metrics", "The commands", upkeep)
        yield SystemCommand("Help", "The keys", self.action_help)
        yield SystemCommand("Quit", "Nothing changes at the bedside", self.exit)

    def action_tab(self, number: int) -> None:
        self.set_focus(None)  # Or the tab that holds the focus would come back to the front.
        self._tabs.active = f"tab{number}"
        self._panes[number].focus_first()

    def action_leave_field(self) -> None:
        if self.open_pane:
            self.open_pane.focus_first()

    def action_help(self) -> None:
        own = self.open_pane.HELP if self.open_pane else ""
        self.push_screen(Note("Help", Text(f"{own}\n\n{HELP}".strip())))

    def action_test_call(self) -> None:
        question = Confirm("Ring a test call?", Text("It really rings the ward. Warn them first."))
        self.ask(question, lambda _: self.work(self.client.test_call))

    def calibrate(self, plan: str, movement: str | None) -> None:
        self.action_tab(CALIBRATION_TAB)
        self.query_one(CalibrationPane).start(plan, movement)

    def action_practise(self) -> None:
        how = f"They {rhythm_of(self.status)}, over and over.\n" if self.status else ""
        text = f'{how}They stop at "Test passed". If they keep going, it rings the ward.'
        question = Confirm("Let the person practise the call?", Text(text))
        self.ask(question, lambda _: self.work(self.client.practise))

    def action_mode(self) -> None:
        names = self.status.policies if self.status else []
        dialog = Choose("Mode, until the schedule's next change", {n: n for n in ("auto", *names)})
        self.ask(
            dialog, lambda n: self.work(partial(self.client.set_mode, None if n == "auto" else n))
        )

    def action_wake(self) -> None:
        self.work(self.client.wake)

    def action_person(self, key: str) -> None:
        if self._person:
            action = self._demo_keys[key]
            self._person(action)
            self._demo_keys[key] = _OPPOSITES.get(action, action)
            self._show_demo_keys(calling=action == "call")

    def _show_demo_keys(self, calling: bool = False) -> None:
        names = {"call": "call for help"}
        keys = "  ".join(f"[b]{key}[/] {names.get(a, a)}" for key, a in self._demo_keys.items())
        self._demo_line.update(f"Simulated person:  {keys}" + (f"\n{DEMO_CALL}" if calling else ""))

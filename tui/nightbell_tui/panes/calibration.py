"""Guided calibration. A decoder adds its flow by adding a plan to `nightbell.engine.cues`."""

import time
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import ContentSwitcher, DataTable, Digits, Input, Label, OptionList, Static

from nightbell.common.errors import InputError
from nightbell.common.movements import CUES, movement_named
from nightbell.control.speech import prepare_movement
from nightbell.decoders.calibration import Calibration
from nightbell.engine.cues import PLANS
from nightbell.events import Record
from nightbell.setup.next_step import result_of
from nightbell.store.calibrations import KINDS, Calibrations
from nightbell.store.home_config import usable_settings
from nightbell_tui.dialogs import Ask, Choose, Confirm
from nightbell_tui.link import Update
from nightbell_tui.pane import Pane
from nightbell_tui.plot import Trace, recent
from nightbell_tui.table import Table
from nightbell_tui.words import bar, lines, local, plain

CUE_WORDS = {
    "calibration": "GET READY",
    "move": "MOVE",
    "rest": "REST",
    "active": "WORK",
    "idle": "RELAX",
    "attend-yes": "LISTEN TO YES",
    "attend-no": "LISTEN TO NO",
    "fitting": "Fitting…",
}
TRACE_TITLES = {
    "yes-no": "They only listen, and count the long words on one side. This trace need not move",
    "idle": "They work the device from each ▼, and then relax",
}
MOVEMENT_TITLE = "This should dip with each effort, just after its cue ▼"
TRACE_S = 40
_STEPS = {
    "choose": ("use", "roll_back", "drop", "movement"),
    "running": ("cancel",),
    "result": ("accept", "repeat", "discard"),
}


class _Step(Vertical, can_focus=True):
    pass


class CalibrationPane(Pane):
    HELP = (
        "A calibration teaches Nightbell this person's signal. Choose one and press Enter: they "
        "hear the cues, and can still call. The result is used only when you accept it with y. "
        "In the history, u uses an earlier one and b goes back to the one before. "
        "z goes back to the defaults. w chooses what they move in the next night calibration."
    )
    BINDINGS: ClassVar[list[BindingType]] = [
        ("u", "use", "Use"),
        ("b", "roll_back", "Roll back"),
        ("z", "drop", "Defaults"),
        ("w", "movement", "Movement"),
        ("x", "cancel", "Cancel"),
        ("y", "accept", "Accept"),
        ("r", "repeat", "Repeat"),
        ("d", "discard", "Discard"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._step = "choose"
        self._plan = next(iter(PLANS))
        self._movement: str | None = None
        """None keeps the one that the person is taught now."""
        self._history: list[Calibration] = []
        self._draft: Calibration | None = None
        self._cue: Record | None = None
        self._efforts_s: list[float] = []
        self._cue_t_s = self._total_s = self._drawn_s = self._heard_s = 0.0

    def compose(self) -> ComposeResult:
        with ContentSwitcher(initial="choose"):
            with Vertical(id="choose"):
                yield Label("Enter starts one. The person hears the cues, and can call throughout.")
                yield OptionList(*(plan.title for plan in PLANS.values()), compact=True)
                yield Label("History (★ in use). Tab moves here.", classes="heading")
                yield Table(cursor_type="row")
            with _Step(id="running"):
                with Horizontal(id="cue-row"):
                    yield Static(id="cue")
                    yield Digits(id="countdown")
                yield Static(id="left")
                yield Trace()
            with VerticalScroll(id="result"):
                yield Static(id="new")
                yield Static(id="current")

    def on_mount(self) -> None:
        self.query_one(DataTable).add_columns("", "Kind", "No.", "Made", "By", "Result")
        self.query_one("#new").border_title = "New"
        self.query_one("#current").border_title = "In use now"

    def opened(self) -> None:
        store = Calibrations(self.host.home)

        def load() -> tuple[list[Calibration], list[Calibration]]:
            history = [each for kind in KINDS for each in store.history(kind)[-50:]]
            return history, [
                each for each in history if store.used(each.kind)[-1:] == [each.number]
            ]

        self.host.work(load, self._show_history)

    def focus_first(self) -> None:
        self.query_one("OptionList" if self._step == "choose" else f"#{self._step}").focus()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "accept" and not self._draft:
            return False
        return action in _STEPS[self._step] or not any(action in own for own in _STEPS.values())

    def _go(self, step: str) -> None:
        self._step = self.query_one(ContentSwitcher).current = step
        self._heard_s = time.monotonic()
        if self.is_open:
            self.focus_first()
        self.refresh_bindings()

    def _show_history(self, loaded: tuple[list[Calibration], list[Calibration]]) -> None:
        self._history = sorted(loaded[0], key=lambda c: (c.made_at, c.number), reverse=True)
        table = self.query_one(DataTable).clear()
        for each in self._history:
            made = f"{local({'ts': each.made_at}, self.host.zone):%d %b %H:%M}"
            star = "★" if each in loaded[1] else ""
            cells = star, each.kind, each.number, made, each.made_by[:12]
            table.add_row(*map(plain, (*cells, result_of(each))))

    def on_option_list_option_selected(self, chosen: OptionList.OptionSelected) -> None:
        self.start(list(PLANS)[chosen.option_index], self._movement)

    def start(self, plan: str, movement: str | None) -> None:
        self._plan, self._movement = plan, movement
        self.action_repeat()

    def action_movement(self) -> None:
        def take(words: str) -> None:
            def prepare() -> tuple[str, str | None]:
                home = self.host.home
                try:
                    movement = movement_named(words)
                except ValueError as error:
                    raise InputError(str(error)) from None
                voice = usable_settings(home).sound.question_voice
                return movement, prepare_movement(home, voice, movement)

            self.host.work(prepare, done)

        def done(prepared: tuple[str, str | None]) -> None:
            self._movement, problem = prepared
            self.host.say(problem or f"The next night calibration asks for {self._movement}.")

        own = Ask("Your own words", {"Move…": Input(placeholder="the right thumb")})
        options = {name.capitalize(): name for name in CUES} | {"Your own words": "own"}
        self.host.ask(
            Choose("What does the person try to move?", options),
            lambda name: self.host.ask(own, lambda a: take(a[0])) if name == "own" else take(name),
        )

    def action_repeat(self) -> None:
        self._cue, self._total_s, self._efforts_s = None, 0, []
        start = partial(self.host.client.calibrate, self._plan, use=False, movement=self._movement)
        self.host.work(start, lambda _: self._go("running"))

    def action_cancel(self) -> None:
        self.host.work(self.host.client.cancel_calibration)

    def action_discard(self) -> None:
        self._go("choose")
        self.opened()

    def action_accept(self) -> None:
        if self._draft:
            self._use(self._draft, self._draft.number)

    def action_use(self) -> None:
        if chosen := self._selected():
            question = Confirm(f"Use {chosen.kind} calibration {chosen.number}?", _summary(chosen))
            self.host.ask(question, lambda _: self._use(chosen, chosen.number))

    def action_roll_back(self) -> None:
        if chosen := self._selected():
            text = Text("The one that was in use before the present one takes over.")
            question = Confirm(f"Roll back the {chosen.kind} calibration?", text)
            self.host.ask(question, lambda _: self._use(chosen, None))

    def action_drop(self) -> None:
        if chosen := self._selected():
            text = Text("Its decoders then work from defaults. It stays in the history.")
            question = Confirm(f"Stop using any {chosen.kind} calibration?", text)
            self.host.ask(question, lambda _: self._use(chosen, 0))

    def _selected(self) -> Calibration | None:
        return self._history[self.query_one(DataTable).cursor_row] if self._history else None

    def _use(self, like: Calibration, number: int | None) -> None:
        def done(_: None) -> None:
            self.host.say("Done. Now ask the person for a call, to prove it.")
            self.action_discard()

        self.host.work(partial(self.host.client.use_calibration, like.kind, number), done)

    def update_from(self, update: Update) -> None:
        begun = update.status and update.status.calibrating
        if begun and begun.step != "fitting" and self._step != "running":  # Someone else began it.
            self._cue, self._total_s, self._efforts_s = None, 0, []
            self._plan = begun.kind if begun.kind in PLANS else self._plan
            self._go("running")
        for record in update.records:
            if record["event"] == "calibration.cue":
                self._cue, self._total_s = record, max(self._total_s, record["remaining_s"])
                self._cue_t_s = self.host.traces[-1]["t_s"] if self.host.traces else 0
                if record["cue"] in ("move", "active"):
                    self._efforts_s.append(self._cue_t_s)
            elif record["event"] == "calibration.finished" and self._step == "running":
                self._heard_s = time.monotonic()
                self.host.work(partial(self._load_result, record), self._show_result)
        if self._step != "running":
            return
        if update.status and update.status.calibrating:
            self._heard_s = time.monotonic()
            self._show_cue(update.status.calibrating.step)
        elif time.monotonic() - self._heard_s > 5:
            self.host.say("The daemon dropped the calibration. Start it again.", is_error=True)
            self._go("choose")

    def _show_cue(self, step: str) -> None:
        traces = self.host.traces
        movement = self._cue.get("movement", "") if self._cue and step == "move" else ""
        words = f"{CUE_WORDS.get(step, step)} {movement.upper()}".strip()
        self.query_one("#cue", Static).update(plain(words, "bold"))
        self.query_one("#cue").set_class(step in ("move", "active"), "go")
        if not (self._cue and traces):
            return
        end_s = traces[-1]["t_s"]
        elapsed_s = min(end_s - self._cue_t_s, self._cue["duration_s"])
        left_s = self._cue["remaining_s"] - elapsed_s
        self.query_one(Digits).update(f"{self._cue['duration_s'] - elapsed_s:.0f}")
        self.query_one("#left", Static).update(
            f"{bar(1 - left_s / self._total_s, 50)} {left_s:.0f} s left"
        )
        if time.monotonic() - self._drawn_s > 0.9:
            self._drawn_s = time.monotonic()
            self.query_one(Trace).show(
                TRACE_TITLES.get(self._cue["kind"], MOVEMENT_TITLE),
                *recent(traces, "lfb", TRACE_S),
                (-TRACE_S, 0),
                marks_s=[at_s - end_s for at_s in self._efforts_s],
            )

    def _load_result(self, record: Record) -> tuple[Record, Calibration | None, Calibration | None]:
        store, kind = Calibrations(self.host.home), record["kind"]
        in_use = next((c for c in store.history(kind) if [c.number] == store.used(kind)[-1:]), None)
        return record, store.load(kind, record["number"]) if "number" in record else None, in_use

    def _show_result(self, loaded: tuple[Record, Calibration | None, Calibration | None]) -> None:
        record, self._draft, in_use = loaded
        refusal = lines(plain("Not usable.", "bold red"), *map(plain, record["summary"]))
        self.query_one("#new", Static).update(_summary(self._draft) if self._draft else refusal)
        self.query_one("#current", Static).update(_summary(in_use) if in_use else "None: defaults.")
        self._go("result")


def _summary(calibration: Calibration) -> Text:
    return Text("\n").join(map(plain, calibration.summary))

"""One event in full, with the signal around it."""

from functools import partial

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.widgets import Static

from nightbell.decoders.smoothed_series import smoothed
from nightbell.events import NEAR_MISSES, Record
from nightbell.research.excerpt import Excerpt, around
from nightbell_tui.dialogs import Dialog
from nightbell_tui.host import Host
from nightbell_tui.plot import Trace
from nightbell_tui.sentences import CAUSES, sentence
from nightbell_tui.words import lines, local, plain

_LABELS = {
    "t_s": "Into the signal",
    "call_id": "Call's number",
    "cause": "Made by",
    "under_way_s": "They had tried for",
    "ago_s": "Best before this",
    "share": "Share of a call",
    "ring": "Ring number",
    "confirmed": "Board confirmed",
    "user": "By",
}
_UNITS = {"_per_min": "a minute", "_hz": "Hz", "_s": "s"}


def _unit_of(key: str) -> str:
    return next((ending for ending in _UNITS if key.endswith(ending)), "")


def _label(key: str) -> str:
    return _LABELS.get(key) or key.removesuffix(_unit_of(key)).replace("_", " ").capitalize()


def _value(key: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    words = CAUSES.get(str(value), value) if key == "cause" else value
    return f"{words} {_UNITS.get(_unit_of(key), '')}".rstrip()


def _before_s(record: Record) -> float:
    """A near miss is logged once it has faded, so its trace reaches back to before it began."""
    return max(120.0, float(record.get("ago_s", 0) + record.get("lasted_s", 0) + 30))


class EventView(Dialog[None]):
    def __init__(self, title: str, record: Record, excerpt: Excerpt | None) -> None:
        super().__init__(title)
        self._record, self._excerpt = record, excerpt

    def body(self) -> ComposeResult:
        rows = [
            plain(f"{_label(key) if not index else '':20}", "dim") + plain(_value(key, item))
            for key, value in self._record.items()
            for index, item in enumerate(value if isinstance(value, list) else [value])
            if key not in ("ts", "event", "level", "v")
        ]
        rows.insert(0, plain(sentence(self._record), "bold"))
        with VerticalScroll():
            yield Static(lines(*rows))
        if self._excerpt:
            yield Trace()

    def on_mount(self) -> None:
        if excerpt := self._excerpt:
            times_s, lfb = excerpt.offsets_s.tolist(), smoothed(excerpt.columns["lfb"]).tolist()
            title, marks_s = "The signal around it (▼). It dips with effort", [0.0]
            if self._record["event"] in NEAR_MISSES:
                best_s = -self._record.get("ago_s", 0)
                title = "The evidence grew from ▼ to ▼"
                marks_s = [best_s - self._record["lasted_s"], best_s]
            window_s = -_before_s(self._record), 20
            self.query_one(Trace).show(title, times_s, lfb, window_s, marks_s=marks_s)


def show_event(app: Host, record: Record) -> None:
    title = f"{local(record, app.zone):%A %d %B %Y, %H:%M:%S} ({record['event']})"
    app.work(
        partial(around, app.home, record, _before_s(record)),
        lambda excerpt: app.push_screen(EventView(title, record, excerpt)),
    )

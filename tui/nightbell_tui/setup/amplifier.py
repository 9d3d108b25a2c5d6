"""The amplifier: what arrives, and the command that starts or changes its source."""

import shlex
from functools import partial

from nightbell.common.plurals import counted
from nightbell.control.protocol import Status
from nightbell.store.home import SERVICE_HOME
from nightbell_tui.dialogs import Note
from nightbell_tui.link import Update
from nightbell_tui.setup.ports import installed_source
from nightbell_tui.setup.rows import Item
from nightbell_tui.setup.site import Site
from nightbell_tui.setup.step import Progress, Step
from nightbell_tui.words import lines, plain

SOURCES = {
    "OpenBCI, BrainFlow": "brainflow --board cyton --serial-port /dev/ttyUSB1",
    "Lab Streaming Layer": "lsl --type EEG",
    "Open Ephys": "openephys",
    "A simulated person": "sim",
}
_KINDS = {"power": "band power", "counts": "spike counts"}


class AmplifierStep(Step):
    TITLE = "Amplifier"
    PURPOSE = (
        "A source is a process of its own that sends the amplifier's signal here. "
        "Go to your kind of amplifier to see the command that starts it."
    )

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._is_service = self.host.home.root == SERVICE_HOME
        self._installed = installed_source() if self._is_service else ""

    def progress(self, status: Status) -> Progress:
        if not (stream := status.stream):
            return "problem", "No signal arrives. Start a source."
        if stream.simulated:
            return "todo", "The source is simulated, and hears nobody."
        kind = _KINDS.get(stream.kind, stream.kind)
        return (
            "done",
            f"Live {kind}: {counted(len(stream.channels), 'channel')} at {stream.rate_hz:g} Hz.",
        )

    def update_from(self, update: Update, is_shown: bool) -> None:
        if is_shown and self._is_service:
            self._installed = installed_source()

    def _command(self, words: str) -> str:
        if self._is_service:
            return f'sudo nightbell install --source "{words}"'
        return f"nightbell source {words} --home {shlex.quote(str(self.host.home.root))}"

    def _explain(self, name: str, words: str) -> None:
        first = "It replaces the present source." if self._is_service else "Stop any other source."
        text = lines(
            plain(f"Run this in another terminal. {first}"),
            plain(""),
            plain(self._command(words), "bold"),
            plain(""),
            plain(f"`nightbell source {words.split()[0]} --help` lists its options."),
        )
        self.host.push_screen(Note(name, text))

    def items(self, width: int) -> list[Item]:
        address = Item(
            "Address of the source",
            self.settings.amplifier.endpoint,
            "Change it only for a source on another machine, or a second bedside on this one.",
            partial(self.site.edit, "Amplifier", "amplifier"),
        )
        items = [address]
        if self._is_service:
            meaning = "Its messages are in: sudo journalctl -u nightbell-source"
            items.append(Item("Installed source", self._installed or "none", meaning))
        for name, words in SOURCES.items():
            meaning = f"In another terminal, run: {self._command(words)}"
            items.append(Item(name, words, meaning, partial(self._explain, name, words)))
        if self.host.status and (count := self.host.status.bad_messages):
            meaning = "The source sent something that is not a signal message. See the Log tab."
            items.append(Item("Messages refused", str(count), meaning, mark="warning"))
        return items

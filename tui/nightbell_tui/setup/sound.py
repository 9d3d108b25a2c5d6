"""Sound: the output, the volume, and a phrase that someone heard."""

from collections.abc import Callable
from functools import partial

from rich.text import Text

from nightbell.control.protocol import Status
from nightbell_tui.dialogs import Choose, Confirm
from nightbell_tui.setup.rows import Item
from nightbell_tui.setup.step import Progress, Step, heard_item

NOT_HEARD = """\
Check that the speaker is on, and that the card is not muted (alsamixer).

"default" may be the PC's own socket or its monitor, so pick the speaker by its name. Then raise \
the volume a little, and play the phrase again."""


class SoundStep(Step):
    TITLE = "Sound"
    PURPOSE = (
        "The person's eyes may be shut, so they hear every cue, and that their call has rung. "
        "Pick the output, and listen from where their head is."
    )

    @property
    def _playing_with(self) -> str:
        return self.settings.sound.model_dump_json(include={"output", "volume"})

    @property
    def _was_heard(self) -> bool:
        return self.site.files.confirmed.get("sound") == self._playing_with

    def progress(self, status: Status) -> Progress:
        if status.sound_problem:
            return "warning", f"No sound: {status.sound_problem}."
        if not self._was_heard:
            return "todo", "Play a phrase, and confirm that it was heard."
        return "done", f"Heard at volume {self.settings.sound.volume:g}."

    def items(self, width: int) -> list[Item]:
        sound = self.settings.sound
        return [
            self.setting_item("sound.output", sound.output, self._pick_output),
            self.setting_item("sound.volume", f"{sound.volume:g} of 1"),
            heard_item(
                "Play a phrase",
                self._was_heard,
                'The person hears "Take a rest." Tell them first that it is a test.',
                self._play,
            ),
            Item(
                "Tones and voices",
                "own phrases" if sound.phrases_folder else "the shipped phrases",
                "Announcements, tones during a call, phrases in another language, and the voice.",
                partial(self.site.edit, "Sound", "sound"),
            ),
        ]

    def _pick_output(self) -> None:
        def offer(found: list[str]) -> None:
            options: dict[str, Callable[[], object]] = {
                name: partial(self.site.apply, {"sound.output": name})
                for name in (self.settings.sound.output, *found, "default")
            }
            options["Type another name"] = partial(self.site.edit, "Sound output", "sound.output")
            title = "Which output reaches the person?" if found else "No free sound card was found."
            self.host.ask(Choose(title, options), lambda act: act())

        self.host.work(self.host.client.sound_outputs, offer)

    def _play(self) -> None:
        text = Text("It should be clear at the pillow, and soft enough for the night.")
        question = Confirm("Did you hear the phrase?", text)
        ask = partial(self.site.confirm, "sound", self._playing_with, question, NOT_HEARD)
        self.host.work(self.host.client.play_phrase, lambda _: ask())

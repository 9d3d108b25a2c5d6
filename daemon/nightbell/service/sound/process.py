"""The sound process's own end: speech, tones, yes/no words, and the cues of a calibration."""

import os
import time
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

from nightbell.control.protocol import Pick
from nightbell.decoders.picking.settings import PickSettings
from nightbell.decoders.yes_no_model import ErpModel, Sounds, YesNoSettings
from nightbell.devices.sound import NO_ANSWER, clear_stale_locks, stop_probing
from nightbell.engine.calls import LastCall
from nightbell.engine.cues import Plan
from nightbell.engine.settings import Settings, SoundSettings
from nightbell.events import CalibrationFinished, Event, FaultRaised
from nightbell.service.child_loop import ChildLoop, Reply
from nightbell.service.sound.calibrator import Calibrator
from nightbell.service.sound.outputs import Outputs
from nightbell.service.sound.picker import Picker
from nightbell.service.sound.reassurance import Reassurance
from nightbell.service.sound.voice import Voice
from nightbell.service.sound.word_player import WordPlayer
from nightbell.service.sound.yes_no_cues import YesNoCues
from nightbell.service.support.signal_writer import joined
from nightbell.signals.block import Block
from nightbell.signals.frame import Frame
from nightbell.store.brainvision_file import Context
from nightbell.store.tracks import Stamp

TIMING_S = 10
"""A question waits this long for the amplifier's timing, which any start or backlog unsettles."""


class SoundProcess(ChildLoop):
    def __init__(self) -> None:
        super().__init__()
        _, (settings,) = self.first_message()
        self._voice = Voice(settings, self.emit, self.home.root)
        self._voice.if_audible(lambda: None)  # So that a library that hangs is noticed at once.
        self._words = WordPlayer(self._voice, self.post, self.home)
        self._outputs, self._reassurance = Outputs(self._voice), Reassurance()
        self._calibrator = Calibrator(self.home, self.emit, self.post, self._done, self._cues)
        self._picker = Picker(self._voice, self.home, self.emit, self.post)
        self._word_settings, self._clicks_on = YesNoSettings(), False
        self._to_cue: list[tuple[Block, Stamp]] = []
        self._block: Callable[[], None] | None = None
        """The question that waits for the amplifier's timing."""
        self._timed_by_s = 0.0

    def _done(self, invited: bool) -> None:
        self.post(partial(self.send, "calibrated", invited))

    def _cues(self, plan: Plan) -> YesNoCues:
        return YesNoCues(plan, self._words, self._word_settings, self._calibrator.cancel)

    @property
    def _is_listening(self) -> bool:
        return self._words.busy or self._picker.busy or self._calibrator.status() is not None

    def state(self) -> dict[str, Any]:
        return {
            "problem": self._voice.speaker.problem,
            "calibrating": self._calibrator.status(),
            "playing": self._words.busy,
            "choice": self._picker.status,
            "picking": self._picker.holds_clicks,
        }

    def turn(self) -> None:
        if self._voice.speaker.problem == NO_ANSWER:
            clear_stale_locks()
            os._exit(1)  # Only a new process frees a thread that is stuck in the sound library.
        # Blocks that had queued count as one, so that a cue is marked where it was given.
        waiting, self._to_cue = self._to_cue, []
        for _, group in groupby(waiting, lambda each: each[1].stream_id):
            blocks, stamps = zip(*group, strict=True)
            for block in joined(list(blocks)):
                self._calibrator.add(block, stamps[-1])
        if self._words.has_timing or time.monotonic() > self._timed_by_s:
            self._start_block()
        self._voice.say_switch(self._clicks_on, self._is_listening)
        self._picker.turn()
        if not self._is_listening:
            self._voice.say(self._reassurance.reminder(time.monotonic()))

    def finish(self) -> None:
        stop_probing()

    # What the daemon tells

    def configure(self, settings: SoundSettings) -> None:
        self._voice.speaker.settings = settings

    def decoding_with(self, context: dict[str, Any]) -> None:
        self._context = Context(**context)
        self._picker.ear.calibration = self._context.calibrations.get("night")

    def pick_with(self, settings: PickSettings) -> None:
        self._picker.settings = settings

    def frames(self, frames: list[Frame], progress: dict[str, float]) -> None:
        self._picker.hear(frames, progress)

    def progress(self, heard: float, practising: bool, clicks_on: bool) -> None:
        self._clicks_on = clicks_on
        self._voice.sound_progress(heard, practising, clicks_on, self._is_listening)

    def announce(self, event: Event, practising: bool) -> None:
        self._voice.announce(event, practising)
        self._voice.say(self._reassurance.phrase_for(event, time.monotonic()))
        self._picker.follow(event)
        match event:
            case FaultRaised(fault="no_signal"):
                self._calibrator.cancel("The signal stopped during the calibration.")
            case CalibrationFinished(kind="yes-no"):
                self._words.stop("the calibration ended")

    def waiting(self, call: LastCall | None, settings: Settings) -> None:
        self._reassurance.follow(call, settings, time.monotonic())

    def alarm(self) -> None:
        self._voice.keep_alarming(time.monotonic())

    def signal(self, block: Block, unix_s: float, stream_id: str, arrived_s: float) -> None:
        self._picker.unix_s = unix_s
        marked = self._words.marked(block, arrived_s, self._context.signal)
        if markers := marked.markers[len(block.markers) :]:
            self.send("mark", list(markers))
        if block.samples.size and self._calibrator.status():
            self._to_cue.append((marked, Stamp(unix_s, stream_id, self._context)))

    def play_block(
        self,
        turn: int,
        prompt: str,
        label: str,
        settings: YesNoSettings,
        sounds: Sounds | None,
        question: str,
    ) -> None:
        failed = partial(self.send, "block_failed", turn)
        self._block = partial(self._words.start, prompt, label, settings, failed, sounds, question)
        self._timed_by_s = time.monotonic() + TIMING_S

    def stop_block(self, reason: str | None) -> None:
        self._start_block()
        self._words.stop(reason)

    def _start_block(self) -> None:
        block, self._block = self._block, None
        if block:
            block()

    def follow_on(self) -> None:
        self._voice.follow_on()

    # What it asks

    def check(self, reply: Reply) -> None:
        self._voice.if_audible(reply, reply)

    def list_outputs(self, reply: Reply) -> None:
        self._outputs.list_outputs(reply)

    def play_phrase(self, reply: Reply) -> None:
        if self._is_listening:
            raise ValueError("The person is listening to a calibration or a question. Wait.")
        self._outputs.play(partial(reply, None))

    def pick(self, reply: Reply, request: Pick) -> None:
        if self._is_listening:
            raise ValueError("The person is listening to something else. Wait for its end.")
        reply(self._picker.start(request))

    def stop_pick(self, reply: Reply, reason: str) -> None:
        self._picker.stop(reason)
        reply()

    def familiarise(self, reply: Reply, settings: YesNoSettings, model: ErpModel | None) -> None:
        self._words.practise(settings, model)
        reply()

    def calibrate(self, reply: Reply, words: YesNoSettings, *how: Any) -> None:
        self._word_settings = words
        self._calibrator.start(*how)
        reply()

    def cancel_calibration(self, reply: Reply, reason: str) -> None:
        self._calibrator.cancel(reason)
        reply()


if __name__ == "__main__":
    SoundProcess().run()

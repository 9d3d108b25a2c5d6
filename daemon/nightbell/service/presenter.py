"""Playing a yes/no block, and marking each word on the amplifier's own sample clock."""

import random
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from nightbell.decoders.epochs import END, STARTS, STIMULI, VOID
from nightbell.decoders.yes_no import YesNoSettings
from nightbell.devices.clips import RATE_HZ, clip
from nightbell.devices.stimuli import stimulus_block
from nightbell.errors import InputError
from nightbell.service.threads import Job
from nightbell.service.voice import Voice
from nightbell.signals.block import Array, Block, Marker
from nightbell.signals.channels import find_channel
from nightbell.signals.clock_fit import ClockFit
from nightbell.signals.default_bands import SignalSettings

PAUSE_S = 1.5
TRIGGER_WITHIN_S = 0.09
"""Less than the quiet between two words, so that one's pulse cannot pass for the next's."""


class Presenter:
    def __init__(self, voice: Voice, post: Callable[[Job], None]) -> None:
        self._voice, self._post = voice, post
        self._amplifier = ClockFit(1)
        self._card = ClockFit(RATE_HZ)
        self._end_sample = self._interruptions = self._turn = 0
        self._waiting: deque[Marker] = deque()
        """What is yet to be marked, by the sound card's sample index."""
        self._due: list[str] = []
        self._started = False
        self._failed: Callable[[str], object] | None = None

    @property
    def busy(self) -> bool:
        return self._failed is not None

    def start(
        self, prompt: str, label: str, settings: YesNoSettings, failed: Callable[[str], object]
    ) -> None:
        """`failed` is told if the block never starts. One that breaks off is marked void."""
        if self.busy or not self._amplifier.is_steady:
            failed(
                "another block is playing" if self.busy else "there is no steady, real-time signal"
            )
            return
        self._failed, self._started = failed, False
        self._turn += 1
        self._voice.loader.submit(partial(self._play, prompt, label, settings, self._turn))

    def practise(self, settings: YesNoSettings) -> None:
        """A block that is only heard: nothing is marked, so nothing is decoded."""
        if self.busy or self._voice.speaker.problem:
            raise ValueError(self._voice.speaker.problem or "A block is playing already.")

        def play() -> None:
            self._voice.speaker.play(clip("attend-yes"))
            self._voice.speaker.play(stimulus_block(settings, random.Random()).sound)

        self._voice.loader.submit(play)

    def _play(self, prompt: str, label: str, settings: YesNoSettings, turn: int) -> None:
        try:
            block = stimulus_block(settings, random.Random())
            lead = np.concatenate(
                [clip(prompt), np.zeros((round(PAUSE_S * RATE_HZ), 2), np.float32)]
            )
        except (InputError, OSError) as error:
            self._post(partial(self.stop, str(error)))
            return
        marks = [(-RATE_HZ // 5, label), *block.onsets, (len(block.sound), END)]
        self._post(
            partial(self._begin, np.concatenate([lead, block.sound]), len(lead), marks, turn)
        )

    def _begin(self, sound: Array, lead: int, marks: list[Marker], turn: int) -> None:
        if self.busy and turn == self._turn:
            speaker = self._voice.speaker
            speaker.mixer.timing.clear()
            self._card, self._interruptions = ClockFit(RATE_HZ), speaker.mixer.interruptions
            start = speaker.play(sound) + lead
            self._waiting = deque((start + at, label) for at, label in marks)

    def stop(self, reason: str | None = None) -> None:
        """End the block now: with a reason because it broke, and without because it sufficed."""
        failed, self._failed = self._failed, None
        if not failed:
            return
        if self._waiting and self._voice.speaker.mixer.interruptions == self._interruptions:
            self._voice.speaker.mixer.add(np.zeros((0, 2)), interrupt=True)
        self._waiting.clear()
        if self._started:
            self._due.append(VOID if reason else END)
        elif reason:
            failed(reason)

    def marked(self, block: Block, arrived_s: float, settings: SignalSettings) -> Block:
        if block.stream.rate_hz != self._amplifier.rate_hz or block.first_sample < self._end_sample:
            self._amplifier = ClockFit(block.stream.rate_hz)
            self.stop("the amplifier restarted")
        self._end_sample = block.end_sample
        self._amplifier.add(block.end_sample, arrived_s)
        markers = self._onsets_in(block, settings) if self._waiting else []
        markers += [(block.end_sample - 1, label) for label in self._due]
        self._due = []
        return replace(block, markers=(*block.markers, *markers)) if markers else block

    def _onsets_in(self, block: Block, settings: SignalSettings) -> list[Marker]:
        speaker = self._voice.speaker
        markers: list[Marker] = []
        if speaker.mixer.interruptions != self._interruptions:
            self.stop(
                f"there is no sound: {speaker.problem}"
                if speaker.problem
                else "another sound cut in"
            )
        while speaker.mixer.timing:
            self._card.add(*speaker.mixer.timing.popleft())
        while (
            self._waiting and self._waiting[0][0] < speaker.mixer.position and self._card.has_heard
        ):
            index, label = self._waiting[0]
            expected = self._amplifier.sample(self._card.steady_s(index))
            by_trigger = settings.trigger_channel and label in STIMULI
            sample = self._triggered(block, expected, settings) if by_trigger else expected
            if sample is None or sample >= block.end_sample:
                break
            self._waiting.popleft()
            markers.append((sample, label))
            self._started |= label in STARTS
            if label == END:
                self._failed = None
        return markers

    def _triggered(self, block: Block, expected: int, settings: SignalSettings) -> int | None:
        channel = find_channel(settings.trigger_channel, block.stream.channels)
        slack = round(TRIGGER_WITHIN_S * block.stream.rate_hz)
        if channel is not None:
            high = np.abs(block.samples[:, channel]) > settings.trigger_level_uv
            near = [
                n for n in np.flatnonzero(high) + block.first_sample if abs(n - expected) <= slack
            ]
            if near:
                return int(near[0])
        if block.end_sample > expected + slack:
            self.stop(f"no pulse came on {settings.trigger_channel}")
        return None

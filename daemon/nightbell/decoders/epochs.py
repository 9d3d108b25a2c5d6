"""Cutting a marked stream into yes/no blocks and their epochs, for calibration and live alike."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np
import scipy

from nightbell.decoders.epoch_scores import Epoch
from nightbell.decoders.yes_no_model import BIN_S, END, STARTS, STIMULI, VOID
from nightbell.signals.block import Array, Block, Marker, Stream
from nightbell.signals.frame import FRAME_HZ, Problem
from nightbell.signals.framer import Framer, Span
from nightbell.signals.quality import Quality

BAND_HZ = (0.5, 20)
KEPT_S = 3
REPEAT_MEMORY_S = 600
_LABELS = {*STARTS, END, VOID, *STIMULI}


@dataclass
class Trial:
    """One block."""

    label: str
    first_sample: int
    last_sample: int
    epochs: list[Epoch] = field(default_factory=list)
    spoiled: str | None = None
    """Why its signal cannot be trusted."""
    closed: bool = False
    answered: bool = False
    waiting: deque[Marker] = field(default_factory=deque)

    @property
    def complete(self) -> bool:
        return self.closed and not self.waiting


class Epocher:
    def __init__(
        self, stream: Stream, channels: Sequence[int], lengths_s: Mapping[str, float]
    ) -> None:
        self.end_sample = 0
        self._rate_hz, self._channels = stream.rate_hz, list(channels)
        read = np.isin(np.arange(len(stream.channels)), channels)
        self._framer, self._quality = Framer(stream.rate_hz), Quality(stream, read)
        self._sos = scipy.signal.butter(2, BAND_HZ, "bandpass", fs=stream.rate_hz, output="sos")
        self._edges = {
            kind: np.round(np.arange(round(length_s / BIN_S) + 1) * BIN_S * stream.rate_hz).astype(
                int
            )
            for kind, length_s in lengths_s.items()
        }
        self._state: Array | None = None
        self._filtered = np.zeros((0, len(channels)))
        """The good signal that ends at `end_sample`."""
        self._problem = "missing"
        self._seen = bytearray()
        self._markers: deque[Marker] = deque()
        self._trials: list[Trial] = []

    def feed(self, block: Block) -> Iterator[Trial]:
        """Yields a trial after each frame that adds to it. Its last time, it is `complete`."""
        latest = block.end_sample + KEPT_S * self._rate_hz  # One far ahead would hold up the rest.
        self._markers += [m for m in block.markers if m[1] in _LABELS and m[0] <= latest]
        if not (span := self._framer.cut(block)):
            return
        with np.errstate(all="ignore"):
            problems = self._quality.judge(span)[:, self._channels].max(axis=1)
        for index in range(span.size):
            self._take_frame(span.part(index, index + 1), Problem(problems[index]))
            while self._markers and self._markers[0][0] < self.end_sample:
                self._take_marker(*self._markers.popleft())
            for trial in self._trials:
                if self._cut_epochs(trial) or trial.complete:
                    yield trial
            self._trials = [trial for trial in self._trials if not trial.complete]

    def flush(self) -> list[Trial]:
        """No more signal will come. A block that had ended lacks only its last epochs."""
        while self._markers:
            self._take_marker(*self._markers.popleft())
        trials, self._trials = self._trials, []
        for trial in trials:
            if not trial.closed or len(trial.waiting) > len(trial.epochs) / 3:
                trial.spoiled = trial.spoiled or "the block was cut short"
            trial.closed = True
            trial.waiting.clear()
        return trials

    def _take_frame(self, frame: Span, problem: Problem) -> None:
        start = ceil(frame.first_frame * self._rate_hz / FRAME_HZ)
        if problem or start != self.end_sample:
            self._state, self._filtered = None, self._filtered[:0]
            self._problem = problem.name.lower() if problem else "missing"
        self.end_sample = start + len(frame.samples)
        if problem:
            return
        samples = frame.samples[:, self._channels].astype(float)
        if self._state is None:
            self._state = scipy.signal.sosfilt_zi(self._sos)[:, :, None] * samples[0]
        filtered, self._state = scipy.signal.sosfilt(self._sos, samples, axis=0, zi=self._state)
        self._filtered = np.concatenate([self._filtered, filtered])[
            -round(KEPT_S * self._rate_hz) :
        ]
        self._look_for_repeat(samples.sum(axis=1).tobytes(), frame.first_frame)

    def _look_for_repeat(self, signature: bytes, frame: int) -> None:
        """Old signal played again looks healthy, and would give an old answer."""
        if self._trials and frame % FRAME_HZ == 0 and signature in self._seen:
            for trial in self._trials:
                trial.spoiled = "the signal was repeated"
        self._seen += signature
        del self._seen[: -8 * round(REPEAT_MEMORY_S * self._rate_hz)]

    def _take_marker(self, sample: int, label: str) -> None:
        running = self._trials[-1] if self._trials and not self._trials[-1].closed else None
        if label in STIMULI:
            if running:
                running.waiting.append((sample, label))
            return
        if running:
            running.closed = True
            if label == VOID:
                running.spoiled = "its sounds were not all played"
        if label in STARTS:
            self._trials.append(Trial(label.removeprefix("block/"), sample, sample))

    def _cut_epochs(self, trial: Trial) -> bool:
        before = len(trial.waiting)
        while trial.waiting:
            onset, label = trial.waiting[0]
            word, kind = STIMULI[label]
            edges = self._edges[kind]
            if onset + edges[-1] > self.end_sample:
                break
            trial.waiting.popleft()
            trial.last_sample = max(trial.last_sample, onset + int(edges[-1]) - 1)
            if (start := len(self._filtered) - (self.end_sample - onset)) < 0:
                trial.spoiled = trial.spoiled or f"the signal was {self._problem}"
                continue
            sums = np.add.reduceat(self._filtered[start : start + edges[-1]], edges[:-1])
            trial.epochs.append(Epoch(word, kind, (sums / np.diff(edges)[:, None]).T))
        return len(trial.waiting) < before

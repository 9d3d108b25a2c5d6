"""Cutting a stream into whole frames, so that nothing later depends on the size of its blocks."""

from collections import deque
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from nightbell.signals.block import Array, Block
from nightbell.signals.frame import FRAME_HZ

BRIDGED_GAP_S = 0.05
"""A gap this short is filled, so that one lost packet costs no frame."""
WHOLE_HUM_S = 0.1
"""The filling is from this long before: whole cycles of either mains, whose hum must not break."""


class Span(NamedTuple):
    """Consecutive frames. Frame `i` is `samples[edges[i]:edges[i + 1]]`."""

    first_frame: int
    samples: Array
    edges: Array

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def lengths(self) -> Array:
        """A column with the number of samples in each frame."""
        return np.asarray(self.edges[1:, None] - self.edges[:-1, None])

    def part(self, start: int, stop: int) -> "Span":
        if stop - start == self.size:
            return self
        edges = self.edges[start : stop + 1]
        return Span(self.first_frame + start, self.samples[edges[0] : edges[-1]], edges - edges[0])

    def means(self, values: Array) -> Array:
        """The mean over each frame of `values`, which has a row for each sample."""
        if len(values) == self.size:
            return values.astype(np.float64)
        sums = np.add.reduceat(values, self.edges[:-1], dtype=np.float64)
        return np.asarray(sums / self.lengths)


class Framer:
    """Frames lie on a grid that starts at sample 0, so a gap never shifts them."""

    def __init__(self, rate_hz: float) -> None:
        self._repeats = ceil(FRAME_HZ / rate_hz)  # Slower streams are held, to fill every frame.
        self._per_frame = rate_hz * self._repeats / FRAME_HZ
        self._bridged = floor(BRIDGED_GAP_S * rate_hz)
        self._held: list[Array] = []
        self._lag = max(1, round(WHOLE_HUM_S * rate_hz))
        self._recent: deque[Array] = deque()
        self._recent_count = 0
        self._end = 0
        self._frame = 0

    def _start_of(self, frame: int) -> int:
        return ceil(frame * self._per_frame)

    def cut(self, block: Block) -> Span | None:
        """The frames that `block` completes."""
        samples, first = block.samples, block.first_sample * self._repeats
        if self._repeats > 1:
            samples = np.repeat(samples, self._repeats, axis=0)
        gap = first - self._end
        if not self._recent or gap > self._bridged:
            self._held, self._recent, self._recent_count = [], deque(), 0
            self._frame = floor(first / self._per_frame)
            self._frame += self._start_of(self._frame) < first
        elif gap:
            earlier = np.concatenate(self._recent)[-self._lag :]
            self._hold(np.resize(earlier, (gap, earlier.shape[1])))
        self._hold(samples)
        self._end = first + len(samples)
        if self._end < self._start_of(self._frame + 1):
            return None

        start = self._start_of(self._frame)
        held = self._held_from(start)
        numbers = range(self._frame, floor(self._end / self._per_frame) + 2)
        edges = [at - start for at in map(self._start_of, numbers) if at <= self._end]
        span = Span(self._frame, held[: edges[-1]], np.array(edges))
        self._held = [held[edges[-1] :]] if edges[-1] < len(held) else []
        self._frame += span.size
        return span

    def nearly_whole(self, block: Block) -> Span | None:
        """What there is of the next frame, if one more block like this would complete it."""
        start, end = self._start_of(self._frame), self._start_of(self._frame + 1)
        if not start < self._end >= end - len(block.samples):
            return None
        self._held = [self._held_from(start)]
        return Span(self._frame, self._held[0], np.array([0, self._end - start]))

    def _hold(self, samples: Array) -> None:
        self._held.append(samples)
        self._recent.append(samples[-self._lag :])
        self._recent_count += len(self._recent[-1])
        while self._recent_count - len(self._recent[0]) >= self._lag:
            self._recent_count -= len(self._recent.popleft())

    def _held_from(self, start: int) -> Array:
        held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
        return held[start - self._end :]

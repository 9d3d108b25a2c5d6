"""Cutting a stream into whole frames, so that nothing later depends on the size of its blocks."""

from math import ceil, floor
from typing import NamedTuple

import numpy as np

from nightbell.signals.block import Array, Block
from nightbell.signals.frame import FRAME_HZ

BRIDGED_GAP_S = 0.05
"""A gap this short is filled with the last sample, so that one lost packet costs no frame."""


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
        self._last: Array | None = None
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
        if self._last is None or gap > self._bridged:
            self._held = []
            self._frame = floor(first / self._per_frame)
            self._frame += self._start_of(self._frame) < first
        elif gap:
            self._held.append(np.repeat(self._last, gap, axis=0))
        self._held.append(samples)
        self._last, self._end = samples[-1:], first + len(samples)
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

    def _held_from(self, start: int) -> Array:
        held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
        return held[start - self._end :]

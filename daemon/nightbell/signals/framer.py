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

    def part(self, start: int, stop: int) -> "Span":
        edges = self.edges[start : stop + 1]
        return Span(self.first_frame + start, self.samples[edges[0] : edges[-1]], edges - edges[0])

    def means(self, values: Array) -> Array:
        """The mean over each frame of `values`, which has a row for each sample."""
        sums = np.add.reduceat(values, self.edges[:-1], dtype=np.float64)
        return np.asarray(sums / np.diff(self.edges)[:, None])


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
        held = np.concatenate(self._held)[start - self._end :]
        numbers = np.arange(self._frame, floor(self._end / self._per_frame) + 2)
        edges = np.ceil(numbers * self._per_frame).astype(np.int64)
        edges = edges[edges <= self._end] - start
        span = Span(self._frame, held[: edges[-1]], edges)
        self._held = [held[edges[-1] :]]
        self._frame += span.size
        return span

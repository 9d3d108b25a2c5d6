"""Judging each channel in each frame: flat, railed, frozen, invalid, hum or fine."""

from dataclasses import replace

import numpy as np

from nightbell.signals.block import Array, Stream
from nightbell.signals.channel_kinds import brain_mask
from nightbell.signals.frame import Problem, frames_in
from nightbell.signals.framer import Span
from nightbell.signals.hum import HumFinder

ABSURD = 1e15
RAIL_UV = 500
"""A voltage that sticks this far from zero is called railed, and otherwise flat."""
PROBES = 20
"""Samples looked at in each voltage frame. More would cost time and find nothing new."""
_PROBE_NUMBERS = np.arange(PROBES)
STUCK_S = 1.0
"""How long band power must keep one value to count as frozen."""
LOOP_MEMORY_S = 30
"""The longest loop that is noticed. It covers every loop that could pass for a call's rhythm."""


class _LoopFinder:
    """Notices when the newest samples occurred before, bit for bit."""

    def __init__(self, rate_hz: float) -> None:
        self._pattern_bytes = 4 * max(10, round(rate_hz / 5))
        self._memory_bytes = 4 * round(rate_hz * LOOP_MEMORY_S) + self._pattern_bytes
        self._history = bytearray()

    def repeats(self, span: Span) -> list[int]:
        """The frames that end in such a repeat."""
        history, size, found = self._history, self._pattern_bytes, []
        del history[: -self._memory_bytes]
        before = len(history)
        # The sum of their bits stands in for all channels: it repeats when they all do.
        bits = span.samples.astype(np.float32, copy=False).view(np.uint32)
        history += np.add.reduce(bits, axis=1, dtype=np.uint32).tobytes()
        for index, edge in enumerate(span.edges.tolist()[1:]):
            end = before + 4 * edge
            start = max(0, end - self._memory_bytes)
            if end > size and history.find(history[end - size : end], start, end - 4) >= 0:
                found.append(index)
        return found


class Quality:
    def __init__(self, stream: Stream, brain: Array | None = None) -> None:
        """Only the `brain` channels are judged, so that no other can hide or cause a problem."""
        self._kind = stream.kind
        self._judged = np.flatnonzero(brain_mask(stream) if brain is None else brain)
        self.loops = _LoopFinder(max(stream.rate_hz, 5))
        self._hum = HumFinder(
            replace(stream, channels=tuple(stream.channels[i] for i in self._judged))
        )
        self._recent = np.full((frames_in(STUCK_S) - 1, len(self._judged)), np.nan)

    def judge(self, span: Span) -> Array:
        """A `Problem` for each frame and channel. Each test is quick where all is well."""
        if len(self._judged) == span.samples.shape[1]:
            return self._judge(span)
        problems = np.zeros((span.size, span.samples.shape[1]), np.uint8)
        if len(self._judged):
            samples = span.samples.take(self._judged, axis=1)
            problems[:, self._judged] = self._judge(span._replace(samples=samples))
        return problems

    def _judge(self, span: Span) -> Array:
        problems = np.zeros((span.size, span.samples.shape[1]), np.uint8)
        if looped := self.loops.repeats(span):
            problems[looped] = Problem.FROZEN
        least, most = float(span.samples.min()), float(span.samples.max())
        if self._kind == "voltage":
            self._judge_voltage(span, problems)
            if (hum := self._hum.find(span, most - least)) is not None:
                problems[hum] = Problem.HUM
        elif self._kind == "power":
            self._judge_power(span, problems, may_be_zero=not least > 0)
        else:
            # One quiet channel is normal. A whole array without a spike is a dropout.
            problems[~span.means(span.samples).any(axis=1)] = Problem.FLAT
        lowest = -ABSURD if self._kind == "voltage" else 0
        if not lowest <= least <= most < ABSURD:
            invalid = ~((span.samples >= lowest) & (span.samples < ABSURD))
            problems[span.means(invalid) > 0] = Problem.INVALID
        return problems

    @staticmethod
    def _judge_voltage(span: Span, problems: Array) -> None:
        probes = span.samples[span.edges[:-1, None] + span.lengths * _PROBE_NUMBERS // PROBES]
        low, high = probes.min(axis=1, keepdims=True), probes.max(axis=1, keepdims=True)
        stuck = ((probes == low) | (probes == high)).sum(axis=1) > 0.6 * PROBES
        if stuck.any():
            far = np.maximum(-low, high)[:, 0] >= RAIL_UV
            problems[stuck] = np.where(far, Problem.RAILED, Problem.FLAT)[stuck]

    def _judge_power(self, span: Span, problems: Array, may_be_zero: bool) -> None:
        power, depth = span.means(span.samples), len(self._recent)
        series = np.concatenate([self._recent, power])
        if np.count_nonzero(stuck := series[:-depth] == power):
            for lag in range(1, depth):
                stuck &= series[lag : lag + len(power)] == power
            problems[stuck] = Problem.FROZEN
        if may_be_zero:
            problems[power == 0] = Problem.FLAT
        self._recent = series[-depth:]

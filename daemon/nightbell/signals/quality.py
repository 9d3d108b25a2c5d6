"""Judging each channel in each frame: flat, railed, frozen, invalid or fine."""

import numpy as np

from nightbell.signals.block import Array, Stream
from nightbell.signals.frame import Problem, frames_in
from nightbell.signals.framer import Span

ABSURD = 1e15
RAIL_UV = 500
"""A voltage that sticks this far from zero is called railed, and otherwise flat."""
PROBES = 20
"""Samples looked at in each voltage frame. More would cost time and find nothing new."""
STUCK_S = 1.0
"""How long band power must keep one value to count as frozen."""
LOOP_MEMORY_S = 30
"""The longest loop that is noticed. It covers every loop that could pass for a call's rhythm."""


class _LoopFinder:
    """Notices when the newest samples occurred before, bit for bit."""

    def __init__(self, rate_hz: float) -> None:
        self._pattern_bytes = 8 * max(10, round(rate_hz / 5))
        self._memory_bytes = 8 * round(rate_hz * LOOP_MEMORY_S) + self._pattern_bytes
        self._history = b""

    def repeats(self, span: Span) -> Array:
        # The sum stands in for all channels: it repeats when they all do.
        signature = np.nan_to_num(span.samples).sum(axis=1, dtype=np.float64)
        history = self._history + signature.tobytes()
        size, found = self._pattern_bytes, []
        for end in (len(self._history) + 8 * span.edges[1:]).tolist():
            start = max(0, end - self._memory_bytes)
            found.append(
                end > size and history.find(history[end - size : end], start, end - 8) >= 0
            )
        self._history = history[-self._memory_bytes :]
        return np.array(found)


class Quality:
    def __init__(self, stream: Stream) -> None:
        self._kind = stream.kind
        self._loops = _LoopFinder(max(stream.rate_hz, 5))
        self._recent = np.full((frames_in(STUCK_S) - 1, len(stream.channels)), np.nan)

    def judge(self, span: Span) -> Array:
        """A `Problem` for each frame and channel."""
        problems = np.zeros((span.size, span.samples.shape[1]), np.uint8)
        problems[self._loops.repeats(span)] = Problem.FROZEN
        if self._kind == "voltage":
            self._judge_voltage(span, problems)
        elif self._kind == "power":
            self._judge_power(span, problems)
        else:
            # One quiet channel is normal. A whole array without a spike is a dropout.
            problems[~span.means(span.samples).any(axis=1)] = Problem.FLAT
        lowest = -ABSURD if self._kind == "voltage" else 0
        if not lowest <= span.samples.min() <= span.samples.max() < ABSURD:
            invalid = ~((span.samples >= lowest) & (span.samples < ABSURD))
            problems[span.means(invalid) > 0] = Problem.INVALID
        return problems

    @staticmethod
    def _judge_voltage(span: Span, problems: Array) -> None:
        offsets = np.diff(span.edges)[:, None] * np.arange(PROBES) // PROBES
        probes = span.samples[span.edges[:-1, None] + offsets]
        low, high = probes.min(axis=1, keepdims=True), probes.max(axis=1, keepdims=True)
        stuck = ((probes == low) | (probes == high)).mean(axis=1) > 0.6
        far = np.maximum(-low, high)[:, 0] >= RAIL_UV
        problems[stuck] = np.where(far, Problem.RAILED, Problem.FLAT)[stuck]

    def _judge_power(self, span: Span, problems: Array) -> None:
        power = span.means(span.samples)
        series = np.concatenate([self._recent, power])
        depth = len(self._recent)
        stuck = np.all([series[lag : lag + len(power)] == power for lag in range(depth)], axis=0)
        problems[stuck] = Problem.FROZEN
        problems[power == 0] = Problem.FLAT
        self._recent = series[-depth:]

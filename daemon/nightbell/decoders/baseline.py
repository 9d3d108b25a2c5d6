"""A slow, outlier-proof estimate of a signal's resting level and spread."""

from collections import deque
from math import nan

import numpy as np

from nightbell.signals.frame import frames_in

WARM_UP_FRAMES = UPDATE_FRAMES = frames_in(4)


class Baseline:
    def __init__(self, memory_s: float, before: "Baseline | None" = None) -> None:
        self.level = self.sd = nan
        self._values: deque[float] = deque(before._values if before else (), frames_in(memory_s))
        self._due = max(1, WARM_UP_FRAMES - len(self._values))

    def add(self, value: float) -> None:
        self._values.append(value)
        self._due -= 1
        if self._due:
            return
        self._due = UPDATE_FRAMES
        ordered = np.sort(np.fromiter(self._values, float))
        self.level = float(ordered[len(ordered) // 2])
        # The spread comes from the lower half alone, which the person's movements never reach.
        self.sd = self.level - float(ordered[round(0.16 * len(ordered))])

"""The mean of the last few frames."""

from collections import deque
from math import isnan, nan

from nightbell.signals.frame import frames_in


class Smoother:
    """A bad frame gives NaN, and is left out of the means that follow."""

    def __init__(self, window_s: float) -> None:
        self._recent: deque[float] = deque(maxlen=frames_in(window_s))

    def step(self, value: float) -> float:
        if isnan(value):
            if self._recent:
                self._recent.popleft()
            return nan
        self._recent.append(value)
        return sum(self._recent) / len(self._recent)

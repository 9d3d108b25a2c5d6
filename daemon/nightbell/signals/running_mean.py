"""The mean of the last few frames, for whole spans at a time."""

from math import isnan

import numpy as np

from nightbell.signals.block import Array
from nightbell.signals.frame import frames_in

NIGHT_MEAN_FRAMES = frames_in(1)
"""Power is averaged before its log is taken: the log of one narrow-band frame is mostly noise."""


class RunningMean:
    """A bad frame stays NaN, and is left out of the means that follow."""

    def __init__(self, frames: int, least_good: int = 1) -> None:
        self._frames, self._least_good = frames, least_good
        self._earlier: Array | None = None

    def of(self, rows: Array) -> Array:
        if self._earlier is None:
            self._earlier = np.full((self._frames - 1, rows.shape[1]), np.nan)
        series = np.concatenate([self._earlier, rows])
        self._earlier = series[len(rows) :]
        if not isnan((total := self._sums(series)).sum()):
            return np.asarray(total / self._frames)
        good = series == series
        total, count = self._sums(np.where(good, series, 0)), self._sums(good.astype(float))
        return np.where(
            good[-len(rows) :] & (count >= self._least_good), total / np.maximum(count, 1), np.nan
        )

    def _sums(self, series: Array) -> Array:
        """In one fixed order, so that the result does not depend on the size of the span."""
        length = len(series) - self._frames + 1
        total = series[:length]
        for lag in range(1, self._frames):
            total = total + series[lag : lag + length]
        return total

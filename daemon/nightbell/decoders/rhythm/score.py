"""Log power, once a second, as a score that knows nothing of gain, drift or coughs.

With x the log power, and m its mean over the last WINDOW_S seconds:

    w = (x - m) - WHITENING * (the x before - m)
    z = SOFT_CLIP * tanh(w / (RMS of w over the window) / SOFT_CLIP)

Slow noise would still pass for a rhythm. If z has a lag-1 correlation of c, such noise explains
-ln(1 - c²) / 2 nats a second more than white noise does. That is the `discount`.
"""

from collections import deque
from itertools import pairwise
from math import isfinite, isnan, log, nan, sqrt, tanh
from statistics import pstdev

CYCLE_S, WINDOW_S = 8, 24
"""A usual cycle, and three of them. With a shorter window, noise looks more like a rhythm."""
SETTLING_S = 3
"""The first seconds only fill the window, and are not scored."""
WHITENING = 0.2
"""Neighbouring seconds of real resting signal are about this much alike."""
BURST_NATS, LONGEST_BURST_S = log(2), 3
"""A burst has twice the power of any second in the window."""
OUTLIER_SDS = 4
"""A second enters the window as no more than this, so that one alone cannot spoil the scale."""
STEP_SDS = 2
"""A change of level is more than this. A call swings less."""
FALL_NATS = log(2)
SOFT_CLIP = 2
CORRELATION_S, MOST_CORRELATION = 30, 0.95


class Scorer:
    def __init__(self) -> None:
        self.level = 0.0  # The log power of late.
        self.discount = 0.0
        """What the newest second's evidence is lowered by for slow noise, in nats."""
        self._window: deque[float] = deque(maxlen=WINDOW_S)
        self._scale = self._z = self._least_step_nats = 0.0
        self._lagged, self._square = 0.0, 1.0
        self._burst_s = 0
        self._after_step: list[float] | None = None

    def recentre(self, least_nats: float = 0) -> None:
        """The level may have stepped, by `least_nats` or more, as it does with other channels."""
        self._least_step_nats = least_nats
        self._after_step = [] if self._window else None

    def score(self, log_power: float) -> float:
        """NaN for a second that is missing, or that comes too soon to be judged."""
        if isnan(log_power) or self._is_finding_level(log_power) or self._is_burst(log_power):
            return nan
        window = self._window
        if len(window) > SETTLING_S:
            most = OUTLIER_SDS * self._scale + 1e-3
            log_power = min(max(log_power, self.level - most), self.level + most)
        window.append(log_power)
        self._follow_fall()
        self.level = sum(window) / len(window)
        if len(window) <= SETTLING_S:
            return nan
        centred = [x - self.level for x in window]
        whitened = [x - WHITENING * before for before, x in pairwise(centred)]
        self._scale = sqrt(sum([w * w for w in whitened]) / len(whitened))
        z = SOFT_CLIP * tanh(whitened[-1] / (self._scale + 1e-9) / SOFT_CLIP)
        self._follow_correlation(z)
        if not isfinite(z + self.discount):
            raise FloatingPointError("the rhythm's score is not finite")
        return z

    def _is_finding_level(self, log_power: float) -> bool:
        """After a step that a call could not explain, the window is moved to the new level."""
        if self._after_step is None:
            return False
        self._after_step.append(log_power)
        step = sum(self._after_step) / len(self._after_step) - self.level
        if abs(step) > max(STEP_SDS * self._scale, self._least_step_nats):
            if len(self._after_step) < SETTLING_S:
                return True
            self._window = deque([x + step for x in self._window], WINDOW_S)
            self.level += step
        self._after_step = None
        return False

    def _is_burst(self, log_power: float) -> bool:
        """A cough counts as missing. A burst that lasts is a change of level."""
        far = len(self._window) == WINDOW_S and log_power > max(self._window) + BURST_NATS
        self._burst_s = self._burst_s + 1 if far else 0
        return 0 < self._burst_s <= LONGEST_BURST_S

    def _follow_fall(self) -> None:
        """Power falls severalfold as the person wakes to call. The older seconds fall with it."""
        if len(self._window) < WINDOW_S:
            return
        values = list(self._window)
        older, newer = values[:-CYCLE_S], values[-CYCLE_S:]
        fall = sum(older) / len(older) - sum(newer) / CYCLE_S
        if fall > FALL_NATS and fall > STEP_SDS * pstdev(older):
            self._window.extend([x - fall for x in older] + newer)

    def _follow_correlation(self, z: float) -> None:
        self._lagged += (z * self._z - self._lagged) / CORRELATION_S
        self._square += (z * z - self._square) / CORRELATION_S
        correlation = min(max(self._lagged / (self._square + 1e-9), 0), MOST_CORRELATION)
        self.discount, self._z = -log(1 - correlation**2) / 2, z

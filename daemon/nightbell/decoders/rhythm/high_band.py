"""A further signal beside a marked machine: the high band, less its share of that machine.

Movement lowers the low band and raises the high one. A machine moves them in some other ratio, so
one mixture of the two holds the call and no machine, whatever their paces and phases.
"""

from math import isnan, log, nan, pi

import numpy as np

from nightbell.decoders.rhythm.score import BURST_NATS
from nightbell.decoders.smoothing import Smoother
from nightbell.signals.frame import FRAME_HZ, frames_in

DEAD_FRAMES, RECENT_FRAMES, FEWEST_FRAMES, MOST_FRAMES = map(frames_in, (10, 24, 120, 300))
LEAST_RATIO = -0.5
"""A machine that moves the bands much as the person does cannot be told from them this way."""
MOST_LEFT_SHARE, CALM_VARIANCE = 0.05, 0.025
"""A machine that reaches one band late stays in every mixture. Only calm noise may hide that."""


class HighBand:
    def __init__(self, per_min: float) -> None:
        self.per_min, self._products, self._variance = per_min, np.zeros(2, complex), 0.0
        self._turn = np.exp(1j * per_min * pi / 60 / FRAME_HZ - 1 / RECENT_FRAMES)
        self._power, self._frames, self._dead_frames, self._ratio = Smoother(1), 0, 0, 0j
        self._levels, self._lines = np.full(2, nan), np.zeros(2, complex)

    @property
    def is_clear(self) -> bool:
        """Whether the mixture has been shown to hold too little of the machine to ring."""
        left = 2 * self._products[0].real * self._ratio.imag**2 / MOST_LEFT_SHARE
        cancels = self._ratio.real > LEAST_RATIO and left < min(self._variance, CALM_VARIANCE)
        return bool(cancels and self._frames >= FEWEST_FRAMES and self._dead_frames < DEAD_FRAMES)

    def mix(self, low_nats: float, high_power: float, is_quiet: bool) -> float:
        """Take one frame. The ratio is not learned in a call or a cough, as each has its own."""
        high_power = self._power.step(high_power)
        bands = np.array([low_nats, log(high_power) if high_power > 0 else nan])
        self._lines *= self._turn
        self._dead_frames = 0 if high_power > 0 else self._dead_frames + (not isnan(low_nats))
        if not np.isfinite(bands).all():
            return nan
        self._levels = np.where(np.isnan(self._levels), bands, self._levels)
        bands -= self._levels
        self._levels += bands / RECENT_FRAMES
        mixed = float(bands[1] - self._ratio.real * bands[0])
        if is_quiet and bands[1] - 2 * self._lines[1].real < BURST_NATS:  # Its crest is no cough.
            self._lines += bands / RECENT_FRAMES
            self._frames = min(self._frames + 1, MOST_FRAMES)
            self._products += (self._lines * self._lines[0].conj() - self._products) / self._frames
            self._variance += (mixed**2 - self._variance) / self._frames
            self._ratio = self._products[1] / (self._products[0].real + 1e-12)
        return mixed

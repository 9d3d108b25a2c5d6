"""The simulated person, as spike counts from two 96-channel arrays."""

import numpy as np

from nightbell.signals.block import Array, Stream
from nightbell.signals.frame import FRAME_HZ
from nightbell.sources.sim.person import Moment
from nightbell.sources.sim.sleep import Sleep

CHANNELS, BINS_PER_S = 192, 50


class SpikeArray:
    stream = Stream("counts", BINS_PER_S, tuple(f"e{n}" for n in range(1, CHANNELS + 1)))

    def __init__(self, seed: int, clarity: float = 1.0) -> None:
        # The tuning belongs to the implant, so it is the same whatever the seed.
        tuning = np.random.default_rng(192)
        self._rest_hz = tuning.lognormal(2, 0.8, CHANNELS)
        self._rest_hz[[5, 77]] = 0  # Dead.
        self._rest_hz[130] = 600  # Picks up noise.
        self._effort = clarity * tuning.normal(0.5, 0.3, CHANNELS)
        self._engagement = clarity * tuning.normal(0.0, 0.2, CHANNELS)
        self._random = np.random.default_rng([seed, 1])
        self._sleep = Sleep(seed)
        self._wander = np.zeros(CHANNELS)

    def measure(self, moment: Moment) -> Array:
        self._wander = 0.9 * self._wander + self._random.normal(0, 0.08, CHANNELS)
        log_gain = self._effort * moment.effort + self._engagement * moment.engagement
        log_gain += self._wander + 0.3 * self._sleep.step(moment.asleep)[1]
        per_bin = self._rest_hz * np.exp(log_gain) / BINS_PER_S
        return self._random.poisson(per_bin, (BINS_PER_S // FRAME_HZ, CHANNELS)).astype(np.float32)

"""What sleep does to band power: stages, spindles, and arousals that look like movement."""

import random
from typing import NamedTuple

from nightbell.signals.frame import FRAME_HZ, frames_in


class Stage(NamedTuple):
    minutes: float
    lfb: float
    """Log power above the waking level."""
    hfb: float
    spindles_per_min: float


CYCLE = (
    Stage(minutes=6, lfb=0.3, hfb=0.1, spindles_per_min=0),  # N1
    Stage(minutes=25, lfb=0.7, hfb=0.2, spindles_per_min=3),  # N2
    Stage(minutes=22, lfb=0.9, hfb=0.3, spindles_per_min=1),  # N3
    Stage(minutes=17, lfb=0.7, hfb=0.2, spindles_per_min=3),  # N2
    Stage(minutes=20, lfb=0.2, hfb=0.3, spindles_per_min=0),  # REM
)
BURSTS_PER_HOUR = 330
AROUSALS_PER_HOUR = 18
"""Both are set so that the day decoders misfire about as often as Leinders et al. report."""


class Sleep:
    def __init__(self, seed: int) -> None:
        self._random = random.Random(f"sleep {seed}")
        self._stage, self._stage_left = -1, 0
        self._lfb = self._hfb = self._restlessness = 0.0
        self._spindle_left = self._train_left = self._activation_left = 0
        self._activation = 0.0

    def _happens(self, per_s: float) -> bool:
        return self._random.random() < per_s / FRAME_HZ

    def step(self, asleep: bool) -> tuple[float, float]:
        """What to add to log LFB and log HFB."""
        if not asleep:
            self._lfb, self._hfb = 0.95 * self._lfb, 0.95 * self._hfb
            return self._lfb, self._hfb
        self._stage_left -= 1
        if self._stage_left <= 0:
            self._stage = (self._stage + 1) % len(CYCLE)
            minutes = CYCLE[self._stage].minutes * self._random.uniform(0.6, 1.4)
            self._stage_left = frames_in(60 * minutes)
        stage = CYCLE[self._stage]
        self._lfb += 0.01 * (stage.lfb - self._lfb)
        self._hfb += 0.01 * (stage.hfb - self._hfb)
        self._restlessness = 0.95 * self._restlessness + self._random.gauss(0, 0.05)
        activation = self._activations()
        return (
            self._lfb + self._restlessness + self._spindles(stage) - 0.9 * activation,
            self._hfb + 1.1 * activation,
        )

    def _spindles(self, stage: Stage) -> float:
        """They come in trains, 3 to 6 s apart."""
        self._spindle_left -= 1
        if self._train_left and self._spindle_left < -frames_in(self._random.uniform(2, 12)):
            self._train_left -= 1
            self._spindle_left = frames_in(self._random.uniform(0.6, 1.6))
        elif not self._train_left and self._happens(stage.spindles_per_min / 60 / 3):
            self._train_left = self._random.randint(1, 7)
        return 0.7 if self._spindle_left > 0 else 0.0

    def _activations(self) -> float:
        self._activation_left -= 1
        if self._activation_left < 0:
            if self._happens(AROUSALS_PER_HOUR / 3600):
                self._activation_left = frames_in(self._random.uniform(6, 16))
            elif self._happens(BURSTS_PER_HOUR / 3600):
                self._activation_left = frames_in(self._random.uniform(0.6, 2))
            else:
                return 0.0
            self._activation = self._random.uniform(0.7, 1.4)
        return self._activation

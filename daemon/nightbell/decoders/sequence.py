"""The published night call (Leinders et al. 2026): a run of well-timed low-band rebounds."""

from collections import deque
from math import exp, isnan, log, nan
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from nightbell.common.model import Model
from nightbell.decoders.smoothing import Smoother
from nightbell.signals.frame import FRAME_HZ, SMOOTHING_S, frames_in

Role = Literal["off", "call", "shadow"]
GAIN_CHANGE, GAIN_MEMORY_FRAMES = 20, frames_in(60)
"""Only this much change sets a new scale, since real sleep moves power fivefold either way."""
NOISE_LIKE, RESTING_SPREAD = 1.35, 1.5
"""Smoothing shrinks an opening that was spent at rest about as far as it shrinks white noise. Its
SD would put the threshold inside that noise, so a multiple of the unsmoothed SD stands in."""


class SequenceSettings(Model):
    """The published night call: move for one breath, rest for the next, eleven times."""

    role: Role = "off"
    """`call` rings. `shadow` only logs what it would have done."""
    smoothing_s: float = Field(default=SMOOTHING_S, ge=0.2, le=4)
    """Power is averaged over this long."""
    threshold_z: float = Field(default=-0.4, ge=-3, le=5)
    """An event is power above this, in standard deviations of the calibration."""
    hold_s: float = Field(default=2, ge=0.2, le=6)
    """How long power must stay above the threshold."""
    min_interval_s: float = Field(default=6, ge=2, le=20)
    """Events at least this far apart are well timed."""
    max_interval_s: float = Field(default=10, ge=2, le=30)
    """Events at most this far apart are well timed."""
    cycles: int = Field(default=11, ge=3, le=30)
    """Active–rest cycles in the sliding window."""
    allowed_misses: int = Field(default=1, ge=0, le=5)
    """Cycles in the window that may lack their event."""
    cycle_s: float = Field(default=8.6, ge=3, le=30)
    """The longest cycle. 8.6 s is two breaths at 14 a minute."""
    max_sd: float = Field(default=2.5, ge=1, le=100)
    """The variance cutoff: no call while normalised power varies more. Needs a calibration."""
    normalise_s: float = Field(default=30, ge=10, le=300)
    """Without a calibration, the first stretch of this length stands in for one."""
    recall_s: float = Field(default=120, ge=30, le=3600)
    """A person who keeps going this long after a call calls again."""

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if not self.hold_s < self.min_interval_s <= min(self.max_interval_s, self.cycle_s):
            raise ValueError(
                "no call could be made: keep hold_s below min_interval_s, "
                "and min_interval_s at or below max_interval_s and cycle_s"
            )
        if self.cycles - self.allowed_misses < 3:
            raise ValueError("cycles must exceed allowed_misses by 3 or more")
        return self


class Rebound(NamedTuple):
    run: int
    """The number of well-timed events that end with this one."""
    calls: bool
    vetoed_sd: float | None = None
    """Set when only the variance cutoff kept this one from calling."""


class Sequence:
    def __init__(self, settings: SequenceSettings, calibrated: bool) -> None:
        self.z = nan
        self._settings = settings
        self._needed = settings.cycles - settings.allowed_misses
        self._hold = frames_in(settings.hold_s)
        self._span = frames_in(settings.cycles * settings.cycle_s)
        self._window: deque[float] = deque(maxlen=self._span)
        self._opening: list[float] = []
        self._now = 0
        self._bridged_at = -1
        self._began_at = 0
        self.pace_per_min = nan
        """The pace of the newest call. A cycle is two spells."""
        self.rescale(calibrated)
        self._above = 0
        self._events: list[int] = []
        self._run = 0
        self._called_at: int | None = None

    @property
    def progress(self) -> float:
        """From 0 to 1, toward a call."""
        return 0.0 if self._paused() else min(1.0, self._run / self._needed)

    @property
    def under_way_s(self) -> float:
        """How long ago the present run's first event was."""
        return 0.0 if self._paused() else (self._now - self._began_at) / FRAME_HZ

    @property
    def drift(self) -> float:
        """Without a calibration: power lately, over the power that it normalised on."""
        return exp(self._log_ratio)

    def rescale(self, calibrated: bool) -> None:
        """Power is on another scale from now on. The events so far still count."""
        self._calibrated = calibrated
        self._smoother = Smoother(self._settings.smoothing_s)
        self._scale = (0.0, 1.0) if calibrated else None
        self._now += len(self._opening)
        self._opening, self._log_ratio = [], 0.0
        self._unsmoothed: list[float] = []

    def bridge(self) -> None:
        """The signal broke off for a time that is not known, so one interval cannot be judged."""
        self._bridged_at = self._now + len(self._opening)

    def step(self, power: float) -> Rebound | None:
        """Take linear power: z-scored if calibrated, and raw if not."""
        value = self._smoother.step(power)
        if self._scale and not self._calibrated and self._has_left(self._scale[0], value):
            self.rescale(calibrated=False)
        if self._scale:
            return self._decide((value - self._scale[0]) / self._scale[1])
        self._opening.append(value)
        self._unsmoothed += [] if isnan(power) else [power]
        if not self._unsmoothed:
            self._opening.clear()
        if len(self._unsmoothed) < frames_in(self._settings.normalise_s):
            return None
        mean, sd = float(np.nanmean(self._opening)), float(np.nanstd(self._opening)) or 1.0
        noise_sd = float(np.std(self._unsmoothed))
        if sd * frames_in(self._settings.smoothing_s) ** 0.5 < NOISE_LIKE * noise_sd:
            sd = RESTING_SPREAD * noise_sd
        self._scale = mean, sd
        # The person may have been calling all along, so the opening counts too.
        found = [self._decide((value - mean) / sd) for value in self._opening]
        self._opening = []
        return next((each for each in found if each and each.calls), found[-1])

    def _has_left(self, opening_mean: float, value: float) -> bool:
        """After a change of gain the threshold is never crossed, and must be found again."""
        if value > 0 and opening_mean > 0:
            self._log_ratio += (log(value / opening_mean) - self._log_ratio) / GAIN_MEMORY_FRAMES
        return abs(self._log_ratio) > log(GAIN_CHANGE)

    def forget(self) -> None:
        """Start counting afresh, as if no call had been made."""
        self._events, self._run, self._called_at = [], 0, None

    def take_back(self) -> None:
        """What was found did not ring."""
        self._called_at = None

    def _paused(self) -> bool:
        longest = (1 + self._settings.allowed_misses) * self._settings.max_interval_s
        return not self._events or self._now - self._events[-1] > longest * FRAME_HZ

    def _decide(self, z: float) -> Rebound | None:
        self.z = z
        self._now += 1
        self._window.append(z)
        if isnan(z):  # Bad signal neither makes an excursion nor ends one.
            return None
        self._above = self._above + 1 if z > self._settings.threshold_z else 0
        if self._above != self._hold:
            return None

        if self._paused():
            self.forget()
        self._events = [at for at in self._events if self._now - at <= self._span] + [self._now]
        self._run = self._run_to(len(self._events) - 1, self._settings.allowed_misses)
        if self._run == 1:  # The rhythm broke, so what follows is a new attempt.
            self._called_at, self._began_at = None, self._now
        recall_frames = self._settings.recall_s * FRAME_HZ
        same_attempt = self._called_at is not None and self._now - self._called_at < recall_frames
        if self._run < self._needed or same_attempt:
            return Rebound(self._run, calls=False)
        # An opening spent at rest has so little spread that every real call would seem wild.
        if self._calibrated and (sd := float(np.nanstd(self._window))) >= self._settings.max_sd:
            return Rebound(self._run, calls=False, vetoed_sd=sd)
        self.pace_per_min = 120 * FRAME_HZ / float(np.median(np.diff(self._events)))
        self._called_at, self._events = self._now, [self._now]
        return Rebound(self._run, calls=True)

    def _run_to(self, index: int, misses: int) -> int:
        """The longest well-timed run that ends with this event and spends at most `misses`."""
        low, high = self._settings.min_interval_s, self._settings.max_interval_s
        best = 1
        for missed in range(misses + 1):
            # A missed cycle may hold a mistimed event, which is then passed over.
            for earlier in range(index - 1, max(index - 2 - missed, -1), -1):
                interval_s = (self._events[index] - self._events[earlier]) / FRAME_HZ
                bridged = self._events[earlier] <= self._bridged_at < self._events[index]
                if bridged or (missed + 1) * low <= interval_s <= (missed + 1) * high:
                    best = max(best, 1 + self._run_to(earlier, misses - missed))
        return best

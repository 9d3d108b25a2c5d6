"""The day decoders: a click is a brief rise of the control signal, and an escape a held one."""

from collections import deque
from math import isnan, nan
from typing import Literal

from pydantic import Field

from nightbell.common.model import Model
from nightbell.decoders.baseline import Baseline
from nightbell.decoders.smoothing import Smoother
from nightbell.signals.frame import SMOOTHING_S, frames_in

MIN_FULL_SCALE = 1.0
FULL_SCALE_SDS = 7
"""Uncalibrated, 1.0 on the normalised scale is this many resting SDs, and at least a factor e."""
RELEASE_SHARE = 0.5
"""A rise lasts until the signal falls to this share of the threshold, so a wobble is no release."""
LONGEST_DROPOUT_S = 1.0
"""A held rise survives this much bad signal."""
LONGEST_CLICK_FRAMES = frames_in(3)


class ClickSettings(Model):
    """A click is a brief rise of normalised high-band minus low-band power."""

    enabled: bool = False
    """Whether the day decoders run."""
    smoothing_s: float = Field(default=SMOOTHING_S, ge=0.2, le=4)
    """The signal is averaged over this long."""
    threshold: float = Field(default=0.45, gt=0, le=3)
    """The level that counts as movement. Rest is 0."""
    window_s: float = Field(default=0.4, ge=0.2, le=4)
    """The stretch that is looked at for a click."""
    active_share: float = Field(default=0.5, gt=0, le=1)
    """The share of that stretch that must be above the threshold."""
    refractory_s: float = Field(default=3.6, ge=0.2, le=10)
    """The shortest time from one click to the next."""
    baseline_s: float = Field(default=120, ge=30, le=3600)
    """The resting level is the median of this much signal."""


class EscapeSettings(Model):
    """An escape is the same rise, held. It is the way to call by day."""

    hold_s: float = Field(default=7.6, ge=2, le=20)
    """The rise must last longer than this."""
    action: Literal["menu", "call"] = "menu"
    """`menu`: it opens the menu, whose first item calls. `call`: the escape itself calls."""


class DayDecoder:
    def __init__(self, click: ClickSettings, escape: EscapeSettings, calibrated: bool) -> None:
        self.level = nan
        """The normalised signal that the threshold applies to."""
        self._click = click
        self._calibrated = calibrated
        self._smoother = Smoother(click.smoothing_s)
        self.baseline = Baseline(click.baseline_s)
        self._above: deque[bool] = deque(maxlen=frames_in(click.window_s))
        self._needed = click.active_share * frames_in(click.window_s)
        self._escape_frames = frames_in(escape.hold_s) + 1
        self._held = 0
        self._clicked = False
        self._refractory = 0
        self._bad = 0

    @property
    def progress(self) -> float:
        """From 0 to 1, toward an escape."""
        return min(1.0, self._held / self._escape_frames)

    @property
    def can_hear(self) -> bool:
        return not isnan(self.level)

    def rescale(self, calibrated: bool) -> None:
        """The signal is on another scale from now on. A rise that is being held still counts."""
        self._calibrated = calibrated
        self._smoother = Smoother(self._click.smoothing_s)
        self.baseline = Baseline(self._click.baseline_s)

    def step(self, score: float) -> Literal["click", "escape"] | None:
        value = self._smoother.step(score)
        self._refractory -= 1
        if isnan(value):
            self.level = nan
            self._above.clear()
            self._bad += 1
            if self._bad > frames_in(LONGEST_DROPOUT_S):
                self._held = 0
            return None
        self._bad = 0
        self.level = self._normalise(value)
        if isnan(self.level) and self._held:
            return self._hold_on()

        above = self.level > self._click.threshold
        self._above.append(above)
        if above or (self._held and self.level > RELEASE_SHARE * self._click.threshold):
            self._held += 1
        else:
            self._held, self._clicked = 0, False
        if self._held == self._escape_frames:
            return "escape"
        if above and not self._clicked and sum(self._above) >= self._needed:
            self._clicked = True  # A rise clicks once, however long it is held.
            if self._refractory <= 0:
                self._refractory = frames_in(self._click.refractory_s)
                return "click"
        return None

    def _hold_on(self) -> Literal["escape"] | None:
        """With no resting level yet, a rise that had outlasted a click is taken to go on."""
        goes_on = LONGEST_CLICK_FRAMES < self._held < self._escape_frames
        self._held = self._held + 1 if goes_on else 0
        return "escape" if self._held == self._escape_frames else None

    def _normalise(self, value: float) -> float:
        # A rise is kept from the baseline, so that an escape is never adapted away. One that
        # outlasts any escape is a new resting level, and must be learned or no call could follow.
        if not 0 < self._held <= 3 * self._escape_frames:
            self.baseline.add(value)
        rise = value - self.baseline.level
        if self._calibrated:
            return rise
        return rise / max(MIN_FULL_SCALE, FULL_SCALE_SDS * self.baseline.sd)

"""The idle switch, live: is the person working their device, or not?"""

from math import isnan

from pydantic import Field

from nightbell.common.model import Model


class IdleSettings(Model):
    """Mutes clicks while the person is idle. It never mutes an escape, the menu or a call."""

    enabled: bool = False
    """Needs an idle calibration. Without one, nothing is muted."""
    hysteresis: float = Field(default=0.1, ge=0, le=1)
    """How far below the threshold counts as idle again. Idle and active means are 1 apart."""


class IdleSwitch:
    def __init__(self, settings: IdleSettings) -> None:
        self.active = False
        self.known = False
        """False through a dropout, which is neither idle nor active."""
        self._hysteresis = settings.hysteresis

    def step(self, score: float) -> bool:
        """Whether the switch flipped."""
        before, self.known = self.active, not isnan(score)
        if self.known:
            self.active = score > (-self._hysteresis if self.active else 0)
        return self.active != before

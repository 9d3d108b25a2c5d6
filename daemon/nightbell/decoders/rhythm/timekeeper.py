"""Foretelling a marked machine that keeps time, since following it takes out a call of its pace."""

from cmath import exp
from math import pi, remainder

KEPT_S, MOST_KEPT_S = 240, 1500
"""Each second that it has kept time beyond KEPT_S lets it be foretold for two."""
IN_TIME_RAD, OUT_OF_TIME_S = 0.25, 20
SEEN_S, JUMP_SHARE, BACK_SHARE = 12, 0.75, 0.45
"""A call changes the wave by JUMP_SHARE within OUT_OF_TIME_S. A machine that wanders is slower."""


class Timekeeper:
    def __init__(self, angle_rad: float, rad_per_s: float) -> None:
        self.angle_rad, self.rad_per_s, self.has_failed = angle_rad, rad_per_s, False
        self._kept_s, self._out_s, self._seen, self._foretells = 0.0, 0, 1 + 0j, False

    def foretells(self, share: complex, angle_rad: float, is_quiet: bool) -> bool:
        """Take a second's value over the machine's fundamental, and the angle that was followed."""
        self._seen += (2 * share * exp(-1j * self.angle_rad) - self._seen) / SEEN_S
        is_off = abs(self._seen - 1) > (BACK_SHARE if self._foretells else JUMP_SHARE)
        self._foretells = is_off and self._kept_s > KEPT_S
        if self._foretells or not is_quiet:  # A call's beats would pull the time that it learns.
            self._kept_s -= 0.5 if self._foretells else 0
            self.has_failed = self._foretells and self._kept_s <= KEPT_S
            return self._foretells
        ahead_rad = remainder(angle_rad - self.angle_rad, 2 * pi)
        self._out_s = max(0, self._out_s + (1 if abs(ahead_rad) > IN_TIME_RAD else -1))
        self.has_failed = self._out_s > OUT_OF_TIME_S
        self._kept_s = min(self._kept_s + 1, MOST_KEPT_S)
        # These gains fit a line by least squares. The first pace counts as 30 s of it.
        step_rad = min(max(ahead_rad, -IN_TIME_RAD), IN_TIME_RAD) / (30 + self._kept_s)
        self.angle_rad += 4 * step_rad
        self.rad_per_s += 6 * step_rad / (30 + self._kept_s)
        return False

"""Turning bad frames into faults, without flapping."""

from collections import deque
from math import exp, isnan, log

from nightbell.signals.frame import FRAME_HZ, Frame, Problem, frames_in

_FAULT_FOR = {
    Problem.MISSING: "signal_patchy",
    Problem.FLAT: "signal_flat",
    Problem.RAILED: "signal_railed",
    Problem.FROZEN: "signal_frozen",
    Problem.INVALID: "signal_invalid",
    Problem.HUM: "signal_hum",
    Problem.NONE: "signal_unsuitable",
}
RAISE_FRAMES = frames_in(1)
RECOVERY = 0.5
"""A good frame pays back half a bad one, so signal that is a third bad raises a fault too."""
BRIEF_S = 10
"""One break of up to this long costs a call little, so only the share of such breaks is judged."""
MEMORY_FRAMES = frames_in(60)
MOST_LOST, LEAST_LOST = 0.2, 0.17
"""Above the first share of the last minute the signal is patchy, until it is below the second."""


class SignalWatch:
    def __init__(self) -> None:
        self._now: str | None = None
        self._debt = 0.0
        self._patchy = False
        self._lost: deque[int] = deque()
        """When each lost frame came, but for those that lie deep in a long break."""
        self._frames = self._lost_in_a_row = 0

    @property
    def fault(self) -> str | None:
        return self._now or ("signal_patchy" if self._patchy else None)

    @property
    def lost_for_s(self) -> float:
        return self._lost_in_a_row / FRAME_HZ

    def step(self, usable: bool, frame: Frame) -> None:
        self._frames += 1
        if usable:
            self._debt, self._lost_in_a_row = max(0.0, self._debt - RECOVERY), 0
            if not self._debt:
                self._now = None
        else:
            self._debt = min(RAISE_FRAMES, self._debt + 1)
            if self._debt == RAISE_FRAMES:
                self._now = self._now or _FAULT_FOR[Problem(int(frame.problem))]
            self._lost_in_a_row += 1
            if self.lost_for_s <= BRIEF_S:
                self._lost.append(self._frames)
        if self._lost:
            if self._lost[0] <= self._frames - MEMORY_FRAMES:
                self._lost.popleft()
            most = LEAST_LOST if self._patchy else MOST_LOST
            self._patchy = len(self._lost) > most * MEMORY_FRAMES


class ScaleWatch:
    """Notices when night power has left the calibration's scale, as after a change of gain.

    The sequence compares power with a fixed threshold, which could then never be crossed.
    """

    RATIO = 20
    MEMORY_FRAMES = frames_in(60)

    def __init__(self) -> None:
        self._log_ratio = 0.0

    @property
    def drift(self) -> float:
        """Power lately, over the calibration's."""
        return exp(self._log_ratio)

    def misfit(self, frame: Frame, calibrated_mean: float) -> str | None:
        if not isnan(frame.night):
            ratio_now = frame.night - log(calibrated_mean)
            self._log_ratio += (ratio_now - self._log_ratio) / self.MEMORY_FRAMES
        if abs(self._log_ratio) < log(self.RATIO):
            return None
        side = "above" if self._log_ratio > 0 else "below"
        return f"night: power is far {side} the calibration's"

"""Turning bad frames into faults, without flapping."""

from nightbell.signals.frame import Frame, Problem, frames_in

_FAULT_FOR = {
    Problem.MISSING: "signal_patchy",
    Problem.FLAT: "signal_flat",
    Problem.RAILED: "signal_railed",
    Problem.FROZEN: "signal_frozen",
    Problem.INVALID: "signal_invalid",
    Problem.NONE: "signal_unsuitable",
}
RAISE_FRAMES = frames_in(1)
RECOVERY = 0.5
"""A good frame pays back half a bad one, so signal that is a third bad raises a fault too."""


class SignalWatch:
    def __init__(self) -> None:
        self.fault: str | None = None
        self._debt = 0.0

    def step(self, usable: bool, frame: Frame) -> None:
        if usable:
            self._debt = max(0.0, self._debt - RECOVERY)
            if not self._debt:
                self.fault = None
        else:
            self._debt = min(RAISE_FRAMES, self._debt + 1)
            if self._debt == RAISE_FRAMES:
                self.fault = self.fault or _FAULT_FOR[Problem(int(frame.problem))]

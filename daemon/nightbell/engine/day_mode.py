"""What clicks and escapes mean by day."""

from nightbell.decoders.day import DayDecoder
from nightbell.engine.policy import Policy
from nightbell.events import CallRequested, Click, Escape, Event
from nightbell.signals.frame import Frame, frames_in


class DayMode:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._basis: float | None = None
        self._window = 0
        self.decoder = DayDecoder(policy.click, policy.escape, calibrated=False)

    def step(self, frame: Frame) -> list[Event]:
        policy = self._policy
        if frame.day_basis != self._basis:
            self._basis = frame.day_basis
            self.decoder = DayDecoder(policy.click, policy.escape, frame.day_basis > 0)
        found = self.decoder.step(frame.day)
        if self.decoder.progress < 1:  # The window runs from when the person lets go.
            self._window -= 1
        if found is None:
            return []

        call = CallRequested(cause="escape", t_s=frame.t_s)
        if found == "click":
            calls, self._window = self._window > 0, 0
            return [Click(t_s=frame.t_s), call] if calls else [Click(t_s=frame.t_s)]
        if policy.escape.action == "call":
            return [Escape(t_s=frame.t_s), call]
        self._window = frames_in(policy.escape.window_s)
        return [Escape(t_s=frame.t_s)]

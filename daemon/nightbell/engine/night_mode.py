"""What the night detectors' findings mean."""

from math import exp

from nightbell.decoders.sequence import Sequence
from nightbell.engine.policy import Policy
from nightbell.events import CallRequested, Event, SequenceEvent
from nightbell.signals.frame import Frame


class NightMode:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._basis: float | None = None
        self.sequence = Sequence(policy.sequence, calibrated=False)

    def step(self, frame: Frame) -> list[Event]:
        calibrated = frame.night_basis > 0
        if frame.night_basis != self._basis:
            self._basis = frame.night_basis
            self.sequence = Sequence(self._policy.sequence, calibrated)
        rebound = self.sequence.step(frame.night_z if calibrated else exp(frame.night))
        if rebound is None:
            return []
        events: list[Event] = [SequenceEvent(t_s=frame.t_s, count=rebound.run)]
        if rebound.calls:
            events.append(CallRequested(cause="sequence", t_s=frame.t_s))
        return events

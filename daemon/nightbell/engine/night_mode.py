"""What a night detector's finding means: a call, a shadow's note, a test passed, or a waking."""

from nightbell.decoders.rhythm import Rhythm
from nightbell.decoders.sequence import Sequence
from nightbell.engine.menu import Menu
from nightbell.engine.policy import Policy
from nightbell.events import (
    CallRequested,
    CallShadowed,
    Cause,
    Click,
    Event,
    NightWoke,
    RehearsalChanged,
    SequenceEvent,
)
from nightbell.signals.frame import Frame, frames_in

UNDER_WAY = {"sequence": 0.5, "rhythm": 0.25}
"""Progress that chance seldom reaches."""
STOPPING_FRAMES = frames_in(5)
"""The person needs this long to stop their rhythm, so the menu waits. The nurse is then on offer
for longer than a cycle: someone who keeps going selects the nurse, and never a later item."""
INSIST_FRAMES = frames_in(300)
"""A second detection this soon after a waking rings: the person may be unable to click."""
SAME_ATTEMPT_S = 90
"""A finding this soon after a call is the rest of that attempt, and not a second call."""


class NightMode:
    def __init__(self, policy: Policy) -> None:
        self.detectors: dict[Cause, Sequence | Rhythm] = {}
        self.rehearsal_frames = 0
        self.menu = Menu(policy.menu)
        self._policy = policy
        self._basis: float | None = None
        self.sequence: Sequence | None = None
        self.rhythm: Rhythm | None = None
        self._woke: NightWoke | None = None
        self._since_woke = 0
        self._last_call: tuple[Cause, float] | None = None
        self._build(calibrated=False)

    @property
    def awaits_click(self) -> bool:
        if self._policy.night.action == "menu":
            return bool(self.menu.item) and self._since_woke >= STOPPING_FRAMES
        return bool(self._woke) and self._since_woke < frames_in(self._policy.night.wake_s)

    def rehearse(self, duration_s: float) -> Event:
        """Evidence from before the announcement is kept: it may be a real call under way."""
        if any(detector.progress > UNDER_WAY[cause] for cause, detector in self.detectors.items()):
            return RehearsalChanged(state="expired")
        self.rehearsal_frames = frames_in(duration_s)
        return RehearsalChanged(state="open")

    def click(self, t_s: float) -> list[Event]:
        closed = self.menu.select(t_s) if self.menu.item else None
        events: list[Event] = [Click(to="menu", t_s=t_s), *filter(None, [closed])]
        if closed and closed.selected != "nurse":
            self._woke = None
        return events + self._call_after_waking(t_s)

    def _call_after_waking(self, t_s: float) -> list[Event]:
        return [self._call(self._woke.cause, t_s)] if self._woke else []

    def step(self, frame: Frame) -> list[Event]:
        calibrated = frame.night_basis > 0
        if frame.night_basis != self._basis:
            self._basis = frame.night_basis
            self._build(calibrated)
        self._since_woke += 1
        events: list[Event] = []
        if self.menu.item and self.awaits_click and (moved := self.menu.step(frame.t_s)):
            events.append(moved)
            events += [] if self.menu.item else self._call_after_waking(frame.t_s)
        if self.rhythm and self.rhythm.step(frame.night):
            events += self._detected("rhythm", frame)
        if self.sequence and (
            rebound := self.sequence.step(frame.night_z if calibrated else frame.lfb)
        ):
            events.append(SequenceEvent(t_s=frame.t_s, count=rebound.run))
            events += self._detected("sequence", frame) if rebound.calls else []
        if self.rehearsal_frames:
            self.rehearsal_frames -= 1
            if not self.rehearsal_frames:
                events.append(RehearsalChanged(state="expired", t_s=frame.t_s))
        return events

    def _build(self, calibrated: bool) -> None:
        if self._policy.sequence.role != "off":
            self.detectors["sequence"] = self.sequence = Sequence(self._policy.sequence, calibrated)
        if self._policy.rhythm.role != "off":
            self.detectors["rhythm"] = self.rhythm = Rhythm(self._policy.rhythm)

    def _detected(self, cause: Cause, frame: Frame) -> list[Event]:
        if getattr(self._policy, cause).role == "shadow":
            return [CallShadowed(cause=cause, t_s=frame.t_s)]
        if self.rehearsal_frames:
            self.rehearsal_frames = 0
            self._start_over()
            return [RehearsalChanged(state="passed", t_s=frame.t_s)]
        direct = self._policy.night.action == "call"
        last = self._last_call
        # A detector that called keeps its own count of when an attempt is over.
        if last and frame.t_s - last[1] < SAME_ATTEMPT_S and not (direct and last[0] == cause):
            return []
        if direct or (self._woke and self._since_woke < INSIST_FRAMES):
            return [self._call(cause, frame.t_s)]
        self._woke, self._since_woke = NightWoke(cause=cause, t_s=frame.t_s), 0
        self._start_over()
        if self._policy.night.action == "menu":
            return [self._woke, self.menu.open(["day", "back"], frame.t_s)]
        return [self._woke]

    def _call(self, cause: Cause, t_s: float) -> Event:
        self._last_call, self._woke = (cause, t_s), None
        return CallRequested(cause=cause, t_s=t_s)

    def _start_over(self) -> None:
        """Nothing rang, so a person who keeps going must get through."""
        for detector in self.detectors.values():
            detector.forget()

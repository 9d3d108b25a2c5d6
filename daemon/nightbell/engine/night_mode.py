"""What a night detector's finding means: a call, a shadow's note, a test passed, or a waking."""

from copy import deepcopy
from math import inf, isnan, log, nan
from typing import Literal

from nightbell.decoders.rhythm import Rhythm
from nightbell.decoders.rhythm_attempt import CHANCE_NATS, NearMiss
from nightbell.decoders.sequence import Sequence
from nightbell.decoders.smoothing import Smoother
from nightbell.engine.menu import Menu
from nightbell.engine.policy import Policy
from nightbell.events import (
    CallNearlyMade,
    CallRequested,
    CallShadowed,
    Cause,
    Click,
    Event,
    NightWoke,
    Notice,
    SequenceEvent,
    SequenceVetoed,
    TestWindowChanged,
)
from nightbell.signals.frame import FRAME_HZ, Frame, frames_in
from nightbell.signals.running_mean import NIGHT_MEAN_FRAMES

UNDER_WAY = {"sequence": 0.5, "rhythm": 0.25}
"""Progress that chance seldom reaches."""
ANNOUNCEMENT_S = 5
"""An attempt that shows this soon after the test window opened began before it was announced."""
TRAILING_S = 20
"""Evidence may grow this long after the test window: the person must hear of its end, and stop."""
STOPPING_FRAMES = frames_in(5)
"""The person needs this long to stop their rhythm, so the menu waits. The nurse is then on offer
for longer than a cycle: someone who keeps going selects the nurse, and never a later item."""
INSIST_FRAMES = frames_in(300)
"""A second detection this soon after a waking rings: the person may be unable to click."""
SAME_ATTEMPT_S = 90
"""A finding this soon after a call is the rest of that attempt, and not a second call."""
BREATH_NOTICES = {
    True: "The rhythm is counted in breaths as well as by the clock.",
    False: "The breath channel shows no breaths. The rhythm still calls, by the clock alone.",
}


class NightMode:
    def __init__(self, policy: Policy) -> None:
        self.test_window_frames = 0
        self.menu = Menu(policy.menu)
        self.sequence: Sequence | None = None
        self.rhythm: Rhythm | None = None
        self._policy = policy
        self._basis: float | None = None
        self._default_power = Smoother(NIGHT_MEAN_FRAMES / FRAME_HZ)
        self._now_s = 0.0
        """By its own count of frames, which no restart of the source sets back."""
        self._window_opened_s = self._window_closed_s = -inf
        self._practice_best: float | None = None
        """How far the person has come, from 0 to 1. None unless the open window is a practice."""
        self._woke: NightWoke | None = None
        self._since_woke, self._counted_breaths = 0, False
        self._last_call: tuple[Cause, float] | None = None
        self.restart("sequence")
        self.restart("rhythm")

    @property
    def detectors(self) -> dict[Cause, Sequence | Rhythm]:
        both: dict[Cause, Sequence | Rhythm | None] = {
            "sequence": self.sequence,
            "rhythm": self.rhythm,
        }
        return {cause: detector for cause, detector in both.items() if detector}

    @property
    def awaits_click(self) -> bool:
        if self._policy.night.action == "menu":
            return bool(self.menu.item) and self._since_woke >= STOPPING_FRAMES
        return bool(self._woke) and self._since_woke < frames_in(self._policy.night.wake_s)

    @property
    def may_be_calling(self) -> bool:
        woke = self.awaits_click or (self._woke and self._since_woke < INSIST_FRAMES)
        return bool(woke or self._under_way or (self.rhythm and self.rhythm.under_way_s))

    @property
    def practising(self) -> bool:
        return self._practice_best is not None

    @property
    def heard(self) -> float:
        """From 0 to 1: toward a call, or in a practice toward the rhythm's first finding."""
        if not (self.rhythm and self._policy.hears_rhythm):
            return 0.0
        if not (self.practising and self._policy.rhythm.role == "backup"):
            return self.rhythm.progress
        share = (self.rhythm.nats - CHANCE_NATS) / (self._policy.rhythm.limit_nats - CHANCE_NATS)
        return min(1.0, max(0.0, share))

    @property
    def _under_way(self) -> bool:
        return any(each.progress > UNDER_WAY[cause] for cause, each in self.detectors.items())

    def restart(self, name: str) -> None:
        """Start one detector afresh, and leave the other as it is."""
        policy = self._policy
        if name == "sequence" and policy.sequence.role != "off":
            self.sequence = Sequence(policy.sequence, calibrated=(self._basis or 0) > 0)
        elif name == "rhythm" and policy.rhythm.role != "off":
            self.rhythm = Rhythm(policy.rhythm, beside_clicks=policy.click.enabled)

    def take_over(self, other: "NightMode") -> None:
        """Go on from where the policy before was, as far as it has the same detectors."""
        self._basis, self._now_s, self._last_call = other._basis, other._now_s, other._last_call
        self._default_power = deepcopy(other._default_power)
        self._counted_breaths = other._counted_breaths
        self._window_opened_s, self._window_closed_s = (
            other._window_opened_s,
            other._window_closed_s,
        )
        self.test_window_frames, self._practice_best = (
            other.test_window_frames,
            other._practice_best,
        )
        self.end_test_window()
        # The other may yet have to finish a call, which no window may swallow.
        other.test_window_frames, other._practice_best = 0, None
        self.restart("sequence")
        if other.sequence and self._policy.sequence == other._policy.sequence:
            self.sequence = deepcopy(other.sequence)
        if self.rhythm and other.rhythm:
            self.rhythm.take_over(other.rhythm)
        if self._policy.night.action == other._policy.night.action:
            self._woke, self._since_woke = other._woke, other._since_woke
            self.menu = deepcopy(other.menu)

    def open_test_window(self, duration_s: float, practice: bool = False) -> Event:
        """Evidence from before the announcement is kept: it may be a real call under way."""
        if self._under_way:
            return TestWindowChanged(state="expired")
        self.test_window_frames, self._window_opened_s = frames_in(duration_s), self._now_s
        self._window_closed_s, self._practice_best = inf, 0.0 if practice else None
        return TestWindowChanged(state="open")

    def end_test_window(self) -> None:
        """The window expires at the next frame, before any detector sees that."""
        self.test_window_frames = min(self.test_window_frames, 1)

    def rang(self, cause: Cause) -> None:
        """The person has been heard. A rhythm that follows another kind of call is a new call."""
        if cause in ("sequence", "rhythm"):
            self._last_call, self._woke = (cause, self._now_s), None
            self.end_test_window()
            if self.rhythm:
                self.rhythm.rang()

    def take_back(self) -> None:
        """The call that was just asked for did not ring."""
        self._last_call = None
        for detector in self.detectors.values():
            detector.take_back()

    def forget(self) -> None:
        self.menu, self._woke = Menu(self._policy.menu), None
        self.end_test_window()
        for detector in self.detectors.values():
            detector.forget()

    def click(self, t_s: float) -> list[Event]:
        closed = self.menu.select(t_s) if self.menu.item else None
        events: list[Event] = [Click(to="menu", t_s=t_s), *filter(None, [closed])]
        if closed and closed.selected != "nurse":
            self._woke = None
        return events + self._call_after_waking(t_s)

    def step(self, frame: Frame) -> list[Event]:
        return self.step_timers(frame) + self.step_rhythm(frame) + self.step_sequence(frame)

    def step_timers(self, frame: Frame) -> list[Event]:
        self._now_s += 1 / FRAME_HZ
        self._since_woke += 1
        if frame.night_basis != self._basis:
            self._basis = frame.night_basis
            if self.sequence:
                self.sequence.rescale(calibrated=frame.night_basis > 0)
            if self.rhythm:
                self.rhythm.recentre()
        events: list[Event] = []
        if self.menu.item and self.awaits_click and (moved := self.menu.step(frame.t_s)):
            events.append(moved)
            events += [] if self.menu.item else self._call_after_waking(frame.t_s)
        if self.test_window_frames:
            self.test_window_frames -= 1
            if not self.test_window_frames:
                events.append(self._close_window("expired", frame))
        return events

    def step_rhythm(self, frame: Frame) -> list[Event]:
        if not self.rhythm:
            return []
        power, default = self._default_power.step(frame.lfb), None
        if frame.night_basis > 0:
            default = log(power) if power > 0 else nan
        found = self.rhythm.step(frame.night, default, frame.breath)
        if self._practice_best is not None:
            self._practice_best = max(self._practice_best, self.heard)
        events = self._found("rhythm", frame) if found else []
        if (near := self.rhythm.near_miss) and self._policy.hears_rhythm and not self._tested(near):
            share, lasted_s, ago_s = round(near.share, 2), near.lasted_s, near.ago_s
            events += [CallNearlyMade(share=share, lasted_s=lasted_s, ago_s=ago_s, t_s=frame.t_s)]
        if self._counted_breaths != self.rhythm.counts_breaths:
            self._counted_breaths = self.rhythm.counts_breaths
            events.append(Notice(message=BREATH_NOTICES[self._counted_breaths]))
        if self.rhythm.kept_going and self._policy.rhythm.role == "backup":
            events.append(self._call("rhythm", frame.t_s))  # In the test window too.
        return events

    def step_sequence(self, frame: Frame) -> list[Event]:
        power = frame.night_z if frame.night_basis > 0 else frame.lfb
        if not (self.sequence and (rebound := self.sequence.step(power))):
            return []
        events: list[Event] = [SequenceEvent(t_s=frame.t_s, count=rebound.run)]
        if rebound.vetoed_sd:
            events.append(SequenceVetoed(t_s=frame.t_s, sd=round(rebound.vetoed_sd, 2)))
        return events + self._found("sequence", frame) if rebound.calls else events

    def _found(self, cause: Cause, frame: Frame) -> list[Event]:
        role = getattr(self._policy, cause).role
        if role != "call":
            # A backup's finding never rings, so it passes a practice and its count goes on.
            passed = self._pass_test(cause, frame) if role == "backup" and self.practising else []
            return passed or [CallShadowed(cause=cause, t_s=frame.t_s)]
        if passed := self._pass_test(cause, frame):
            self._start_over(cause)
            return passed
        direct = self._policy.night.action == "call"
        last = self._last_call
        # A detector that called keeps its own count of when an attempt is over.
        if last and self._now_s - last[1] < SAME_ATTEMPT_S and not (direct and last[0] == cause):
            return []
        if direct or (self._woke and self._since_woke < INSIST_FRAMES):
            return [self._call(cause, frame.t_s)]
        self._woke, self._since_woke = NightWoke(cause=cause, t_s=frame.t_s), 0
        self._start_over(cause)
        if self._policy.night.action == "menu":
            return [self._woke, self.menu.open(["day", "back"], frame.t_s)]
        return [self._woke]

    def _pass_test(self, cause: Cause, frame: Frame) -> list[Event]:
        """In the test window, only an attempt that began after its announcement is the test."""
        if not self.test_window_frames:
            return []
        if self._now_s - self.detectors[cause].under_way_s < self._window_opened_s + ANNOUNCEMENT_S:
            self.end_test_window()
            return []
        return [self._close_window("passed", frame)]

    def _close_window(self, state: Literal["passed", "expired"], frame: Frame) -> Event:
        best, self._practice_best = self._practice_best, None
        self.test_window_frames, self._window_closed_s = 0, self._now_s
        if best is None:
            return TestWindowChanged(state=state, t_s=frame.t_s)
        score = 100 if state == "passed" else min(99, round(100 * best))
        took_s = round(self._now_s - self._window_opened_s, 1)
        return TestWindowChanged(state=state, t_s=frame.t_s, score=score, took_s=took_s)

    def _tested(self, near: NearMiss) -> bool:
        """An attempt that was asked for, and went no further, is no missed call."""
        best_s = self._now_s - near.ago_s
        asked_for = best_s - near.lasted_s >= self._window_opened_s + ANNOUNCEMENT_S
        return asked_for and best_s <= self._window_closed_s + TRAILING_S

    def _call_after_waking(self, t_s: float) -> list[Event]:
        return [self._call(self._woke.cause, t_s)] if self._woke else []

    def _call(self, cause: Cause, t_s: float) -> Event:
        under_way_s = round(self.detectors[cause].under_way_s, 1) if cause in self.detectors else 0
        self.rang(cause)
        pace = self.rhythm.pace_per_min if self.rhythm and cause == "rhythm" else nan
        pace_per_min = None if isnan(pace) else round(pace, 1)
        return CallRequested(
            cause=cause, t_s=t_s, pace_per_min=pace_per_min, under_way_s=under_way_s or None
        )

    def _start_over(self, finder: Cause) -> None:
        """Nothing rang, so a person who keeps going must get through. A backup counts on."""
        for cause, detector in self.detectors.items():
            if cause == finder or getattr(self._policy, cause).role != "backup":
                detector.forget()

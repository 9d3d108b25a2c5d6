"""What the night detectors' findings lead to under the policy in force.

One `NightMode` lasts through every change of policy, and so does the listener in it.
"""

from math import inf, isnan, log, nan

from nightbell.decoders.rhythm.attempt import NearMiss
from nightbell.decoders.rhythm.levels import Level, night_level, ringing_level
from nightbell.decoders.rhythm.listener import Listener
from nightbell.decoders.rhythm.stretches import RuledOut
from nightbell.decoders.sequence import Sequence
from nightbell.decoders.smoothing import Smoother
from nightbell.engine.policy import Policy
from nightbell.engine.test_window import TestWindow
from nightbell.engine.waking import Waking
from nightbell.events import (
    CallNearlyMade,
    CallRequested,
    CallShadowed,
    CallVetoed,
    Cause,
    Event,
    Notice,
    SequenceEvent,
    SequenceVetoed,
    TestWindowChanged,
)
from nightbell.signals.frame import FRAME_HZ, Frame, frames_in
from nightbell.signals.running_mean import NIGHT_MEAN_FRAMES

SEQUENCE_UNDER_WAY, RHYTHM_UNDER_WAY = 0.5, 0.25
"""Chance seldom takes a detector's progress this far."""
SAME_ATTEMPT_S = 90
"""Another detector's finding this soon after a call is the rest of that attempt."""
STILL_CALLING_S = 10
"""The evidence of a person who keeps going has grown within this time."""
MUSCLE_FRAMES = frames_in(60)
"""A muscle lead keeps its share of the budget for this long after its last good frame."""
BREATH_NOTICES = {
    True: "The rhythm is counted in breaths as well as by the clock.",
    False: "The breath channel shows no breaths. The rhythm still calls, by the clock alone.",
}


class NightMode:
    def __init__(self, policy: Policy) -> None:
        self.policy, self.listener = policy, Listener(policy.rhythm)
        self.level = ringing_level(policy.rhythm, policy.click.enabled)
        """The level of the rhythm's evidence that leads to a call."""
        self.sequence: Sequence | None = None
        self.test_window = TestWindow()
        self.waking: Waking | None = None
        self._basis: float | None = None
        self._default_power = Smoother(NIGHT_MEAN_FRAMES / FRAME_HZ)
        self._counted_breaths, self._woke_nats = False, 0.0
        self._muscle_frames = 0
        self._last_call: tuple[Cause, int] | None = None
        self.restart_sequence()

    def follow(self, policy: Policy) -> None:
        before, self.policy = self.policy, policy
        level, self.level = self.level, ringing_level(policy.rhythm, policy.click.enabled)
        self.listener.follow(policy.rhythm)
        if self.level and (self.level != level or policy.rhythm != before.rhythm):
            self.listener.hold_back(self.level)  # Evidence from typing must not ring now.
        if policy.sequence != before.sequence:
            self.restart_sequence()
        self.test_window.end()

    def restart_sequence(self) -> None:
        settings, calibrated = self.policy.sequence, (self._basis or 0) > 0
        self.sequence = Sequence(settings, calibrated) if settings.role != "off" else None

    def restart_listener(self) -> None:
        self.listener, self._last_call = Listener(self.policy.rhythm), None
        self._default_power = Smoother(NIGHT_MEAN_FRAMES / FRAME_HZ)

    # What others ask

    @property
    def awaits_click(self) -> bool:
        return bool(self.waking and self.waking.awaits_click)

    @property
    def may_be_calling(self) -> bool:
        return bool(self.waking or self._under_way or self.listener.under_way_s())

    @property
    def trusts_sequence(self) -> bool:
        """The sequence cannot tell a marked machine from the person. The rhythm detector can."""
        return not (self.level and self.listener.marked_per_min)

    @property
    def heard(self) -> float:
        """From 0 to 1: toward a call, or in a practice toward the rhythm's first finding."""
        level = self._first_level if self.test_window.practising else self.level
        return self.listener.progress(level) if self.level and level else 0.0

    @property
    def _first_level(self) -> Level | None:
        """Where the rhythm is first found. Unless its role is `call`, that is only a shadow."""
        if self.policy.rhythm.role in ("backup", "shadow"):
            return night_level(self.policy.rhythm)
        return self.level

    @property
    def _under_way(self) -> bool:
        by_sequence = self.sequence and self.sequence.progress > SEQUENCE_UNDER_WAY
        return bool(by_sequence or self.heard > RHYTHM_UNDER_WAY)

    # What others tell

    def open_test_window(self, duration_s: float, practice: bool = False) -> Event:
        """Evidence from before the announcement is kept: it may be a real call under way."""
        if self._under_way:
            return TestWindowChanged(state="expired")
        return self.test_window.open(duration_s, practice)

    def rang(self, cause: Cause) -> None:
        """The person has been heard. A rhythm that follows another kind of call is a new call."""
        if cause in ("sequence", "rhythm"):
            self._last_call, self.waking = (cause, self.listener.now_s), None
            self.test_window.end()
            self.listener.rang(self.level.view if self.level and cause == "rhythm" else "night")

    def forget(self) -> None:
        """Nothing has been heard for so long that no call can still be under way."""
        self.waking = None
        self.test_window.end()
        self.listener.spend()
        if self.sequence:
            self.sequence.forget()

    def click(self, t_s: float) -> list[Event]:
        attempt = self.listener.attempts["night"]
        going = attempt.stalled_s < STILL_CALLING_S or attempt.nats > self._woke_nats
        events = self.waking.click(t_s, going and attempt.began_s < inf) if self.waking else []
        return self._described(events)

    # Each frame

    def step(self, frame: Frame) -> list[Event]:
        events = self.step_timers(frame) + self.step_rhythm(frame) + self.step_sequence(frame)
        for event in events:
            if isinstance(event, CallRequested):
                self.rang(event.cause)
        return events

    def step_timers(self, frame: Frame) -> list[Event]:
        if frame.night_basis != self._basis:
            self._basis = frame.night_basis
            self.listener.recentre()
            if self.sequence:
                self.sequence.rescale(calibrated=frame.night_basis > 0)
        if self.waking and self.waking.is_over:
            self.waking = None
        events = self._described(self.waking.step(frame.t_s)) if self.waking else []
        return events + self.test_window.step(frame.t_s)

    def step_rhythm(self, frame: Frame) -> list[Event]:
        listener, power = self.listener, self._default_power.step(frame.lfb)
        signals = {"default": frame.night}
        if frame.night_basis > 0:
            # The default signal goes on beside a calibration, which may have gone stale.
            signals = {"calibrated": frame.night, "default": log(power) if power > 0 else nan}
        self._muscle_frames = self._muscle_frames - 1 if isnan(frame.muscle) else MUSCLE_FRAMES
        if self._muscle_frames > 0:
            signals["muscle"] = frame.muscle
        if not listener.hear(signals, frame.breath, frame.hfb):
            return []
        events: list[Event] = []
        if self._counted_breaths == isnan(listener.breaths.per_min):
            self._counted_breaths = not self._counted_breaths
            events.append(Notice(message=BREATH_NOTICES[self._counted_breaths]))
        if self.test_window.practising:
            self.test_window.note_progress(self.heard)
        first, level = self._first_level, self.level
        if first and first != level:
            events += self._shadow(first, frame.t_s)
        if level and listener.reaches(level):
            # The slow call takes too long to be a test or a waking, so it always rings.
            is_slow, t_s = first != level, frame.t_s
            events += [self.call("rhythm", t_s)] if is_slow else self._found("rhythm", t_s)
        for news in listener.news(level) if level else ():
            events += self._told(news, frame.t_s)
        return events

    def step_sequence(self, frame: Frame) -> list[Event]:
        power = frame.night_z if frame.night_basis > 0 else frame.lfb
        if not (self.sequence and (rebound := self.sequence.step(power))):
            return []
        events: list[Event] = [SequenceEvent(t_s=frame.t_s, count=rebound.run)]
        if rebound.vetoed_sd:
            events.append(SequenceVetoed(t_s=frame.t_s, sd=round(rebound.vetoed_sd, 2)))
        if rebound.calls and self.policy.sequence.role == "shadow":
            return [*events, CallShadowed(cause="sequence", t_s=frame.t_s)]
        if not (rebound.calls and self.trusts_sequence):
            return events
        return events + self._found("sequence", frame.t_s)

    def call(self, cause: Cause, t_s: float | None) -> CallRequested:
        detector = {"rhythm": self.listener, "sequence": self.sequence}.get(cause)
        pace = detector.pace_per_min if isinstance(detector, Listener | Sequence) else nan
        return CallRequested(
            cause=cause,
            t_s=t_s,
            pace_per_min=None if isnan(pace) else round(pace, 1),
            under_way_s=round(self._under_way_s(cause), 1) or None,
        )

    def _described(self, events: list[Event]) -> list[Event]:
        return [self.call(e.cause, e.t_s) if isinstance(e, CallRequested) else e for e in events]

    def _under_way_s(self, cause: Cause) -> float:
        if cause == "sequence":
            return self.sequence.under_way_s if self.sequence else 0
        return self.listener.under_way_s(self.level.view if self.level else "night")

    def _shadow(self, level: Level, t_s: float) -> list[Event]:
        """A finding that never rings. It is logged, or passes a practice, and the count goes on."""
        listener, attempt = self.listener, self.listener.attempts[level.view]
        if attempt.has_faded:
            attempt.found_s = -inf
        is_recent = listener.now_s - attempt.found_s < self.policy.rhythm.recall_s
        if is_recent or not listener.reaches(level):
            return []
        listener.ask_for_more(level.view)
        is_practice = self.test_window.practising and self.level
        passed = self.test_window.take_finding(listener.under_way_s(), t_s) if is_practice else []
        return passed or [CallShadowed(cause="rhythm", t_s=t_s)]

    def _found(self, cause: Cause, t_s: float) -> list[Event]:
        if passed := self.test_window.take_finding(self._under_way_s(cause), t_s):
            self._ask_for_more()
            return passed
        direct, last = self.policy.night.action == "call", self._last_call
        # A detector that called keeps its own count of when an attempt is over.
        recent = last and self.listener.now_s - last[1] < SAME_ATTEMPT_S
        if last and recent and not (direct and last[0] == cause):
            return []
        if direct or self.waking:
            return [self.call(cause, t_s)]
        self.waking = Waking(self.policy, cause)
        self._woke_nats = self.listener.attempts["night"].nats
        self._ask_for_more()
        return self.waking.begin(t_s)

    def _ask_for_more(self) -> None:
        """Nothing rang, so a person who keeps going must be found again."""
        if self.sequence:
            self.sequence.forget()
        if self.level and self.policy.rhythm.role == "call":
            self.listener.ask_for_more(self.level.view)

    def _told(self, news: NearMiss | RuledOut, t_s: float) -> list[Event]:
        if isinstance(news, RuledOut):
            pace, lasted_s = round(news.pace_per_min, 1), news.lasted_s
            return [CallVetoed(reason=news.reason, pace_per_min=pace, lasted_s=lasted_s, t_s=t_s)]
        if self.test_window.asked_for(news):
            return []
        share = round(news.share, 2)
        return [CallNearlyMade(share=share, lasted_s=news.lasted_s, ago_s=news.ago_s, t_s=t_s)]

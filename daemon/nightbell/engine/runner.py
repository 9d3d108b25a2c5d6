"""The decoders at work on the control signal. One `Runner` lasts through every policy."""

from collections.abc import Callable
from math import isnan

from nightbell.decoders.rhythm.levels import night_level
from nightbell.engine.day_mode import DayMode
from nightbell.engine.menu import Menu
from nightbell.engine.night_mode import NightMode
from nightbell.engine.overlap import Overlap
from nightbell.engine.policy import Policy
from nightbell.events import CallRequested, Cause, Event
from nightbell.signals.frame import Frame

MOST_OVERLAPS = 4


class Runner:
    def __init__(self, policy: Policy) -> None:
        self.night = NightMode(policy)
        self.day = DayMode(policy)
        """It follows the resting level at all hours, for the next policy's sake."""
        self.failure: Exception | None = None
        """What a decoder raised at the newest frame. It alone has been started again."""
        self._overlaps: list[Overlap] = []

    @property
    def policy(self) -> Policy:
        return self.night.policy

    @property
    def ways_to_call(self) -> list[str]:
        """The kinds of calibration through which the person calls."""
        ways = (("night", self.policy.calls_at_night), ("day", self.policy.click.enabled))
        return [kind for kind, armed in ways if armed]

    def follow(self, policy: Policy) -> None:
        """Every decoder that the new policy shares goes on untouched."""
        before, self.day = self.day, self.day.under(policy, self.night.listener.has_machine)
        if self.night.listener.now_s:
            overlap = Overlap(self.night, before if before is not self.day else None, policy)
            self._overlaps = [*self._overlaps[1 - MOST_OVERLAPS :], overlap]
        self.night.follow(policy)

    def bridge(self) -> None:
        """The signal broke off for a short time that is not known."""
        self.night.listener.bridge()
        if self.night.sequence:
            self.night.sequence.bridge()

    def rang(self, cause: Cause) -> None:
        self.night.rang(cause)
        self._overlaps = []

    def forget(self) -> None:
        """Nothing has been heard for so long that no call can still be under way."""
        self.night.forget()
        self._overlaps = []
        self.day.menu = Menu(self.policy.menu)

    @property
    def may_be_calling(self) -> bool:
        """Whether anything has begun that could become a call."""
        return self.night.may_be_calling or bool(self.day.menu.item)

    @property
    def feedback(self) -> tuple[float, bool, bool]:
        """For the tones: how far a call has come, if it is a practice, and if clicks are on."""
        return self.night.heard, self.night.test_window.practising, self.policy.click.enabled

    @property
    def in_test_window(self) -> bool:
        return bool(self.night.test_window.frames_left)

    def day_state(self) -> str | None:
        if self.night.waking and self.night.waking.menu.item:
            return f"menu: {self.night.waking.menu.item}"
        return self.day.state if self.policy.click.enabled else None

    def progress(self) -> dict[str, float]:
        night, shares = self.night, {}
        if night.sequence:
            shares["sequence"] = night.sequence.progress
        if self.policy.rhythm.role != "off":
            level = night.level or night_level(self.policy.rhythm)
            shares["rhythm"] = night.listener.progress(level)
        progress = {}
        for name, share in shares.items():
            role = getattr(self.policy, name).role
            progress[name if role == "call" else f"{name} ({role})"] = share
        if self.policy.click.enabled:
            progress["escape"] = self.day.decoder.progress
        return progress

    def gauge(self) -> tuple[str, float, float]:
        """What the deciding threshold applies to: its name, its value, and the threshold."""
        night = self.night
        if self.policy.click.enabled:
            return "Click signal", self.day.decoder.level, self.policy.click.threshold
        if night.level and self.policy.rhythm.role == "call":
            nats = night.listener.attempts[night.level.view].nats
            return "Rhythm evidence", max(0.0, nats / night.level.limit_nats), 1
        assert night.sequence
        return "LFB, normalised", night.sequence.z, self.policy.sequence.threshold_z

    def can_call(self, frame: Frame) -> bool:
        """The rhythm is the one call that everyone knows, so where it is armed it must work."""
        if self.policy.hears_rhythm:
            return not isnan(frame.night)
        return not (
            (isnan(frame.night) or "night" not in self.ways_to_call)
            and (isnan(frame.day) or "day" not in self.ways_to_call)
        )

    def step(self, frame: Frame) -> list[Event]:
        """A frame gives one call at most, however many detectors found it."""
        events = self.decide(frame)
        if calls := [each for each in events if isinstance(each, CallRequested)]:
            self.rang(calls[0].cause)
        return [each for each in events if not any(each is later for later in calls[1:])]

    def decide(self, frame: Frame) -> list[Event]:
        """As `step`, but a call that it asks for does not count as rung."""
        self.failure, night = None, self.night
        events = night.step_timers(frame)
        events += self._guarded(night.step_rhythm, frame, night.restart_listener)
        events += self._guarded(night.step_sequence, frame, night.restart_sequence)
        failure = self.failure
        events += self._guarded(self._step_day, frame, self.day.restart)
        if not self.policy.click.enabled and self.policy.night.action == "call":
            self.failure = failure  # No call needs a click now, so this is no fault yet.
        if self._overlaps:
            events += self._guarded(self._step_overlaps, frame, self._overlaps.clear)
        return events

    def _guarded(
        self, step: Callable[[Frame], list[Event]], frame: Frame, restart: Callable[[], None]
    ) -> list[Event]:
        try:
            return step(frame)
        except Exception as error:  # Whatever broke, the other decoders keep their evidence.
            self.failure = error
            restart()
            return []

    def _step_overlaps(self, frame: Frame) -> list[Event]:
        calls: list[Event] = [call for each in self._overlaps for call in each.step(frame)]
        self._overlaps = [each for each in self._overlaps if each.frames_left]
        return calls

    def _step_day(self, frame: Frame) -> list[Event]:
        found = self.day.detect(frame)
        if self.night.awaits_click and found == "click":
            return self.night.click(frame.t_s)
        return self.day.act(frame, found) if self.policy.click.enabled else []

"""One policy at work on the control signal."""

from math import isnan

from nightbell.engine.day_mode import DayMode
from nightbell.engine.night_mode import NightMode
from nightbell.engine.policy import Policy
from nightbell.events import Event
from nightbell.signals.frame import Frame


class Runner:
    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.day = DayMode(policy) if policy.click.enabled else None
        self.night = NightMode(policy) if policy.sequence.role != "off" else None

    @property
    def ways_to_call(self) -> list[str]:
        """The calibrations, by kind, through which the person can call right now."""
        return [kind for kind, mode in (("night", self.night), ("day", self.day)) if mode]

    def how_to_call(self) -> list[str]:
        ways = ["move for one breath, rest for the next"] if self.night else []
        if self.day:
            direct = self.policy.escape.action == "call"
            ways.append("hold a movement" if direct else "hold a movement, then click")
        return ways

    def progress(self) -> dict[str, float]:
        progress = {"sequence": self.night.sequence.progress} if self.night else {}
        return progress | ({"escape": self.day.decoder.progress} if self.day else {})

    def can_call(self, frame: Frame) -> bool:
        return bool((self.night and not isnan(frame.night)) or (self.day and not isnan(frame.day)))

    def step(self, frame: Frame) -> list[Event]:
        events = self.night.step(frame) if self.night else []
        return events + self.day.step(frame) if self.day else events

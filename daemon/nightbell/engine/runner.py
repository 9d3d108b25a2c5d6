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
        listens = policy.sequence.role != "off" or policy.rhythm.role != "off"
        self.night = NightMode(policy) if listens else None
        # After a waking a click calls, so its decoder must have followed the baseline all night.
        clicks = policy.click.enabled or (listens and policy.night.action != "call")
        self.day = DayMode(policy) if clicks else None
        ways = (("night", policy.calls_at_night), ("day", policy.click.enabled))
        self.ways_to_call = [kind for kind, armed in ways if armed]
        """The kinds of calibration through which the person calls."""

    def how_to_call(self) -> list[str]:
        ways = []
        if self.policy.calls_at_night:
            then = ", then click" if self.policy.night.action == "wake" else ""
            ways.append(f"move for one breath, rest for the next{then}")
        if self.policy.click.enabled:
            then = "" if self.policy.escape.action == "call" else ", then click"
            ways.append(f"hold a movement{then}")
        return ways

    def day_state(self) -> str | None:
        if self.night and self.night.menu.item:
            return f"menu: {self.night.menu.item}"
        return self.day.state if self.day and self.policy.click.enabled else None

    def progress(self) -> dict[str, float]:
        detectors = self.night.detectors if self.night else {}
        progress = {
            name if getattr(self.policy, name).role == "call" else f"{name} (shadow)": each.progress
            for name, each in detectors.items()
        }
        if self.day and self.policy.click.enabled:
            progress["escape"] = self.day.decoder.progress
        return progress

    def gauge(self) -> tuple[str, float, float]:
        """What the deciding threshold applies to: its name, its value, and the threshold."""
        if self.day and self.policy.click.enabled:
            return "Click signal", self.day.decoder.level, self.policy.click.threshold
        assert self.night
        if self.night.rhythm and self.policy.rhythm.role == "call":
            return "Rhythm evidence", self.night.rhythm.strength, 1
        assert self.night.sequence
        return "LFB, normalised", self.night.sequence.z, self.policy.sequence.threshold_z

    def can_call(self, frame: Frame) -> bool:
        return not (
            (isnan(frame.night) or "night" not in self.ways_to_call)
            and (isnan(frame.day) or "day" not in self.ways_to_call)
        )

    def step(self, frame: Frame) -> list[Event]:
        events = self.night.step(frame) if self.night else []
        if self.day:
            found = self.day.detect(frame)
            if self.night and self.night.awaits_click and found == "click":
                events += self.night.click(frame.t_s)
            elif self.policy.click.enabled:
                events += self.day.act(frame, found)
        return events

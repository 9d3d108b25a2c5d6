"""Which policy the local clock asks for. A pure function of the time, so no step can fool it."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from nightbell.common.clock_time import parse_clock


class Slot(NamedTuple):
    policy: str
    since_unix_s: float
    until_unix_s: float
    next_policy: str


class Schedule:
    def __init__(self, entries: Mapping[str, str], zone: ZoneInfo) -> None:
        self.zone = zone
        self.entries = sorted((parse_clock(clock), policy) for clock, policy in entries.items())
        self._slot = Slot("", 0, 0, "")

    def slot_at(self, unix_s: float) -> Slot:
        if not self._slot.since_unix_s <= unix_s < self._slot.until_unix_s:
            today = datetime.fromtimestamp(unix_s, self.zone).date()
            switches = [
                (self._instant(today + timedelta(days), clock), policy)
                for days in range(-2, 3)
                for clock, policy in self.entries
            ]
            index = sum(at <= unix_s for at, _ in switches)
            (since, policy), (until, next_policy) = switches[index - 1 : index + 1]
            self._slot = Slot(policy, since, until, next_policy)
        return self._slot

    def _instant(self, day: date, clock: time) -> float:
        """A repeated time counts once, the first time. A skipped one counts when the skip ends."""
        local = datetime.combine(day, clock, self.zone)
        while datetime.fromtimestamp(local.timestamp(), self.zone).time() != local.time():
            local = local.replace(second=0) + timedelta(minutes=1)
        return local.timestamp()

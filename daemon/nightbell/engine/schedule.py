"""Which policy the local clock asks for. A pure function of the time, so no step can fool it."""

import re
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

_CLOCK = re.compile(r"(\d{1,2})(?:[:.h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def parse_clock(text: str) -> time:
    """Read `22:00`, `8:00`, `8.00` or `10:00 PM`."""
    match = _CLOCK.fullmatch(text.strip())
    if match and (match[2] or match[4]):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        if match[4] and 1 <= hour <= 12:
            hour = hour % 12 + (12 if match[4].lower() == "p" else 0)
        elif match[4]:
            hour = 99
        if (hour < 24 and minute < 60 and second < 60) or (hour, minute, second) == (24, 0, 0):
            return time(hour % 24, minute, second)
    raise ValueError(f'\'{text}\' is not a time of day; write it as "22:00" or "10:00 PM"')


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

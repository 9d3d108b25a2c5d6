"""Times of day, as people type them."""

import re
from datetime import time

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

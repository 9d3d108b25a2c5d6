"""Keeping the notifier's URLs, which hold passwords and tokens, off screens and out of logs."""

import re
from typing import Any

HIDDEN = "(hidden)"
_SECRET_KEY = re.compile(r"(urls|heartbeat_url)\W*$|^\W*notify\W*$", re.IGNORECASE)
_SECRET_VALUE = re.compile(
    r"(?i)(?:(?<=urls)|(?<=heartbeat_url))(\W*?=).*|(?<![\w+.-])(?!tcp:|ipc:)[a-z][\w+.-]*://.*"
)


def masked_line(line: str) -> str:
    """A line of a settings file. Whatever follows a URL's start goes, as a URL may hold quotes."""
    return _SECRET_VALUE.sub(lambda found: f"{found[1] or ''} {HIDDEN}", line)


def masked(value: Any) -> Any:
    """The arguments of a command, which are logged before they are checked."""
    if isinstance(value, dict):
        return {k: HIDDEN if _SECRET_KEY.search(str(k)) else masked(v) for k, v in value.items()}
    if isinstance(value, list):
        return [masked(each) for each in value]
    return masked_line(value) if isinstance(value, str) and "://" in value else value

"""What a check of the site found."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    level: Literal["ok", "warning", "problem"]
    topic: str
    text: str
    cure: str = ""
    """What to do about it. Only `ok` has none."""

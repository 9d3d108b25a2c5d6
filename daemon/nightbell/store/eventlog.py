"""The event log: JSON lines, a file a day.

Files are named `NUMBER-DATE.jsonl`. The number keeps them in the order of writing, even when the
clock steps back; the date (UTC) lets a reader skip to the days it wants.
"""

import fcntl
import json
import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import structlog

from nightbell.events import Record
from nightbell.store.home import Home, append_whole, sync_folder

SYNCED = ("call.", "fault.", "daemon.", "night.")
"""Events that reach the disk itself before the writer goes on."""

_NAME = re.compile(r"(\d+)-(\d{4}-\d\d-\d\d)\.jsonl", re.ASCII)
_render = structlog.processors.JSONRenderer(allow_nan=False, separators=(",", ":"))


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, and knows nothing of numpy."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(record: Record) -> str:
    return str(_render(None, "", _strict(record)))


class LogFile(NamedTuple):
    number: int
    day: str
    path: Path


def log_files(home: Home) -> list[LogFile]:
    """The writer and every reader go by this one list, so no other file can take an event."""
    files = []
    for path in home.logs.glob("*.jsonl"):
        if (match := _NAME.fullmatch(path.name)) and path.is_file():
            with suppress(ValueError):
                files.append(LogFile(int(match[1]), str(date.fromisoformat(match[2])), path))
    return sorted(files)


def append(home: Home, records: Sequence[Record]) -> None:
    """Safe beside other writers, such as a carer's label while the daemon runs."""
    home.logs.mkdir(exist_ok=True)
    folder = os.open(home.logs, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        for day in dict.fromkeys(record["ts"][:10] for record in records):
            _append_day(home, day, [record for record in records if record["ts"][:10] == day])
    finally:
        os.close(folder)


def _append_day(home: Home, day: str, records: list[Record]) -> None:
    newest = max(log_files(home), default=LogFile(0, "", home.logs))
    name = newest.path.name if newest.day == day else f"{newest.number + 1:06}-{day}.jsonl"
    data = "".join(to_json(record) + "\n" for record in records).encode()
    with (home.logs / name).open("a+b") as file:
        size = file.seek(0, os.SEEK_END)
        if size and os.pread(file.fileno(), 1, size - 1) != b"\n":
            data = b"\n" + data  # A torn line must not take the next one with it.
    append_whole(home.logs / name, data, any(r["event"].startswith(SYNCED) for r in records))
    if newest.day != day:
        sync_folder(home.logs)


def parse_line(line: bytes) -> Record | None:
    """None for a line that a crash tore."""
    try:
        record = json.loads(line.strip(b"\0\n"))
    except ValueError:
        return None
    whole = isinstance(record, dict) and all(
        isinstance(record.get(key), str) for key in ("ts", "event", "level")
    )
    return record if whole else None

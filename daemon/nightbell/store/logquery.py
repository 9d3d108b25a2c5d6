"""Finding events in the log without reading more of it than needed."""

import os
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from math import inf
from typing import NamedTuple, get_args

from nightbell.common.errors import InputError
from nightbell.common.model import nearest
from nightbell.events import EVENT_TYPES, Level, Record
from nightbell.store.eventlog import LogFile, log_files, parse_line
from nightbell.store.home import Home

LEVELS: tuple[str, ...] = get_args(Level)
TAIL_BYTES = 4096


class Cursor(NamedTuple):
    """A place in the log: everything before it has been read."""

    file_number: int = 0
    offset: int = 0

    def __str__(self) -> str:
        return f"{self.file_number}:{self.offset}"


def unix_s(record: Record) -> float:
    return datetime.fromisoformat(record["ts"]).timestamp()


def end_of_log(home: Home) -> Cursor | None:
    """The place after the last whole line. None if there is no log."""
    if not (files := log_files(home)):
        return None
    with files[-1].path.open("rb") as newest:
        start = newest.seek(max(0, newest.seek(0, os.SEEK_END) - TAIL_BYTES))
        return Cursor(files[-1].number, start + newest.read().rfind(b"\n") + 1)


def parse_cursor(home: Home, text: str) -> Cursor:
    """A cursor from another log would skip events unnoticed, so it must be a place in this one."""
    if match := re.fullmatch(r"(\d{1,9}):(\d{1,15})", text.strip(), re.ASCII):
        cursor = Cursor(int(match[1]), int(match[2]))
        for file in log_files(home):
            if file.number == cursor.file_number and cursor.offset:
                with file.path.open("rb") as opened:
                    opened.seek(cursor.offset - 1)
                    if opened.read(1) == b"\n":
                        return cursor
    raise InputError(f"'{text}' is no place in {home.logs}. Give an event's `cursor`, as 12:3456.")


@dataclass(frozen=True)
class Query:
    since_unix_s: float = -inf
    until_unix_s: float = inf
    events: tuple[str, ...] = ()
    """Names, families (`call`) or patterns (`*.changed`). Empty: all."""
    level: str = "info"
    """The lowest level that is wanted."""
    text: str = ""

    def skips(self, file: LogFile) -> bool:
        start_s = datetime.fromisoformat(file.day).replace(tzinfo=UTC).timestamp()
        return start_s >= self.until_unix_s or start_s + 86_400 <= self.since_unix_s

    def wants_event(self, name: str) -> bool:
        return not self.events or any(
            fnmatchcase(name, each) or name.startswith(f"{each}.") for each in self.events
        )

    def matches(self, record: Record) -> bool:
        return (
            self.wants_event(record["event"])
            and (self.level == "info" or record["level"] in LEVELS[LEVELS.index(self.level) :])
            and self.since_unix_s <= unix_s(record) < self.until_unix_s
            and (not self.text or self.text.lower() in " ".join(map(str, record.values())).lower())
        )

    def candidates(self, data: bytes) -> list[tuple[int, int]]:
        """The whole lines that may match. Searching bytes is far quicker than parsing them."""
        pattern = rb"\n"
        if self.events and not any(set(each) & set("*?[") for each in self.events):
            pattern = rb'"event": ?"(?:%s)' % b"|".join(re.escape(e.encode()) for e in self.events)
        elif word := max(re.findall(r"[a-z0-9_.-]+", self.text.lower()), key=len, default=""):
            data, pattern = data.lower(), re.escape(word.encode())
        elif self.level != "info":
            pattern = rb'"level": ?"[we]'
        lines = {
            (data.rfind(b"\n", 0, hit.start()) + 1, data.find(b"\n", hit.start()) + 1)
            for hit in re.finditer(pattern, data)
        }
        return sorted(line for line in lines if line[1])  # One with no end is still being written.


def known_events(given: Iterable[str]) -> tuple[str, ...]:
    """For a `Query`. A typo must not pass for a quiet night."""
    names = tuple(name.strip().lower() for each in given for name in each.split(","))
    for name in names:
        if not any(map(Query(events=(name,)).wants_event, EVENT_TYPES)):
            hint = nearest(name, [*EVENT_TYPES, *(each.split(".")[0] for each in EVENT_TYPES)])
            raise InputError(f"There is no event '{name}'; the nearest is '{hint}'.")
    return names


def _in_file(
    file: LogFile, query: Query, offset: int, backward: bool
) -> Iterator[tuple[Record, Cursor]]:
    with file.path.open("rb") as opened:
        opened.seek(offset)
        data = opened.read()
    lines = query.candidates(data)
    for start, end in reversed(lines) if backward else lines:
        if (record := parse_line(data[start:end])) and query.matches(record):
            yield record, Cursor(file.number, offset + end)


def scan(
    home: Home, query: Query, after: Cursor | None = None, backward: bool = False
) -> Iterator[tuple[Record, Cursor]]:
    """Matching events in the order of writing, or newest first, each with the place after it."""
    after = after or Cursor()
    files = [f for f in log_files(home) if f.number >= after.file_number and not query.skips(f)]
    for file in reversed(files) if backward else files:
        offset = after.offset if file.number == after.file_number else 0
        yield from _in_file(file, query, offset, backward)


def follow(
    home: Home, query: Query, after: Cursor | None = None
) -> Iterator[tuple[Record, Cursor]]:
    """As `scan`, and then new events for ever."""
    after = after or Cursor()
    while True:
        newest = max((file.number for file in log_files(home)), default=0)
        for record, place in scan(home, query, after):
            yield record, place
            after = place
        after = max(after, Cursor(newest))
        time.sleep(0.2)


def select(home: Home, query: Query, backward: bool = False) -> Iterator[Record]:
    return (record for record, _ in scan(home, query, backward=backward))


def read(home: Home) -> Iterator[Record]:
    for file in log_files(home):
        with file.path.open("rb") as lines:
            yield from filter(None, map(parse_line, lines))

"""The call records that the log may not hold yet, kept where a killed daemon leaves them.

The file is overwritten in place, so it works on a full disk. Each record has a slot of its own and
only ever moves towards the front, so a write that is cut short loses none.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pydantic import ValidationError

from nightbell.engine.calls import SavedCall
from nightbell.engine.state import State
from nightbell.events import CallCompleted, CallPlaced, CallRequested, Record
from nightbell.store import eventlog
from nightbell.store.home import Home, overwrite

FILE = "unlogged-calls.jsonl"
SLOT_BYTES, SLOTS = 512, 128


class Recovered(NamedTuple):
    state: State
    """With the calls that the saved state missed, and without those that have completed."""
    on_page: list[Record]
    unlogged: list[Record]


def belongs(record: Record) -> bool:
    return record["event"].startswith("call.") and isinstance(record.get("call_id"), str)


def _identity(record: Record) -> tuple[str, ...]:
    return tuple(str(record.get(key)) for key in ("ts", "event", "call_id", "ring"))


def _slot(record: Record) -> bytes:
    line = eventlog.to_json(record)
    if len(line) >= SLOT_BYTES:
        cut = {key: value[:32] for key, value in record.items() if key in ("detail", "user")}
        line = eventlog.to_json(record | cut)
    return line.encode().ljust(SLOT_BYTES - 1) + b"\n"


def _fitting(records: Sequence[Record]) -> Sequence[Record]:
    """Days of a full disk may overfill it. Old rings for faults then go first."""
    if len(records) <= SLOTS:
        return records
    faults = {each["call_id"] for each in records if each.get("cause") == "fault"}
    old, new = records[: -SLOTS // 4], records[-SLOTS // 4 :]
    return [*(each for each in old if each["call_id"] not in faults), *new][-SLOTS:]


def save_page(home: Home, records: Sequence[Record]) -> None:
    """Without fsync: what the kernel has taken outlives any kill."""
    data = b"".join(map(_slot, _fitting(records))).ljust(SLOTS * SLOT_BYTES)
    overwrite(home.state / FILE, data)


def _load_page(home: Home) -> list[Record]:
    path = home.state / FILE
    try:
        lines = path.read_bytes().splitlines() if path.is_file() else []
    except OSError:
        return []
    records = filter(belongs, filter(None, map(eventlog.parse_line, lines)))
    return list({_identity(record): record for record in records}.values())


def _logged_around(home: Home, records: list[Record]) -> list[Record]:
    """The log's call records from the same days, and from the file after each."""
    days, files = {record["ts"][:10] for record in records}, eventlog.log_files(home)
    found: list[Record] = []
    for index, file in enumerate(files):
        if file.day in days or files[max(0, index - 1)].day in days:
            with suppress(OSError), file.path.open("rb") as lines:
                calls = (line for line in lines if b'"call.' in line)
                found += filter(belongs, filter(None, map(eventlog.parse_line, calls)))
    return found


def recover(home: Home, state: State) -> Recovered:
    """What the last daemon knew of its calls, and had no time or space to store. Only reads."""
    if not (page := _load_page(home)):
        return Recovered(state, [], [])
    logged = _logged_around(home, page)
    completed = {each["call_id"] for each in page if each["event"] == CallCompleted.name}
    calls = {call.call_id: call for call in state.calls}
    for request in (each for each in page if each["event"] == CallRequested.name):
        call_id = request["call_id"]
        story = [each for each in (*logged, *page) if each["call_id"] == call_id]
        if any(each["event"] == CallCompleted.name for each in story):
            completed.add(call_id)
        rings = [each.get("ring", 1) for each in story if each["event"] == CallPlaced.name]
        with suppress(ValidationError, LookupError, TypeError):
            rings_done = max(rings, default=1) - 1  # The last ring may have been cut short.
            missed = SavedCall(call_id=call_id, cause=request["cause"], rings_done=rings_done)
            calls.setdefault(call_id, missed)
    still_open = tuple(call for call in calls.values() if call.call_id not in completed)
    in_log = set(map(_identity, logged))
    unlogged = [record for record in page if _identity(record) not in in_log]
    return Recovered(state.model_copy(update={"calls": still_open}), page, unlogged)

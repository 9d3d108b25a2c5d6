"""The daemon's clock, and the timer that wakes its loop at each change of policy."""

import ctypes
import os
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.cron import CronTrigger

from nightbell.engine.schedule import Schedule
from nightbell.engine.state import Now
from nightbell.store.eventlog import log_files
from nightbell.store.home import Home

OFFSET_VARIABLE = "NIGHTBELL_CLOCK_OFFSET_FILE"
"""Names a file with seconds to add to the wall clock, so that no test or demo has to set it."""
EARLIEST, LATEST = "2026-01-01", "2060-01-01"
SYNCHRONISED_FILE = "/run/systemd/timesync/synchronized"
SETTLING_S = 120
"""How long after the computer's start a time service may take."""
_TIME_ERROR = 5
_LIBC = ctypes.CDLL(None)


def is_unsynchronised() -> bool:
    """False too where the kernel will not say."""
    if os.path.exists(SYNCHRONISED_FILE):
        return False
    # A struct timex of zeros only reads.
    return bool(_LIBC.adjtimex(ctypes.create_string_buffer(512)) == _TIME_ERROR)


class Clock:
    def __init__(self, home: Home) -> None:
        self._offset_file = os.environ.get(OFFSET_VARIABLE)
        self._offset_s = 0.0
        self.unsynchronised = not self._offset_file and is_unsynchronised()
        """Whether no time service has set the clock. It is no fault: many sites have no network."""
        self._warned = False
        logged = [file.day for file in log_files(home)[-1:] if file.day < LATEST]
        earliest = datetime.fromisoformat(max([EARLIEST, *logged])).replace(tzinfo=UTC)
        self._earliest_unix_s = earliest.timestamp() - 86_400

    def now(self) -> Now:
        if self._offset_file:
            with suppress(OSError, ValueError):
                self._offset_s = float(Path(self._offset_file).read_text())
        return Now(time.time() + self._offset_s, time.monotonic())

    def check_synchronised(self, steady_s: float) -> str | None:
        """Returns a warning, once. A clock that has been synchronised stays trusted."""
        self.unsynchronised = self.unsynchronised and is_unsynchronised()
        if self._warned or not self.unsynchronised or steady_s < SETTLING_S:
            return None
        self._warned = True
        return (
            "The computer's clock has not been synchronised, so day and night may switch at the "
            "wrong hour. Check the time, and turn on a time service if there is a network."
        )

    def doubt(self, unix_s: float) -> str | None:
        """Why the wall clock cannot be right, as after a dead clock battery."""
        reads = datetime.fromtimestamp(unix_s, UTC).date().isoformat()
        if unix_s < self._earliest_unix_s:
            return f"it reads {reads}, earlier than the last log or this software"
        return f"it reads {reads}" if reads >= LATEST else None


class ScheduleTimer:
    """APScheduler makes a switch punctual. It misses clock steps, so the loop checks as well."""

    def __init__(self, prompt: Callable[[], None]) -> None:
        self._prompt = prompt
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._scheduler.start()

    def follow(self, schedule: Schedule) -> None:
        self._scheduler.remove_all_jobs()
        for at, _ in schedule.entries:
            trigger = CronTrigger(
                hour=at.hour, minute=at.minute, second=at.second, timezone=schedule.zone
            )
            self._scheduler.add_job(self._prompt, trigger, misfire_grace_time=None)

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)

"""The notifier's loop. What it has told is stored with its queues, so nothing is lost."""

import fcntl
import hashlib
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from math import inf

from pydantic import BaseModel

from nightbell.common.errors import NightbellError
from nightbell.common.systemd_notify import Notifier as Systemd
from nightbell.control import protocol
from nightbell.control.account import Account, account_of, account_without_daemon
from nightbell.control.client import Client
from nightbell.engine.settings import NotifySettings, Settings
from nightbell.events import NEAR_MISSES
from nightbell.phones import services
from nightbell.phones.heartbeat import Heartbeat
from nightbell.phones.messages import CALLS, News, folded, may_go, with_news
from nightbell.phones.services import Attempt
from nightbell.phones.watch import Watch
from nightbell.service.settings_reader import fingerprint
from nightbell.store.home import Home, write_atomically
from nightbell.store.home_config import usable_settings
from nightbell.store.logquery import Cursor, Query, end_of_log, scan

TURN_S, IDLE_TURN_S, ASK_S = 0.5, 2, 2
FIRST_RETRY_S, LONGEST_RETRY_S = 1, 60
MOST_PROBLEMS = 20
FOLD_S = 10
"""After a message, whatever else comes within this time goes as one. A first call never waits."""


class Stored(BaseModel):
    version: int = 1
    cursor: Cursor | None = None
    """Up to where the log's near misses have been counted."""
    watch: Watch = Watch()
    queues: dict[str, list[News]] = {}
    """By a hash of the service's URL, and the recipient's number after the first."""


@dataclass
class Line:
    """How sending to one recipient stands."""

    attempt: Attempt | None = None
    sending: list[News] = field(default_factory=list)
    due_s: float = -inf
    call_sent_s: float = -inf
    failures: int = 0
    problem: str | None = None

    def finish(self, now_s: float, pause_s: float) -> bool:
        """Whether an attempt has just succeeded."""
        if not (self.attempt and self.attempt.is_over):
            return False
        self.problem, self.attempt = self.attempt.problem, None
        self.failures = min(self.failures + 1, 16) if self.problem else 0
        retry_s = min(FIRST_RETRY_S * 2 ** (self.failures - 1), LONGEST_RETRY_S)
        self.due_s = now_s + (retry_s if self.problem else pause_s)
        return not self.problem


def named_services(settings: NotifySettings) -> dict[str, str]:
    """Each URL by a name that is safe to show, such as `urls 1 (ntfy)`."""
    return {
        f"{key} {number} ({services.scheme_of(url)})": url
        for key, urls in (("urls", settings.urls), ("escalate_urls", settings.escalate_urls))
        for number, url in enumerate(urls, 1)
    }


@cache
def _keys(url: str) -> list[str]:
    """One for each of the URL's recipients."""
    digest = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:16]
    return [digest, *(f"{digest}-{n}" for n in range(1, services.count_recipients(url)))]


class PhoneNotifier:
    def __init__(self, home: Home) -> None:
        self._home, self._client, self._path = home, Client(home, ASK_S), home.state / "notify.json"
        self._settings: Settings = usable_settings(home)
        self._settings_seen: object = None
        self._lines: dict[str, Line] = {}
        self._heartbeat = Heartbeat()
        self._disk_problem: str | None = None
        try:
            self._stored = Stored.model_validate_json(self._path.read_bytes())
        except (OSError, ValueError):
            self._stored = Stored()
        self._saved = self._stored.model_dump_json()

    def run(self) -> None:
        self._home.state.mkdir(exist_ok=True)
        with (self._home.state / "notify.lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise NightbellError("A notifier is already running for this home.") from None
            systemd = Systemd()
            while True:
                self.turn()
                systemd.send(ready=1, watchdog=1)
                pause_s = TURN_S if self._settings.notify.is_on else IDLE_TURN_S
                beat_in_s = self._heartbeat.due_s - time.monotonic()
                time.sleep(beat_in_s if 0 < beat_in_s < pause_s else pause_s)

    def turn(self) -> None:
        if (seen := fingerprint(self._home.settings)) != self._settings_seen:
            with suppress(NightbellError):
                self._settings, self._settings_seen = usable_settings(self._home), seen
        if not self._settings.notify.is_on:
            self._stored = Stored()  # Whatever happens while it is off is no news later.
            self._save()
            return
        account, notify = self._ask_daemon(), self._settings.notify
        self._gather(account)
        is_heard = not (account.trouble or account.about("simulated"))
        may_beat = is_heard or time.time() < self._stored.watch.silenced_until_unix_s
        self._heartbeat.turn(notify.heartbeat_url, notify.heartbeat_s, may_beat, time.monotonic())
        self._save()
        for url in named_services(notify).values():
            for recipient in range(len(_keys(url))):
                self._deliver(url, recipient, account)

    def _ask_daemon(self) -> Account:
        try:
            status = self._client.status()
        except (NightbellError, ValueError):
            return account_without_daemon(self._home, time.time())
        with suppress(NightbellError):
            self._client.send(protocol.ReportDelivery(problem=self._problem()))
        return account_of(status)

    def _problem(self) -> str | None:
        problems = {
            name if len(_keys(url)) == 1 else f"{name}, recipient {number}": line.problem
            for name, url in named_services(self._settings.notify).items()
            for number, key in enumerate(_keys(url), 1)
            if (line := self._lines.get(key))
        } | {"heartbeat_url": self._heartbeat.problem}
        said = [f"{name}: {problem}" for name, problem in problems.items() if problem]
        return "; ".join(filter(None, [*said[:MOST_PROBLEMS], self._disk_problem])) or None

    def _count_near_misses(self) -> None:
        stored, end = self._stored, end_of_log(self._home) or Cursor()
        if stored.cursor is None or stored.cursor > end:  # Someone may have moved the log away.
            stored.cursor = end
        places = [place for _, place in scan(self._home, Query(events=NEAR_MISSES), stored.cursor)]
        stored.watch.near_misses += len(places)
        # Other events move the place too, but are not worth a write to the disk.
        if places or end.file_number != stored.cursor.file_number:
            stored.cursor = max([end, *places])

    def _gather(self, account: Account) -> None:
        stored, notify = self._stored, self._settings.notify
        with suppress(OSError):
            self._count_near_misses()
        first, second = stored.watch.look(account, self._settings, time.time())
        queues = {
            key: stored.queues.get(key, stored.queues.get(_keys(url)[0], []))
            for url in notify.urls + notify.escalate_urls
            for key in _keys(url)
        }
        for urls, items in ((notify.urls, first), (notify.escalate_urls, second)):
            for key in {key for url in urls for key in _keys(url)}:
                for each in items:
                    queues[key] = with_news(queues[key], each)
                    self._hasten(key, each)
        stored.queues = queues

    def _hasten(self, key: str, news: News) -> None:
        line = self._lines.setdefault(key, Line())
        if news.kind in CALLS:
            line.due_s = min(line.due_s, line.call_sent_s + FOLD_S)

    def _deliver(self, url: str, recipient: int, account: Account) -> None:
        key, now_s, queues = _keys(url)[recipient], time.monotonic(), self._stored.queues
        line = self._lines.setdefault(key, Line())
        if line.finish(now_s, FOLD_S):
            queues[key] = [news for news in queues[key] if news not in line.sending]
            self._save()
            for news in queues[key]:
                self._hasten(key, news)
        ready = may_go(queues[key], account, self._stored.watch.troubled_unix_s is not None)
        if ready and not line.attempt and now_s >= line.due_s:
            line.sending, settings = ready, self._settings
            if any(news.kind in CALLS for news in line.sending):
                line.call_sent_s = now_s
            message = folded(line.sending, settings.notify.bed, settings.zone, time.time())
            line.attempt = Attempt(partial(services.send, url, message, recipient))

    def _save(self) -> None:
        """A full disk is reported, and stops no message."""
        if (text := self._stored.model_dump_json()) != self._saved:
            try:
                write_atomically(self._path, text.encode())
                self._saved, self._disk_problem = text, None
            except OSError as error:
                self._disk_problem = f"its queue cannot be saved: {error.strerror}"

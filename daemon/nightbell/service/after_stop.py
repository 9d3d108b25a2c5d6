"""What happens once the daemon has ended: release every contact, and ring if a carer must know."""

import os
import queue
import secrets
import time
import tomllib
from contextlib import suppress
from typing import Literal

from nightbell import events
from nightbell.common.errors import InputError
from nightbell.common.model import Model
from nightbell.common.text import read_text
from nightbell.devices.relay import News, Relay
from nightbell.engine.calls import Calls, Report
from nightbell.engine.settings import CallSettings, Settings
from nightbell.events import NOT_THE_PERSON
from nightbell.service.event_writer import console_line
from nightbell.store import eventlog
from nightbell.store.home import Home, write_atomically
from nightbell.store.home_config import usable_settings
from nightbell.store.state_file import load_state
from nightbell.store.unlogged_calls import recover

CRASH_LOOP = 3
CRASH_MEMORY_S = 900
GIVE_UP_S = 8
"""With the pulse itself, this fits in the unit's TimeoutStopSec."""


class Crashes(Model):
    version: Literal[1] = 1
    unix_s: tuple[float, ...] = ()
    rang_unix_s: float = 0


def _settings(home: Home) -> Settings:
    """Broken settings may be why the daemon keeps dying, so the relay's alone will do."""
    try:
        return usable_settings(home)
    except InputError as error:
        try:
            return Settings.model_validate(
                {"relay": tomllib.loads(read_text(home.settings))["relay"]}
            )
        except (ValueError, KeyError):
            raise error from None


def _load_crashes(home: Home, now_s: float) -> Crashes:
    try:
        crashes = Crashes.model_validate_json((home.state / "crashes.json").read_bytes())
    except (OSError, ValueError):
        crashes = Crashes()
    recent = [at for at in crashes.unix_s if abs(now_s - at) < CRASH_MEMORY_S]
    return Crashes(unix_s=(*recent[-CRASH_LOOP:], now_s), rang_unix_s=crashes.rang_unix_s)


def _save_crashes(home: Home, crashes: Crashes) -> bool:
    try:
        write_atomically(home.state / "crashes.json", crashes.model_dump_json().encode())
    except OSError:
        return False
    return True


def _drive(settings: Settings, request: events.CallRequested | None) -> list[events.Event]:
    """Always a pulse: no daemon is left to end a held call."""
    calls = Calls(CallSettings(pulse_s=min(settings.call.pulse_s, GIVE_UP_S / 2)))
    if request:
        calls.request(request.call_id, request.cause)
    news: queue.SimpleQueue[News] = queue.SimpleQueue()
    relay = Relay(settings.relay, news.put)
    relay.want(calls.demands(0, settings.relay.fault_contact))
    relay.start()
    happened: list[events.Event] = []
    deadline_s = time.monotonic() + GIVE_UP_S
    while calls.open and time.monotonic() < deadline_s:
        with suppress(queue.Empty):
            if isinstance(report := news.get(timeout=0.2), Report):
                happened += calls.take(report, 0)
    relay.stop()
    return happened


def after_stop(home: Home) -> None:
    result, now_s = os.environ.get("SERVICE_RESULT", "unknown"), time.time()
    try:
        settings = _settings(home)
        _drive(settings, None)  # First, as what follows needs the disk.
    finally:
        state, _, unlogged = recover(home, load_state(home))
        if unlogged:
            with suppress(OSError):
                eventlog.append(home, unlogged)

    crashes, reason = None, None
    if result == "success":
        reason = "Nightbell was stopped"
    else:
        crashes = _load_crashes(home, now_s)
        # A crash that cannot be counted may be one of many, and a timeout may bring no restart.
        looping = not _save_crashes(home, crashes) or len(crashes.unix_s) >= CRASH_LOOP
        rang_lately = abs(now_s - crashes.rang_unix_s) < settings.faults.ring_again_s
        if (looping or result == "timeout") and not rang_lately:
            reason = f"Nightbell keeps failing ({result})"
    person_waits = any(call.cause not in NOT_THE_PERSON for call in state.calls)
    if state.silence and state.silence.covers(now_s) and not person_waits:
        reason = None

    happened: list[events.Event] = [events.DaemonDied(result=result)] if crashes else []
    if reason:
        request = events.CallRequested(cause="fault", call_id=secrets.token_hex(4), detail=reason)
        happened += [request, *_drive(settings, request)]
        if crashes and any(isinstance(event, events.CallPlaced) for event in happened):
            _save_crashes(home, crashes.model_copy(update={"rang_unix_s": now_s}))
    records = [event.record(now_s) for event in happened]
    for record in records:
        print(console_line(record))
    with suppress(OSError):
        eventlog.append(home, records)

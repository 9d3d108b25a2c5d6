"""Making a home, running its daemon, and asking how it is."""

import os
import sys
import time
from datetime import datetime
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from nightbell import WITHOUT_OLD_NAMES
from nightbell.cli.common import HomeOption, JsonOption, existing_home, home_at
from nightbell.common.errors import NoDaemonError
from nightbell.common.plurals import counted
from nightbell.common.text import printable

if TYPE_CHECKING:
    from nightbell.control.protocol import Status
    from nightbell.store.home import Home

_COLOURS = {"good": "green", "warn": "yellow", "bad": "red", "call": "magenta"}


def init(home: HomeOption = None) -> None:
    """Make a new home: the folder for settings and data. No file is ever overwritten."""
    from nightbell.store.home_setup import create_home

    place = home_at(home)
    written = create_home(place)
    for path in written:
        print(f"Wrote {path}")
    if place.settings in written:
        place.root.chmod(place.root.stat().st_mode & 0o7770)  # It will hold a person's data.
        print(
            "Next: start `nightbell run`, and set it up with `nightbell tui` in another terminal."
        )
    elif not written:
        print(f"{place.root} is complete already. Nothing was changed.")


def run(home: HomeOption = None) -> None:
    """Run the daemon, which listens for calls and works the relay, in this terminal."""
    command = [sys.executable, "-P", "-m", "nightbell.service.main", str(existing_home(home).root)]
    os.execve(sys.executable, command, os.environ | {WITHOUT_OLD_NAMES: "1"})


def _next_step(home: "Home", status: "Status") -> str | None:
    from nightbell.setup.next_step import next_step
    from nightbell.store.calibrations import Calibrations
    from nightbell.store.home_config import usable_settings

    has_muscle = bool(usable_settings(home).signal.muscle_channel)
    store = Calibrations(home)
    step = next_step(status, store.history("night"), has_muscle, store.refused_movements())
    return f"{step.title}, with `nightbell {step.command}`. {step.why}" if step else None


def status(home: HomeOption = None, json: JsonOption = False) -> None:
    """Say whether the person can call. Exits 1 if no daemon answers."""
    from nightbell.control.account import account_without_daemon
    from nightbell.control.client import Client
    from nightbell.control.status_line import first_line, headline, picked_words
    from nightbell.decoders.call_chance import in_words

    try:
        now = Client(home_at(home)).status()
    except NoDaemonError:
        if not json and (left := account_without_daemon(home_at(home), time.time())).call:
            print(headline(left)[0])
        raise
    if json:
        print(now.model_dump_json())
        return
    switch = datetime.fromtimestamp(now.next_switch_unix_s, ZoneInfo(now.timezone))
    stream = now.stream
    calibrations = [
        f"{k} {c.number} ({counted(round(c.age_s / 86_400), 'day')} old)"
        for k, c in now.calibrations.items()
    ]
    verdict, tone = first_line(now)
    colour = None if os.environ.get("NO_COLOR") else _COLOURS[tone]
    typer.secho(printable(verdict.upper() if tone == "bad" else verdict), fg=colour)
    lines = [
        f"Readiness    {now.readiness}: {now.readiness_reason}",
        *(f"{'or' if n else 'To call':13}{way}" for n, way in enumerate(now.how_to_call)),
        f"Chance       {in_words(now.call_chance)}",
        f"Policy       {now.policy}{' (set by hand)' if now.overridden else ''}, "
        f"then {now.next_policy} at {switch:%H:%M}",
        f"Signal       {stream.kind}, {counted(len(stream.channels), 'channel')} "
        f"at {stream.rate_hz:g} Hz"
        if stream
        else "Signal       none",
        f"Relay        {now.relay}",
        f"Calibration  {', '.join(calibrations) or 'none: decoders work from defaults'}",
        *(f"Call         {call.cause}: {call.state}" for call in now.calls),
    ]
    if now.readiness in ("proven", "unproven") and (step := _next_step(home_at(home), now)):
        lines.append(f"Next step    {step}")
    if last := now.unanswered:
        lines.append(f"Last call    {last.cause}, {last.age_s / 60:.0f} min ago, not acknowledged")
    if now.choice and (words := picked_words(now.choice)):
        lines.append(f"Last picked  {words}")
    if now.day_state:
        lines.append(f"Day state    {now.day_state}")
    if now.calibrating:
        lines.append(f"Calibrating  {now.calibrating.kind}, for {now.calibrating.user}")
    if now.sleeping_in:
        lines.append("Asleep       the night call stays armed until a call or `nightbell wake`")
    if now.rehearsing:
        lines.append("Test window  the first call is confirmed by sound, and does not ring")
    if now.silenced_for_s:
        lines.append(f"Silence      faults do not ring for {now.silenced_for_s / 60:.0f} more min")
    for fault in now.faults:
        lines.append(f"Fault        {fault.message}. {fault.next_step}")
        if fault.detail:
            lines.append(f"             {fault.detail}")
        if fault.rings and now.fault_rings_in_s is not None:
            lines.append(f"             The relay rings for this in {now.fault_rings_in_s:.0f} s.")
    lines += [f"Warning      {warning}" for warning in now.warnings]
    print("\n".join(map(printable, lines)))


def mode(
    name: Annotated[str, typer.Argument(help="A policy's name, or auto.")], home: HomeOption = None
) -> None:
    """Use another policy until the schedule's next change. `auto` returns to the schedule."""
    from nightbell.control.client import Client

    client = Client(home_at(home))
    client.set_mode(None if name.lower() == "auto" else name)
    now = client.status()
    switch = datetime.fromtimestamp(now.next_switch_unix_s, ZoneInfo(now.timezone))
    print(f"Policy {now.policy} is in force until {switch:%H:%M}.")


def wake(home: HomeOption = None) -> None:
    """Turn clicks on, for a person who slept past the morning switch."""
    from nightbell.control.client import Client

    Client(home_at(home)).wake()
    print("Clicks are on, if the policy in force has them.")

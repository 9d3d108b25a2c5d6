"""`nightbell nights`: the carers' log."""

import time
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Annotated

import typer

from nightbell.cli.common import HomeOption, existing_home, group
from nightbell.errors import InputError
from nightbell.text import printable
from nightbell.users import user_name

app = group("The carers' log: which calls were meant, and which were missed.")
Note = Annotated[str, typer.Option(help="A reason or a remark.")]


class Verdict(StrEnum):
    INTENDED = "intended"
    FALSE = "false"


@app.command("list")
def list_(
    last: Annotated[int, typer.Option(min=1, help="How many nights to show.")] = 14,
    home: HomeOption = None,
) -> None:
    """Each night's calls and outcome, and the running totals."""
    from nightbell.research.nights import Totals, read_nights
    from nightbell.store.config import usable_settings
    from nightbell.store.logquery import unix_s

    zone = usable_settings(place := existing_home(home)).zone
    nights = read_nights(place, zone)
    for night in nights[-last:]:
        missed = f"  {night.missed} missed" * bool(night.missed)
        print(
            printable(
                f"{night.night}  {night.outcome}{missed}  {(night.morning or {}).get('note', '')}"
            )
        )
        for call in night.calls:
            at, note = (
                datetime.fromtimestamp(unix_s(call.record), zone),
                (call.label or {}).get("note", ""),
            )
            print(printable(f"  {at:%H:%M}  {call.record['call_id']:12} {call.verdict:9} {note}"))
    print(Totals.of(nights))


@app.command()
def label(call_id: str, verdict: Verdict, note: Note = "", home: HomeOption = None) -> None:
    """Mark a call as intended or false. Label it again to correct it."""
    from nightbell.research.nights import label_call

    label_call(existing_home(home), call_id, verdict == Verdict.INTENDED, note, user_name())
    print(printable(f"Call {call_id} is marked {verdict}."))


@app.command()
def morning(
    missed: Annotated[int, typer.Option(min=0, max=99, help="Calls tried that did not ring.")] = 0,
    night: Annotated[
        str | None, typer.Option(help="The evening's date. Default: last night.")
    ] = None,
    note: Note = "",
    home: HomeOption = None,
) -> None:
    """Log the answer to the morning's question: did you try to call, and fail?"""
    from nightbell.research.nights import log_morning
    from nightbell.store.config import usable_settings
    from nightbell.store.period import parse_date

    zone = usable_settings(place := existing_home(home)).zone
    today = datetime.fromtimestamp(time.time(), zone).date()
    evening = parse_date(night) if night else today - timedelta(days=1)
    if evening > today:
        raise InputError(f"The night of {evening} has not happened yet. Check the date.")
    log_morning(place, evening, missed, note, user_name())
    print(f"The night of {evening} is logged, with {missed} missed call(s).")

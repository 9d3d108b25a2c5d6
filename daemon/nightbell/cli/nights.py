"""`nightbell nights`: the carers' log."""

import sys
import time
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Annotated

import typer

from nightbell.cli.common import HomeOption, existing_home, group
from nightbell.common.errors import InputError
from nightbell.common.plurals import counted
from nightbell.common.text import printable
from nightbell.common.users import user_name

app = group("The carers' log: which calls were meant, and which were missed.")
Note = Annotated[str, typer.Option(help="A reason or a remark.")]
MOST_MISSED = 99


class Verdict(StrEnum):
    INTENDED = "intended"
    FALSE = "false"


@app.command("list")
def list_(
    last: Annotated[int, typer.Option(min=1, help="How many nights to show.")] = 14,
    home: HomeOption = None,
) -> None:
    """Show each night's calls, near misses and outcome, and the totals."""
    from nightbell.store.carers_log import Totals, read_nights
    from nightbell.store.home_config import usable_settings
    from nightbell.store.logquery import unix_s

    zone = usable_settings(place := existing_home(home)).zone
    nights = read_nights(place, zone)
    for night in nights[-last:]:
        missed = f"  {night.missed} missed" if night.missed else ""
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
        for near in night.near_misses:
            print(f"  {near.began:%H:%M}  {'near miss':12} may have tried: {near.how_far}")
        if night.near_misses and not night.morning:
            print(f"  Ask if they did, then run `nightbell nights morning --night {night.night}`.")
    print(Totals.of(nights))


@app.command()
def label(
    call_id: Annotated[str, typer.Argument(help="As `nights list` shows it.")],
    verdict: Annotated[Verdict, typer.Argument(help="Whether the person meant to call.")],
    note: Note = "",
    home: HomeOption = None,
) -> None:
    """Mark a call as intended or false. Label it again to correct it."""
    from nightbell.store.carers_log import label_call

    label_call(existing_home(home), call_id, verdict == Verdict.INTENDED, note, user_name())
    print(printable(f"Call {call_id} is marked {verdict}."))


@app.command()
def morning(
    missed: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=MOST_MISSED,
            help="Calls tried that did not ring. Default: 0, or asked for after a near miss.",
        ),
    ] = None,
    night: Annotated[
        str | None, typer.Option(help="The evening's date. Default: last night.")
    ] = None,
    note: Note = "",
    home: HomeOption = None,
) -> None:
    """Log the answer to the morning's question: did you try to call, and fail?"""
    from nightbell.store.carers_log import log_morning, read_nights
    from nightbell.store.home_config import usable_settings
    from nightbell.store.period import parse_date

    zone = usable_settings(place := existing_home(home)).zone
    today = datetime.fromtimestamp(time.time(), zone).date()
    evening = parse_date(night) if night else today - timedelta(days=1)
    if evening > today:
        raise InputError(f"The night of {evening} has not happened yet. Check the date.")
    prompt = next((each.prompt for each in read_nights(place, zone) if each.night == evening), "")
    if prompt and missed is None and sys.stdin.isatty():
        print(f"{prompt} Ask them.")
        missed, prompt = _ask_missed(), ""
    log_morning(place, evening, missed or 0, note, user_name())
    print(f"The night of {evening} is logged, with {counted(missed or 0, 'missed call')}.")
    if prompt and not missed:
        print(f"{prompt} If they did, log it again with --missed.")


def _ask_missed() -> int:
    while True:
        missed: int = typer.prompt("How many times did they call in vain?", type=int)
        if 0 <= missed <= MOST_MISSED:
            return missed
        print(f"Give a number from 0 to {MOST_MISSED}.")

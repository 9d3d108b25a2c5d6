"""`nightbell export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from nightbell.cli.common import (
    HomeOption,
    NightOption,
    SinceOption,
    UntilOption,
    existing_home,
    progress_bar,
)
from nightbell.common.plurals import counted


class Format(StrEnum):
    BIDS = "bids"
    EDF = "edf"


def export(
    folder: Annotated[Path, typer.Argument(help="A new folder to write.")],
    since: SinceOption = None,
    until: UntilOption = None,
    night: NightOption = None,
    kind: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="BIDS, or EDF+ files.")
    ] = Format.BIDS,
    anonymise: Annotated[
        bool,
        typer.Option(
            "--anonymise", "--anonymize", help="Shift dates; drop names, notes and questions."
        ),
    ] = False,
    home: HomeOption = None,
) -> None:
    """Write a period's signal, events and settings as BIDS or EDF+. Needs no daemon.

    Example: nightbell export study --since 7d --anonymise
    """
    from nightbell.research import export as exporter
    from nightbell.research.data import Data

    data = Data(existing_home(home).root, since, until, night, anonymise)
    with progress_bar("Exporting", 1) as advance:
        count = exporter.export(data, folder, "edf" if kind == Format.EDF else "bids", advance)
    print(f"Wrote {counted(count, 'recording')} to {folder}. SHA256SUMS lists every file.")

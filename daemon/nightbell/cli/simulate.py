"""`nightbell simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from nightbell.cli.common import home_at, progress_bar
from nightbell.common.plurals import counted


def simulate(
    folder: Annotated[Path, typer.Argument(help="A new folder for the home.")],
    days: Annotated[int, typer.Option(min=1, max=3660, help="How many days to simulate.")] = 365,
    signal_every: Annotated[
        int, typer.Option(min=1, help="One day in this many has signal, at 16 MB each.")
    ] = 7,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same home.")] = 1,
) -> None:
    """Write a simulated home with a year of history, to try the reports on.

    Example: nightbell simulate year && nightbell report nights --home year
    """
    from nightbell.sources.sim.year import write_history

    with progress_bar("Simulating", days) as advance:
        write_history(home_at(folder), days, signal_every, seed, advance)
    print(f"Wrote {counted(days, 'simulated day')}. Try `nightbell report nights --home {folder}`.")

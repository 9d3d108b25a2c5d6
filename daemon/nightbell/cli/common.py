"""Options and helpers that several commands share."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nightbell.common.errors import InputError, NightbellError
from nightbell.common.text import printable

if TYPE_CHECKING:
    from nightbell.engine.settings import Config
    from nightbell.signals.recording import Recording
    from nightbell.store.home import Home

HOME_VARIABLE = "NIGHTBELL_HOME"
SLOWEST_VOLTAGE_HZ = 40

HomeOption = Annotated[
    Path | None,
    typer.Option(
        "--home",
        envvar=HOME_VARIABLE,
        help="The folder with settings and data. Default: the installed service's.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
MarkerOption = Annotated[
    list[str] | None,
    typer.Option("--marker", metavar="OLD=NEW", help="Rename a file's marker, as in T1=move."),
]
SinceOption = Annotated[
    str | None, typer.Option(help="From this long ago (7d, 12h), or this local date or time.")
]
UntilOption = Annotated[str | None, typer.Option(help="Up to, and not including, this time.")]
NightOption = Annotated[
    str | None, typer.Option(metavar="DATE", help="From noon on this date to the next noon.")
]


def group(help_text: str) -> typer.Typer:
    return typer.Typer(
        help=help_text, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )


def home_at(path: Path | None) -> "Home":
    """The home, whether or not it exists yet."""
    from nightbell.store.home import SERVICE_HOME, Home

    return Home((path or SERVICE_HOME).expanduser().absolute())


def existing_home(path: Path | None) -> "Home":
    from nightbell.store.home_setup import require_home

    return require_home(home_at(path))


def home_or_defaults(path: Path | None) -> "Home":
    """For commands that store nothing: without any home, they use the shipped settings."""
    home = home_at(path)
    if path is None and not home.root.exists():
        note("There is no home yet, so the shipped settings are used.")
        return home
    return existing_home(path)


def note(text: str) -> None:
    """To standard error, so that it never gets into piped output."""
    print(printable(text), file=sys.stderr)


@contextmanager
def progress_bar(title: str, total: float, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar. There is none unless a person is watching."""
    if not (shown and sys.stdout.isatty()):
        yield lambda _: None
        return
    from rich.progress import Progress

    with Progress(transient=True) as progress:
        yield partial(progress.advance, progress.add_task(title, total=total))


def positive(value: float | None) -> float | None:
    if value is not None and not (math.isfinite(value) and value > 0):
        raise typer.BadParameter("it must be a number above 0")
    return value


RateOption = Annotated[
    float | None,
    typer.Option(
        "--rate",
        metavar="HZ",
        callback=positive,
        help="Samples a second, for a table that has no time column.",
    ),
]


def policy_option(config: "Config", name: str) -> str:
    """The proper name of the policy that --policy asks for."""
    try:
        return config.policy_named(name)
    except ValueError as error:
        raise InputError(f"--policy: {error}") from None


def marker_renames(pairs: list[str] | None) -> dict[str, str]:
    renames = {}
    for pair in pairs or []:
        old, _, new = pair.rpartition("=")
        if not (old and new):
            raise InputError(f"--marker {pair}: write it as OLD=NEW, as in T1=move.")
        renames[old.strip().lower()] = new.strip().lower()
    return renames


def open_together(
    paths: list[Path], markers: list[str] | None, breath_channel: str, rate_hz: float | None = None
) -> list["Recording"]:
    """Files for one fit. They must have the same channels, except that some may lack the breath."""
    from nightbell.sources.files.side_channel import without

    recordings = open_files(paths, markers, breath_channel, rate_hz)
    if len({each.stream for each in recordings}) == 1:
        return recordings
    return [without(each, breath_channel) for each in recordings]


def open_files(
    paths: list[Path],
    markers: list[str] | None,
    breath_channel: str = "breath",
    rate_hz: float | None = None,
    zone: tzinfo | None = None,
) -> list["Recording"]:
    from nightbell.sources.files import open_recording

    renames = marker_renames(markers)
    recordings = [open_recording(path, renames, breath_channel, rate_hz, zone) for path in paths]
    for recording in recordings:
        for notice in recording.notices:
            note(f"{recording.name}: {notice}")
        if recording.stream.kind == "voltage" and recording.stream.rate_hz <= SLOWEST_VOLTAGE_HZ:
            raise InputError(
                f"{recording.name}: {recording.stream.rate_hz:g} Hz is too slow for the bands. The "
                "low band needs a rate over 60 Hz. Name band power's columns lfb and hfb."
            )
    return recordings


def require_consent(given: bool, question: str, deed: str) -> None:
    """Asks unless --yes was `given`. With no terminal to answer, that is a no."""
    try:
        agreed = given or typer.confirm(question)
    except typer.Abort:
        agreed = False
    if not agreed:
        raise NightbellError(f"Nothing was changed. To {deed} unasked, add --yes.")

"""`nightbell report`."""

import hashlib
import shlex
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nightbell.cli.common import (
    HomeOption,
    MarkerOption,
    NightOption,
    RateOption,
    SinceOption,
    UntilOption,
    existing_home,
    group,
    home_or_defaults,
    open_files,
    open_together,
    policy_option,
    progress_bar,
)
from nightbell.common.errors import InputError
from nightbell.common.text import printable

if TYPE_CHECKING:
    from nightbell.research.data import Data
    from nightbell.research.reports import Advance
    from nightbell.research.reports.page import Page
    from nightbell.signals.recording import Recording
    from nightbell.store.home import Home

app = group(
    "The papers' analyses: a summary, an HTML page and CSV tables. Needs no daemon.\n\n"
    "Example: nightbell report nights --since 2026-01-01 --out reports"
)
Out = Annotated[Path, typer.Option("--out", "-o", help="The folder for the page and its tables.")]
Files = Annotated[list[Path] | None, typer.Argument(help="Default: the home's own recordings.")]
REPORTS = Path("reports")


def _publish(
    build: Callable[["Advance"], "Page"], out: Path, files: list[Path] | None = None
) -> None:
    out.mkdir(parents=True, exist_ok=True)  # Before the work, in case it cannot be written.
    with progress_bar("Working", 1) as advance:
        page = build(advance)
    page.made_with["Command"] = printable(shlex.join(["nightbell", *sys.argv[1:]]))
    page.made_with["Made at"] = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    for path in filter(Path.is_file, files or []):
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        page.made_with[f"SHA-256 of {printable(path)}"] = digest
    print(*map(printable, [page.source, *page.warnings, *page.opening()]), sep="\n")
    print(f"Wrote {page.write(out)}")


def _data(
    home: Path | None, since: str | None = None, until: str | None = None, night: str | None = None
) -> "Data":
    from nightbell.research.data import Data

    return Data(existing_home(home).root, since, until, night)


def _source(home: "Home", files: list[Path] | None = None) -> str:
    from nightbell.store.home_setup import is_simulated

    if files:
        return f"From {', '.join(path.name for path in files)}."
    return (
        "SIMULATED: it says nothing of real brains." if is_simulated(home) else f"From {home.root}."
    )


def _calibration_recordings(
    home: "Home",
    files: list[Path] | None,
    markers: list[str] | None,
    telling_marker: str,
    rate_hz: float | None,
) -> list["Recording"]:
    """The files, or else the newest live calibration of this kind."""
    from nightbell.store.home_config import usable_settings
    from nightbell.store.playback import read_segment
    from nightbell.store.tracks import stems

    if files:
        return open_together(files, markers, usable_settings(home).signal.breath_channel, rate_hz)
    for recording in map(read_segment, reversed(stems(home, "calibration"))):
        if any(label == telling_marker for _, label in recording.markers):
            return [recording]
    return []


@app.command()
def nights(
    since: SinceOption = None,
    until: UntilOption = None,
    out: Out = REPORTS,
    home: HomeOption = None,
) -> None:
    """Nights without error, with false calls and with missed calls; time unable to call."""
    from nightbell.research.reports.nights import build
    from nightbell.service.presence import daemon_is_running

    data = _data(home, since, until)
    alive_unix_s = time.time() if daemon_is_running(data.home) else 0
    _publish(lambda advance: build(data, alive_unix_s, _source(data.home), advance), out)


@app.command()
def circadian(
    since: SinceOption = None,
    until: UntilOption = None,
    out: Out = REPORTS,
    home: HomeOption = None,
) -> None:
    """Band power by day and by night, and whether it is fading."""
    from nightbell.research.reports.circadian import build

    data = _data(home, since, until)
    _publish(lambda advance: build(data, _source(data.home), advance), out)


@app.command("day-at-night")
def day_at_night(
    files: Files = None,
    policy: Annotated[
        str, typer.Option(help="The policy whose click and escape settings are used.")
    ] = "day",
    since: SinceOption = None,
    until: UntilOption = None,
    night: NightOption = None,
    out: Out = REPORTS,
    home: HomeOption = None,
    rate: RateOption = None,
) -> None:
    """The day decoders, replayed on files or on recorded nights (by default the last 17)."""
    from nightbell.research.reports.day_at_night import RecordedNight, build, recorded_nights
    from nightbell.store.home_config import load_config

    if files and (since or until or night):
        raise InputError("Give either files or a period.")
    config = load_config(place := home_or_defaults(home) if files else existing_home(home))
    name = policy_option(config, policy)
    found = [
        RecordedNight(Path(each.name).name, [(each, -each.runs[0][1] / each.stream.rate_hz)])
        for each in open_files(
            files or [], None, config.settings.signal.breath_channel, rate, config.settings.zone
        )
    ] or list(recorded_nights(_data(home, since, until, night)))[::-1]
    _publish(
        lambda go: build(found, not files, config, name, _source(place, files), go), out, files
    )


@app.command()
def call(
    call_id: Annotated[str | None, typer.Argument(help="Default: the person's last call.")] = None,
    night: NightOption = None,
    out: Out = REPORTS,
    home: HomeOption = None,
) -> None:
    """The signal, events and evidence around one call."""
    from nightbell.research.reports.call import build

    data = _data(home, night=night)
    _publish(lambda advance: build(data, call_id, _source(data.home), advance), out)


@app.command("yes-no")
def yes_no(
    files: Files = None,
    marker: MarkerOption = None,
    out: Out = REPORTS,
    home: HomeOption = None,
    rate: RateOption = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use 200 permutations, and not the paper's 10,000.")
    ] = False,
) -> None:
    """Accuracy, electrodes, evoked responses and ICA, from instructed blocks."""
    from nightbell.research.reports.yes_no import PERMUTATIONS, QUICK_PERMUTATIONS, build
    from nightbell.store.home_config import load_config

    config = load_config(place := home_or_defaults(home))
    found = _calibration_recordings(place, files, marker, "block/yes", rate)
    count = QUICK_PERMUTATIONS if quick else PERMUTATIONS
    how = config.policies["yes-no"].yes_no.long_epochs, config.settings.signal.not_brain
    _publish(lambda advance: build(found, *how, _source(place, files), advance, count), out, files)


@app.command()
def idle(
    files: Files = None,
    marker: MarkerOption = None,
    out: Out = REPORTS,
    home: HomeOption = None,
    rate: RateOption = None,
) -> None:
    """How well the idle switch tells work from rest, for each length of history."""
    from nightbell.research.reports.idle import build
    from nightbell.store.home_config import usable_settings

    found = _calibration_recordings(place := home_or_defaults(home), files, marker, "idle", rate)
    not_brain = usable_settings(place).signal.not_brain
    _publish(lambda advance: build(found, _source(place, files), advance, not_brain), out, files)

"""`nightbell calibrate` and `nightbell calibrations`."""

import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nightbell.cli.calibrate_limit import limit
from nightbell.cli.common import (
    HomeOption,
    JsonOption,
    MarkerOption,
    RateOption,
    existing_home,
    group,
    note,
    open_together,
)
from nightbell.common.errors import InputError, NightbellError, NotGoodEnoughError
from nightbell.common.text import printable
from nightbell.common.users import user_name

if TYPE_CHECKING:
    from nightbell.decoders.calibration import Fit
    from nightbell.engine.settings import Settings
    from nightbell.signals.recording import Recording
    from nightbell.store.home import Home

app = group("Fit a decoder to the person: live, by sound, or from marked files.")
history = group("List calibrations, choose one, or roll back.")

Files = Annotated[
    list[Path] | None, typer.Argument(help="Recordings with markers. Give none to calibrate live.")
]
Draft = Annotated[bool, typer.Option("--draft", help="Keep it in the history, but do not use it.")]
Published = Annotated[
    bool, typer.Option("--published", help="With files, use the paper's method in place of ours.")
]
By = Annotated[str | None, typer.Option(hidden=True)]
Kind = Annotated[str, typer.Argument(help="Which calibration, such as night.")]


def _tell_daemon(home: "Home") -> None:
    from nightbell.control.client import Client
    from nightbell.service.presence import daemon_is_running

    if daemon_is_running(home):
        try:
            Client(home).reload()
        except NightbellError as error:
            note(f"It is stored, but the daemon says: {error}")


def _live(home: "Home", plan: str, draft: bool, movement: str = "") -> int:
    from nightbell.control.client import Client, Subscription

    client = Client(home)
    with Subscription(home) as events:
        client.status()  # By its answer, the subscription has joined.
        for lost in (signal.SIGHUP, signal.SIGTERM):  # A dropped SSH link cancels it too.
            signal.signal(lost, signal.default_int_handler)
        client.calibrate(plan, use=not draft, movement=movement or None)
        try:
            while True:
                record = events.receive(5)
                if record is None and not client.status().calibrating:
                    raise NightbellError("The daemon restarted. Calibrate again.")
                if record and record["event"] == "calibration.cue":
                    cue = "get ready" if record["cue"] == "calibration" else record["cue"]
                    note(f"{cue.upper():10} {record['remaining_s']:.0f} s left")
                elif record and record["event"] == "calibration.finished":
                    if "number" not in record:
                        raise NotGoodEnoughError(" ".join(record["summary"]))
                    return int(record["number"])
        except KeyboardInterrupt:
            client.cancel_calibration()
            raise


def _calibrate(
    home: "Home",
    kind: str,
    fit: Callable[[list["Recording"], "Settings"], "Fit"],
    files: list[Path] | None,
    markers: list[str] | None,
    draft: bool,
    json: bool,
    by: str | None,
    plan: str | None = None,
    rate_hz: float | None = None,
    movement: str = "",
) -> None:
    import numpy as np
    from pydantic_core import to_json

    from nightbell.store.calibrations import Calibrations
    from nightbell.store.home_config import usable_settings

    store = Calibrations(home)
    if files:
        settings = usable_settings(home)
        try:
            with np.errstate(all="ignore"):  # Bad signal is expected, and comes out as NaN.
                fitted = fit(
                    open_together(files, markers, settings.signal.breath_channel, rate_hz), settings
                )
        except NotGoodEnoughError as error:
            kept = "The last good one stays." if store.used(kind) else "Nothing was stored."
            raise NotGoodEnoughError(f"Calibration refused. {error} {kept}") from None
        calibration = store.add(fitted, by or user_name(), [path.name for path in files])
        if not draft:
            store.use(kind, calibration.number)
            _tell_daemon(home)
    else:
        calibration = store.load(kind, _live(home, plan or kind, draft, movement))
    channels = calibration.readout.channels
    if json:
        fields = calibration.model_dump(mode="json", exclude={"readout"})
        if kind == "night":
            fields["figures"].setdefault("call_chance", None)
        print(to_json(fields | {"channels": channels}, inf_nan_mode="null").decode())
        return
    print(*map(printable, calibration.summary), sep="\n")
    print(printable(f"It decodes {', '.join(channels)}."))
    state = "stored as a draft" if draft else "stored and in use"
    print(f"{kind.capitalize()} calibration {calibration.number} is {state}.")


@app.command()
def night(
    files: Files = None,
    long: Annotated[
        bool,
        typer.Option("--long", help="Take four minutes live, to learn channels and bands too."),
    ] = False,
    marker: MarkerOption = None,
    draft: Draft = False,
    json: JsonOption = False,
    by: By = None,
    unattended: Annotated[bool, typer.Option("--unattended", hidden=True)] = False,
    home: HomeOption = None,
    rate: RateOption = None,
    movement: Annotated[
        str, typer.Option(help="What they move: hands, left, right, feet, or your own words.")
    ] = "",
    more: Annotated[
        bool, typer.Option("--more", help="Pool it with the last long live calibration.")
    ] = False,
) -> None:
    """Calibrate the night call. Exits 3, and changes nothing, if it is not good enough.

    Files need the markers `move` and `rest`.

    Example: nightbell calibrate night run1.edf run2.edf --marker T0=rest --marker T1=move
    """
    from nightbell.cli import calibrate_night
    from nightbell.common.movements import movement_named
    from nightbell.control.speech import prepare_movement
    from nightbell.store.home_config import usable_settings

    place = existing_home(home)
    try:
        movement = movement and movement_named(movement)
    except ValueError as error:
        raise InputError(f"--movement: {error}") from None
    if more:
        earlier, movement = calibrate_night.to_pool_with(place, movement)
        if not (earlier or by):  # The daemon's own four minutes are fitted even on their own.
            raise InputError(
                "No long live calibration of this movement is kept to pool with. "
                "Run `nightbell calibrate night --long`, or give all the files together."
            )
        files = files and [*earlier, *files]
    voice = usable_settings(place).sound.question_voice
    if movement and not by and (problem := prepare_movement(place, voice, movement)):
        note(problem)
    fit = partial(calibrate_night.fit, place, movement, not unattended)
    plan = "night-more" if more else "night-long" if long else None
    _calibrate(place, "night", fit, files, marker, draft, json, by, plan, rate, movement)


@app.command()
def day(
    files: Files = None,
    marker: MarkerOption = None,
    draft: Draft = False,
    json: JsonOption = False,
    by: By = None,
    home: HomeOption = None,
    rate: RateOption = None,
) -> None:
    """Calibrate clicks and escapes. Files need brief movements, marked `move` and `rest`."""

    def fit(recordings: list["Recording"], settings: "Settings") -> "Fit":
        from nightbell.decoders.fitting.day import fit_day

        return fit_day(recordings, settings.signal)

    _calibrate(existing_home(home), "day", fit, files, marker, draft, json, by, rate_hz=rate)


@app.command()
def idle(
    files: Files = None,
    published: Published = False,
    marker: MarkerOption = None,
    draft: Draft = False,
    json: JsonOption = False,
    by: By = None,
    home: HomeOption = None,
    rate: RateOption = None,
) -> None:
    """Calibrate the idle switch. Files need spike counts, marked `active` and `idle`."""

    def fit(recordings: list["Recording"], settings: "Settings") -> "Fit":
        from nightbell.decoders.fitting.idle import fit_idle

        return fit_idle(recordings, published, settings.signal.not_brain)

    _calibrate(existing_home(home), "idle", fit, files, marker, draft, json, by, rate_hz=rate)


@app.command("yes-no")
def yes_no(
    files: Files = None,
    published: Published = False,
    marker: MarkerOption = None,
    draft: Draft = False,
    json: JsonOption = False,
    by: By = None,
    home: HomeOption = None,
    old_words: Annotated[
        bool,
        typer.Option("--old-words", help="The files were recorded with release 0.1.0's words."),
    ] = False,
    rate: RateOption = None,
) -> None:
    """Calibrate yes/no answers. Exits 3 unless known answers come out better than chance."""
    place = existing_home(home)

    def fit(recordings: list["Recording"], settings: "Settings") -> "Fit":
        from nightbell.decoders.fitting.yes_no import fit_yes_no
        from nightbell.service.sound.calibration_sounds import heard_in
        from nightbell.store.config import parse_texts, usable_texts

        words = parse_texts(place, usable_texts(place)[0]).policies["yes-no"].yes_no
        not_brain = settings.signal.not_brain
        # The daemon's own recordings name their sounds, unless those were the old words.
        ours = all(p.suffix == ".vhdr" and p.with_suffix(".json").exists() for p in files or ())
        fitted = fit_yes_no(
            recordings, "published" if published else "pooled", words.long_epochs, not_brain
        )
        sounds = heard_in(recordings, place, words, old_words or ours)
        readout = fitted.readout.model_copy(update={"sounds": sounds})
        return fitted.model_copy(update={"readout": readout})

    _calibrate(place, "yes-no", fit, files, marker, draft, json, by, rate_hz=rate)


app.command()(limit)


def _known(kind: str) -> str:
    from nightbell.store.calibrations import KINDS

    if kind.lower() not in KINDS:
        raise InputError(
            f"There is no kind of calibration '{kind}'. Give one of {', '.join(KINDS)}."
        )
    return kind.lower()


@history.command("list")
def list_(home: HomeOption = None) -> None:
    """List every calibration, oldest first. A star marks those in use."""
    from nightbell.setup.next_step import result_of
    from nightbell.store.calibrations import KINDS, Calibrations

    store = Calibrations(existing_home(home))
    lines = [
        f"{'*' if store.used(kind)[-1:] == [each.number] else ' '} {kind:7}{each.number:4}  "
        f"{each.made_at[:16]}  {each.made_by:10} {result_of(each)}"
        for kind in KINDS
        for each in store.history(kind)
    ]
    print(*map(printable, lines or ["There are none yet."]), sep="\n")


@history.command()
def use(
    kind: Kind,
    number: Annotated[int, typer.Argument(help="As `calibrations list` shows it.")],
    home: HomeOption = None,
) -> None:
    """Take a calibration from the history into use."""
    from nightbell.store.calibrations import Calibrations

    Calibrations(place := existing_home(home)).use(_known(kind), number)
    _tell_daemon(place)
    print(f"{kind.capitalize()} calibration {number} is in use.")


@history.command()
def cancel(home: HomeOption = None) -> None:
    """Stop a live calibration."""
    from nightbell.control.client import Client

    Client(existing_home(home)).cancel_calibration()
    print("The cues have stopped, if there were any.")


@history.command()
def rollback(kind: Kind, home: HomeOption = None) -> None:
    """Return to the calibration that was in use before the present one."""
    from nightbell.store.calibrations import Calibrations

    number = Calibrations(place := existing_home(home)).roll_back(_known(kind))
    _tell_daemon(place)
    print(f"{kind.capitalize()} calibration {number} is in use again.")


@history.command()
def drop(kind: Kind, home: HomeOption = None) -> None:
    """Go back to the defaults, as after a change of amplifier. The history stays."""
    from nightbell.store.calibrations import Calibrations

    Calibrations(place := existing_home(home)).drop(_known(kind))
    _tell_daemon(place)
    print(f"No {kind.lower()} calibration is in use. Calibrate when you can, and prove the call.")

"""`nightbell source`: publishing an amplifier."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nightbell.cli.common import (
    HomeOption,
    MarkerOption,
    RateOption,
    group,
    home_at,
    home_or_defaults,
    marker_renames,
    note,
    open_files,
    positive,
)
from nightbell.common.errors import InputError

if TYPE_CHECKING:
    from nightbell.signals.block import Block
    from nightbell.sources.amplifiers import Link
    from nightbell.sources.publisher import Publisher

app = group("Pass an amplifier's signal to the daemon.")
Speed = Annotated[float, typer.Option(callback=positive, help="Times faster than real time.")]
WAIT_FOR_DAEMON_S = 10


class Simulated(StrEnum):
    IMPLANT = "implant"
    ARRAY = "array"


class Word(StrEnum):
    YES = "yes"
    NO = "no"


def _publisher(home: Path | None, simulated: bool) -> "Publisher":
    from nightbell.sources.publisher import Publisher
    from nightbell.store.home_config import usable_settings
    from nightbell.store.keys import load_keys

    settings = usable_settings(place := home_or_defaults(home)).amplifier
    keys = load_keys(place, "source") if settings.curve else None
    publisher = Publisher(settings.endpoint, keys, simulated)
    note(f"Publishing on {settings.endpoint}.")
    return publisher


def _breath_channel(home: Path | None) -> str:
    from nightbell.store.home_config import usable_settings

    return usable_settings(home_at(home)).signal.breath_channel


def _play(home: Path | None, blocks: Iterable["Block"], speed: float) -> None:
    with _publisher(home, simulated=True) as publisher:
        if not publisher.wait_for_subscriber(WAIT_FOR_DAEMON_S):
            note("No daemon is listening yet. Playing all the same.")
        publisher.play(blocks, speed)


def _bridge(
    home: Path | None,
    connect: Callable[[], "Link"],
    markers: list[str] | None,
    simulated: bool = False,
) -> None:
    from nightbell.sources.amplifiers import bridged

    blocks = bridged(connect, marker_renames(markers), note)
    with _publisher(home, simulated) as publisher:
        publisher.wait_for_subscriber(1)
        for block in blocks:
            publisher.send(block)


@contextmanager
def _needing_extra(name: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        cure = f"In Nightbell's source folder, run: {sys.executable} -m pip install '.[{name}]'"
        raise InputError(f"{error.name} is not installed. {cure}") from None


@app.command()
def brainflow(
    board: Annotated[str, typer.Option(help="A name or an id: cyton, ganglion, synthetic, ...")],
    serial_port: Annotated[str | None, typer.Option(help="The port of its dongle.")] = None,
    file: Annotated[str | None, typer.Option(help="For the playback board.")] = None,
    master_board: Annotated[
        str | None, typer.Option(help="For playback: the board that recorded the file.")
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Another BrainFlow input parameter. May repeat."),
    ] = None,
    channels: Annotated[str, typer.Option(help="The inputs' names, as in C3,C4,...")] = "",
    marker: MarkerOption = None,
    home: HomeOption = None,
    breath_row: Annotated[
        int | None, typer.Option(help="A row of BrainFlow's table to send as the breath channel.")
    ] = None,
) -> None:
    """OpenBCI and many other boards.

    Example: nightbell source brainflow --board cyton --serial-port /dev/ttyUSB1
    """
    with _needing_extra("brainflow"):
        from nightbell.sources.amplifiers.brainflow_board import BrainFlowLink, is_simulated

    given = {"serial_port": serial_port, "file": file, "master_board": master_board}
    options = {key: value for key, value in given.items() if value}
    options |= dict(pair.partition("=")[::2] for pair in option or [])
    names = [name.strip() for name in channels.split(",") if name.strip()]
    breath = breath_row, _breath_channel(home) or "breath"
    connect = partial(BrainFlowLink, board, options, names, *breath)
    _bridge(home, connect, marker, is_simulated(board, options))


@app.command()
def lsl(
    name: Annotated[str | None, typer.Option(help="The stream's name.")] = None,
    kind: Annotated[
        str, typer.Option("--type", help="The stream's type. With no name, the default is EEG.")
    ] = "",
    markers_from: Annotated[
        list[str] | None, typer.Option(help="A marker stream. Default: all of type Markers.")
    ] = None,
    marker: MarkerOption = None,
    home: HomeOption = None,
    source_id: Annotated[
        str | None,
        typer.Option(help="This bed's device, or `any`. Default: the one that was first heard."),
    ] = None,
    channels: Annotated[str, typer.Option(help="The first columns' names, as in C3,C4,...")] = "",
) -> None:
    """A Lab Streaming Layer stream, with markers.

    Example: nightbell source lsl --name actiCHamp --marker 1=move --marker 2=rest
    """
    with _needing_extra("lsl"):
        from nightbell.sources.amplifiers.lsl import LslLink

    from nightbell.sources.amplifiers.lsl_device import OwnDevice

    place = home_at(home)
    device = OwnDevice(source_id, place.state / "lsl-device.json" if place.root.exists() else None)
    names = [name.strip() for name in channels.split(",") if name.strip()]
    connect = partial(LslLink, name, kind, markers_from or [], _breath_channel(home), device, names)
    _bridge(home, connect, marker)


@app.command()
def openephys(
    host: Annotated[str, typer.Option(help="The machine that runs Open Ephys.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65_534, help="The plugin's data port.")] = 5556,
    stream: Annotated[
        str | None, typer.Option(help="The stream's name. Default: the first that is heard.")
    ] = None,
    marker: MarkerOption = None,
    home: HomeOption = None,
) -> None:
    """The Open Ephys GUI, through its ZMQ Interface plugin.

    Example: nightbell source openephys --marker ttl/1/on=move --marker ttl/1/off=rest
    """
    from nightbell.sources.amplifiers.open_ephys import OpenEphysLink

    _bridge(home, partial(OpenEphysLink, host, port, stream), marker)


@app.command()
def file(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    speed: Speed = 1,
    marker: MarkerOption = None,
    home: HomeOption = None,
    rate: RateOption = None,
) -> None:
    """Play a recording once.

    Example: nightbell source file night.edf --speed 20
    """
    from nightbell.sources.publisher import BLOCK_S

    (recording,) = open_files([path], marker, _breath_channel(home), rate)
    if recording.stream.kind == "features":
        raise InputError(f"{path} holds features, not raw signal. Use `replay` for it.")
    _play(home, recording.blocks(BLOCK_S * speed), speed)


@app.command()
def sim(
    script: Annotated[
        str,
        typer.Option(
            help="What the person does, and when: SECONDS:ACTION,... "
            "Actions: click, escape, call, sleep, wake, work, relax, unplug, plug."
        ),
    ] = "",
    amplifier: Annotated[
        Simulated, typer.Option(help="What measures the person.")
    ] = Simulated.IMPLANT,
    seed: Annotated[int, typer.Option(help="The same seed gives the same signal.")] = 1,
    clarity: Annotated[
        float, typer.Option(min=0, max=3, help="How strong the signal is. 1 is clear.")
    ] = 1,
    breaths_per_min: Annotated[
        float, typer.Option(min=6, max=30, help="How fast the person breathes.")
    ] = 15,
    duration_s: Annotated[
        float | None, typer.Option(callback=positive, help="Stop after this much signal.")
    ] = None,
    interactive: Annotated[
        bool,
        typer.Option("--interactive", help="Also take actions from standard input, one a line."),
    ] = False,
    speed: Speed = 1,
    home: HomeOption = None,
    breath: Annotated[
        bool, typer.Option("--breath", help="Add a breath channel: the airway pressure.")
    ] = False,
) -> None:
    """A simulated person. While awake, they follow a calibration's cues.

    Example: nightbell source sim --script 20:click,60:sleep,600:call --speed 20
    """
    from nightbell.demo.simulated_person import attentive
    from nightbell.signals.frame import frames_in
    from nightbell.sources.publisher import BLOCK_S
    from nightbell.sources.sim.array import SpikeArray
    from nightbell.sources.sim.implant import Amplifier, Implant, simulate
    from nightbell.sources.sim.person import Person, parse_script
    from nightbell.sources.sim.ventilator import WithBreath

    person = Person(seed, parse_script(script), breaths_per_min)
    device: Amplifier = (SpikeArray if amplifier == Simulated.ARRAY else Implant)(seed, clarity)
    if breath:
        device = WithBreath(device, _breath_channel(home) or "breath")
    blocks = simulate(person, device, min(frames_in(BLOCK_S * speed), 10_000))
    blocks = attentive(person, blocks, home_at(home), sys.stdin if interactive else None)
    if duration_s:
        blocks = takewhile(lambda b: b.first_sample / b.stream.rate_hz < duration_s, blocks)
    _play(home, blocks, speed)


@app.command()
def listener(
    means: Annotated[Word, typer.Option(help="Their answer to open questions.")] = Word.YES,
    clarity: Annotated[
        float, typer.Option(min=0, max=3, help="How clearly they respond. At 0 they do not.")
    ] = 1,
    drift_ppm: Annotated[
        float,
        typer.Option(
            min=-500, max=500, help="How far the amplifier's clock is off, in millionths."
        ),
    ] = 100,
    trigger: Annotated[
        bool, typer.Option("--trigger", help="Add a channel, TRIG, that pulses with each word.")
    ] = False,
    freeze_after_s: Annotated[
        float | None, typer.Option(help="From this time on, repeat old data, as a fault.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same person.")] = 1,
    home: HomeOption = None,
) -> None:
    """A simulated yes/no listener on 32 channels. They hear the .wav file named by sound.output."""
    from nightbell.demo.simulated_person import instructed
    from nightbell.sources.sim.listener import RATE_HZ, Listener, listen
    from nightbell.store.home_config import usable_settings

    settings = usable_settings(place := home_or_defaults(home))
    if not settings.sound.output.endswith(".wav"):
        raise InputError(f'{place.settings}: set output = "/some/file.wav" under [sound] first.')
    person = Listener(seed, clarity, trigger)
    with _publisher(home, simulated=True) as publisher:
        for block in instructed(
            person, listen(person, Path(settings.sound.output), drift_ppm), place, means
        ):
            person.frozen = (
                freeze_after_s is not None and block.end_sample > freeze_after_s * RATE_HZ
            )
            publisher.send(block)

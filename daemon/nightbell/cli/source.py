"""`nightbell source`: publishing an amplifier."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nightbell.cli.common import (
    HomeOption,
    MarkerOption,
    group,
    home_at,
    home_or_defaults,
    note,
    open_files,
    positive,
)
from nightbell.errors import InputError

if TYPE_CHECKING:
    from nightbell.signals.block import Block

app = group("Publish an amplifier on the home's endpoint.")
Speed = Annotated[float, typer.Option(callback=positive, help="Times faster than real time.")]
WAIT_FOR_DAEMON_S = 10


class Simulated(StrEnum):
    IMPLANT = "implant"
    ARRAY = "array"


class Word(StrEnum):
    YES = "yes"
    NO = "no"


def _play(home: Path | None, blocks: Iterable["Block"], speed: float) -> None:
    from nightbell.sources.publisher import Publisher
    from nightbell.store.config import usable_settings

    endpoint = usable_settings(home_or_defaults(home)).amplifier.endpoint
    with Publisher(endpoint) as publisher:
        note(f"Publishing on {endpoint}.")
        if not publisher.wait_for_subscriber(WAIT_FOR_DAEMON_S):
            note("No daemon is listening yet. Playing all the same.")
        publisher.play(blocks, speed)


@app.command()
def file(
    path: Annotated[Path, typer.Argument(metavar="FILE")],
    speed: Speed = 1,
    marker: MarkerOption = None,
    home: HomeOption = None,
) -> None:
    """Play a recording once."""
    from nightbell.sources.publisher import BLOCK_S

    (recording,) = open_files([path], marker)
    if recording.stream.kind == "features":
        raise InputError(f"{path} holds features. Play the raw recording, or use `replay`.")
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
    clarity: Annotated[float, typer.Option(min=0, max=3, help="1 is a clear signal.")] = 1,
    breaths_per_min: Annotated[float, typer.Option(min=6, max=30)] = 15,
    duration_s: Annotated[
        float | None, typer.Option(callback=positive, help="Stop after this much signal.")
    ] = None,
    interactive: Annotated[
        bool,
        typer.Option("--interactive", help="Also take actions from standard input, one a line."),
    ] = False,
    speed: Speed = 1,
    home: HomeOption = None,
) -> None:
    """A simulated person. While awake, they follow a calibration's cues.

    Example: nightbell source sim --script 20:click,60:sleep,600:call --speed 20
    """
    from nightbell.service.companion import attentive
    from nightbell.signals.frame import frames_in
    from nightbell.sources.publisher import BLOCK_S
    from nightbell.sources.sim.array import SpikeArray
    from nightbell.sources.sim.implant import Implant, simulate
    from nightbell.sources.sim.person import Person, parse_script

    person = Person(seed, parse_script(script), breaths_per_min)
    blocks = simulate(
        person,
        (SpikeArray if amplifier == Simulated.ARRAY else Implant)(seed, clarity),
        min(frames_in(BLOCK_S * speed), 10_000),
    )
    blocks = attentive(person, blocks, home_at(home), sys.stdin if interactive else None)
    if duration_s:
        blocks = takewhile(lambda b: b.first_sample / b.stream.rate_hz < duration_s, blocks)
    _play(home, blocks, speed)


@app.command()
def listener(
    means: Annotated[Word, typer.Option(help="Their answer to open questions.")] = Word.YES,
    clarity: Annotated[float, typer.Option(min=0, max=3, help="0 does not respond.")] = 1,
    drift_ppm: Annotated[float, typer.Option(min=-500, max=500)] = 100,
    trigger: Annotated[bool, typer.Option("--trigger", help="Add a channel, TRIG.")] = False,
    freeze_after_s: Annotated[float | None, typer.Option(help="Then repeat old data.")] = None,
    seed: int = 1,
    home: HomeOption = None,
) -> None:
    """A simulated yes/no listener on 32 channels. They hear the .wav file named by sound.output."""
    from nightbell.service.companion import instructed
    from nightbell.sources.publisher import Publisher
    from nightbell.sources.sim.listener import RATE_HZ, Listener, listen
    from nightbell.store.config import usable_settings

    settings = usable_settings(place := home_or_defaults(home))
    if not settings.sound.output.endswith(".wav"):
        raise InputError(f'{place.settings}: set output = "/some/file.wav" under [sound] first.')
    person = Listener(seed, clarity, trigger)
    with Publisher(settings.amplifier.endpoint) as publisher:
        for block in instructed(
            person, listen(person, Path(settings.sound.output), drift_ppm), place, means
        ):
            person.frozen = (
                freeze_after_s is not None and block.end_sample > freeze_after_s * RATE_HZ
            )
            publisher.send(block)

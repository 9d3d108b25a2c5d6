"""The simulated person, as an ECoG implant's 5 Hz band power."""

import random
from collections.abc import Iterator
from itertools import count, groupby, islice
from math import exp, pi, sin
from typing import Protocol

import numpy as np

from nightbell.signals.block import Array, Block, Stream
from nightbell.signals.frame import FRAME_HZ
from nightbell.sources.sim.person import Moment, Person
from nightbell.sources.sim.sleep import Sleep


class Amplifier(Protocol):
    stream: Stream

    def measure(self, moment: Moment) -> Array:
        """One frame's worth of samples."""


class Implant:
    stream = Stream("power", FRAME_HZ, ("lfb", "hfb"))

    def __init__(self, seed: int, clarity: float = 1.0) -> None:
        """`clarity` scales the effect of movement: 1 is a clear signal, and 0 is none."""
        self._random = random.Random(f"implant {seed}")
        self._sleep = Sleep(seed)
        self._clarity = clarity
        self._drift = 0.0

    def measure(self, moment: Moment) -> Array:
        gauss = self._random.gauss
        self._drift = 0.999 * self._drift + gauss(0, 0.005)
        lfb, hfb = self._sleep.step(moment.asleep)
        ventilator = sin(2 * pi * moment.breath)
        lfb += self._clarity * (0.6 * moment.rebound - 1.0 * moment.effort) + 0.12 * ventilator
        hfb += self._clarity * 1.0 * moment.effort + 0.05 * ventilator
        lfb, hfb = lfb + self._drift + gauss(0, 0.25), hfb + self._drift + gauss(0, 0.18)
        return np.array([[400 * exp(lfb), 60 * exp(hfb)]], np.float32)


def simulate(person: Person, amplifier: Amplifier, frames_per_block: int) -> Iterator[Block]:
    """Endless blocks. While the amplifier is unplugged they are empty, and time goes on."""
    per_frame = round(amplifier.stream.rate_hz / FRAME_HZ)
    moments = ((number, person.step()) for number in count())
    while True:
        for plugged, run in groupby(islice(moments, frames_per_block), lambda m: m[1].plugged):
            numbers, states = zip(*run, strict=True)
            samples = np.concatenate([amplifier.measure(moment) for moment in states])
            if plugged:
                yield Block(amplifier.stream, numbers[0] * per_frame, samples)
            else:
                yield Block(amplifier.stream, (numbers[-1] + 1) * per_frame, samples[:0])

"""Simulated recordings, for trying calibration and for benchmarks."""

import csv
from itertools import accumulate, islice
from pathlib import Path

import numpy as np

from nightbell.engine.cues import PLANS, Cues
from nightbell.signals.frame import frames_in
from nightbell.signals.recording import Recording
from nightbell.sources.sim.implant import Amplifier, Implant, simulate
from nightbell.sources.sim.person import Person

REACTION_S = 0.4


def record(person: Person, amplifier: Amplifier, duration_s: float) -> Recording:
    (block,) = islice(simulate(person, amplifier, frames_in(duration_s)), 1)
    return Recording.of("simulated", amplifier.stream, block.samples)


def cued_session(
    seed: int,
    cues: Cues = PLANS["night"].cues,
    amplifier: Amplifier | None = None,
) -> Recording:
    """The person follows `cues`: each is a length in seconds, and a marker."""
    starts_s = [0.0, *accumulate(duration_s for duration_s, _ in cues)]
    t_s, timed = starts_s[-1], list(zip(starts_s, (label for _, label in cues), strict=False))
    blocks = [(at + REACTION_S, "work" if label == "active" else "relax") for at, label in timed]
    person, amplifier = Person(seed, blocks), amplifier or Implant(seed)
    person.move(REACTION_S, vigour=0)
    for duration_s, label in cues:
        person.move(duration_s, vigour=label == "move")
    markers = [(round(at * amplifier.stream.rate_hz), label) for at, label in timed]
    samples = np.concatenate([b.samples for b in record(person, amplifier, t_s).blocks()])
    return Recording.of("simulated", amplifier.stream, samples, markers)


def write_csv(recording: Recording, path: Path) -> None:
    stream, labels = recording.stream, dict(recording.markers)
    unit = {"voltage": " (uV)", "counts": " (count)"}.get(stream.kind, "")
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *(name + unit for name in stream.channels), "marker"])
        for block in recording.blocks():
            for sample, row in enumerate(block.samples.tolist(), block.first_sample):
                values = (f"{value:.7g}" for value in row)
                writer.writerow(
                    [round(sample / stream.rate_hz, 6), *values, labels.get(sample, "")]
                )

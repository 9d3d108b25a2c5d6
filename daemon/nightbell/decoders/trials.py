"""Turning marked recordings into labelled frames, through the live signal path."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nightbell.errors import InputError
from nightbell.signals.block import Array, Stream
from nightbell.signals.frame import FRAME_HZ
from nightbell.signals.framer import Framer, Span
from nightbell.signals.quality import Quality
from nightbell.signals.recording import Recording

MOVEMENT = {"move": 1.0, "rest": 0.0}


def common_stream(recordings: Sequence[Recording]) -> Stream:
    first = recordings[0]
    for other in recordings:
        if other.stream != first.stream:
            raise InputError(
                f"{other.name} ({other.stream}) differs from {first.name} ({first.stream}). "
                "Calibrate from files with the same channels and rate."
            )
    if first.stream.kind == "features":
        raise InputError(f"{first.name} holds features. Calibrate from the raw recording.")
    return first.stream


def require_markers(recording: Recording, labels: Sequence[str]) -> None:
    found = list(dict.fromkeys(label for _, label in recording.markers))
    if missing := [label for label in labels if label not in found]:
        raise InputError(
            f"{recording.name} has no '{missing[0]}' marker (it has: "
            f"{', '.join(found[:8]) or 'none'}). Rename its own, as in --marker T1={missing[0]}."
        )


def spans(recording: Recording) -> Iterator[tuple[Span, Array]]:
    """Whole frames, and the problems of each."""
    framer, quality = Framer(recording.stream.rate_hz), Quality(recording.stream)
    for block in recording.blocks():
        if span := framer.cut(block):
            with np.errstate(all="ignore"):
                yield span, quality.judge(span)


def frame_numbers(span: Span) -> Array:
    return np.arange(span.first_frame, span.first_frame + span.size)


def held_labels(recording: Recording, frames: Array, values: Mapping[str, float]) -> Array:
    """For each frame, the value of the marker in force at its middle. NaN before the first."""
    marks = [(sample, values[label]) for sample, label in recording.markers if label in values]
    middles = (frames + 0.5) / FRAME_HZ * recording.stream.rate_hz
    index = np.searchsorted([sample for sample, _ in marks], middles, side="right")
    return np.asarray(np.array([np.nan, *(value for _, value in marks)])[index])

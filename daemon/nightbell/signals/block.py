"""A run of samples, and the description of the stream that it belongs to."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nightbell.common.plurals import counted

Array = NDArray[Any]
Marker = tuple[int, str]
"""A sample number and a label."""

Kind = Literal["power", "voltage", "counts", "features"]
"""`features` is Nightbell's own 5 Hz recording. It never travels on the wire."""

MAX_CHANNELS = 512
MIN_RATE_HZ, MAX_RATE_HZ = 1, 50_000


@dataclass(frozen=True)
class Stream:
    kind: Kind
    rate_hz: float
    channels: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.kind}, {counted(len(self.channels), 'channel')} at {self.rate_hz:g} Hz"


@dataclass(frozen=True)
class Block:
    stream: Stream
    first_sample: int
    samples: NDArray[np.float32]
    """Shape: samples × channels."""
    markers: tuple[Marker, ...] = ()
    simulated: bool = False
    """Whether the source says that this is not a live person."""

    @property
    def end_sample(self) -> int:
        return self.first_sample + len(self.samples)

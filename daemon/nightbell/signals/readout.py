"""What a calibration learned: how to turn a stream into one number a frame."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from nightbell.model import Model
from nightbell.signals.bandpower import Band, BandPower, fits_rate
from nightbell.signals.block import Array, Stream
from nightbell.signals.channels import find_channel
from nightbell.signals.framer import Span
from nightbell.signals.running_mean import NIGHT_MEAN_FRAMES, RunningMean
from nightbell.signals.spikes import UnitGuard


class SpatialFilter(Model):
    band_hz: Band
    weights: tuple[float, ...]
    """One for each channel of the readout."""


class Fitted(Model):
    """Something learned on one kind of stream."""

    kind: Literal["power", "voltage", "counts"]
    rate_hz: float = Field(gt=0)
    channels: tuple[str, ...] = Field(min_length=1)

    def misfit(self, stream: Stream) -> str | None:
        """Why it cannot be used on `stream`."""
        if stream.kind != self.kind or abs(stream.rate_hz / self.rate_hz - 1) > 0.005:
            return f"made for {self.kind} at {self.rate_hz:g} Hz; the stream is {stream}"
        missing = [name for name in self.channels if find_channel(name, stream.channels) is None]
        return f"the stream lacks {', '.join(missing[:6])}" if missing else None


class Readout(Fitted):
    """A weighted sum of log powers (voltage, power) or of root firing rates (counts)."""

    filters: tuple[SpatialFilter, ...] = ()
    weights: tuple[float, ...] = Field(min_length=1)
    """One for each filter of a voltage stream, and otherwise one for each channel."""
    bias: float = 0
    root: bool = True
    """For counts: whether the weights apply to the square root of the firing rate."""
    windows_frames: tuple[Annotated[int, Field(ge=1, le=300)], ...] = ()
    """If given, there is a set of weights for the mean over each of these windows."""
    resting_hz: tuple[float, ...] = ()
    """For counts: each channel's rate at rest, which stands in for it while it is dead or wild."""
    mean: float = Field(default=1, gt=0)
    sd: float = Field(default=1, gt=0)
    """`mean` and `sd` describe the smoothed exponential of the sum during calibration."""

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        terms = self.filters if self.kind == "voltage" else self.channels
        sets = len(self.windows_frames) or 1
        sized = len(self.weights) == sets * len(terms) and len(self.resting_hz) in (0, len(terms))
        if not sized or not all(
            len(each.weights) == len(self.channels)
            and any(each.weights)
            and 0 < each.band_hz[0] < each.band_hz[1]
            and fits_rate(each.band_hz, self.rate_hz)
            for each in self.filters
        ):
            raise ValueError("the weights, bands and channels do not agree")
        return self


class Scorer:
    """A readout at work on a stream that it fits."""

    def __init__(self, readout: Readout, stream: Stream, mains_hz: float) -> None:
        self.readout = readout
        self.inputs = np.array([find_channel(name, stream.channels) for name in readout.channels])
        self._weights = np.array(readout.weights)
        self._power = None
        self._windows = [RunningMean(size, (size + 1) // 2) for size in readout.windows_frames]
        self._units = UnitGuard(readout.resting_hz)
        self.recent = RunningMean(NIGHT_MEAN_FRAMES)
        if readout.kind == "voltage":
            weights = np.zeros((len(readout.filters), len(stream.channels)))
            weights[:, self.inputs] = [each.weights for each in readout.filters]
            bands_hz = [each.band_hz for each in readout.filters]
            self._power = BandPower(bands_hz, weights, stream.rate_hz, mains_hz)

    def prepare(self, begun: Span) -> None:
        if self._power:
            self._power.prepare(begun)

    def levels(self, span: Span, problems: Array) -> Array:
        """Powers or firing rates: a row for each frame, NaN where the signal is bad."""
        if self._power:
            return self._power.measure(span, problems)
        means = span.means(span.samples[:, self.inputs])
        means[problems[:, self.inputs] > 0] = np.nan
        if self.readout.kind == "counts":
            return self._units.tamed(means * self.readout.rate_hz)
        return means

    def terms(self, levels: Array) -> Array:
        """What the weights apply to."""
        if self.readout.kind != "counts":
            return np.asarray(np.log(levels))
        return np.sqrt(levels) if self.readout.root else levels

    def score(self, levels: Array) -> Array:
        terms = self.terms(levels)
        if self._windows:
            terms = np.hstack([window.of(terms) for window in self._windows])
        return np.asarray(terms @ self._weights + self.readout.bias)

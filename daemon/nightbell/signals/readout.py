"""What a calibration learned: how to turn a stream into one number a frame."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from nightbell.common.model import Model
from nightbell.signals import lost_leads
from nightbell.signals.bandpower import Band, BandPower, fits_rate
from nightbell.signals.block import Array, Stream
from nightbell.signals.channels import find_channel
from nightbell.signals.framer import Span
from nightbell.signals.running_mean import NIGHT_MEAN_FRAMES, RunningMean


class SpatialFilter(Model):
    band_hz: Band
    weights: tuple[float, ...]
    """One for each channel of the readout."""


class Covariance(Model):
    """How the readout's channels went together in one band. Each matrix is given row by row."""

    band_hz: Band
    rest: tuple[float, ...]
    movement: tuple[float, ...]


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
    ceilings_hz: tuple[float, ...] = ()
    """For counts: the most that each channel's rate counts for."""
    mean: float = Field(default=1, gt=0)
    sd: float = Field(default=1, gt=0)
    """`mean` and `sd` describe the smoothed exponential of the sum during calibration."""
    covariances: tuple[Covariance, ...] = ()
    """For voltage: one for each band, so that the other leads can stand in for a lost one."""

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        terms = self.filters if self.kind == "voltage" else self.channels
        sets = len(self.windows_frames) or 1
        sized = len(self.weights) == sets * len(terms)
        sized &= {len(self.resting_hz), len(self.ceilings_hz)} <= {0, len(terms)}
        if self.covariances:
            sized &= {c.band_hz for c in self.covariances} == {f.band_hz for f in self.filters}
            sized &= all(
                len(c.rest) == len(c.movement) == len(self.channels) ** 2 for c in self.covariances
            )
        if not sized or not all(
            len(each.weights) == len(self.channels)
            and any(each.weights)
            and 0 < each.band_hz[0] < each.band_hz[1]
            and fits_rate(each.band_hz, self.rate_hz)
            for each in self.filters
        ):
            raise ValueError("the weights, bands and channels do not agree")
        return self

    def without(self, lost: Array) -> lost_leads.StandIn | None:
        """How to do without the `lost` ones of its channels. None if they carried the signal."""
        filters = np.array([each.weights for each in self.filters])
        if not lost.any():
            return lost_leads.StandIn(filters, steady=True)
        if lost.all():
            return None
        if self.kind != "voltage":
            shares = lost_leads.weight_share(np.reshape(self.weights, (-1, len(lost))), lost)
            spared = self.resting_hz and shares.mean() <= lost_leads.MOST_WEIGHT_LOST
            return lost_leads.StandIn(filters, steady=True) if spared else None
        weights = np.reshape(self.weights, (-1, len(filters))).sum(axis=0)
        if not self.covariances:
            return lost_leads.by_mean(filters, weights, lost)
        shape = 2, len(lost), len(lost)
        by_band = {c.band_hz: np.reshape((c.rest, c.movement), shape) for c in self.covariances}
        with np.errstate(all="ignore"):
            pairs = [by_band[each.band_hz] for each in self.filters]
            return lost_leads.by_regression(filters, weights, pairs, lost)


class LeadsLostError(ValueError):
    """The channels that remain do not carry a readout's signal."""


class Scorer:
    """A readout at work on a stream that it fits."""

    def __init__(
        self, readout: Readout, stream: Stream, mains_hz: float, usable: Array | None = None
    ) -> None:
        """Channels of the stream that are not `usable` are never read."""
        self.readout = readout
        self.channels = np.array([find_channel(name, stream.channels) for name in readout.channels])
        self.lost = np.zeros(len(self.channels), bool) if usable is None else ~usable[self.channels]
        self.inputs = self.channels[~self.lost]
        if (plan := readout.without(self.lost)) is None:
            raise LeadsLostError
        self.steady = plan.steady
        self._weights = plan.gain * np.array(readout.weights)
        self._bias, self._unseen_power = readout.bias + plan.offset, plan.unseen_power
        self._power = None
        self._windows = [RunningMean(size, (size + 1) // 2) for size in readout.windows_frames]
        if readout.resting_hz:
            from nightbell.signals.spikes import UnitGuard

            self._units = UnitGuard(readout.resting_hz)
        self.recent = RunningMean(NIGHT_MEAN_FRAMES)
        if readout.kind == "voltage":
            weights = np.zeros((len(readout.filters), len(stream.channels)))
            weights[:, self.channels] = plan.filters
            bands_hz = [each.band_hz for each in readout.filters]
            self._power = BandPower(bands_hz, weights, stream.rate_hz, mains_hz)

    def prepare(self, begun: Span) -> None:
        if self._power:
            self._power.prepare(begun)

    def levels(self, span: Span, problems: Array) -> Array:
        """Powers or firing rates: a row for each frame, NaN where the signal is bad."""
        if self._power:
            return np.asarray(self._power.measure(span, problems) + self._unseen_power)
        means = span.means(span.samples[:, self.channels])
        bad = problems[:, self.channels] > 0
        means[bad] = np.nan
        if self.readout.kind != "counts":
            return means
        rates_hz = means * self.readout.rate_hz
        if self.readout.resting_hz and (absent := bad | self.lost).any():
            few = bad.mean(axis=1, keepdims=True) <= lost_leads.MOST_WEIGHT_LOST
            rates_hz = np.where(absent, np.where(few, self.readout.resting_hz, np.nan), rates_hz)
        return self._units.tamed(rates_hz) if self.readout.resting_hz else rates_hz

    def terms(self, levels: Array) -> Array:
        """What the weights apply to."""
        if self.readout.kind != "counts":
            return np.asarray(np.log(levels))
        if self.readout.ceilings_hz:
            levels = np.minimum(levels, self.readout.ceilings_hz)
        return np.sqrt(levels) if self.readout.root else levels

    def score(self, levels: Array) -> Array:
        terms = self.terms(levels)
        if self._windows:
            terms = np.hstack([window.of(terms) for window in self._windows])
        return np.asarray(terms @ self._weights + self._bias)

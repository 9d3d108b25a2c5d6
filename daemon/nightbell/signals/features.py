"""From blocks of any kind to frames of the control signal."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from nightbell.signals.block import Array, Block, Stream
from nightbell.signals.default_bands import DefaultBands, SignalSettings
from nightbell.signals.frame import COLUMNS, FRAME_HZ, Frame, Problem, frames_in
from nightbell.signals.framer import Framer, Span
from nightbell.signals.quality import Quality
from nightbell.signals.readout import Readout, Scorer
from nightbell.signals.running_mean import NIGHT_MEAN_FRAMES, RunningMean

FEATURE_STREAM = Stream("features", FRAME_HZ, COLUMNS)
REVIEW_FRAMES = frames_in(5)
"""Voltage channels are reviewed this often. One that was mostly bad is left out."""
PROBATION_REVIEWS = 12
"""Good reviews before it is used again, so that a loose lead cannot keep resetting decoders."""

Readouts = Mapping[str, tuple[int, Readout]]
"""By kind of calibration: its number and its readout."""


class Features:
    """The whole signal path for one stream."""

    def __init__(self, stream: Stream, settings: SignalSettings, readouts: Readouts) -> None:
        self.stream = stream
        self.misfits: dict[str, str] = {}
        """By kind of calibration, why it is not in use."""
        self.problems = np.zeros(len(stream.channels), np.uint8)
        """Each channel's state in the newest frame."""
        self._settings = settings
        self._framer = Framer(stream.rate_hz)
        self._quality = Quality(stream)
        self._bad_frames = np.zeros(len(stream.channels))
        self._probation = np.zeros(len(stream.channels))
        self._recent_lfb = RunningMean(NIGHT_MEAN_FRAMES)
        self._scorers: dict[str, Scorer] = {}
        self.defaults = DefaultBands(stream, settings, self._probation == 0)
        self.use(readouts)

    def use(self, readouts: Readouts) -> None:
        """Take these calibrations into use, as far as they fit the stream's usable channels."""
        self._readouts, self.misfits = readouts, {}
        before, self._scorers = self._scorers, {}
        if self.stream.kind == "features":  # Their calibration was applied when they were made.
            return
        for kind, (_, readout) in readouts.items():
            if reason := readout.misfit(self.stream):
                self.misfits[kind] = reason
                continue
            scorer = before.get(kind)
            if scorer is None or scorer.readout != readout:
                scorer = Scorer(readout, self.stream, self._settings.mains_hz)
            if dead := [self.stream.channels[i] for i in scorer.inputs if self._probation[i]]:
                self.misfits[kind] = f"it needs {', '.join(dead[:6])}, which gave bad signal"
            else:
                self._scorers[kind] = scorer

    def process(self, block: Block) -> list[Frame]:
        """The frames that `block` completes. Frames lost in a gap are left out."""
        if self.stream.kind == "features":
            return _frames(block.first_sample, block.samples)
        span = self._framer.cut(block)
        frames: list[Frame] = []
        start = 0
        with np.errstate(all="ignore"):  # Bad signal is expected, and comes out as NaN.
            while span and start < span.size:
                stop = span.size
                if self.stream.kind == "voltage":
                    to_review = REVIEW_FRAMES - (span.first_frame + start) % REVIEW_FRAMES
                    stop = min(stop, start + to_review)
                frames += self._measure(span.part(start, stop))
                start = stop
            if self.stream.kind == "voltage" and (begun := self._framer.nearly_whole(block)):
                for each in self._measurers:
                    each.prepare(begun)
        return frames

    @property
    def _measurers(self) -> list[DefaultBands | Scorer]:
        return [self.defaults, *self._scorers.values()]

    def _measure(self, span: Span) -> list[Frame]:
        problems = self._quality.judge(span)
        self.problems = problems[-1]
        bands = self.defaults.measure(span, problems)
        logs, basis = np.log(bands), self.defaults.basis
        columns: dict[str, Array | float] = {
            "lfb": bands[:, 0],
            "night_basis": basis,
            "day_basis": basis,
        }
        columns["night"] = np.log(self._recent_lfb.of(bands[:, :1])[:, 0])
        if bands.shape[1] > 1:
            columns["hfb"], columns["day"] = bands[:, 1], logs[:, 1] - logs[:, 0]
        else:
            columns["day"] = -logs[:, 0]
        for kind, scorer in self._scorers.items():
            levels, readout = scorer.levels(span, problems), scorer.readout
            columns[kind] = scorer.score(levels)
            columns[f"{kind}_basis"] = self._readouts[kind][0]
            if kind == "night":
                columns["night_z"] = (np.exp(columns[kind]) - readout.mean) / readout.sd
                columns[kind] = scorer.score(scorer.recent.of(levels))
        columns["problem"] = 0
        if np.count_nonzero(problems):
            inputs = np.concatenate([each.inputs for each in self._measurers])
            columns["problem"] = problems[:, inputs].max(axis=1, initial=Problem.NONE)

        # Decoders see exactly the float32 values that are recorded, so a replay agrees with them.
        table = np.empty((span.size, len(COLUMNS)), np.float32)
        for index, name in enumerate(COLUMNS):
            table[:, index] = columns.get(name, np.nan)
        table[np.isinf(table)] = np.nan
        if self.stream.kind == "voltage":
            self._review(span, problems)
        return _frames(span.first_frame, table)

    def _review(self, span: Span, problems: Array) -> None:
        # When every channel is bad the fault is the amplifier's, and no channel is to blame.
        if np.count_nonzero(problems):
            bad = problems > 0
            self._bad_frames += bad[~bad.all(axis=1)].sum(axis=0)
        if (span.first_frame + span.size) % REVIEW_FRAMES:
            return
        failed = self._bad_frames > REVIEW_FRAMES / 2
        probation = np.where(failed, PROBATION_REVIEWS, np.maximum(self._probation - 1, 0))
        if probation.all():
            probation = np.where(failed, PROBATION_REVIEWS, 0)
        changed = ((probation == 0) != (self._probation == 0)).any()
        self._probation, self._bad_frames = probation, np.zeros_like(self._bad_frames)
        if changed:
            defaults = DefaultBands(self.stream, self._settings, probation == 0)
            if defaults.names != self.defaults.names:
                self.defaults = defaults
            self.use(self._readouts)


def _frames(first_frame: int, table: Array) -> list[Frame]:
    return [Frame(number, *row) for number, row in enumerate(table.tolist(), first_frame)]


def as_blocks(frames: Sequence[Frame]) -> Iterator[Block]:
    """Frames as a stream that can be recorded."""
    table = np.array([frame[1:] for frame in frames], np.float32)
    starts = [
        i for i, frame in enumerate(frames) if not i or frame.number != frames[i - 1].number + 1
    ]
    for start, stop in pairwise([*starts, len(frames)]):
        yield Block(FEATURE_STREAM, frames[start].number, table[start:stop])

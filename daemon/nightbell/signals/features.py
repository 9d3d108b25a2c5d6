"""From blocks of any kind to frames of the control signal."""

import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from nightbell.signals.block import Array, Block, Stream
from nightbell.signals.channel_kinds import brain_mask
from nightbell.signals.channels import find_channel
from nightbell.signals.default_bands import DefaultBands, SignalSettings
from nightbell.signals.frame import COLUMNS, FRAME_HZ, Frame, Problem, frames_in
from nightbell.signals.framer import Framer, Span
from nightbell.signals.lead_history import LeadHistory
from nightbell.signals.muscle import Muscle
from nightbell.signals.probation import Probation
from nightbell.signals.quality import Quality
from nightbell.signals.readout import LeadsLostError, Readout, Scorer
from nightbell.signals.running_mean import NIGHT_MEAN_FRAMES, RunningMean

WIDEST_STREAM = Stream("features", FRAME_HZ, (*COLUMNS, "breath", "muscle"))
CALIBRATED = "the calibration"
"""Stands for a readout among the names of leads."""
MUSCLE_LOST_FRAMES = frames_in(5)
RUN_IN_FRAMES = frames_in(1.6)
"""New filters first run over this much past signal, so that a change of leads costs no frame.
It is less than a lead's probation, whose first frame may hold the jump with which it came back."""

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
        self.decoded: tuple[str, ...] = ()
        """The channels that the call decoders read. The same object until they change."""
        self.decoded_from: dict[int, tuple[str, ...]] = {}
        """For the newest block: what `decoded` was, from each of these frame numbers on."""
        self._brain = brain_mask(stream, settings.not_brain)
        self.has_brain_channel = bool(self._brain.any())
        self._settings, self._breath = settings, settings.breath_index(stream)
        self.histories = {"night": LeadHistory(), "day": LeadHistory(), "units": LeadHistory()}
        self._muscle = None
        if stream.kind != "features" and (index := settings.muscle_index(stream)) is not None:
            self._muscle = Muscle(stream, index, settings.mains_hz)
        self._muscle_lost_frames = 0
        self._framer = Framer(stream.rate_hz)
        self.quality = Quality(stream, self._brain)
        self._probation = Probation(self._brain)
        self._usable, self._all_usable = self._brain, True
        self._past: deque[tuple[Span, Array]] = deque(maxlen=RUN_IN_FRAMES)
        self._recent_lfb = RunningMean(NIGHT_MEAN_FRAMES)
        self._scorers: dict[str, Scorer] = {}
        self._bases: dict[str, float] = {}
        self.defaults = DefaultBands(stream, settings, self._usable)
        self.use(readouts)

    def use(self, readouts: Readouts) -> None:
        """Take these calibrations into use, as far as they fit the stream's usable channels."""
        self._readouts, self.misfits = readouts, {}
        before, self._scorers = self._scorers, {}
        if self.stream.kind == "features":  # Their calibration was applied when they were made.
            return
        for kind, (number, readout) in readouts.items():
            if reason := readout.misfit(self.stream):
                self.misfits[kind] = reason
                continue
            try:
                scorer = self._scorers[kind] = self._scorer(readout, before.get(kind))
            except LeadsLostError:
                self.misfits[kind] = self._why_lost(readout)
                continue
            # The fraction names the leads that are missing, and is exact in float32.
            fraction = (1 + zlib.crc32(scorer.lost.tobytes()) % 255) / 256
            self._bases[kind] = number if scorer.steady else number + fraction
        calling = [self._scorers.get(kind, self.defaults) for kind in ("night", "day")]
        read = sorted({index for each in calling for index in each.inputs.tolist()})
        if (decoded := tuple(self.stream.channels[index] for index in read)) != self.decoded:
            self.decoded = decoded

    def _scorer(self, readout: Readout, before: Scorer | None) -> Scorer:
        if (
            before
            and before.readout == readout
            and (before.lost != self._usable[before.channels]).all()
        ):
            return before
        scorer = Scorer(readout, self.stream, self._settings.mains_hz, self._usable)
        for span, problems in self._run_in():
            scorer.recent.of(scorer.levels(span, problems))
        return scorer

    def _why_lost(self, readout: Readout) -> str:
        found = {name: find_channel(name, self.stream.channels) for name in readout.channels}
        if others := [name for name, index in found.items() if not self._brain[index]]:
            return f"it needs {', '.join(others[:6])}, which is not brain signal"
        dead = [name for name, index in found.items() if not self._usable[index]]
        return f"it needs {', '.join(dead[:6])}, which gave bad signal"

    def _run_in(self) -> Iterator[tuple[Span, Array]]:
        for span, problems in self._past:
            newest = self._past[-1][0]
            start = max(0, newest.first_frame + newest.size - RUN_IN_FRAMES - span.first_frame)
            if start < span.size:
                yield span.part(start, span.size), problems[start:]

    def process(self, block: Block) -> list[Frame]:
        """The frames that `block` completes. Frames lost in a gap are left out."""
        self.decoded_from = {}
        if self.stream.kind == "features":
            return _frames(block.first_sample, block.samples)
        span = self._framer.cut(block)
        frames: list[Frame] = []
        with np.errstate(all="ignore"):  # Bad signal is expected, and comes out as NaN.
            if span:
                problems = self.quality.judge(span)
                self.problems = problems[-1]
                measure = self._measure_leads if self.stream.kind == "voltage" else self._measure
                frames = measure(span, problems)
            if self.stream.kind == "voltage" and (begun := self._framer.nearly_whole(block)):
                for each in self._measurers:
                    each.prepare(begun)
        return frames

    @property
    def _measurers(self) -> list[DefaultBands | Scorer]:
        return [self.defaults, *self._scorers.values()]

    def _measure_leads(self, span: Span, judged: Array) -> list[Frame]:
        """Each frame from the leads that are usable in it."""
        problems = self._probation.extend(span.first_frame, judged)
        if self._all_usable and not np.count_nonzero(problems):
            self._past.append((span, problems))
            return self._measure(span, problems)
        usable = (problems == 0) & self._brain
        changes = np.flatnonzero((usable[1:] != usable[:-1]).any(axis=1)) + 1
        frames: list[Frame] = []
        for start, stop in pairwise([0, *changes.tolist(), span.size]):
            # With no lead left, the choice stays as it is, and its frames show the problem.
            if usable[start].any() and (usable[start] != self._usable).any():
                self._choose_leads(usable[start])
            self._past.append((span.part(start, stop), judged[start:stop]))
            frames += self._measure(span.part(start, stop), problems[start:stop])
        return frames

    def _choose_leads(self, usable: Array) -> None:
        self._usable, self._all_usable = usable, bool((usable == self._brain).all())
        defaults = DefaultBands(self.stream, self._settings, usable)
        if defaults.names != self.defaults.names:
            self.defaults, self._recent_lfb = defaults, RunningMean(NIGHT_MEAN_FRAMES)
            for span, problems in self._run_in():
                self._recent_lfb.of(defaults.measure(span, problems)[:, :1])
        self.use(self._readouts)

    def _measure(self, span: Span, problems: Array) -> list[Frame]:
        self.decoded_from[span.first_frame] = self.decoded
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
            columns[f"{kind}_basis"] = self._bases[kind]
            if kind == "night":
                columns["night_z"] = (np.exp(columns[kind]) - readout.mean) / readout.sd
                columns[kind] = scorer.score(scorer.recent.of(levels))
        if self._breath is not None:
            columns["breath"] = span.means(span.samples[:, self._breath, None])[:, 0]
        if self._muscle:
            columns["muscle"] = self._muscle.measure(span)
        self._remember_leads(columns, bands)
        if self.stream.kind == "counts":
            self.histories["units"].add(list(self.stream.channels), span.means(span.samples))
        columns["problem"] = 0
        if np.count_nonzero(problems):
            inputs = np.concatenate([each.inputs for each in self._measurers])
            columns["problem"] = problems[:, inputs].max(axis=1, initial=Problem.NONE)

        # Decoders see exactly the float32 values that are recorded, so a replay agrees with them.
        table = np.empty((span.size, len(WIDEST_STREAM.channels)), np.float32)
        for index, name in enumerate(WIDEST_STREAM.channels):
            table[:, index] = columns.get(name, np.nan)
        table[np.isinf(table)] = np.nan
        return _frames(span.first_frame, table)

    def _remember_leads(self, columns: Mapping[str, Array | float], bands: Array) -> None:
        by_lead, leads = self.defaults.by_lead, self.defaults.leads
        logs = np.log(bands[..., None] if by_lead is None else by_lead)
        beside = {}
        if "night" in self._scorers:  # A night calibration is heard beside the default leads.
            beside[CALIBRATED] = columns["night"]
        if self._muscle:
            muscle = np.asarray(columns["muscle"])
            lost = self._muscle_lost_frames + len(muscle)
            self._muscle_lost_frames = 0 if np.isfinite(muscle[-1]) else lost
            if self._muscle_lost_frames < MUSCLE_LOST_FRAMES:
                beside[self._muscle.name] = muscle
        night = np.column_stack([logs[:, 0], *beside.values()])
        self.histories["night"].add([*leads, *beside], night)
        if "day" in self._scorers:  # A day calibration takes the default leads' place.
            self.histories["day"].add([CALIBRATED], np.asarray(columns["day"])[:, None])
        else:
            self.histories["day"].add(leads, logs[:, 1:].sum(axis=1) - logs[:, 0])


def _frames(first_frame: int, table: Array) -> list[Frame]:
    return [Frame(number, *row) for number, row in enumerate(table.tolist(), first_frame)]

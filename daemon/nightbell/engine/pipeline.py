"""Everything that runs on signal time: blocks in, decoder events and signal faults out.

Nothing here knows the wall clock, so a replay gives the live decisions at any speed.
"""

from collections.abc import Iterator

from nightbell.decoders.yes_no import YesNoDecoder
from nightbell.engine import faults
from nightbell.engine.policy import Policy
from nightbell.engine.runner import Runner
from nightbell.engine.settings import Config
from nightbell.engine.signal_watch import ScaleWatch, SignalWatch
from nightbell.events import Answer, CallRequested, Event, Notice, StreamStarted
from nightbell.signals.block import Block
from nightbell.signals.features import Features, Readouts
from nightbell.signals.frame import Frame, frames_in
from nightbell.signals.readout import Readout

LONGEST_GAP_S = 600
"""After a longer gap nothing that the decoders remember is of use, and they start afresh."""
GAP_FAULT_FRAMES = frames_in(10)
FAILURE_FAULT_FRAMES = frames_in(120)
"""A decoder that raised counts as failed until it has run for longer than a call takes."""


class Pipeline:
    def __init__(self, config: Config, policy: Policy) -> None:
        self.faults: dict[str, str] = {}
        self.features: Features | None = None
        self.frames: list[Frame] = []
        """The frames that the newest block completed."""
        self.restarts = 0
        self.runner = Runner(policy)
        self._config = config
        self._outgoing: list[tuple[Runner, int]] = []
        self.end_sample = 0
        self._last = Frame(-1)
        self._watch = SignalWatch()
        self._scale = ScaleWatch()
        self._yes_no: YesNoDecoder | None = None
        self._yes_no_basis: object = None
        self._passing: dict[str, tuple[str, int]] = {}
        """Faults that clear by themselves: their detail, and how many frames they still last."""

    def configure(self, config: Config, policy: Policy) -> None:
        before, self._config = self._config, config
        if config.calibrations.get("night") != before.calibrations.get("night"):
            self._scale = ScaleWatch()
        if policy != self.runner.policy:
            if self._last.number >= 0:
                until = self._last.number + frames_in(self.runner.policy.overlap_s)
                self._outgoing.append((self.runner, until))
            self.runner = Runner(policy)
        if self.features and config.settings.signal != before.settings.signal:
            self.features = Features(self.features.stream, config.settings.signal, self._readouts())
        elif self.features:
            self.features.use(self._readouts())

    def feed(self, block: Block) -> Iterator[Event]:
        """Lazy, so that a change of policy in answer to an event holds from the very next frame."""
        events: list[Event] = []
        self.frames, answers = [], []
        try:
            self.frames = self._features_for(block, events).process(block)
            answers = self._answers(block)
        except Exception as error:  # Whatever broke, the next block gets a fresh start.
            self.features = None
            self._fail(error)
            events += self._fault_changes(None)
        yield from events
        for frame in self.frames:
            if self._last.number >= 0:
                for number in range(self._last.number + 1, frame.number):
                    yield from self._step(self._last.missing(number))
            yield from self._step(frame)
        yield from answers

    def _readouts(self) -> Readouts:
        calibrations = self._config.calibrations.items()
        return {k: (c.number, c.readout) for k, c in calibrations if isinstance(c.readout, Readout)}

    def _answers(self, block: Block) -> list[Answer]:
        settings, calibration = self.runner.policy.yes_no, self._config.calibrations.get("yes-no")
        number = calibration.number if calibration else 0
        answers = []
        if (basis := (self.restarts, settings, number)) != self._yes_no_basis:
            answers, self._yes_no_basis = self.end_blocks(), basis
            model = calibration.readout if calibration else None
            self._yes_no = None
            if settings.enabled and not isinstance(model, Readout):
                self._yes_no = YesNoDecoder(settings, block.stream, model)
        return answers + self._yes_no.feed(block) if self._yes_no else answers

    def end_blocks(self) -> list[Answer]:
        """The signal has ended, so any open yes/no block gets its answer now."""
        return self._yes_no.flush() if self._yes_no else []

    def _features_for(self, block: Block, events: list[Event]) -> Features:
        stream = block.stream
        gap_s = (block.first_sample - self.end_sample) / stream.rate_hz
        self.end_sample = block.end_sample
        if self.features and self.features.stream == stream:
            if gap_s > 0:
                self._passing["signal_gap"] = f"{gap_s:.3g} s were lost", GAP_FAULT_FRAMES
            if 0 <= gap_s <= LONGEST_GAP_S:
                return self.features

        self.restarts += 1
        self.features = Features(stream, self._config.settings.signal, self._readouts())
        self.runner, self._outgoing, self._last = Runner(self.runner.policy), [], Frame(-1)
        events.append(
            StreamStarted(
                kind=stream.kind,
                rate_hz=stream.rate_hz,
                channel_count=len(stream.channels),
                t_s=block.first_sample / stream.rate_hz,
            )
        )
        events += [Notice(message=notice) for notice in self.features.defaults.notices]
        if stream.kind != "features":
            events += [
                Notice(message=f"There is no {kind} calibration: its decoders work from defaults.")
                for kind in self.runner.ways_to_call
                if kind not in self._config.calibrations
            ]
            unfit = self.features.misfits.get("idle") or "idle" not in self._config.calibrations
            if self.runner.policy.idle.enabled and unfit:
                events.append(Notice(message="No idle calibration fits: clicks are never muted."))
        return self.features

    def _step(self, frame: Frame) -> list[Event]:
        self._last = frame
        try:
            events = self.runner.step(frame)
        except Exception as error:
            self.runner, events = Runner(self.runner.policy), []
            self._fail(error)
        if self._outgoing:
            events += self._step_outgoing(frame, events)
        self._watch.step(self.runner.can_call(frame), frame)
        if frame.night_basis > 0 and self.runner.policy.sequence.role == "call":
            self._watch_scale(frame)
        if self._passing:
            self._passing = {
                name: (detail, left - 1) for name, (detail, left) in self._passing.items() if left
            }
        return events + self._fault_changes(frame.t_s)

    def _watch_scale(self, frame: Frame) -> None:
        night = self._config.calibrations.get("night")
        in_use = night and night.number == frame.night_basis and night.readout
        if isinstance(in_use, Readout) and (misfit := self._scale.misfit(frame, in_use.mean)):
            self._passing["calibration_misfit"] = misfit, frames_in(5)

    def _step_outgoing(self, frame: Frame, events: list[Event]) -> list[Event]:
        """An outgoing policy may finish a call, and do nothing else."""
        calls: list[Event] = []
        try:
            for runner, _ in self._outgoing:
                calls += [each for each in runner.step(frame) if isinstance(each, CallRequested)]
        except Exception as error:
            self._outgoing = []
            self._fail(error)
        served = any(isinstance(each, CallRequested) for each in events)
        self._outgoing = [
            (runner, until)
            for runner, until in self._outgoing
            if frame.number < until and not (served or calls)
        ]
        return [] if served else calls[:1]

    def _fail(self, error: Exception) -> None:
        self._passing["decoder_failed"] = repr(error), FAILURE_FAULT_FRAMES

    def _fault_changes(self, t_s: float | None) -> list[Event]:
        found = {name: detail for name, (detail, _) in self._passing.items()}
        if self._watch.fault:
            found[self._watch.fault] = ""
        if self.features:
            if self.features.misfits:
                for kind in self.runner.ways_to_call:
                    if reason := self.features.misfits.get(kind):
                        found["calibration_misfit"] = f"{kind}: {reason}; defaults are in use"
            if self.features.defaults.absent:
                found["signal_unsuitable"] = f"no {', '.join(self.features.defaults.absent)}"
        if not (found or self.faults):
            return []
        before, self.faults = self.faults, found
        return faults.changes(before, found, t_s)

"""Everything that runs on signal time: blocks in, decoder events and signal faults out.

Nothing here knows the wall clock, so a replay gives the live decisions at any speed.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from nightbell.decoders.rhythm.listener import LONGEST_BREAK_S, Listener
from nightbell.decoders.yes_no_model import YesNoSettings
from nightbell.engine.health import faults
from nightbell.engine.health.self_test import SelfTest
from nightbell.engine.health.signal_watch import BRIEF_S, ScaleWatch, SignalWatch
from nightbell.engine.policy import Policy
from nightbell.engine.runner import Runner
from nightbell.engine.settings import Config
from nightbell.events import Answer, ChannelsChanged, Event, Notice, StreamStarted
from nightbell.signals.block import Block, Stream
from nightbell.signals.features import Features, Readouts
from nightbell.signals.frame import Frame, frames_in
from nightbell.signals.readout import Readout

if TYPE_CHECKING:
    from nightbell.decoders.yes_no import YesNoDecoder

LONGEST_GAP_S = 600
"""After a longer gap, what follows counts as a new stream."""
SEQUENCE_RANGE = 0.55, 1.8
"""The sequence can ring while power stays within these multiples of the power it was scaled on."""
MARK_FRAMES = frames_in(90)
GAP_FAULT_FRAMES = frames_in(10)
FAILURE_FAULT_FRAMES = frames_in(120)
"""A decoder that raised counts as failed until it has run for longer than a call takes."""
LONE_FAILURE_FRAMES = frames_in(5)
"""A lone error that left the rhythm's evidence whole costs no call, so it is too brief to ring."""
STARTED_AFRESH = "The rhythm detector did not hear its own test call, and was started afresh."
STILL_DEAF = "a clear simulated call does not ring, even after a fresh start"


class Pipeline:
    def __init__(self, config: Config, policy: Policy) -> None:
        self.faults: dict[str, str] = {}
        self.features: Features | None = None
        self.frames: list[Frame] = []
        """The frames that the newest block completed."""
        self.restarts = self.end_sample = 0
        self.runner = Runner(policy)
        self._config = config
        self.still_asking: YesNoSettings | None = None
        """What a question that must outlast a change of policy was asked with."""
        self._self_test = SelfTest()
        self._decoded: tuple[str, ...] | None = None
        self._last = Frame(-1)
        self._now, self._failed_at = 0, -FAILURE_FAULT_FRAMES
        self._watch = SignalWatch()
        self._scale = ScaleWatch()
        self._yes_no: YesNoDecoder | None = None
        self._yes_no_basis: object = None
        self._passing: dict[str, tuple[str, int]] = {}
        """Faults that clear by themselves: their detail, and until when, in frames."""

    @property
    def listener(self) -> Listener:
        return self.runner.night.listener

    @property
    def yes_no(self) -> YesNoSettings:
        return self.still_asking or self.runner.policy.yes_no

    def warnings(self) -> list[str]:
        """What a technician should know, though it is no fault."""
        policy, night = self.runner.policy, self.runner.night
        if not (night.sequence and policy.sequence.role == "call"):
            return []
        drift = self._scale.drift if self._last.night_basis > 0 else night.sequence.drift
        if SEQUENCE_RANGE[0] <= drift <= SEQUENCE_RANGE[1]:
            return []
        cure = "The slow call still rings." if policy.hears_rhythm else "Calibrate again."
        return [f"The sequence is out of its range: power is {drift:.2g} times its scale. {cure}"]

    def configure(self, config: Config, policy: Policy) -> None:
        before, self._config = self._config, config
        if config.calibrations.get("night") != before.calibrations.get("night"):
            self._scale = ScaleWatch()
        if policy != self.runner.policy:
            self.runner.follow(policy)
        if self.features and config.settings.signal != before.settings.signal:
            self.features = self._fresh_features(self.features.stream)
        elif self.features:
            self.features.use(self._readouts())

    def recall(
        self, frames: Sequence[Frame], called: Collection[int], marked_per_min: Sequence[float] = ()
    ) -> None:
        """Go through frames that were decoded before a restart, to be where the decoders were."""
        night = self.runner.night
        for count, frame in enumerate(frames, 1):
            self.runner.decide(frame)
            if frame.number in called:
                self.runner.rang("rhythm")
            # A mark is restored early, so that a call beside its machine is heard as it was.
            if count % MARK_FRAMES == 0 or count == len(frames):
                self.listener.restore_marks(marked_per_min, count == len(frames))
        # What was found and did not ring must neither ring now nor stand in a call's way.
        if night.level:
            night.listener.hold_back(night.level)
        if night.sequence and not night.listener.rung:
            night.sequence.take_back()

    def resume(self, break_s: float) -> None:
        """Passing faults run out in a break too. A brief one may be a burst that loses nothing."""
        self._now += frames_in(break_s) if break_s > BRIEF_S else 0
        if break_s > LONGEST_BREAK_S:
            self.runner.forget()

    def feed(
        self, block: Block, after_frame: Callable[[Frame], object] | None = None
    ) -> Iterator[Event]:
        """Lazy, so that a change of policy in answer to an event holds from the very next frame."""
        events: list[Event] = []
        self.frames, answers = [], []
        try:
            self.frames = self._features_for(block, events).process(block)
        except Exception as error:  # Whatever broke, the next block gets a fresh start.
            self.features = None
            events += self._fail(error)
        try:
            answers = self._answers(block)
        except Exception as error:
            self._yes_no = self._yes_no_basis = None
            events += self._fail(error)
        decoded_from = self.features.decoded_from if self.features else {}
        yield from events
        for frame in self.frames:
            if self._last.number >= 0:
                for number in range(self._last.number + 1, frame.number):
                    yield from self._step(self._last.missing(number))
            if (decoded := decoded_from.get(frame.number, self._decoded)) != self._decoded:
                self._decoded = decoded
                yield ChannelsChanged(channels=list(decoded or ()), t_s=frame.t_s)
            yield from self._step(frame)
            if after_frame:
                after_frame(frame)
        yield from answers

    def _readouts(self) -> Readouts:
        calibrations = self._config.calibrations.items()
        return {k: (c.number, c.readout) for k, c in calibrations if isinstance(c.readout, Readout)}

    def _fresh_features(self, stream: Stream) -> Features:
        """A restart cures frozen signal only if it brings new data, so the old are remembered."""
        features = Features(stream, self._config.settings.signal, self._readouts())
        if "signal_frozen" in self.faults and self.features and self.features.stream == stream:
            features.quality.loops = self.features.quality.loops
        return features

    def _answers(self, block: Block) -> list[Answer]:
        settings, calibration = self.yes_no, self._config.calibrations.get("yes-no")
        number = calibration.number if calibration else 0
        answers, not_brain = [], self._config.settings.signal.not_brain
        if (basis := (self.restarts, settings, number, not_brain)) != self._yes_no_basis:
            answers, self._yes_no_basis = self.end_blocks(), basis
            model = calibration.readout if calibration else None
            self._yes_no = None
            if settings.enabled and not isinstance(model, Readout):
                from nightbell.decoders.yes_no import YesNoDecoder

                self._yes_no = YesNoDecoder(settings, block.stream, model, not_brain)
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
                detail = f"{gap_s:.3g} s were lost"
                self._passing["signal_gap"] = detail, self._now + GAP_FAULT_FRAMES
            if 0 <= gap_s <= LONGEST_GAP_S:
                return self.features

        self.restarts += 1
        self.features = self._fresh_features(stream)
        self._last = Frame(-1)
        if gap_s > LONGEST_GAP_S and self.restarts > 1:
            self.runner.forget()
        self.runner.bridge()
        kind, rate_hz, count = stream.kind, stream.rate_hz, len(stream.channels)
        t_s = block.first_sample / rate_hz
        events.append(StreamStarted(kind=kind, rate_hz=rate_hz, channel_count=count, t_s=t_s))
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
        self._now += 1
        listener = self.listener
        events = self.runner.step(frame)
        if self.runner.failure:
            events += self._fail(self.runner.failure, self.listener is not listener)
        # The test waits while there is news, so that it never delays a call.
        if not events and self._self_test.step(self.runner.night, frame) == "failed":
            self.runner.night.restart_listener()
            if self._self_test.failures == 1:
                events.append(Notice(message=STARTED_AFRESH))
        self._watch.step(self.runner.can_call(frame), frame)
        if self._watch.lost_for_s == LONGEST_BREAK_S:
            self.runner.forget()
        if frame.night_basis > 0 and self.runner.policy.sequence.role == "call":
            self._watch_scale(frame)
        return events + self._fault_changes(frame.t_s)

    def _watch_scale(self, frame: Frame) -> None:
        night = self._config.calibrations.get("night")
        in_use = night and night.number == int(frame.night_basis) and night.readout
        if isinstance(in_use, Readout) and (misfit := self._scale.misfit(frame, in_use.mean)):
            self._passing["calibration_misfit"] = misfit, self._now + frames_in(5)

    def _fail(self, error: Exception, lost_rhythm: bool = False) -> list[Event]:
        lone, self._failed_at = self._now - self._failed_at >= FAILURE_FAULT_FRAMES, self._now
        harmless = lone and self.runner.policy.hears_rhythm and not lost_rhythm
        frames = LONE_FAILURE_FRAMES if harmless else FAILURE_FAULT_FRAMES
        self._passing["decoder_failed"] = repr(error), self._now + frames
        return self._fault_changes(None)

    def _fault_changes(self, t_s: float | None) -> list[Event]:
        found = {name: text for name, (text, until) in self._passing.items() if until >= self._now}
        if self._self_test.failures > 1:
            found["detector_deaf"] = STILL_DEAF
        if self.features and not self.features.has_brain_channel:
            channels = ", ".join(self.features.stream.channels[:6])
            found["no_brain_channel"] = f"it has only {channels}"
        elif fault := self._watch.fault:
            found[fault] = ""
        if self.features and self.features.misfits:
            for kind in self.runner.ways_to_call:
                if reason := self.features.misfits.get(kind):
                    found["calibration_misfit"] = f"{kind}: {reason}; defaults are in use"
        if self.features and self.features.defaults.absent:
            found["signal_unsuitable"] = f"no {', '.join(self.features.defaults.absent)}"
        if not (found or self.faults):
            return []
        before, self.faults = self.faults, found
        return faults.changes(before, found, t_s)

"""The engine: blocks, commands and the time go in; events and demands on the relay come out.

It holds only the order in which its parts are told. Each part keeps its own state.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from nightbell import events
from nightbell.decoders.rhythm.listener import LONGEST_BREAK_S
from nightbell.engine.calls import Calls, Demand, Report
from nightbell.engine.health.arrival_watch import Arrivals
from nightbell.engine.health.standing_faults import FaultBoard
from nightbell.engine.pipeline import Pipeline
from nightbell.engine.policy import Policy
from nightbell.engine.policy_in_force import Policies
from nightbell.engine.question_queue import Questions
from nightbell.engine.settings import Config
from nightbell.engine.shared import Shared
from nightbell.engine.state import Now, State
from nightbell.engine.switch import SwitchOutput
from nightbell.engine.when_to_ask import Asking
from nightbell.events import CallRequested, Event
from nightbell.signals.block import Block
from nightbell.signals.frame import Frame

if TYPE_CHECKING:
    from nightbell.engine.decoder_view import DecoderView

SUPERVISION = Demand("supervision", 0, "supervision")


class Engine:
    policies: Policies
    pipeline: Pipeline
    arrivals: Arrivals
    fault_board: FaultBoard
    asking: Asking
    calls: Calls

    def __init__(self, config: Config, now: Now, state: State, run_id: str = "") -> None:
        """`run_id` starts every call's id, so that ids differ from one run to the next."""
        self._shared = shared = Shared(config, now, run_id, self.request_call, self.set_fault)
        self.calls = shared.calls
        self.policies = Policies(shared, state, self._apply_rules)
        self.pipeline = Pipeline(config, self.policies.rules())
        self.fault_board = FaultBoard(shared, state, lambda: self.pipeline.faults)
        self.arrivals = Arrivals(shared, state, self.fault_board)
        questions = Questions(state.checks, run_id, state.movement_checks)
        self.asking = Asking(shared, questions, self.pipeline, self.policies, self.arrivals)
        self.is_picking = False
        """While it is set, a brief movement is a pick, and no click for the switch."""
        self._switch = SwitchOutput()
        self._marked_per_min = state.machines_per_min

        self.calls.unanswered = state.unanswered
        self.calls.first_unanswered = state.first_unanswered
        shared.events += [self.calls.resume(call, now.steady_s) for call in state.calls]
        if state.nurse_attempt:
            self.asking.ask_for_nurse(state.nurse_attempt)

    # One step

    def feed(
        self, block: Block, arrived_s: float, after_frame: Callable[[Frame], object] | None = None
    ) -> list[CallRequested]:
        """Returns the calls that the person made in this block."""
        self.pipeline.resume(self.arrivals.take(block, arrived_s))
        calls, restarts = [], self.pipeline.restarts
        for event in self.pipeline.feed(block, after_frame):
            match event:
                case CallRequested():
                    calls.append(event)
                    self.pipeline.listener.name_call(self.request_call(event))
                    self.policies.wake()
                case events.Answer():
                    self.asking.answered(event)
                case events.Click(to="switch") if self.is_picking:
                    pass
                case events.Click(to="switch"):
                    self.emit(event)
                    self._switch.click(arrived_s)
                case events.MenuClosed(selected=selected):
                    self.emit(event)
                    self.policies.follow_menu(selected)
                case _:
                    self.emit(event)
        self.arrivals.decoded(block, bool(self.pipeline.frames), self.pipeline.restarts != restarts)
        return calls

    def tick(self, now: Now) -> None:
        """Call several times a second. Other inputs count as given at the newest tick."""
        self._shared.now = now
        self.policies.follow_clock()
        if self.arrivals.overdue:
            self.end_signal()
        self.arrivals.report_faults()
        self.fault_board.ring_if_due()
        self.asking.put_next()

    def demands(self) -> list[Demand]:
        """What the relay should be doing now."""
        relay, now_s = self.config.settings.relay, self._shared.now.steady_s
        demands = self.calls.demands(now_s, relay.fault_contact)
        if relay.switch_channel:
            demands += self._switch.demands(now_s, relay.switch_closure_s)
        if relay.supervision_channel and not self.fault_board.overdue:
            demands.append(SUPERVISION)
        return demands

    def take_report(self, report: Report) -> None:
        """What the relay did about a demand."""
        now = self._shared.now
        self._shared.events += self.calls.take(report, now.steady_s, now.unix_s)

    def drain(self) -> list[Event]:
        happened, self._shared.events = self._shared.events, []
        return happened

    # Across a restart

    def state(self) -> State:
        questions = self.asking.questions
        return State(
            calls=self.calls.saved(),
            unanswered=self.calls.unanswered,
            first_unanswered=self.calls.first_unanswered,
            override=self.policies.override,
            silence=self.fault_board.silenced,
            sleep_in=self.policies.sleep_in,
            checks=tuple(questions.checks),
            movement_checks=tuple(questions.movement_checks),
            nurse_attempt=questions.nurse.attempt if questions.nurse else 0,
            machines_per_min=self.pipeline.listener.marked_per_min,
        )

    def recall(self, frames: Sequence[Frame], called: Collection[int], age_s: float) -> None:
        """At a start: the frames recorded up to `age_s` ago, and the numbers of those that rang."""
        if age_s <= LONGEST_BREAK_S:
            self.pipeline.recall(frames, called, self._marked_per_min)

    # News and commands that concern more than one part. Others go to the part itself.

    def configure(self, config: Config) -> None:
        before, self._shared.config = self.config, config
        self.calls.settings = config.settings.call
        for kind in {**before.calibrations, **config.calibrations}:
            if (calibration := config.calibrations.get(kind)) != before.calibrations.get(kind):
                if kind == "yes-no":
                    self.asking.questions.checks.clear()
                elif kind == "night":
                    self.asking.questions.movement_checks.clear()
                number = calibration.number if calibration else 0
                self.emit(events.CalibrationChanged(kind=kind, number=number))
        self.policies.follow_settings(before)

    def set_mode(self, policy: str | None) -> None:
        """Override the schedule until its next change, or return to it with None."""
        self.policies.set_mode(policy)
        self.tick(self._shared.now)

    def set_fault(self, name: str, detail: str | None) -> None:
        """Raise a fault, or clear it with None."""
        self.fault_board.report(name, detail)
        if name == "clock_implausible":
            self.policies.doubt_clock(detail is not None)

    def end_signal(self) -> None:
        self.arrivals.end_signal()
        for answer in self.pipeline.end_blocks():
            self.asking.answered(answer)

    def open_test_window(self, duration_s: float, practice: bool = False) -> None:
        self.emit(self.pipeline.runner.night.open_test_window(duration_s, practice))

    def end_test_window(self) -> None:
        self.pipeline.runner.night.test_window.end()

    def label_call(self, call_id: str, intended: bool) -> None:
        """If a false call's rhythm has run unbroken since, it is a machine until it breaks off."""
        if not intended and not self.pipeline.listener.mark_call(call_id):
            self.emit(events.Notice(message=events.MARK_FAILED))

    def request_call(self, request: CallRequested) -> str:
        """Every call starts here, whatever its cause."""
        call_id = self._shared.new_id()
        self.calls.request(call_id, request.cause)
        self.emit(replace(request, call_id=call_id))
        return call_id

    def acknowledge(self, user: str) -> int:
        """Returns how many calls that answered."""
        self._shared.events += (happened := self.calls.acknowledge(user))
        return sum(isinstance(event, events.CallAcknowledged) for event in happened)

    def emit(self, event: Event) -> None:
        """Put an event in its place among the engine's own."""
        self._shared.events.append(event)

    def _apply_rules(self) -> None:
        self.pipeline.configure(self.config, self.policies.rules())

    # What nearly every caller reads

    @property
    def config(self) -> Config:
        return self._shared.config

    @property
    def policy(self) -> str:
        return self.policies.in_force

    @property
    def rules(self) -> Policy:
        """The policy in force as it is applied, with its pace and any sleep-in."""
        return self.pipeline.runner.policy

    @property
    def decoders(self) -> "DecoderView":
        return self.pipeline.runner

    @property
    def faults(self) -> dict[str, str]:
        return self.fault_board.standing

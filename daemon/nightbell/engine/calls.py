"""Open calls, from request to completion. They say what the relay should be doing."""

from dataclasses import dataclass
from math import inf
from typing import Literal, NamedTuple

from nightbell import events
from nightbell.common.model import Model
from nightbell.engine.settings import CallSettings, Contact
from nightbell.events import NOT_THE_PERSON, Cause, Event


class Demand(NamedTuple):
    """One activation of a contact. The relay meets it, and keeps trying, until it is withdrawn."""

    owner: str
    ring: int
    contact: Contact
    duration_s: float = inf


class Report(NamedTuple):
    """What became of a demand."""

    demand: Demand
    outcome: Literal["confirmed", "unconfirmed", "failed", "ended"]
    detail: str = ""


class SavedCall(Model):
    call_id: str
    cause: Cause
    rings_done: int


class LastCall(Model):
    """The person's newest call that rang. It is only shown, and asks nothing of the relay."""

    call_id: str
    cause: Cause
    rang_unix_s: float


@dataclass
class Call:
    call_id: str
    cause: Cause
    rings_done: int = 0
    due_s: float = -inf
    placed: bool = False
    """Whether the present ring has reached the relay."""
    failed: bool = False
    """Whether the relay has refused it, and not taken it since."""
    acknowledged: bool = False


class Calls:
    def __init__(self, settings: CallSettings) -> None:
        self.settings = settings
        self.open: dict[str, Call] = {}
        self.unanswered: LastCall | None = None
        """The person's newest call. It stays after its pulse, until someone acknowledges it."""
        self.first_unanswered: LastCall | None = None
        """The person has waited since this call, if they have called again since."""

    def request(self, call_id: str, cause: Cause) -> None:
        self.open[call_id] = Call(call_id, cause)

    def saved(self) -> tuple[SavedCall, ...]:
        return tuple(
            SavedCall(call_id=call.call_id, cause=call.cause, rings_done=call.rings_done)
            for call in self.open.values()
        )

    def resume(self, saved: SavedCall, now_s: float) -> Event:
        """A ring that had not ended is placed again. One that had is only repeated."""
        due_s = now_s + self.settings.repeat_after_s if saved.rings_done else -inf
        self.open[saved.call_id] = Call(saved.call_id, saved.cause, saved.rings_done, due_s)
        return events.CallResumed(call_id=saved.call_id, cause=saved.cause)

    def demands(self, now_s: float, fault_contact: Contact) -> list[Demand]:
        duration_s = self.settings.pulse_s if self.settings.mode == "pulse" else inf
        return [
            Demand(
                call.call_id,
                call.rings_done + 1,
                fault_contact if call.cause == "fault" else "call",
                duration_s,
            )
            for call in self.open.values()
            if call.due_s <= now_s
        ]

    def take(self, report: Report, now_s: float, unix_s: float = 0) -> list[Event]:
        call = self.open.get(report.demand.owner)
        if call is None or report.demand.ring != call.rings_done + 1:
            return []
        call.failed = report.outcome == "failed"
        if call.failed:
            call.placed = False
            return [events.CallFailed(call_id=call.call_id, cause=call.cause, detail=report.detail)]
        if report.outcome != "ended":
            call.placed = True
            if call.cause not in NOT_THE_PERSON and not (call.rings_done or call.acknowledged):
                self.first_unanswered = self.first_unanswered or self.unanswered
                self.unanswered = LastCall(
                    call_id=call.call_id, cause=call.cause, rang_unix_s=unix_s
                )
            confirmed, ring = report.outcome == "confirmed", report.demand.ring
            placed = events.CallPlaced(
                call_id=call.call_id, cause=call.cause, confirmed=confirmed, ring=ring
            )
            return [placed]
        call.rings_done += 1
        call.placed, call.due_s = False, now_s + self.settings.repeat_after_s
        # Faults ring again on their own clock, and nobody has to answer a test.
        repeats = 0 if call.cause in NOT_THE_PERSON else self.settings.repeats
        return [self._complete(call)] if call.acknowledged or call.rings_done > repeats else []

    def acknowledge(self, user: str) -> list[Event]:
        """A call that has never rung cannot have been heard, so it stays."""
        happened: list[Event] = []
        if self.unanswered and self.unanswered.call_id not in self.open:
            happened.append(events.CallAcknowledged(call_id=self.unanswered.call_id, user=user))
        self.unanswered = self.first_unanswered = None
        for call in list(self.open.values()):
            if (call.placed or call.rings_done) and not call.acknowledged:
                call.acknowledged = True
                happened.append(events.CallAcknowledged(call_id=call.call_id, user=user))
                if not self._mid_pulse(call):
                    happened.append(self._complete(call))
        return happened

    def withdraw_fault_calls(self, unplaced_too: bool) -> list[Event]:
        """Only a carer's silence withdraws one. Otherwise it runs its course, like any call."""
        return [
            self._complete(call)
            for call in list(self.open.values())
            if call.cause == "fault" and unplaced_too and not self._mid_pulse(call)
        ]

    def _mid_pulse(self, call: Call) -> bool:
        """A pulse is never cut short: the ward might not latch it."""
        return call.placed and self.settings.mode == "pulse"

    def _complete(self, call: Call) -> Event:
        del self.open[call.call_id]
        return events.CallCompleted(call_id=call.call_id)

"""The faults that stand now, and the call that rings when they leave the person unable to call."""

from collections.abc import Callable

from nightbell.engine.health import faults
from nightbell.engine.health.faults import FAULTS, Alarm
from nightbell.engine.health.silence import Silence
from nightbell.engine.shared import Shared
from nightbell.engine.state import Period, State
from nightbell.events import CallRequested, SilenceChanged


class FaultBoard:
    def __init__(
        self, shared: Shared, state: State, of_signal: Callable[[], dict[str, str]]
    ) -> None:
        self._shared, self._of_signal = shared, of_signal
        self._reported: dict[str, str] = {}
        self._alarm, self._silence = Alarm(), Silence(state.silence, shared.now)

    @property
    def standing(self) -> dict[str, str]:
        """Each fault's detail, by its name. Faults of the signal itself are the pipeline's."""
        return self._reported | self._of_signal()

    @property
    def ringing(self) -> list[str]:
        """The faults that leave the person unable to call."""
        return [name for name in self.standing if FAULTS[name].rings]

    @property
    def overdue(self) -> bool:
        """Whether the person has been unable to call for long enough to ring."""
        return self._alarm.overdue

    @property
    def rings_in_s(self) -> float | None:
        """None unless the person cannot call, and faults are not silenced."""
        left_s = self._alarm.left_s(self._shared.now.steady_s, self._shared.config.settings.faults)
        return None if self.silenced else left_s

    @property
    def silenced(self) -> Period | None:
        return self._silence.period

    @property
    def silenced_for_s(self) -> float:
        return self._silence.left_s(self._shared.now)

    def report(self, name: str, detail: str | None) -> None:
        """For `Engine.set_fault`, which is how a fault is raised or cleared."""
        before, after = self._reported, {**self._reported, name: detail}
        self._reported = {each: text for each, text in after.items() if text is not None}
        self._shared.events += faults.changes(before, self._reported)

    def silence(self, duration_s: float) -> None:
        """Keep faults from ringing for a while. The person's own calls always ring."""
        longest_s = self._shared.config.settings.faults.longest_silence_s
        if not 0 <= duration_s <= longest_s:
            raise ValueError(
                f"a silence lasts at most {longest_s / 60:g} minutes (faults.longest_silence_s)"
            )
        self._silence.set(duration_s, self._shared.now)
        self._shared.events.append(SilenceChanged(duration_s=duration_s))

    def ring_if_due(self) -> None:
        shared, ringing = self._shared, self.ringing
        now_s, settings = shared.now.steady_s, shared.config.settings.faults
        if self._silence.is_over(bool(ringing), shared.now):
            self.silence(0)
        due = self._alarm.rings(bool(ringing), bool(self.silenced), now_s, settings)
        self._alarm.follow(ringing, now_s, settings)
        if self.silenced:
            shared.events += shared.calls.withdraw_fault_calls(unplaced_too=True)
        elif due and not any(call.cause == "fault" for call in shared.calls.open.values()):
            shared.request_call(CallRequested(cause="fault", detail=", ".join(ringing)))

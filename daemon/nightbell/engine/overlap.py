"""After a change of policy, the ways to call that it took away still call, and do nothing else."""

from nightbell.decoders.rhythm.levels import night_level
from nightbell.engine.day_mode import DayMode
from nightbell.engine.night_mode import NightMode
from nightbell.engine.policy import Policy
from nightbell.events import CallRequested
from nightbell.signals.frame import Frame, frames_in

SHOWS_WITHIN_S = 8
"""A rhythm that has not shown by then began after the change, and may be typing."""


class Overlap:
    """It holds no evidence: only the decoders and the level that the new policy lacks."""

    def __init__(self, night: NightMode, day: DayMode | None, following: Policy) -> None:
        """Make it just before `night` follows the new policy. `day` is one being replaced."""
        policy = night.policy
        self.frames_left = frames_in(policy.overlap_s)
        self._night, self._day = night, day if policy.click.enabled else None
        replaced = policy.sequence.role == "call" and policy.sequence != following.sequence
        self._sequence = night.sequence if replaced else None
        same_role = policy.rhythm.role == following.rhythm.role
        same = same_role and policy.click.enabled == following.click.enabled
        self._level = self._typing_level = None if same else night.level
        if self._level and following.click.enabled and not policy.click.enabled:
            calls = policy.rhythm.role == "call"
            self._typing_level = night_level(policy.rhythm, beside_clicks=True) if calls else None
        self._judged_s = self._changed_s = night.listener.now_s

    def step(self, frame: Frame) -> list[CallRequested]:
        self.frames_left -= 1
        events = self._day.act(frame, self._day.detect(frame)) if self._day else []
        power = frame.night_z if frame.night_basis > 0 else frame.lfb
        rebound = self._sequence and self._sequence.step(power)
        if rebound and rebound.calls and self._night.trusts_sequence:
            events.append(CallRequested(cause="sequence", t_s=frame.t_s))
        listener = self._night.listener
        if self._level and listener.now_s != self._judged_s:
            self._judged_s = listener.now_s
            shown_after_s = listener.attempts[self._level.view].began_s - self._changed_s
            level = self._level if shown_after_s <= SHOWS_WITHIN_S else self._typing_level
            # The new policy may have just logged this very finding as a shadow.
            if level and listener.reaches(level, afresh=True):
                events.append(self._night.call("rhythm", frame.t_s))
        return [each for each in events if isinstance(each, CallRequested)]

"""Telling of a rhythm that is ruled out, once for each stretch of it."""

from collections.abc import Iterable
from typing import NamedTuple

from nightbell.decoders.rhythm import spectrum
from nightbell.decoders.rhythm.budget import PACES_PER_MIN
from nightbell.decoders.rhythm.machines import SAME_PER_MIN, WINDOWS_S, Machines
from nightbell.decoders.rhythm.veto import Reason

APART_S = 120
"""A rhythm that has been gone for this long begins a new stretch."""
LEAST_S = 30
"""No rhythm is ruled out sooner than this."""
AUDIBLE_SHARE = 0.15
"""With less of the signal's variance than this, a machine's line would never have rung."""


class RuledOut(NamedTuple):
    pace_per_min: float
    reason: Reason
    lasted_s: float
    """How long it had gone on, at the least."""


class Stretches:
    def __init__(self) -> None:
        self._until_s: dict[int, int] = {}
        """By whole pace, when its stretch is over unless it is noted again."""
        self._new: list[RuledOut] = []

    def note(
        self, per_min: float, reason: Reason, lasted_s: float, now_s: int, *overtones: float
    ) -> None:
        paces = [per_min, *overtones]
        if reason == "marked" or not self._goes_on(paces, now_s):
            self._new = [RuledOut(per_min, reason, max(lasted_s, LEAST_S))]
        self._until_s |= dict.fromkeys(map(round, paces), now_s + APART_S)

    def _goes_on(self, paces: Iterable[float], now_s: int) -> bool:
        going_on = [pace for pace, until_s in self._until_s.items() if until_s > now_s]
        return any(abs(a - b) <= SAME_PER_MIN for a in paces for b in going_on)

    def follow(self, machines: Machines, now_s: int, is_quiet: bool) -> None:
        """A machine is one stretch while it runs. One found in a call may be its overtone."""
        if not machines.running or now_s % LEAST_S:
            return
        variance = spectrum.centred(machines.history[-WINDOWS_S[-1] :, 2:]).var()
        for machine in machines.running:
            per_min, sizes = machine.lines
            followed = (per_min >= PACES_PER_MIN[0]) & (per_min <= PACES_PER_MIN[-1])
            shares = (followed | machine.marked) * sizes**2 / 2 / (variance + 1e-12)
            lines = per_min[shares > AUDIBLE_SHARE / 3]
            if (is_quiet and shares.max() > AUDIBLE_SHARE) or self._goes_on(lines, now_s):
                self.note(float(per_min[shares.argmax()]), "machine", WINDOWS_S[-1], now_s, *lines)

    def take(self) -> list[RuledOut]:
        new, self._new = self._new, []
        return new

"""The one table of faults, and the board that decides when they ring."""

from collections.abc import Collection, Mapping
from functools import partial
from math import inf
from typing import NamedTuple

from nightbell.engine.health.flow_watch import UNBROKEN_S
from nightbell.engine.health.signal_watch import BRIEF_S
from nightbell.engine.settings import FaultSettings
from nightbell.events import Event, FaultCleared, FaultRaised


class Fault(NamedTuple):
    message: str
    next_step: str
    rings: bool
    """True when the fault leaves the person unable to call."""


def _ringing(message: str, next_step: str) -> Fault:
    return Fault(message, f"Stay with the person. {next_step}", rings=True)


_quiet = partial(Fault, rings=False)
FAULTS = {
    "no_signal": _ringing("No signal from the amplifier", "Check the amplifier's power and cable."),
    "signal_patchy": _ringing(
        "Much of the signal is being lost", "Check the amplifier's cable or antenna."
    ),
    "signal_broken": _ringing(
        "The signal keeps breaking off", "Check the amplifier's cable and battery."
    ),
    "signal_late": _ringing(
        "The signal does not keep time with the clock",
        "Check the amplifier's link and its stated rate.",
    ),
    "signal_hum": _ringing(
        "The electrodes pick up only mains hum", "Look for loose electrodes or a loose ground."
    ),
    "no_brain_channel": _ringing(
        "No brain channel is left to decode", "Check the electrodes and their names."
    ),
    "signal_flat": _ringing("The signal is flat", "Check the electrodes and their plugs."),
    "signal_railed": _ringing(
        "The signal is stuck at the amplifier's limit", "Look for a loose electrode or reference."
    ),
    "signal_frozen": _ringing(
        "The amplifier keeps repeating old data", "Check its battery and restart it."
    ),
    "signal_invalid": _ringing("The amplifier sends impossible numbers", "Restart the amplifier."),
    "signal_unsuitable": _ringing(
        "The stream lacks the chosen channels or band", "Ask a technician to check the amplifier."
    ),
    "calibration_misfit": _ringing(
        "The signal no longer fits the calibration",
        "Check the electrodes, then calibrate or drop it.",
    ),
    "proven_lead_lost": _ringing(
        "The lead that carried their call is not decoded",
        "Check it and its neighbours, or prove anew.",
    ),
    "calibration_unreadable": _ringing(
        "A calibration cannot be read", "Ask a technician to calibrate again."
    ),
    "decoder_failed": _ringing("A decoder has stopped deciding", "Call a technician."),
    "detector_deaf": _ringing("The detector does not hear its own test call", "Call a technician."),
    "policy_cannot_ring": _ringing(
        "No call can ring under the policy in force", "Ask a technician to run `nightbell doctor`."
    ),
    "support_lost": _ringing("Nothing checks that the call still works", "Call a technician."),
    "relay_lost": _ringing("The relay board cannot be reached", "Check the relay's USB cable."),
    "relay_unconfirmed": _ringing(
        "The relay board does not confirm commands", "Check the relay's power and cable."
    ),
    "signal_gap": _quiet(
        "Some samples were lost", "If it keeps happening, check the cable or antenna."
    ),
    "bad_messages": _quiet(
        "The source sends unreadable messages", "Tell a technician. They are dropped."
    ),
    "disk_low": _quiet("The disk is nearly full", "Tell a technician. Calls still work."),
    "disk_unwritable": _quiet("Records cannot be written", "Tell a technician. Calls still work."),
    "clock_implausible": _quiet(
        "The computer's clock is wrong",
        "Tell a technician. The night call stays armed at all hours.",
    ),
    "settings_broken": _quiet(
        "A setting is broken or cannot be used",
        "Tell a technician. The last good settings are in use.",
    ),
    "notify_failed": _quiet(
        "Messages may not reach the carers' phones",
        "The relay still rings. Check the network; run `nightbell notify --test`.",
    ),
}


def raised(name: str, detail: str = "", t_s: float | None = None) -> FaultRaised:
    return FaultRaised(fault=name, detail=detail or None, t_s=t_s, **FAULTS[name]._asdict())


def changes(
    before: Mapping[str, str], after: Mapping[str, str], t_s: float | None = None
) -> list[Event]:
    """The events that lead from one set of faults (name: detail) to another."""
    new: list[Event] = [raised(name, after[name], t_s) for name in after if name not in before]
    return new + [FaultCleared(fault=name, t_s=t_s) for name in before if name not in after]


class Alarm:
    """Times how long the person has been unable to call, and says when to ring.

    Spells add up, so that a fault which comes and goes rings too. They are forgiven once the person
    has been able to call for as long as a call takes. A brief spell is forgiven at once.
    """

    def __init__(self) -> None:
        self.overdue = False
        """Whether the person has been unable to call for too long, with faults not silenced."""
        self._earlier_s = 0.0
        self._unable_since_s: float | None = None
        self._able_since_s = self._rang_s = -inf
        self._repeat_s = inf
        """When a ring falls due again, though the person could call for a moment since."""
        self._rang_for: set[str] = set()
        self._since_s: dict[str, float] = {}

    def left_s(self, now_s: float, settings: FaultSettings) -> float | None:
        """Until the next ring, if nothing changes."""
        if self._unable_since_s is None:
            return None
        if self.overdue:
            return max(0.0, self._rang_s + settings.ring_again_s - now_s)
        after_s = min(settings.ring_after_s, max(BRIEF_S, settings.ring_after_s - self._earlier_s))
        return max(0.0, self._unable_since_s + after_s - now_s)

    def follow(self, ringing: Collection[str], now_s: float, settings: FaultSettings) -> None:
        """Makes a new fault ring on its own time, since the carer may have left after the last."""
        self._since_s = {name: self._since_s.get(name, now_s) for name in ringing}
        if not self.overdue:
            self._rang_for = set()
        elif self._rang_s == now_s:
            self._rang_for |= set(ringing)
        elif any(
            name not in self._rang_for and now_s - since_s >= max(settings.ring_after_s, BRIEF_S)
            for name, since_s in self._since_s.items()
        ):
            self._rang_s = -inf

    def rings(self, unable: bool, silenced: bool, now_s: float, settings: FaultSettings) -> bool:
        spell_s = 0.0 if self._unable_since_s is None else now_s - self._unable_since_s
        if unable and self._unable_since_s is None:
            self._unable_since_s = now_s
            if now_s - self._able_since_s >= UNBROKEN_S:
                self._earlier_s, self._repeat_s = 0.0, inf
            self._earlier_s = max(self._earlier_s, settings.ring_after_s + now_s - self._repeat_s)
        elif not unable:
            self._unable_since_s = None
            if self.overdue or silenced:  # The count restarts, as a carer knows of this spell.
                self._earlier_s, self._able_since_s = 0.0, now_s
                self._repeat_s = inf if silenced else self._rang_s + settings.ring_again_s
            elif spell_s > BRIEF_S:
                self._earlier_s, self._able_since_s = self._earlier_s + spell_s, now_s

        due = (self._earlier_s if spell_s > BRIEF_S else 0) + spell_s >= settings.ring_after_s
        self.overdue = unable and not silenced and due
        if not self.overdue:
            self._rang_s = -inf
        elif now_s - self._rang_s >= settings.ring_again_s:
            self._rang_s = now_s
            return True
        return False

"""The first line of `status` and of the terminal interface."""

from typing import Literal

from nightbell.common.plurals import counted
from nightbell.control.account import Account, Concern, account_of
from nightbell.control.protocol import MASKED, ChoiceStatus, Status
from nightbell.decoders.call_chance import RELIABLE, in_ten

WIDTH = 76
"""Of 80 columns, the interface needs four for its mark and margins."""
Tone = Literal["good", "warn", "bad", "call"]


def waited(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.0f} h"


def first_line(status: Status, has_keys: bool = False) -> tuple[str, Tone]:
    return headline(account_of(status), has_keys)


def headline(account: Account, has_keys: bool = False) -> tuple[str, Tone]:
    """Only a reliable call is `good`. With `has_keys`, a key is named in place of a command."""
    if account.call:
        return _call_line(account, account.call, has_keys), "call"
    if not (status := account.status):
        return "NO DAEMON: assume the person CANNOT call. Stay with them.", "bad"
    if account.trouble or status.readiness == "cannot":
        reason = next((fault.message for fault in status.faults if fault.rings), "No signal yet")
        return f"The person CANNOT call. {reason}."[:WIDTH], "bad"
    return _readiness_line(status, has_keys)


def _call_line(account: Account, call: Concern, has_keys: bool) -> str:
    if call.topic == "relay":
        return "The person IS CALLING, and the relay did NOT ring. Go to them now."
    called = f"The person CALLED {waited(call.waited_s)} ago"
    if not account.status:
        return f"{called}. NO DAEMON: they CANNOT call again."
    how = "Press a" if has_keys else "Run `nightbell call ack`"
    if account.trouble:
        return f"{called}, and now CANNOT call. {how}."
    if account.status.readiness == "simulated":
        return f"SIMULATED. {called}. {how}."
    return f"{called}. {how} to acknowledge."


def _readiness_line(status: Status, has_keys: bool) -> tuple[str, Tone]:
    if status.readiness == "simulated":
        return f"SIMULATED: {status.readiness_reason}.", "warn"
    if status.rehearsing:
        return "TEST WINDOW: the first call will not ring. The next one will.", "warn"
    if is_reliable(status):
        ways = [w.words for w in status.ways if w.proven and (w.chance or 0) >= RELIABLE]
        ways = [words for words in ways if words in status.how_to_call]
        lines = (f"The person CAN call: {', or '.join(ways[:n])}." for n in range(len(ways), 0, -1))
        return next((line for line in lines if len(line) <= WIDTH), "The person CAN call."), "good"
    if status.proving_for_s:
        state = "PROVING" if status.readiness == "proven" else "NOT PROVEN yet"
        return f"{state}: ask the person to call now. It will ring the ward.", "warn"
    how = "Press v" if has_keys else "Run `nightbell call prove`"
    if status.nurse_offered_at and not any(w.proven and w.way != "answer" for w in status.ways):
        count = counted(len(status.nurse_offered_at), "time")
        return f"The person cannot START a call. They are asked {count} a day. Check often.", "warn"
    if status.readiness != "proven":
        return f"NOT PROVEN that the person is heard. {how} to test it.", "warn"
    if MASKED in status.warnings:
        return (
            "A MACHINE keeps the person's pace, and may hide a call. Check on them often.",
            "warn",
        )
    if status.call_chance is None:
        return f"Heard once, but NOT KNOWN how reliably. {how} to test.", "warn"
    share = in_ten(min(status.call_chance, 0.7))  # 0.79 must not read as the 8 in 10 of green.
    return f"Heard, but NOT RELIABLY ({share}). Check on them often, and see Setup.", "warn"


def is_reliable(status: Status) -> bool:
    return status.readiness == "proven" and (status.call_chance or 0) >= RELIABLE


def picked_words(choice: ChoiceStatus) -> str:
    """What the person has said so far in this choice. A second level adds to its need."""
    item = None if choice.is_open else choice.item
    if choice.topic == "spelling":
        return choice.about or ""
    return ": ".join(filter(None, (choice.about if choice.topic == "need" else None, item)))

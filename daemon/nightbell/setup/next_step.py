"""The one thing to try next, on the way to the best call that this person has."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from nightbell.common.movements import CUES
from nightbell.control.protocol import MASKED, Status
from nightbell.control.status_line import is_reliable
from nightbell.decoders.calibration import Calibration
from nightbell.decoders.call_chance import RELIABLE, in_ten

LONG_MOVEMENTS, MOVEMENTS_TO_TRY, PRACTICES = 10, 3, 3
CLEARLY_BETTER = 0.1
Action = Literal["prove", "calibrate", "more", "movement", "use", "practise", "muscle", "ask"]


class NextStep(NamedTuple):
    action: Action
    title: str
    """What to do, in a few words."""
    why: str
    command: str
    movement: str = ""
    number: int = 0


def next_step(
    status: Status, history: Sequence[Calibration], has_muscle: bool, refused: Collection[str] = ()
) -> NextStep | None:
    """`history` holds the night calibrations, and `refused` the movements that gave none.

    None if the call is reliable, all is tried, or a machine must be stopped first.
    """
    if is_reliable(status) or status.nurse_offered_at or MASKED in status.warnings:
        return None
    number = status.calibrations["night"].number if "night" in status.calibrations else 0
    in_use = next((each for each in history if each.number == number), None)
    chance = status.call_chance
    untried = any(each.way == "hold" and each.chance is None for each in status.ways)
    if untried and status.readiness == "proven":
        why = "By day it is the quicker way to call. Ask for that one. It really rings the ward."
        return NextStep("prove", "Prove the held movement", why, "call prove")
    if chance is None or chance >= RELIABLE or (has_muscle and status.readiness != "proven"):
        why = "Only their own call shows that they are heard. It really rings the ward."
        return NextStep("prove", "Prove the call", why, "call prove")
    if not has_muscle and (step := _by_calibrating(in_use, history, status.movement, refused)):
        return step
    if status.practices < PRACTICES:
        why = "Tones tell them when they are heard, and each practice updates the chance."
        return NextStep("practise", "Let them practise", why, "call practise")
    if not has_muscle:
        why = (
            "If any muscle still twitches, put a lead on it, and name that channel. If none does, "
            "they cannot start a call: set up the question by the clock."
        )
        return NextStep("muscle", "Try a muscle", why, "tui")
    why = (
        "They cannot start a call that can be relied on. Nightbell can ask them, at set times, "
        '"Do you need the nurse?". Between those, someone must check on them.'
    )
    return NextStep("ask", "Ask them by the clock", why, "tui")


def _by_calibrating(
    in_use: Calibration | None,
    history: Sequence[Calibration],
    movement: str,
    refused: Collection[str],
) -> NextStep | None:
    long = [each for each in history if float(each.figures.get("movements", 0)) >= LONG_MOVEMENTS]
    best = max(long, key=lambda each: each.call_chance or 0, default=None)
    # Only the daemon's own recordings are kept, so only they can be pooled with.
    live = [each for each in long if each.movement == movement and ".vhdr" in "".join(each.files)]
    if not (live or movement in refused):
        why = "Four minutes are enough to learn where their movement shows."
        return NextStep("calibrate", "Calibrate for four minutes", why, "calibrate night --long")
    if best and (best.call_chance or 0) >= ((in_use and in_use.call_chance) or 0) + CLEARLY_BETTER:
        title = f"Use calibration {best.number}"
        why = f"It promises more than the one in use: {side_by_side(best)}."
        return NextStep(
            "use", title, why, f"calibrations use night {best.number}", number=best.number
        )
    if movement not in refused and not any(len(each.files) > 1 for each in live):
        why = "Pooled with the last calibration, it gives a clearer readout."
        return NextStep("more", "Calibrate four minutes more", why, "calibrate night --more")
    tried = {each.movement for each in long} | set(refused)
    if len(tried) < MOVEMENTS_TO_TRY:
        other = next(each for each in CUES if each not in tried)
        why = "One movement often shows much better than another."
        command = f'calibrate night --long --draft --movement "{other}"'
        return NextStep("movement", f"Try moving {other}", why, command, other)
    return None


def side_by_side(calibration: Calibration) -> str:
    """What sets a night calibration apart from the others."""
    chance = calibration.call_chance
    rings = "chance not known" if chance is None else f"{in_ten(chance)} ring"
    return f"{calibration.movement}, {rings}" if calibration.movement else rings


def result_of(calibration: Calibration) -> str:
    """Its line in the history."""
    if calibration.kind != "night":
        return calibration.summary[0]
    return f"{side_by_side(calibration)}, clarity {calibration.figures.get('clarity', 'unknown')}"

"""The ways to call that a policy offers, and the words in which each is taught."""

from typing import Literal, NamedTuple

from nightbell.engine.policy import Policy
from nightbell.engine.settings import Config
from nightbell.signals.block import Stream
from nightbell.signals.channels import is_scalp

Way = Literal["rhythm", "hold", "answer"]
BOTH_HANDS, MUSCLE = "both hands", "the muscle"


class Teaching(NamedTuple):
    """What the person must know to call in one way."""

    breaths_per_spell: int = 1
    then_click: bool = False


def ways_under(policy: Policy) -> dict[Way, Teaching]:
    """The quickest first."""
    ways: dict[Way, Teaching] = {}
    if policy.calls_at_night:
        ways["rhythm"] = Teaching(policy.rhythm.breaths_per_spell, policy.night.action == "wake")
    if policy.click.enabled:
        ways["hold"] = Teaching(then_click=policy.escape.action != "call")
    if policy.hears_rhythm:
        ways.setdefault("rhythm", Teaching(policy.rhythm.breaths_per_spell))
    if policy.yes_no.enabled and policy.yes_no.ask_nurse_at:
        ways["answer"] = Teaching()
    return ways


def words_under(policy: Policy, movement: str = "") -> dict[Way, str]:
    """For the ways in which the person can start a call."""
    move, words = f"move {movement}".strip(), dict[Way, str]()
    for way, teaching in ways_under(policy).items():
        then = ", then click" if teaching.then_click else ""
        if way == "hold":
            words[way] = f"hold a movement{then}"
        elif way == "rhythm" and teaching.breaths_per_spell > 1:
            words[way] = f"{move} for two breaths, rest for two{then}"
        elif way == "rhythm" and policy.calls_at_night:
            words[way] = f"{move} for one breath, rest for the next{then}"
        elif way == "rhythm":
            words[way] = f"{move} on every other breath"
    return words


def movement_of(config: Config, stream: Stream | None) -> str:
    """A chosen muscle, or the night calibration's. Else both hands, which scalp EEG hears best."""
    signal = config.settings.signal
    if signal.muscle_channel and not (stream and signal.muscle_index(stream) is None):
        return MUSCLE
    if night := config.calibrations.get("night"):
        return night.movement
    return BOTH_HANDS if stream and is_scalp(stream) else ""

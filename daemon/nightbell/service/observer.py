"""What the daemon tells the support process of the person's attempts, and what it hears back."""

from dataclasses import replace
from typing import NamedTuple

from nightbell.control.protocol import WayStatus
from nightbell.decoders.rhythm.listener import Listener
from nightbell.engine.engine import Engine
from nightbell.engine.policy import Policy
from nightbell.events import CallRequested, Event, ProofChanged, TestWindowChanged
from nightbell.signals.block import Array, Stream


class Scene(NamedTuple):
    """How things stand at the bedside, apart from the settings. Times are the listener's."""

    unix_s: float
    policy: str
    at_work: str
    rules: Policy
    stream: Stream | None
    leads: dict[str, list[str]]
    """The leads that are decoded, by `night` and `day`, and an array's `units` that fire."""
    has_signal: bool
    simulated: bool
    is_ringing: bool
    asked_ago_s: float | None
    """The time since the person was last asked to call."""
    began_ago_s: float
    enough_ago_s: float
    """The times since the evidence left chance, and since it was enough for `night-rhythm`."""
    histories: dict[str, dict[str, Array]]
    """With a call: the last minutes of each lead, by the same keys."""
    rhythm_goes_on: bool = False


class Standing(NamedTuple):
    """What has been shown of the call, under `rules`."""

    rules: Policy | None = None
    proven: bool = False
    reason: str = "the proof is still being read"
    call_chance: float | None = None
    ways: tuple[WayStatus, ...] = ()
    practices: int = 0
    invited_for_s: float = 0
    policy_rings: bool | None = None
    warnings: tuple[str, ...] = ()
    lost_leads: str | None = None
    usual_pace_per_min: float | None = None


UNKNOWN = Standing()


def rings_nobody(driver: str, simulated: bool) -> str:
    """Why no call on this set-up can be a real one, if that is so."""
    reasons = ["the virtual relay rings nobody"] if driver == "virtual" else []
    return ", and ".join(reasons + (["the source hears nobody"] if simulated else []))


class Observer:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._asked: tuple[Listener, int] | None = None

    def scene(self, unix_s: float, event: Event | None = None) -> Scene:
        engine = self._engine
        listener, features = engine.pipeline.listener, engine.pipeline.features
        attempt, now_s, asked = listener.attempts["night"], listener.now_s, self._asked
        match event:
            case ProofChanged(state="invited") | TestWindowChanged(state="open"):
                self._asked = listener, now_s
        histories = features.histories if features else {}
        is_call = isinstance(event, CallRequested)
        return Scene(
            unix_s,
            engine.policy,
            engine.policies.at_work,
            engine.rules,
            features.stream if features else None,
            {kind: each.working() for kind, each in histories.items() if each.leads},
            engine.arrivals.has_signal,
            engine.arrivals.simulated,
            bool(engine.fault_board.ringing or engine.calls.open),
            now_s - asked[1] if asked and asked[0] is listener else None,
            now_s - attempt.began_s,
            max(0, now_s - attempt.enough_s),
            {kind: each.by_lead() for kind, each in histories.items() if is_call},
            not attempt.has_faded,
        )

    def apply(self, standing: Standing) -> None:
        """While a policy is still being tried, what was known before stands."""
        engine = self._engine
        if standing.rules == engine.rules and standing.policy_rings is not None:
            deaf = None if standing.policy_rings else f"policy {engine.policies.at_work}"
            engine.set_fault("policy_cannot_ring", deaf)
        if standing.rules:
            engine.set_fault("proven_lead_lost", standing.lost_leads)
            if standing.usual_pace_per_min != engine.config.usual_pace_per_min:
                pace = standing.usual_pace_per_min
                engine.configure(replace(engine.config, usual_pace_per_min=pace))

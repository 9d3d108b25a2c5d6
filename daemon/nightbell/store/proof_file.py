"""The person's recent calls on the present set-up, and the carers' labels for them."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from math import inf
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from pydantic import BaseModel

from nightbell.decoders.call_chance import WITHIN_S, Outcome
from nightbell.engine.policy import Policy
from nightbell.engine.ways import Teaching, Way, ways_under
from nightbell.store.home import Home, write_atomically
from nightbell.store.logquery import Cursor

LEAST_PACES, MOST_PACES = 2, 9
"""The usual pace is the median of the newest true calls. One alone could be a slip."""

MOST_ATTEMPTS, MOST_MISSES_A_NIGHT = 30, 3


class OwnCall(BaseModel):
    call_id: str
    age_s: float = 0
    invited: bool
    placed: bool = False
    pace_per_min: float | None = None
    intended: bool | None = None
    """The newest label, if there is one."""
    way: Way | None = None
    """None for a call that release 0.2.0 stored. It vouches for no way in particular."""
    teaching: Teaching = Teaching()
    paced: bool = False
    """Whether its pace was among those that called. A breath channel can hear others."""
    by_sequence: bool = False
    hold_s: float | None = None
    threshold: float | None = None
    """With `hold_s`, how long and how strong a held movement had to be."""
    carriers: list[str] = []
    units: list[str] = []
    """Those of a spike array that showed it."""
    readout: int = 0
    """Names the calibration that it was heard through."""
    outcome: Outcome | None = None

    def counts_under(self, policy: Policy) -> bool:
        """Whether the person, doing again just what they did, would call under this policy."""
        if self.way is None:
            return True
        if not (taught := ways_under(policy).get(self.way)):
            return False
        low, high = policy.rhythm.range_per_min
        shut_out = self.paced and not low <= (self.pace_per_min or low) <= high
        if self.by_sequence and policy.sequence.role == "call":
            shut_out = False  # The rhythm's range of paces does not bind the sequence.
        lacks_click = taught.then_click and not self.teaching.then_click
        same_breaths = taught.breaths_per_spell == self.teaching.breaths_per_spell
        is_harder = self.way == "hold" and (
            policy.escape.hold_s > (self.hold_s or inf)
            or policy.click.threshold > (self.threshold or inf)
        )
        return same_breaths and not (shut_out or lacks_click or is_harder)

    def lost(self, working: Mapping[str, list[str]]) -> list[str]:
        """What carried it, if too little of that is left. Any one lead will do, but units fire
        too sparsely for that, so half of them must remain."""
        leads = working.get("day" if self.way == "hold" else "night")
        if self.carriers and leads and not set(self.carriers) & set(leads):
            return self.carriers
        silent = set(self.units) - set(working.get("units") or self.units)
        return sorted(silent) if 2 * len(silent) > len(self.units) else []

    @property
    def proves(self) -> bool:
        return self.placed and (self.invited if self.intended is None else self.intended)


class KnownAttempt(BaseModel):
    name: str
    """A call's id, or else the kind of attempt and when it was."""
    way: Way
    outcome: Outcome


class ProofState(BaseModel):
    version: int = 1
    setup: dict[str, str] = {}
    """What a proof vouches for, part by part."""
    calls: list[OwnCall] = []
    invited_for_s: float = 0
    asked_amid_rhythm: bool = False
    """Whether a rhythm that nobody had asked for was going on at the newest request."""
    aged_unix_s: float | None = None
    """The clock's reading when the ages were last brought up to date."""
    labels_read_to: Cursor | None = None
    proof: str | None = None
    """The id of the call that was last logged as the proof."""
    lapsed: str = ""
    """Why the last proof no longer counts."""
    true_paces_per_min: dict[str, float] = {}
    """By call id, oldest first. They are the person's, so they outlast any change of set-up."""
    attempts: list[KnownAttempt] = []
    """On this set-up, oldest first."""
    taught: Teaching | None = None
    movement: str | None = None
    """With `taught`, the night's call as the person last heard it."""

    def note_attempt(self, name: str, way: Way, outcome: Outcome) -> None:
        self.attempts = [*self.attempts, KnownAttempt(name=name, way=way, outcome=outcome)]
        del self.attempts[:-MOST_ATTEMPTS]

    def drop_attempts(self, way: Way | None) -> None:
        """They were made with words, leads or a readout that no longer apply."""
        self.attempts = [each for each in self.attempts if each.way != way]

    def note_call(self, call: OwnCall) -> None:
        """Call when it has been placed or labelled."""
        if not call.proves:
            self.attempts = [each for each in self.attempts if each.name != call.call_id]
        elif call.way and call.outcome and all(a.name != call.call_id for a in self.attempts):
            self.note_attempt(call.call_id, call.way, call.outcome)

    def note_misses(self, night: str, count: int) -> None:
        """A later report of the same night corrects the earlier one."""
        name, count = f"missed {night}", min(count, MOST_MISSES_A_NIGHT)
        if count != sum(each.name == name for each in self.attempts):
            self.attempts = [each for each in self.attempts if each.name != name]
            for _ in range(count):
                self.note_attempt(name, "rhythm", Outcome(WITHIN_S, heard=False))

    @property
    def usual_pace_per_min(self) -> float | None:
        paces = self.true_paces_per_min.values()
        return min(max(median_low(paces), 10), 20) if len(paces) >= LEAST_PACES else None

    def note_paces(self) -> None:
        """Follow which of the recent calls count as true."""
        paces = dict(self.true_paces_per_min)
        for call in self.calls:
            paces.pop(call.call_id, None)
            if call.proves and call.pace_per_min:
                paces[call.call_id] = call.pace_per_min
        self.true_paces_per_min = dict(list(paces.items())[-MOST_PACES:])


def save_proof(home: Home, state: ProofState) -> None:
    write_atomically(home.state / "proof.json", state.model_dump_json().encode())


def load_proof(home: Home) -> ProofState:
    """What cannot be read proves nothing."""
    try:
        state = ProofState.model_validate_json((home.state / "proof.json").read_bytes())
    except (OSError, ValueError):
        return ProofState()
    known = state.calls or state.attempts
    return state if known else state.model_copy(update={"labels_read_to": None})


class Reports(NamedTuple):
    labels: dict[str, bool]
    """By call id, whether it was intended."""
    misses: dict[str, int]
    """By night."""
    read_to: Cursor | None


def place_of(home: Home) -> str:
    """Changes when the home is copied. The machine's id is confidential, so it is hashed."""
    machine = b""
    with suppress(OSError):
        machine = Path("/etc/machine-id").read_bytes().strip()
    return hashlib.sha256(machine + bytes(home.root.resolve())).hexdigest()[:16]

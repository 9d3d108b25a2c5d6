"""The person's calls and attempts on this set-up, and when a proof lapses. It does no I/O."""

import zlib
from collections.abc import Callable

from nightbell.decoders.call_chance import Outcome
from nightbell.decoders.rhythm.machines import SAME_PER_MIN
from nightbell.engine.settings import Config
from nightbell.engine.ways import (
    MUSCLE,
    Teaching,
    Way,
    movement_of,
    ways_under,
    words_under,
)
from nightbell.events import (
    NOT_THE_PERSON,
    CallPlaced,
    CallRequested,
    Cause,
    Event,
    ProofChanged,
    TestWindowChanged,
    WordsChanged,
)
from nightbell.service.observer import Scene, rings_nobody
from nightbell.service.support.carriers import carriers_of
from nightbell.service.support.simulated_calls import policies_in_use
from nightbell.signals.features import CALIBRATED
from nightbell.signals.readout import Readout
from nightbell.store.proof_file import OwnCall, ProofState, Reports

WAY_OF: dict[Cause, Way] = {
    "sequence": "rhythm",
    "rhythm": "rhythm",
    "escape": "hold",
    "answer": "answer",
}
INVITATION_S = 300
HEAD_START_S = 45
"""The person may start when they are told, and so this long before the invitation."""
BY_CHANCE_S = 16
"""Evidence that is younger than about two cycles may be chance, and no rhythm."""
SAME_RHYTHM_S = 600
"""A call at the pace of an unexplained one that is this recent may come from the same machine."""
IF_A_MACHINE = "If a machine runs, stop it, or mark a call that it rang alone"
TWO_RHYTHMS = f"two rhythms were in the signal. {IF_A_MACHINE}"
BEGAN_UNASKED = f"it began before they were asked. Let them rest a minute first. {IF_A_MACHINE}"
MOST_CALLS = 500
"""A label for a call further back than this proves nothing."""
SHORTEST_MISS_S = 60
WHOLE_OVER_RISE = 2.5
"""Real attempts take about this many times as long as their evidence stands above chance."""


def _is_own(call: CallRequested) -> bool:
    """Unclear answers ring too, and show only that the person was not understood."""
    return call.detail == "yes" if call.cause == "answer" else call.cause not in NOT_THE_PERSON


def _is_one_of_two(call: CallRequested) -> bool:
    """Such a call has no pace, and a machine's leads would pass for those that carried it."""
    return call.cause == "rhythm" and bool(call.under_way_s) and call.pace_per_min is None


def _readout_of(config: Config, way: Way | None) -> int:
    """Names the channels and weights that hear this way. A mere change of scale leaves it."""
    calibration = config.calibrations.get("day" if way == "hold" else "night")
    if not (calibration and isinstance(readout := calibration.readout, Readout)):
        return 0
    return zlib.crc32(repr((readout.channels, readout.filters, readout.weights)).encode())


class Proofs:
    config: Config
    """Set it before the first scene, and whenever it changes."""
    scene: Scene

    def __init__(self, state: ProofState, place: str, emit: Callable[[Event], None]) -> None:
        self.state, self._place, self._emit = state, place, emit
        self.labels_known = False
        """A label that was given while the daemon was down may have taken the proof back."""
        self._judged_with: Config | None = None

    @property
    def movement(self) -> str:
        return movement_of(self.config, self.scene.stream)

    @property
    def _rings_nobody(self) -> str:
        return rings_nobody(self.config.settings.relay.driver, self.scene.simulated)

    def follow(self, scene: Scene, event: Event | None = None) -> None:
        """Call with every event that is logged, and once a second."""
        self.scene, state = scene, self.state
        self._age()
        self._follow_setup()
        match event:
            case ProofChanged(state="invited"):
                self._note_unanswered_invitation()
                state.invited_for_s = INVITATION_S
                self._note_request()
            case TestWindowChanged(state="open"):
                self._note_request()
            case CallRequested() if _is_own(event) and scene.has_signal:
                self._take_call(event)
            case CallPlaced(call_id=call_id):
                for call in state.calls:
                    if call.call_id == call_id and not call.placed:
                        call.placed = True
                        if call.invited:
                            state.invited_for_s = 0
                        state.note_call(call)
                        self._announce()
            # An evening's test that expires is no miss, as the person may be asleep.
            case TestWindowChanged(state=ended, score=score) if not scene.simulated:
                outcome = self._heard("rhythm", True) if ended == "passed" else None
                if outcome := outcome or (None if score is None else self._unheard()):
                    state.note_attempt("test" if score is None else "practice", "rhythm", outcome)

    def take_reports(self, reports: Reports) -> None:
        labels, misses, self.state.labels_read_to = reports
        self.labels_known = True
        for night, count in misses.items():
            self.state.note_misses(night, count)
        if labelled := [call for call in self.state.calls if call.call_id in labels]:
            for call in labelled:
                call.intended = labels[call.call_id]
                self.state.note_call(call)
            self._announce("its call was labelled false")

    # Attempts

    def _take_call(self, call: CallRequested) -> None:
        if self._rings_nobody:
            self._end_invitation(self._rings_nobody)
        elif _is_one_of_two(call):
            self._end_invitation(TWO_RHYTHMS)
        elif self._began_unasked(call):
            self._end_invitation(BEGAN_UNASKED)
            self._add(self._own_call(call))  # It is now uninvited, so a label can make it count.
        else:
            self._add(self._own_call(call))

    def _note_request(self) -> None:
        """A rhythm that follows a recent request, such as a practice, was asked for."""
        scene, state = self.scene, self.state
        is_recent = scene.asked_ago_s is not None and scene.asked_ago_s < INVITATION_S
        if state.asked_amid_rhythm or not is_recent:
            state.asked_amid_rhythm = scene.rhythm_goes_on and scene.began_ago_s > BY_CHANCE_S

    def _began_unasked(self, call: CallRequested) -> bool:
        """A machine's evidence can lapse for a moment, so its earlier calls give it away too."""
        if not (self.state.asked_amid_rhythm and WAY_OF[call.cause] == "rhythm"):
            return False
        # The sequence counts only its last few movements.
        lasted_s = self.scene.began_ago_s if call.cause == "sequence" else call.under_way_s or 0
        return lasted_s > (self.scene.asked_ago_s or 0) + HEAD_START_S or any(
            abs(each.pace_per_min - (call.pace_per_min or 0)) <= SAME_PER_MIN
            for each in self.state.calls
            if each.pace_per_min and each.age_s < SAME_RHYTHM_S and not each.proves
        )

    def _add(self, call: OwnCall) -> None:
        earlier = [each for each in self.state.calls if each.way == call.way and each.proves]
        if earlier and all(each.lost(self.scene.leads) for each in earlier):
            self.state.drop_attempts(call.way)
        self.state.calls = [*self.state.calls, call][-MOST_CALLS:]

    def _own_call(self, event: CallRequested) -> OwnCall:
        way, pace, policy = WAY_OF[event.cause], event.pace_per_min, self.scene.rules
        invited, (low, high) = self.state.invited_for_s > 0, policy.rhythm.range_per_min
        carriers, units = carriers_of(event, self.scene)
        return OwnCall(
            call_id=event.call_id,
            invited=invited,
            pace_per_min=pace,
            way=way,
            teaching=ways_under(policy).get(way, Teaching()),
            paced=bool(pace and (low <= pace <= high or event.cause == "sequence")),
            by_sequence=event.cause == "sequence",
            hold_s=policy.escape.hold_s,
            threshold=policy.click.threshold,
            carriers=carriers,
            # A muscle that showed the call would still carry it without any unit.
            units=units if set(carriers) <= {"lfb", CALIBRATED} else [],
            readout=_readout_of(self.config, way),
            outcome=self._heard(way, invited),
        )

    def _heard(self, way: Way, was_asked: bool) -> Outcome | None:
        """Slow policies ring later than `night-rhythm`, so the time is taken where that would."""
        scene, asked_ago_s = self.scene, self.scene.asked_ago_s if was_asked else None
        if way != "rhythm":
            return None if asked_ago_s is None else Outcome(asked_ago_s)
        # An attempt that began before the request would seem quicker than it was.
        if asked_ago_s is not None and scene.began_ago_s <= asked_ago_s:
            return Outcome(asked_ago_s - scene.enough_ago_s)
        if scene.began_ago_s < 0:
            return None
        return Outcome(
            WHOLE_OVER_RISE * max(scene.began_ago_s - scene.enough_ago_s, 10), rough=True
        )

    def _unheard(self) -> Outcome | None:
        """None if the signal was away for so much of the time that it shows nothing."""
        asked_ago_s = self.scene.asked_ago_s or 0
        return Outcome(asked_ago_s, heard=False) if asked_ago_s >= SHORTEST_MISS_S else None

    def _note_unanswered_invitation(self) -> None:
        fair = self.state.invited_for_s and not (self._rings_nobody or self.scene.is_ringing)
        if fair and (outcome := self._unheard()):
            for way in words_under(self.scene.rules):
                self.state.note_attempt("invitation", way, outcome)

    # Lapsing

    def _age(self) -> None:
        state, unix_s = self.state, self.scene.unix_s
        # Ages only grow, so that a clock that is set back gives no proof a longer life.
        passed_s = max(0.0, unix_s - (state.aged_unix_s or unix_s))
        state.aged_unix_s = unix_s
        for call in state.calls:
            call.age_s += passed_s
        if state.invited_for_s > passed_s:
            state.invited_for_s -= passed_s
        else:
            self._note_unanswered_invitation()
            self._end_invitation(f"no call reached the relay in {INVITATION_S // 60} minutes")
        lasts_s = self.config.settings.call.proof_lasts_s
        self._keep([call for call in state.calls if call.age_s < lasts_s], "it is too old")

    def _follow_setup(self) -> None:
        state, settings, stream = self.state, self.config.settings, self.scene.stream
        signal = settings.signal
        muscle = [signal.muscle_channel] if signal.muscle_channel else []
        # Release 0.2.0 did not store these, so its proofs take them as they are.
        newer = {
            "the PC or the home's place": self._place,
            "the bands": repr([*map(float, signal.low_band_hz + signal.high_band_hz)]),
        }
        state.setup = newer | state.setup
        setup = newer | {
            "the relay's settings": settings.relay.model_dump_json(exclude_defaults=True),
            "the chosen channels": repr([*signal.channels, *muscle]),
        }
        if stream and stream.kind != "features":
            names = ",".join(stream.channels)
            setup["the amplifier's channels"] = f"{stream.kind} {stream.rate_hz:g} {names}"
        changed = [part for part, now in setup.items() if state.setup.get(part) != now]
        state.setup |= setup
        if self._follow_words():
            changed = [*changed, "the movement"]
        if changed:
            state.attempts = []
            self._keep([], f"{changed[0]} changed")
        if self._judged_with is not self.config:
            self._judged_with = self.config
            for call in state.calls:
                if call.proves and not self._still_calls(call):
                    state.drop_attempts(call.way)
            self._keep([*filter(self._still_calls, state.calls)], "its pace or its words changed")
            self._follow_calibrations()

    def _still_calls(self, call: OwnCall) -> bool:
        """A way that no policy offers for now has not changed. It may come back."""
        policies = map(self.config.paced, policies_in_use(self.config, self.scene.policy).values())
        offering = [policy for policy in policies if call.way in ways_under(policy)]
        return not offering or any(map(call.counts_under, offering))

    def _follow_calibrations(self) -> None:
        """The default signal is heard beside any night calibration, so what it carried stands."""
        readouts = {way: _readout_of(self.config, way) for way in ("rhythm", "hold")}
        for call in self.state.calls:
            if call.way in readouts and call.readout != readouts[call.way]:
                if call.way == "hold" or call.carriers == [CALIBRATED]:
                    self.state.drop_attempts(call.way)
                    others = [each for each in self.state.calls if each is not call]
                    self._keep(others, "the calibration that carried it changed")
                call.carriers = [lead for lead in call.carriers if lead != CALIBRATED]

    def _follow_words(self) -> bool:
        """Tell the person of new words for their call. Returns whether the movement is new."""
        state, config, movement = self.state, self.config, self.movement
        scheduled = [config.policies[name] for name in config.settings.schedule.values()]
        policy = config.paced(max(scheduled, key=lambda each: each.calls_at_night))
        if not ((taught := ways_under(policy).get("rhythm")) and self.scene.stream):
            return False
        # A calibration that names no movement leaves the person with the one that they know.
        if not movement and state.movement != MUSCLE:
            movement = state.movement or ""
        moved = state.movement not in (None, movement)
        if moved or state.taught not in (None, taught):
            state.drop_attempts("rhythm")
            words = words_under(policy, movement)["rhythm"]
            self._emit(WordsChanged(words=words, movement=movement, **taught._asdict()))
        state.taught, state.movement = taught, movement
        return moved

    def _keep(self, calls: list[OwnCall], reason: str) -> None:
        if len(calls) < len(self.state.calls):
            self.state.calls = calls
            self._announce(reason)

    def _end_invitation(self, reason: str) -> None:
        if self.state.invited_for_s:
            self.state.invited_for_s = 0
            self._emit(ProofChanged(state="expired", reason=reason))

    def _announce(self, reason: str = "") -> None:
        state = self.state
        newest = next((call.call_id for call in reversed(state.calls) if call.proves), None)
        if newest and newest != state.proof:
            state.lapsed = ""
            self._emit(ProofChanged(state="proven", call_id=newest))
        elif state.proof and not newest:
            state.lapsed = reason
            self._emit(ProofChanged(state="lapsed", call_id=state.proof, reason=reason))
        state.proof = newest
        state.note_paces()

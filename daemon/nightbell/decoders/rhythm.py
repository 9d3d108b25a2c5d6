"""The rhythm detector: it decides when the evidence of a rhythm is a call. See docs/night.md.

Once a second, each signal is scored (`rhythm_score`) and the scores are added to the evidence
(`rhythm_evidence`). A call is evidence that stands above a limit and is still growing, and that
does not come from a machine (`rhythm_veto`).
"""

from collections import deque
from copy import deepcopy
from dataclasses import dataclass, field
from math import inf, isnan, log, nan, pi

import numpy as np

from nightbell.decoders import rhythm_veto
from nightbell.decoders.breaths import BreathCounter
from nightbell.decoders.rhythm_attempt import CHANCE_NATS, Attempt, NearMiss
from nightbell.decoders.rhythm_budget import LIMIT_NATS, PACES_PER_MIN, pace_shares
from nightbell.decoders.rhythm_budget import RhythmSettings as RhythmSettings
from nightbell.decoders.rhythm_evidence import STYLES, Hypotheses
from nightbell.decoders.rhythm_score import Scorer
from nightbell.signals.block import Array
from nightbell.signals.frame import FRAME_HZ

BACKUP_NATS, TYPING_NATS = 18.0, 30.0
"""The backup's limit, and its limit where clicks are on. See `benchmarks/typing_days`."""
BACKUP_AFTER_S = 100
"""The published sequence takes up to 90 s, and the backup lets it go first."""
BACKUP_WAITS_S = 90
HIGHEST_NATS = 200.0
"""Evidence is halved here, long before it could overflow."""
SIGNAL_SHARES = {1: np.array([1.0]), 2: np.array([0.7, 0.3])}
"""Of the budget: for the default signal alone, or for a calibrated one with the default beside."""
BREATHS_PER_SPELL, BREATH_SHARE = (1, 2), 0.3
"""Two more paces follow a breath channel. Their share is extra, so that they only ever add."""
BREATH_SLACK = 1.2
"""They count while their pace is within this factor of the range: breaths come unevenly."""

_RAD_PER_S = PACES_PER_MIN * pi / 60  # A cycle is two spells.
_CLOCK_PACES = len(PACES_PER_MIN)
_STEADY = np.array([[style.steady] for style in STYLES.values()])
_BY_NIGHT = np.array([[not style.backup_only] for style in STYLES.values()])


@dataclass
class _Signal:
    """One signal's frames, gathered into seconds."""

    scorer: Scorer = field(default_factory=Scorer)
    frames: list[float] = field(default_factory=list)
    seconds: deque[tuple[float, float]] = field(
        default_factory=lambda: deque(maxlen=rhythm_veto.LONGEST_S)
    )

    def end_second(self) -> float:
        good, self.frames = [value for value in self.frames if value == value], []
        present = 2 * len(good) > FRAME_HZ
        self.seconds.append((good[-1], sum(good) / len(good)) if present else (nan, nan))
        return self.scorer.score(self.seconds[-1][0])


@dataclass
class _Memory:
    """All that the detector has learned from the signal. None of it depends on the settings."""

    signals: list[_Signal] = field(default_factory=lambda: [_Signal()])
    """The default signal comes last."""
    hypotheses: Hypotheses = field(default_factory=lambda: Hypotheses(_CLOCK_PACES + 2))
    breaths: BreathCounter = field(default_factory=BreathCounter)
    attempt: Attempt = field(default_factory=Attempt)
    now_s: int = 0
    nats: float = 0.0


class Rhythm:
    def __init__(self, settings: RhythmSettings, beside_clicks: bool = False) -> None:
        self.kept_going = False
        """Whether the newest frame met the backup's rule."""
        self.near_miss: NearMiss | None = None
        """An attempt that got well on the way, and was seen at the newest frame to have faded."""
        self.pace_per_min = nan
        """That of the newest call."""
        self._settings, self._limit_nats = settings, settings.limit_nats
        self._memory, self._range_per_min = _Memory(), settings.range_per_min
        self._backup_weights = _weights(settings)
        self._weights = self._backup_weights * _BY_NIGHT
        self._backup_nats = max(BACKUP_NATS, self._limit_nats)
        if beside_clicks:
            self.expect_clicks()

    def expect_clicks(self) -> None:
        """Typing is a rough rhythm too. So only steady styles may ring, and at a higher limit."""
        self._backup_weights, self._backup_nats = self._backup_weights * _STEADY, TYPING_NATS
        if self._settings.role == "call":
            self._weights = self._backup_weights
            self._limit_nats = self._settings.limit_nats + BACKUP_NATS - LIMIT_NATS

    @property
    def nats(self) -> float:
        """The evidence."""
        return self._memory.nats

    @property
    def counts_breaths(self) -> bool:
        return not isnan(self._memory.breaths.per_min)

    @property
    def strength(self) -> float:
        """The evidence, as a share of its limit. 1 calls."""
        return max(0.0, self._memory.nats / self._limit_nats)

    @property
    def progress(self) -> float:
        """From 0 to 1, toward a call. What chance alone reaches shows as 0."""
        share = (self._memory.nats - CHANCE_NATS) / (self._limit_nats - CHANCE_NATS)
        if self._settings.role == "backup":
            share = min(self._memory.nats / self._backup_nats, self.under_way_s / BACKUP_AFTER_S)
        return min(1.0, max(0.0, share))

    @property
    def under_way_s(self) -> float:
        """How long the evidence has stood above chance."""
        return max(0.0, self._memory.now_s - self._memory.attempt.began_s)

    def take_over(self, other: "Rhythm") -> None:
        """Go on from where `other` is, so that a change of policy costs a call nothing."""
        self._memory = deepcopy(other._memory)
        if self._settings.role == "call" != other._settings.role:
            # What did not ring a moment ago, such as typing, must not ring now.
            self._hold_under(self._limit_nats)
            self._memory.attempt.found_s = self._memory.attempt.rang_s

    def take_back(self) -> None:
        """What was found did not ring. A person who keeps going is found again within seconds."""
        self._hold_under(self._backup_nats if self._settings.role == "backup" else self._limit_nats)
        self._memory.attempt.found_s = self._memory.attempt.rang_s = -inf

    def rang(self) -> None:
        """This attempt has been heard, by this detector or by another."""
        self._memory.attempt.found_s = self._memory.attempt.rang_s = self._memory.now_s

    def forget(self) -> None:
        """Start afresh, as if no call had been made."""
        self._memory.hypotheses.forget()
        self._memory.attempt, self._memory.nats = Attempt(), 0.0

    def recentre(self) -> None:
        """The first signal now comes from other channels, or through another calibration."""
        self._memory.signals[0].scorer.recentre()

    def bridge(self) -> None:
        """The signal broke off for a time that is not known."""
        self._memory.hypotheses.lose_phase()

    def step(self, log_power: float, default: float | None = None, breath: float = nan) -> bool:
        """Whether this frame completes a call.

        Beside a calibrated `log_power` goes the `default` one, which outlasts a stale calibration.
        """
        memory = self._memory
        if len(memory.signals) != (1 if default is None else 2):
            self._regroup()
        memory.signals[0].frames.append(log_power)
        if default is not None:
            memory.signals[1].frames.append(default)
        memory.breaths.step(breath)
        self.kept_going, self.near_miss = False, None
        return len(memory.signals[0].frames) == FRAME_HZ and self._weigh_second()

    def _regroup(self) -> None:
        """A calibration has come or gone. The default signal and all the evidence go on."""
        memory = self._memory
        if len(memory.signals) == 1:
            memory.signals.append(deepcopy(memory.signals[0]))
            memory.hypotheses.regroup(np.ones((2, 1)))
        else:
            del memory.signals[0]
            memory.hypotheses.regroup(SIGNAL_SHARES[2][None])

    def _weigh_second(self) -> bool:
        memory = self._memory
        memory.now_s += 1
        scores = [signal.end_second() for signal in memory.signals]
        discounts = [signal.scorer.discount for signal in memory.signals]
        memory.hypotheses.add(scores, discounts, self._angles_rad())
        if all(map(isnan, scores)):
            return False
        ratios = memory.hypotheses.ratios
        memory.nats = _nats(ratios, self._weights)
        return self._is_growing(ratios) and self._decide(ratios)

    def _angles_rad(self) -> Array:
        """How far each pace has come."""
        angles_rad, breaths = _RAD_PER_S * self._memory.now_s, self._memory.breaths
        if not self.counts_breaths:
            return angles_rad
        low, high = self._range_per_min
        # Of the two ways to count, one that would be too fast or too slow to be a call is NaN.
        return np.append(
            angles_rad,
            [
                pi * breaths.position / per_spell
                if low / BREATH_SLACK <= breaths.per_min / per_spell <= high * BREATH_SLACK
                else nan
                for per_spell in BREATHS_PER_SPELL
            ],
        )

    def _is_growing(self, ratios: Array) -> bool:
        """Follows the attempt, and ends it when the person has stopped."""
        memory, attempt = self._memory, self._memory.attempt
        if memory.nats > attempt.peak_nats:
            share = self.strength
            if self._settings.role == "backup":
                share = _nats(ratios, self._backup_weights) / self._backup_nats
            if memory.nats > HIGHEST_NATS:
                memory.hypotheses.lower(HIGHEST_NATS / 2)
                memory.nats -= HIGHEST_NATS / 2
            attempt.grow(memory.nats, share, memory.now_s)
            return True
        attempt.stalled_s += 1
        if attempt.began_s < inf and attempt.has_faded(memory.nats):
            at_chance = memory.nats <= CHANCE_NATS
            # A backup that has yet to ring waits out a cough or a drift, which may cost it more.
            waits = self._settings.role == "backup" and attempt.rang_s == -inf
            if waits and not at_chance and attempt.stalled_s < BACKUP_WAITS_S:
                return False
            self.near_miss = attempt.near_miss(memory.now_s)
            if at_chance:
                memory.attempt = Attempt()
            elif attempt.found_s > -inf:
                self.forget()
        return False

    def _decide(self, ratios: Array) -> bool:
        memory, attempt, recall_s = self._memory, self._memory.attempt, self._settings.recall_s
        self.kept_going = (
            self._settings.role == "backup"
            and self.under_way_s >= BACKUP_AFTER_S
            and memory.now_s - attempt.rang_s >= recall_s
            and self._is_call(ratios, self._backup_weights, self._backup_nats)
        )
        if self.kept_going:
            attempt.rang_s = memory.now_s
        if memory.now_s - attempt.found_s < recall_s:
            return False
        if found := self._is_call(ratios, self._weights, self._limit_nats):
            attempt.found_s = memory.now_s
        return found

    def _is_call(self, ratios: Array, weights: Array, limit_nats: float) -> bool:
        if _nats(ratios, weights) < limit_nats:
            return False
        if isnan(pace_per_min := self.persons_pace_per_min(weights)):
            self._hold_under(limit_nats)  # Or it would outweigh a call beside it for ever.
            self._memory.attempt.accounted_for = True
            return False
        self.pace_per_min = pace_per_min
        return True

    def persons_pace_per_min(self, weights: Array | None = None) -> float:
        """The pace that has the most evidence, or NaN if that comes from a machine."""
        memory = self._memory
        weighted = memory.hypotheses.ratios * (self._weights if weights is None else weights)
        signal, _, pace = np.unravel_index(np.argmax(weighted), weighted.shape)
        if pace < _CLOCK_PACES:
            per_min, range_per_min = float(PACES_PER_MIN[pace]), self._range_per_min
        else:
            per_min = memory.breaths.per_min / BREATHS_PER_SPELL[pace - _CLOCK_PACES]
            range_per_min = 0, inf
        length_s = max(rhythm_veto.SHORTEST_S, round(self.under_way_s) + 10)
        stretch = np.array(memory.signals[signal].seconds)[-length_s:]
        return nan if rhythm_veto.is_machine(stretch, per_min, range_per_min) else per_min

    def _hold_under(self, nats: float) -> None:
        memory = self._memory
        memory.hypotheses.hold_under(nats)
        memory.nats = _nats(memory.hypotheses.ratios, self._weights)
        memory.attempt.peak_nats = max(memory.nats, CHANCE_NATS)


def _weights(settings: RhythmSettings) -> Array:
    """Each hypothesis's share of the budget, by style and pace."""
    styles = np.exp([-style.handicap_nats for style in STYLES.values()])
    return np.outer(styles, np.r_[pace_shares(settings), BREATH_SHARE, BREATH_SHARE])


def _nats(ratios: Array, weights: Array) -> float:
    by_signal = np.dot(ratios.reshape(len(ratios), -1), weights.ravel())
    return log(float(np.dot(by_signal, SIGNAL_SHARES[len(ratios)])) + 1e-9)

"""The one owner of the rhythm's evidence, for as long as the daemon runs.

Once a second, each signal is rid of machines (`machines`) and scored (`score`), and the scores are
added to the evidence (`evidence`). The listener knows no policy. It is asked whether the evidence
has reached a level (`levels`), and is told when a call has rung.

Evidence fades by itself. Only a call that has rung spends it, or a long break in the signal.
"""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from math import exp, inf, isfinite, isnan, log, nan
from typing import NamedTuple

import numpy as np

from nightbell.decoders.breaths import BreathCounter
from nightbell.decoders.rhythm import veto
from nightbell.decoders.rhythm.attempt import CHANCE_NATS, FURTHER_NATS, Attempt, NearMiss
from nightbell.decoders.rhythm.budget import RhythmSettings
from nightbell.decoders.rhythm.evidence import STYLES, Hypotheses
from nightbell.decoders.rhythm.high_band import HighBand
from nightbell.decoders.rhythm.levels import BACKUP_NATS, Level, View
from nightbell.decoders.rhythm.machine import Caller
from nightbell.decoders.rhythm.machines import SAME_PER_MIN, Machines
from nightbell.decoders.rhythm.paces import COUNT, Paces
from nightbell.decoders.rhythm.score import Scorer
from nightbell.decoders.rhythm.stretches import RuledOut, Stretches
from nightbell.signals.block import Array
from nightbell.signals.frame import FRAME_HZ

SIGNAL_SHARES = {"calibrated": 0.7, "default": 0.3, "muscle": 0.5, "high": 0.2}
"""How the signals that are present share the budget."""
VIEWS: dict[View, list[float]] = {
    "night": [0 if style.clicks else exp(-style.night_nats) for style in STYLES.values()],
    "all": [not style.clicks for style in STYLES.values()],
    "steady": [style.steady and style.clicks is not False for style in STYLES.values()],
}
MOST_NATS = 50.0
"""The cap on any hypothesis's evidence. It is above every limit, and fades within minutes."""
HELD_BACK_NATS = 5.0
"""A hypothesis that must not ring yet is held this far under the limit."""
MOST_CALLS = 300
LONGEST_BREAK_S = 120
"""A call under way outlasts a break in a signal of up to this long."""
SCRAP_S = 8
"""Signal between two breaks is a scrap if it lasts less than this, which is about a cycle."""
BROKEN_OFF_S = 60
"""A rhythm whose evidence has been gone for this long is no longer the one that rang."""
BACKUP_WAITS_S = 90
"""A slow level waits this long for an attempt to go on, before that is a near miss."""
ALONE_EVERY_S, ALONE_S = 10, 100
"""How often a second rhythm is sought, and for how long the first must have been steady."""
PLAIN_NATS = 0.2
"""The amplitude of a machine that is more than the usual trace of breathing."""
MARKED_S = 150
"""A mark looks this far back at most, as a machine that wanders fits a longer stretch poorly."""

_STYLE_WEIGHTS = np.exp([[-style.handicap_nats] for style in STYLES.values()])
_IS_STEADY = np.c_[[style.steady for style in STYLES.values()]]


@dataclass
class Signal:
    """One signal's frames, gathered into seconds."""

    scorer: Scorer = field(default_factory=Scorer)
    machines: Machines = field(default_factory=Machines)
    frames: list[float] = field(default_factory=list)
    missing_s: int = 0

    def end_second(self, paces: Paces, caller: Caller) -> float:
        good, self.frames = [value for value in self.frames if isfinite(value)], []
        present = 2 * len(good) > FRAME_HZ
        sampled, averaged = (good[-1], sum(good) / len(good)) if present else (nan, nan)
        score = self.scorer.score(self.machines.clean(sampled, averaged, paces, caller))
        self.missing_s = 0 if present else self.missing_s + 1
        # A cough must not pass for a machine, or hide one. The crest of a large call is no cough.
        if isnan(score) and caller == "none":
            self.machines.history[-1] = nan
        return score


class Rung(NamedTuple):
    view: View
    at_s: int


class Listener:
    def __init__(self, settings: RhythmSettings) -> None:
        self.now_s = 0
        self.signals = {"default": Signal()}
        self._high: HighBand | None = None
        self.breaths = BreathCounter()
        self.attempts = {view: Attempt() for view in VIEWS}
        self.rung: Rung | None = None
        """The newest call, for as long as the attempt that made it goes on."""
        self.pace_per_min = nan
        """The pace of the newest finding."""
        self._calls: dict[str, tuple[float, float]] = {}
        """By id, the pace of each call whose rhythm may still go on, and since when."""
        self._heard_s, self._bridged_s, self._loud_per_min = 0, -SCRAP_S, nan
        self._hypotheses, self._stretches = Hypotheses(COUNT), Stretches()
        self._ended: dict[View, Attempt] = {}
        self._outside_nats = dict.fromkeys(VIEWS, 0.0)
        self._alone_due_s = dict.fromkeys(VIEWS, float(ALONE_S))
        self.follow(settings)

    def follow(self, settings: RhythmSettings) -> None:
        """Weigh the paces as these settings say. The evidence for each pace stays."""
        self.settings, self._paces = settings, Paces(settings, self.breaths)
        self._settled_s = self.now_s
        """No second before this is weighed again: it is spent, or was under other rules."""
        self._weigh()

    # What is heard

    def hear(self, log_powers: Mapping[str, float], breath: float = nan, hfb: float = nan) -> bool:
        """Take one frame of each signal. Returns whether that completed a second."""
        if self._high:
            mixed = self._high.mix(log_powers["default"], hfb, not self.under_way_s("all"))
            log_powers = {**log_powers, "high": mixed} if self._high.is_clear else log_powers
        if log_powers.keys() != self.signals.keys():
            self._regroup(list(log_powers))
        for name, signal in self.signals.items():
            signal.frames.append(log_powers[name])
        self.breaths.step(breath)
        if completes := len(signal.frames) == FRAME_HZ:
            self._weigh_second()
        return completes

    def recentre(self) -> None:
        """The first signal now comes from other channels, or through another calibration."""
        next(iter(self.signals.values())).scorer.recentre()

    def bridge(self) -> None:
        """The signal broke off for a time that is not known, and may be back at another gain."""
        self._hypotheses.lose_phase()
        # Scraps with a free phase each would add up to a rhythm, so only their fault rings.
        if self.now_s - self._bridged_s < SCRAP_S:
            self._hypotheses.hold_under(self._hypotheses.ratios / 4)
            self._lowered()
        self._bridged_s = self._settled_s = self.now_s
        for signal in self.signals.values():
            signal.machines.lose_phase()
            signal.scorer.recentre(least_nats=1.5)  # A call swings less than this.

    # What it amounts to

    def under_way_s(self, view: View = "night") -> float:
        """How long the evidence has stood above chance."""
        return max(0.0, self.now_s - self.attempts[view].began_s)

    def progress(self, level: Level) -> float:
        """From 0 to 1, toward the level. What chance alone reaches shows as 0."""
        attempt = self.attempts[level.view]
        needed_nats = max(level.limit_nats, attempt.bar_nats)
        share = 1 - (needed_nats - attempt.nats) / (level.limit_nats - CHANCE_NATS)
        if level.after_s:
            waited = self.under_way_s(level.view) / level.after_s
            share = min(attempt.nats / level.limit_nats, waited)
        return min(1.0, max(0.0, share))

    def reaches(self, level: Level, afresh: bool = False) -> bool:
        """Whether the newest second took the evidence to this level, with a person's rhythm.

        With `afresh`, an earlier finding that did not ring does not raise the level.
        """
        if self.rung and self.now_s - self.rung.at_s < self.settings.recall_s:
            return False
        attempt = self.attempts[level.view]
        needed_nats = level.limit_nats if afresh else max(level.limit_nats, attempt.bar_nats)
        if attempt.stalled_s or attempt.nats < needed_nats:
            return self._reaches_alone(level)
        if self.under_way_s(level.view) < level.after_s:
            return False
        pace_per_min, against = self.verdict(level.view)
        if not against:
            self.pace_per_min = pace_per_min
            return True
        if against == "echo":
            for signal in self.signals.values():
                signal.machines.running.clear()
        elif against == "misfit":
            for signal in self.signals.values():
                signal.machines.refit(pace_per_min, self._paces)
        elif attempt.was_vetoed:  # A first veto may only have misjudged a short stretch.
            self._stretches.note(pace_per_min, against, self.under_way_s(level.view), self.now_s)
            attempt.accounted_for = True
        attempt.was_vetoed = True
        self.hold_back(level)
        return False

    def _reaches_alone(self, level: Level) -> bool:
        """Two rhythms at once dilute each other, so a copy is asked without the larger one."""
        is_due = self.now_s % ALONE_EVERY_S == 0 and self.now_s >= self._alone_due_s[level.view]
        if not is_due or isnan(per_min := self._loud_per_min) or self.has_mark_at(per_min):
            return False
        if not (alone := deepcopy(self)).mark_machine(per_min, max(ALONE_S, self.under_way_s())):
            return False
        other, attempt = alone.attempts[level.view], self.attempts[level.view]
        is_there = other.nats >= min(level.limit_nats, BACKUP_NATS)
        if not is_there or other.stalled_s >= ALONE_EVERY_S or alone.verdict(level.view).against:
            return False
        # Either may be the person's, so the finding has no pace, and is as old as the older one.
        self.pace_per_min, attempt.began_s = nan, min(attempt.began_s, self.now_s - ALONE_S)
        return True

    def verdict(self, view: View, outside: bool = False) -> veto.Verdict:
        """Whose rhythm the most evidence comes from."""
        weights = self._weights[int(outside), list(VIEWS).index(view)]
        best = np.unravel_index(np.argmax(self._hypotheses.ratios * weights), weights.shape)
        machines = list(self.signals.values())[best[0]].machines
        per_min = self._paces.per_min()[best[2]]
        return veto.judge(machines, self.under_way_s(view), per_min, self._paces, bool(self.rung))

    def news(self, level: Level) -> list[NearMiss | RuledOut]:
        """Ask each second, of the level that rings: what came near it, or was kept from it."""
        attempt = self._ended.get(level.view) or self.attempts[level.view]
        waits = level.after_s and attempt.nats > CHANCE_NATS and attempt.stalled_s < BACKUP_WAITS_S
        near = None
        if attempt.has_faded and not (waits or self.rung):
            near = attempt.near_miss(level.limit_nats, self.now_s)
        if self._outside_nats[level.view] > max(level.limit_nats, attempt.nats):
            pace_per_min, against = self.verdict(level.view, outside=True)
            if against == "pace":
                self._stretches.note(pace_per_min, "pace", 0, self.now_s)
            self._hold_under(level.limit_nats - HELD_BACK_NATS, level.view, outside=True)
        return [*filter(None, [near]), *self._stretches.take()]

    # What became of it

    def rang(self, view: View = "night") -> None:
        """The person has been heard, by this evidence or by another detector."""
        # A second rhythm that joins the one that rang is a new attempt, and need not wait as long.
        wait_s = self.settings.recall_s if isnan(self.pace_per_min) else ALONE_S
        self.rung = Rung(view, self.now_s)
        self._alone_due_s = dict.fromkeys(VIEWS, self.now_s + max(ALONE_S, wait_s))

    def name_call(self, call_id: str) -> None:
        has_just_rung = self.rung and self.rung.at_s == self.now_s
        if has_just_rung and not isnan(per_min := self._plain_per_min()):
            call = per_min, self.now_s - veto.SHORTEST_S
            self._calls = dict([*self._calls.items(), (call_id, call)][-MOST_CALLS:])

    def _plain_per_min(self) -> float:
        """The pace of the rhythm under way, or NaN if it is too faint to ring."""
        is_enough = self.attempts["all"].enough_s < inf
        return self.verdict("all").pace_per_min if is_enough else self._loud_per_min

    def ask_for_more(self, view: View) -> None:
        """A finding did not ring. The evidence stays, and a further call's worth finds again."""
        attempt = self.attempts[view]
        attempt.bar_nats, attempt.found_s = attempt.nats + FURTHER_NATS, self.now_s
        attempt.accounted_for, self._alone_due_s[view] = True, self.now_s + ALONE_S

    def hold_back(self, level: Level) -> None:
        """What stands at this level must not ring as it is. A few more seconds of it will."""
        attempt = self.attempts[level.view]
        attempt.bar_nats = 0.0
        if attempt.nats > level.limit_nats - 1:
            self._hold_under(level.limit_nats - HELD_BACK_NATS, level.view)

    def spend(self) -> None:
        """The attempt is over, and its evidence must not count toward the next."""
        self._hypotheses.hold_under(np.zeros(1))
        self.attempts, self.rung = {view: Attempt() for view in VIEWS}, None
        self.pace_per_min, self._settled_s = nan, self.now_s

    @property
    def marked_per_min(self) -> tuple[float, ...]:
        """The paces that a carer has marked, of machines that still run."""
        running = [each for signal in self.signals.values() for each in signal.machines.running]
        return tuple(sorted({round(each.per_min) for each in running if each.marked}))

    @property
    def has_machine(self) -> bool:
        running = self.signals["default"].machines.running
        return any(np.linalg.norm(each.lines[1]) > PLAIN_NATS for each in running)

    def has_mark_at(self, pace_per_min: float) -> bool:
        return any(abs(each - pace_per_min) <= SAME_PER_MIN for each in self.marked_per_min)

    def mark_call(self, call_id: str) -> bool:
        """A carer says that this call was false. Returns False if its machine may ring again."""
        if call := self._calls.get(call_id):
            self.mark_machine(call[0], self.now_s - call[1])
            self._calls = {k: c for k, c in self._calls.items() if not self.has_mark_at(c[0])}
        return call_id not in self._calls if call else not self.rung

    def restore_marks(self, marked_per_min: Iterable[float], is_last_chance: bool) -> None:
        """Earlier in a restart a machine may not have started yet, so it must be plainly there."""
        for per_min in marked_per_min:
            is_there = is_last_chance or abs(self._plain_per_min() - per_min) < SAME_PER_MIN / 2
            if is_there and not self.has_mark_at(per_min) and self.mark_machine(per_min):
                self.spend()  # A call that has rung would count again.

    def mark_machine(self, pace_per_min: float, lasted_s: float = 0) -> bool:
        """The rhythm under way is not the person's. If it is steady, it is taken out from now."""
        lasted_s, is_first = min(lasted_s or self.under_way_s(), MARKED_S), not self.marked_per_min
        self._high = None  # It may be what rang, and it cancels one machine at most.
        self._regroup([name for name in self.signals if name != "high"])
        for signal in self.signals.values():
            signal.machines.mark(pace_per_min, lasted_s, self._paces)
        if taken := self.has_mark_at(pace_per_min):
            self._high = HighBand(pace_per_min) if is_first else None
            self._stretches.note(pace_per_min, "marked", lasted_s, self.now_s)
            self.spend()
            self._weigh_again(round(lasted_s))
        return taken

    def _weigh_again(self, count_s: int) -> None:
        """The last seconds count again without a machine, as it may have hidden a call."""
        hypotheses, attempts = deepcopy(self._hypotheses), self.attempts
        self._hypotheses.hold_under(np.zeros(1))
        self.attempts = {view: Attempt() for view in VIEWS}
        scorers = [Scorer() for _ in self.signals]
        past = np.array([each.machines.history[-count_s:, 0] for each in self.signals.values()])
        for at_s, values in enumerate(past.T.tolist(), self.now_s + 1 - past.shape[1]):
            scores = list(map(Scorer.score, scorers, values))
            self._add(scores, scorers, self._paces.rad_per_s * at_s, at_s)
        for view, again in self.attempts.items():
            attempts[view].raise_to(again)
        self._hypotheses.raise_to(hypotheses)
        self.attempts, self._ended = attempts, {}
        self._lowered()

    def _add(self, scores: list[float], by: list[Scorer], angles_rad: Array, at_s: int) -> None:
        self._hypotheses.add(scores, [scorer.discount for scorer in by], angles_rad)
        if self._high and "high" in self.signals:
            # It is there for a steady call of the machine's pace, and any other would be a risk.
            is_near = np.abs(self._paces.per_min() - self._high.per_min) <= SAME_PER_MIN
            is_low = np.array([name != "high" for name in self.signals])[:, None, None]
            self._hypotheses.hold_under(np.where(is_low | _IS_STEADY & is_near, inf, 0))
        inside, outside = self._nats()
        self._ended, self._outside_nats = {}, dict(zip(VIEWS, outside, strict=True))
        if not isfinite(sum(inside) + sum(outside)):
            raise FloatingPointError("the rhythm's evidence is not finite")
        for view, nats in zip(VIEWS, inside, strict=True):
            attempt = self.attempts[view]
            # A missing second shows no growth, and is no sign that the person has stopped.
            if all(map(isnan, scores)):
                attempt.stalled_s = max(attempt.stalled_s, 1)
                continue
            attempt.follow(nats, at_s)
            if nats <= CHANCE_NATS and attempt.began_s < inf:
                self._ended[view], self.attempts[view] = attempt, Attempt(nats)

    # Once a second

    def _weigh_second(self) -> None:
        self.now_s += 1
        caller: Caller = "heard" if self.rung else "unheard" if self.under_way_s() else "none"
        signals = self.signals.values()
        scores = [signal.end_second(self._paces, caller) for signal in signals]
        scorers = [signal.scorer for signal in signals]
        self._add(scores, scorers, self._paces.angles_rad(self.now_s), self.now_s)
        for signal in signals:
            self._stretches.follow(signal.machines, self.now_s, is_quiet=caller == "none")
        if any(lost := [signal.missing_s > LONGEST_BREAK_S for signal in signals]):
            # Its evidence would stand still for ever, and outweigh any call in the others.
            self._hypotheses.hold_under(np.where(lost, 0, inf)[:, None, None])
            self._lowered()
        refitted_s = max(signal.machines.refitted_s for signal in signals)
        if count_s := min(refitted_s, self.now_s - self._settled_s):
            self._weigh_again(count_s)
        if self._high and not (self.marked_per_min or self.under_way_s("all")):
            self._high = None
        if self.now_s % ALONE_EVERY_S == 0:
            low = [signal.machines for name, signal in self.signals.items() if name != "high"]
            self._loud_per_min = per_min = veto.loudest_per_min(low, ALONE_S, self._paces)
            if not isnan(per_min) and low[0].is_masked(per_min, ALONE_S):
                for each in self.attempts.values():  # What it has lost is no sign of its end.
                    each.peak_nats = max(CHANCE_NATS, each.nats)
        if not self.attempts["all"].has_faded:
            self._heard_s = self.now_s
        elif self.now_s - self._heard_s > BROKEN_OFF_S and isnan(self._loud_per_min):
            self._calls = {}
        if self.rung and self.attempts[self.rung.view].has_faded:
            self._ended = {}
            self.spend()
        elif self._hypotheses.ratios.max() > exp(MOST_NATS):
            self._hypotheses.hold_under(exp(MOST_NATS) / _STYLE_WEIGHTS)
            self._lowered()

    def _nats(self) -> list[list[float]]:
        """The evidence in each view: of the paces that call, and of those that do not."""
        sums = self._weights.reshape(2, len(VIEWS), -1) @ self._hypotheses.ratios.ravel()
        return [[log(each + 1e-9) for each in row] for row in sums.tolist()]

    def _hold_under(self, nats: float, view: View, outside: bool = False) -> None:
        weights = self._weights[int(outside), list(VIEWS).index(view)]
        self._hypotheses.hold_under(np.exp(nats) / (weights + 1e-200))
        self._lowered()

    def _lowered(self) -> None:
        for attempt, nats in zip(self.attempts.values(), self._nats()[0], strict=True):
            attempt.lower_to(nats)

    def _weigh(self) -> None:
        """Each share of the budget, by inside or outside, view, signal, style and pace."""
        signals = np.array([SIGNAL_SHARES[name] for name in self.signals])
        styles = np.array(list(VIEWS.values())) * _STYLE_WEIGHTS.T
        paces = [self._paces.shares, self._paces.outside_shares]
        signals /= signals.sum()
        self._weights: Array = np.einsum("op,vs,g->ovgsp", paces, styles, signals).copy()
        self._lowered()

    def _regroup(self, names: list[str]) -> None:
        """A signal has come or gone. The new ones inherit the evidence."""
        shares = np.array([SIGNAL_SHARES[name] for name in self.signals])
        mixes = np.tile(shares / shares.sum(), (len(names), 1))
        if self.signals.keys() ^ names <= {"high"}:  # It is the last, and neither gives nor takes.
            mixes = np.eye(len(names), len(shares))
        self._hypotheses.regroup(mixes)
        default = self.signals["default"]
        # A calibration reads the same brain, with the same machines in it.
        fresh = {name: Signal(frames=[nan] * len(default.frames)) for name in names}
        fresh["calibrated"] = deepcopy(default)
        self.signals = {name: self.signals.get(name) or fresh[name] for name in names}
        self._weigh()

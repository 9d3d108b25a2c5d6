"""Finding what has repeated steadily in one signal, and taking it out before the signal is scored.

A rhythm whose own pace is one that calls is never taken out, unless a carer has marked it.
"""

from math import isnan, nan, pi

import numpy as np

from nightbell.decoders.rhythm import spectrum
from nightbell.decoders.rhythm.machine import ON_OVERTONE_PER_MIN, RESIDUE_SHARE, Caller, Machine
from nightbell.decoders.rhythm.paces import Paces
from nightbell.signals.block import Array

WINDOWS_S = (256, 96, 160, 96)
"""The windows that are searched in turn. A long one finds a faint machine; a short one is quick."""
SEARCH_EVERY_S, LEAST_CYCLES, MOST_MACHINES = 12, 2.9, 3
CLEAR_OF_NOISE = 4.5
"""A line is this many times the median amplitude of the paces around it."""
LEAST_SHARE = 0.08
"""A line that holds less of the signal's variance does no harm."""
PARTS, STEADY_SHARE, MARKED_SHARE = 4, 0.6, 0.25
"""A machine has this share of its amplitude, in step, in each part. A mark needs less."""
LEVEL_S, RECENT_S, PAUSE_S = 16, 4, 32
BEATS_S = 80
"""Beside a call that has rung, the power that is left is averaged over this long. Corrections that
were weighed by each beat would cancel, and the machine would drift away."""
HARMFUL = 3
"""Where taking out would multiply the last seconds' power by this, the machine has stopped."""
SAME_PER_MIN = 1.5
"""Paces that lie this close are those of one rhythm."""
FAR_RESIDUE_SHARE = 0.1
"""Taking a machine out leaves up to this share of it, at any pace."""
REPLACING_SHARE = 0.45
"""A line takes a machine's place only if it has this share of that machine's largest."""
HIDING_NATS = 0.18
"""A machine with a smaller RMS hides no call. It may be one overtone of a train of pulses, whose
others would only gain from a second hearing."""
COUGH_NATS, AROUND_COUGH_S = 0.7, np.r_[-14:-2, 3:15]  # A pump's crest has its like within a cycle.
SLOW_PER_MIN, MASKING_SHARE = 8, 0.5  # A slower wave of this share stalls a call's evidence.
ADRIFT_S = 16
"""After a break, the phase is sought afresh for this long."""


class Machines:
    def __init__(self) -> None:
        self.running: list[Machine] = []
        self.history = np.full((WINDOWS_S[0], 3), nan)
        """A row for each second: cleaned as sampled, raw as averaged, and raw as sampled."""
        self.refitted_s = 0
        """How far back the newest second has changed what is cleaned."""
        self._seconds, self._since_break_s = 0, ADRIFT_S
        self._level = self._raw_power = self._cleaned_power = self._left_power = 0.0

    def clean(self, sampled: float, averaged: float, paces: Paces, caller: Caller) -> float:
        """One second, less the machines. NaN stays NaN."""
        self._seconds, self.refitted_s = self._seconds + 1, 0
        self.history[:-1] = self.history[1:]
        self.history[-1] = sampled, averaged, sampled
        if self.running:
            self._take_out(sampled, caller)
            self.running = [each for each in self.running if each.runs(paces)]
        if self._seconds % SEARCH_EVERY_S == 0 and len(self.running) < MOST_MACHINES:
            turn = self._seconds // SEARCH_EVERY_S % len(WINDOWS_S)
            self._search(min(WINDOWS_S[turn], self._seconds), paces)
        return float(self.history[-1, 0])

    def residue(self, per_min: float) -> float:
        """The largest amplitude that taking the machines out may leave at this pace."""
        most = 0.0
        for paces, sizes in (each.lines for each in self.running):
            near = sizes @ (np.abs(paces - per_min) < SAME_PER_MIN)
            # A sharp wave has overtones beyond those that are followed, which alias to any pace.
            beyond = min(sizes[1:].max(), sizes.max() / (len(sizes) + 1))
            most += max(RESIDUE_SHARE * near, FAR_RESIDUE_SHARE * sizes.max(), beyond)
        return most

    def is_masked(self, per_min: float, lasted_s: int) -> bool:
        """Whether a rhythm has kept this pace up to now, beside a large and slower wave."""
        both = spectrum.centred(self.history[-lasted_s:, ::2]).T
        raw = spectrum.amplitudes(both[1, -lasted_s // 2 :])
        is_beside = raw[spectrum.PER_MIN < SLOW_PER_MIN].max() > MASKING_SHARE * raw.max()
        return is_beside and all(_is_steady(each, per_min, STEADY_SHARE) for each in both)

    def lose_phase(self) -> None:
        self._since_break_s = 0

    def mark(self, per_min: float, lasted_s: float, paces: Paces) -> None:
        """A carer says that the rhythm near this pace is a machine's. It must still be steady."""
        around = np.fmax.reduce([np.roll(self.history[:, 0], by_s) for by_s in AROUND_COUGH_S])
        self.history[self.history[:, 0] > around + COUGH_NATS] = nan  # It would spoil the fit.
        values = spectrum.centred(self.history[-round(max(lasted_s, 360 / per_min)) :])
        sizes = spectrum.amplitudes(values)[0] * (np.abs(spectrum.PER_MIN - per_min) <= 1)
        per_min = float(spectrum.PER_MIN[np.argmax(sizes)])
        if _is_steady(values[:, 0], per_min, MARKED_SHARE):
            self._adopt(per_min, len(values), paces, may_call=True, marked=True)

    def refit(self, per_min: float, paces: Paces) -> None:
        """Fit afresh the machine that has an overtone at this pace."""
        for machine in [each for each in self.running if each.room_at(per_min)][:1]:
            self._adopt(machine.per_min, WINDOWS_S[2], paces, machine.may_call, machine.marked)

    def _take_out(self, sampled: float, caller: Caller) -> None:
        self._since_break_s = min(self._since_break_s + 1, ADRIFT_S)
        if adrift := self._since_break_s < ADRIFT_S:
            for machine in self.running:
                machine.find_phase(self.history[-self._since_break_s :, 2] - self._level)
        wave = sum(machine.advance() for machine in self.running)
        if isnan(sampled):
            return
        error = sampled - wave - self._level
        self._level += error / LEVEL_S
        self._raw_power += ((error + wave) ** 2 - self._raw_power) / RECENT_S
        self._cleaned_power += (error**2 - self._cleaned_power) / RECENT_S
        over_s = BEATS_S if caller == "heard" else 1
        self._left_power += (self._cleaned_power - self._left_power) / over_s
        harmful = self._cleaned_power >= HARMFUL * self._raw_power
        if not harmful:
            self.history[-1, 0] -= wave
        for machine in () if adrift else self.running:
            machine.correct(error, self._left_power, caller)
            if harmful and not machine.marked:
                machine.fade()

    def _search(self, window_s: int, paces: Paces) -> None:
        if window_s < WINDOWS_S[-1]:
            return
        values = spectrum.centred(self.history[-window_s:])
        sampled, averaged, raw = spectrum.amplitudes(values)
        is_alias = spectrum.is_alias(sampled, averaged, raw)
        allowed = (is_alias | ~paces.calls(spectrum.PER_MIN)) & _is_crest(sampled)
        lines = sampled * (LEAST_CYCLES * 120 / window_s <= spectrum.PER_MIN)
        is_faint = lines**2 / 2 <= LEAST_SHARE * values[:, 0].var()
        clearness = lines * (allowed & ~is_faint) / (spectrum.noise(sampled) + 1e-12)
        if clearness[peak := int(np.argmax(clearness))] < CLEAR_OF_NOISE:
            return
        per_min = float(spectrum.PER_MIN[peak])
        # The largest line of a train of pulses may be one of its overtones.
        for order in range(8, 0, -1):
            at = round(peak / order)
            size = lines[max(0, at - 1) : at + 2].max()
            is_large = size >= spectrum.FUNDAMENTAL_SHARE * lines[peak]
            # A caller's pauses put lines beside their own. Parts shorter than a pause show those.
            is_near = paces.calls(per_min / order + SAME_PER_MIN * np.array([-1, 1])).any()
            parts = max(PARTS, window_s // PAUSE_S) if is_near else PARTS
            if is_large and _is_steady(values[:, 0], per_min / order, STEADY_SHARE, parts):
                if is_alias[at] or not paces.calls(per_min / order):
                    self._adopt(per_min / order, window_s, paces, may_call=is_alias[at])
                elif not spectrum.is_any_overtone(raw, per_min / order):
                    continue  # A lead that moves with each breath is taken out without the call.
                return

    def _adopt(
        self, per_min: float, window_s: int, paces: Paces, may_call: bool, marked: bool = False
    ) -> None:
        """It replaces any machine that was only one of its overtones, or a poor fit of it."""
        past, offsets_s = self.history[-window_s:], np.arange(1 - window_s, 1)
        raw = spectrum.centred(past[:, 2:])
        per_min = _refined(raw[:, 0], per_min, paces)
        size = np.interp(per_min, spectrum.PER_MIN, spectrum.amplitudes(raw)[0])
        kept = [each for each in self.running if not _replaces(per_min, size, marked, each)]
        kept = sorted(kept, key=lambda each: each.lines[1].max())[1 - MOST_MACHINES :]
        left = past[:, 2] - sum(each.wave(offsets_s) for each in kept)
        values = spectrum.centred(left[:, None])[:, 0]
        machine = Machine(values, _refined(values, per_min, paces), paces, marked)
        # The refined pace can lie among those that call, though the line that was found did not.
        if (machine.may_call and not may_call) or not machine.shows_in_last_cycle(left):
            return
        past[:, 0] = left - (wave := machine.wave(offsets_s))
        # Beside a marked machine, what came to light could as well be that machine's trace.
        has_hidden = wave.std() > HIDING_NATS and not any(each.marked for each in kept)
        self.refitted_s = window_s if has_hidden else 0
        self._level = float(np.median(past[~np.isnan(past[:, 0]), 0][-3 * LEVEL_S :]))
        self._raw_power = self._cleaned_power = 0.0
        self.running = [*kept, machine]


def _replaces(per_min: float, size: float, marked: bool, other: Machine) -> bool:
    order = round(other.per_min / per_min)
    slack = 0.1 * per_min if order == 1 else ON_OVERTONE_PER_MIN
    is_same = order > 0 and abs(other.per_min - order * per_min) < slack
    share = REPLACING_SHARE if order == 1 else spectrum.FUNDAMENTAL_SHARE
    return is_same and size >= share * other.lines[1].max() and (marked or not other.marked)


def _is_crest(sizes: Array) -> Array:
    """The flank of a person's line must not pass for a line of its own."""
    return np.concatenate([[False], sizes[1:-1] >= np.maximum(sizes[:-2], sizes[2:]), [True]])


def _refined(values: Array, per_min: float, paces: Paces) -> float:
    """The nearby pace at which the fundamental and the overtones that cannot call are largest."""
    orders, visible = spectrum.orders_of(per_min)
    visible &= ~paces.calls(per_min)  # Breathing may lie near twice such a pace, and pull it.
    orders = orders[(orders == 1) | visible & ~paces.calls(spectrum.aliased(per_min * orders))]
    nearby = per_min + np.linspace(-40, 40, 41) / len(values)
    turns = np.exp(1j * pi / 60 * np.outer(np.outer(nearby, orders), np.arange(len(values))))
    powers = np.abs(turns @ values).reshape(len(nearby), -1) ** 2
    return float(nearby[np.argmax(powers.sum(axis=1))])


def _is_steady(values: Array, per_min: float, share: float, count: int = PARTS) -> bool:
    turned = values * np.exp(-1j * per_min * pi / 60 * np.arange(len(values)))
    parts = np.array([part.mean() for part in np.array_split(turned, count)])
    return bool((parts * turned.mean().conjugate()).real.min() > share * abs(turned.mean()) ** 2)

"""One machine's wave: a fundamental and its overtones, followed in phase and in size.

Its shape is learned only while nobody is calling, and its phase only from the parts that lie
outside the paces that call. So a person who calls beside it never becomes a part of it.
"""

from math import pi, sqrt
from typing import Literal

import numpy as np

from nightbell.decoders.rhythm import spectrum
from nightbell.decoders.rhythm.paces import Paces
from nightbell.decoders.rhythm.timekeeper import SEEN_S, Timekeeper
from nightbell.signals.block import Array

LEAST_SDS = 2.5
"""An overtone that stands less far above the noise of its own fit is left at zero."""
FOLLOW_S, FOLLOW_CYCLES = 24, 1.5
"""Phase and size are followed over the longer of these."""
BESIDE_CALLER = 0.15
"""The pace is followed this much as fast beside a caller, whose beats would make it wander."""
SHAPE_S = 600
LEAST_GAIN = 0.35
"""A machine that has shrunk to this share of its size has stopped."""
FADED_SHARE = 0.9
MOST_ERROR = 3
"""An error counts as at most this many times the signal's RMS, so that a cough moves it little."""
PHASE_CHOICES = 2 * pi * np.arange(48) / 48
RESIDUE_SHARE = 0.4
"""Following a machine that wanders leaves up to this share of its amplitude in the signal."""
ON_OVERTONE_PER_MIN, ROOM = 0.6, 1.5
"""A rhythm this near an overtone, and under this many times those around it, is that overtone."""
SHOWN_S = 320
"""A shape that rests on this much quiet signal is right. What it then leaves may be a call."""
ALONE_SHARE = 0.25
"""A marked machine is alone at its pace while the size there is within this share of its own."""
GONE_S, FAINT_S = 25, 150
"""A mark ends when its pace has been quiet for GONE_S, or its machine faint for FAINT_S."""
CANCELLED = 3
"""A call can cancel the machine for a while, so a mark lasts this many times as long beside one."""
FAINT_GAIN, FAINT_OVER_NOISE, USUAL_S = 0.65, 0.2, 120

Caller = Literal["none", "unheard", "heard"]
"""Whether an attempt is under way, and whether it has rung."""


class Machine:
    def __init__(self, values: Array, per_min: float, paces: Paces, marked: bool = False) -> None:
        """Fit it to centred `values`, whose last is the present second."""
        self.marked = marked
        """Whether a carer has said that this rhythm, at a pace that calls, is not the person's."""
        self.may_call = bool(paces.calls(per_min))
        """Whether it was known from the start to keep a pace that calls."""
        self._rad_per_s, self._angle_rad, self._gain = per_min * pi / 60, 0.0, 1.0
        self._age_s, self._usual_rad_per_s, self._gone = len(values), self._rad_per_s, 0.0
        self._keeper = Timekeeper(self._angle_rad, self._rad_per_s)
        self._orders, self._visible = spectrum.orders_of(per_min)
        self._turns = np.ones(len(self._orders), complex)
        self._shape, noise = self._fit(values)
        self._shape *= self._visible
        self._seen = complex(self._shape[0])
        self._calling = paces.calls(spectrum.aliased(per_min * self._orders))
        sizes = np.pad(np.abs(self._shape), (1, len(self._orders) + 1))
        self._shape *= np.abs(self._shape) > LEAST_SDS * noise
        for order in self._orders[1:][self._calling[1:]]:
            if not spectrum.is_overtone(sizes, order):
                most = spectrum.FALL_PER_ORDER * np.abs(self._shape[order : order + 1]).sum()
                self._shape[order - 1] *= min(1, most / sizes[order])
        # The shape follows a machine that dies away, so the gain alone would never end it.
        self._least_size = LEAST_GAIN * abs(self._shape[0])

    @property
    def per_min(self) -> float:
        return self._rad_per_s * 60 / pi

    @property
    def lines(self) -> tuple[Array, Array]:
        """The pace and the amplitude of the fundamental and of each overtone."""
        return spectrum.aliased(self.per_min * self._orders), np.abs(self._shape)

    def shown_at(self, per_min: float, raw: Array) -> float:
        """The size of a sure overtone here. A call cancels one, and leaves the rest in `raw`."""
        paces, sizes = (each[1:] for each in self.lines)
        rest = sizes * (np.abs(paces - per_min) > ON_OVERTONE_PER_MIN)
        is_same = np.interp(paces, spectrum.PER_MIN, raw) @ rest > FAINT_GAIN * rest @ rest
        return float((sizes - rest).sum()) if is_same and self._age_s > SHOWN_S else 0.0

    def room_at(self, per_min: float) -> float:
        """The largest overtone that the others allow at this pace. It is 0 between two of them."""
        order, sizes = round(per_min / self.per_min), np.abs(self._shape)
        is_between = abs(per_min - order * self.per_min) > ON_OVERTONE_PER_MIN
        if order < 2 or is_between or self._age_s > SHOWN_S:
            return 0.0
        around = slice(max(1, order - 2), order + 2)
        # The overtones of a square wave fall with their order, so later ones vouch for more.
        others = sizes[around] * np.maximum(1, self._orders[around] / order)
        return float(min(ROOM * others.max(initial=0), spectrum.OVERTONE_SLACK * sizes[0]))

    def runs(self, paces: Paces) -> bool:
        """It ends when it has stopped, or when its pace has become one that calls."""
        if self.marked:
            return self._gone < 1
        is_there = self._gain > LEAST_GAIN and abs(self._shape[0]) >= self._least_size
        return is_there and (self.may_call or not paces.calls(self.per_min))

    def shows_in_last_cycle(self, values: Array) -> bool:
        """A machine that has stopped can still fill most of the window that it was fitted to."""
        recent = values[-round(max(FOLLOW_S, 120 / self.per_min)) :]
        present = ~np.isnan(recent)
        wave = self.wave(np.arange(1 - len(recent), 1))[present]
        wave -= wave.sum() / max(1, len(wave))
        return bool(recent[present] @ wave > LEAST_GAIN * (wave @ wave))

    def wave(self, offsets_s: Array) -> Array:
        """Its values at these times from the present second."""
        return self._at(self._angle_rad + self._rad_per_s * offsets_s)

    def advance(self) -> float:
        """Go on by a second, and give its value there."""
        self._angle_rad = (self._angle_rad + self._rad_per_s) % (2 * pi)
        self._keeper.angle_rad = (self._keeper.angle_rad + self._keeper.rad_per_s) % (2 * pi)
        self._turns = np.exp(1j * self._angle_rad * self._orders)
        return self._gain * float((self._shape @ self._turns).real)

    def correct(self, error: float, left_power: float, caller: Caller) -> None:
        """`error` is what was left of the present second, and `left_power` what is left of late."""
        followed = self._shape if self.may_call else self._shape * ~self._calling
        parts, powers = followed * self._turns, np.abs(followed) ** 2 / 2
        power = float(powers.sum()) + 1e-12
        # Under a louder rhythm it is followed more slowly, or their beats would carry it off.
        over_noise = power / (left_power + 1e-12)
        rate = min(1, over_noise) / max(FOLLOW_S, FOLLOW_CYCLES * 120 / self.per_min)
        most = MOST_ERROR * sqrt(power + left_power)
        error = min(max(error, -most), most)
        wave = float(parts.real.sum())
        value, keeper = error + self._gain * wave, self._keeper
        is_alone = not self.marked or self._is_alone(value, over_noise, caller)
        self._gain = min(max(self._gain + rate * error * wave / power, 0), 1)
        share = value / (self._shape[0] + 1e-12)
        if self.marked and keeper.foretells(share, self._angle_rad, caller == "none"):
            self._angle_rad = keeper.angle_rad
            self._rad_per_s = self._usual_rad_per_s = keeper.rad_per_s
        elif caller == "unheard" and not is_alone:
            self._rad_per_s = self._usual_rad_per_s  # Following the two would take the call out.
        else:
            slope = float(self._orders @ parts.imag)
            late_rad = -error * slope / (float(self._orders**2 @ powers) + 1e-12)
            self._angle_rad += 2 * rate * late_rad
            self._rad_per_s += rate**2 * late_rad * (1 if caller == "none" else BESIDE_CALLER)
        if keeper.has_failed:
            self._keeper = Timekeeper(self._angle_rad, self._usual_rad_per_s)
        if caller == "none":
            self._usual_rad_per_s += (self._rad_per_s - self._usual_rad_per_s) / USUAL_S
            self._age_s = min(self._age_s + 1, SHAPE_S)
            # An overtone at a calling pace is learned slowly, so that it takes up no call.
            ages_s = np.where(self._calling, SHAPE_S, self._age_s)
            self._shape += 2 * error / ages_s * self._turns.conj() * self._visible
            # The cap on the gain would inflate the shape, until the machine seemed to have stopped.
            self._shape *= 1 - (1 - self._gain) / SHAPE_S
            # However long a call goes on, it cannot become an overtone that outgrows its machine.
            excess = spectrum.FUNDAMENTAL_SHARE * abs(self._shape) / (abs(self._shape[0]) + 1e-12)
            self._shape /= np.maximum(1, excess * self._calling)

    def fade(self) -> None:
        """Taking it out made this second worse. A slow machine is not waited for a whole cycle."""
        self._gain *= FADED_SHARE

    def find_phase(self, values: Array) -> None:
        """After a break of unknown length, take the phase that fits the centred seconds since."""
        angles_rad = PHASE_CHOICES[:, None] + self._rad_per_s * np.arange(1 - len(values), 1)
        misfits = np.nansum((self._at(angles_rad) - values) ** 2, axis=1)
        self._angle_rad = float(PHASE_CHOICES[np.argmin(misfits)]) - self._rad_per_s
        self._keeper = Timekeeper(self._angle_rad, self._usual_rad_per_s)

    def _is_alone(self, value: float, over_noise: float, caller: Caller) -> bool:
        """It goes by size, because a machine that wanders keeps its size and a call changes it."""
        self._seen += (2 * value * self._turns[0].conjugate() - self._seen) / SEEN_S
        share = abs(self._seen) / (abs(self._shape[0]) + 1e-12)
        # A call at a nearby pace beats with the machine, which then seems to stop for a while.
        is_faint = self._gain < FAINT_GAIN or over_noise < FAINT_OVER_NOISE
        within_s = GONE_S if share < LEAST_GAIN else FAINT_S if is_faint else -GONE_S
        within_s *= CANCELLED if caller != "none" and within_s > 0 else 1
        self._gone = max(0, self._gone + 1 / within_s)
        return bool(abs(share - 1) <= ALONE_SHARE)

    def _at(self, angles_rad: Array) -> Array:
        turns = np.exp(1j * angles_rad[..., None] * self._orders)
        return np.asarray(self._gain * (turns @ self._shape).real)

    def _fit(self, values: Array) -> tuple[Array, float]:
        """With its standard error. Low orders go first, because a high one can alias onto them."""
        left, shape = values.copy(), np.zeros(len(self._orders), complex)
        for index, order in enumerate(self._orders):
            turns = np.exp(1j * order * self._rad_per_s * np.arange(1 - len(values), 1))
            basis = np.c_[turns.real, -turns.imag]
            sizes = np.linalg.solve(basis.T @ basis + np.eye(2), basis.T @ left)
            shape[index], left = complex(*sizes), left - basis @ sizes
        return shape, float(left.std()) * sqrt(2 / len(values))

"""How much likelier the recent past is if the person has been calling, than if not.

A hypothesis is a style of calling, a pace and a phase. It says that each second's score is

    z = sqrt(2 share) cos(angle of the pace + phase) + noise

where without a call z is noise of variance 1. Each hypothesis keeps a Shiryaev-Roberts sum, which
is its likelihood ratio summed over every second at which the call may have begun:

    R <- (R, carried over to the neighbouring phases, + 1) * this second's likelihood ratio

The evidence is the log of a weighted mean of R, in nats. There is no window, so it grows for as
long as the person keeps going, and a missing second changes nothing.
"""

from collections.abc import Sequence
from math import exp, inf, isnan
from typing import NamedTuple

import numpy as np

from nightbell.signals.block import Array


class Style(NamedTuple):
    share: float
    """The share of the score's variance that the rhythm explains."""
    noise: float
    """The variance of the rest. At 1, a second cannot gain evidence merely by being quiet."""
    wander_rad: float
    """How far the phase strays in a second. It strays with the root of time."""
    lost_counts_per_s: float
    """How often the phase jumps to anywhere."""
    discounted: float
    """How much of the discount for slow noise it bears. The freer the style, the more it must."""
    handicap_nats: float
    """What it must gain beyond the limit: about as much more as resting signal gives it."""
    steady: bool = False
    """Whether it is so regular that clicks at a scanning keyboard cannot keep it up."""
    night_nats: float = 0.0
    """A further handicap at the night's lower limit, where slow noise would give it too much."""
    pauses_per_s: float = 0.0
    """How often it stops, or goes on again."""
    clicks: bool | None = None
    """Whether it counts only where clicks are on, or only where they are off."""


STYLES = {
    "usual": Style(0.6, 1.0, 0.08, 1e-3, 0.3, 0.0, steady=True),
    "faint": Style(0.3, 0.7, 0.05, 1e-3, 0.8, 6.0),
    "strong": Style(0.55, 0.45, 0.08, 1e-3, 0.8, 7.3),
    "uneven": Style(0.55, 0.45, 0.3, 1e-3, 1.1, 6.8),
    "clear": Style(0.8, 0.2, 0.05, 1e-5, 0.0, 19.8, True, night_nats=inf, clicks=False),
    "tiring": Style(0.6, 1.0, 0.08, 1e-3, 0.3, 1.0, True, 7.1, pauses_per_s=0.03, clicks=False),
    "clear by day": Style(0.8, 0.2, 0.05, 1e-5, 0.0, 19.8, True, pauses_per_s=0.002, clicks=True),
    "tiring by day": Style(0.6, 1.0, 0.08, 1e-3, 0.3, 1.0, True, pauses_per_s=0.015, clicks=True),
}
"""`usual` hears a clean rhythm soonest. The next three suit weak signal, strong signal and uneven
breaths. `clear` tells the slow call from typing. `tiring` hears a person who must rest on the way,
and needs as much evidence at night as it does for the slow call. By day it would skip the rough
parts of typing, so there it pauses less readily. `clear` pauses only by day, because the slow
swings of sleep can fit it closely, and would add up."""
PHASES = 12
OUTLIER_CHANCE = 0.01
"""A second may have nothing to do with the call. So a cough costs 4.6 nats at the very most."""
PAUSE_NATS_PER_S = 0.04
"""What each second of a pause costs."""

_PHASES_RAD = 2 * np.pi * np.arange(PHASES) / PHASES


def _carry_over(style: Style) -> Array:
    """The chance of going from each phase to each other in a second."""
    step_rad = 2 * np.pi / PHASES
    kept = np.exp((style.wander_rad / step_rad) ** 2 * (np.cos(_PHASES_RAD) - 1))
    offsets = np.arange(PHASES)
    strayed = np.fft.ifft(kept).real.clip(0)[offsets[:, None] - offsets]
    return np.asarray((1 - style.lost_counts_per_s) * strayed + style.lost_counts_per_s / PHASES)


def _log_ratio_terms(style: Style) -> Array:
    """ln N(z; a cos, v) - ln N(z; 0, 1): rows for 1, z, z², discount; columns for 1, cos, cos²."""
    a, v = np.sqrt(2 * style.share), style.noise
    constant = np.log(1 - OUTLIER_CHANCE) - np.log(v) / 2
    return np.array(
        [
            [constant, 0, -(a**2) / (2 * v)],
            [0, a / v, 0],
            [(1 - 1 / v) / 2, 0, 0],
            [-style.discounted, 0, 0],
        ]
    )


_CARRY_OVER = np.array([_carry_over(style) for style in STYLES.values()])
_TERMS = np.hstack([_log_ratio_terms(style) for style in STYLES.values()], dtype=np.float32)
_PAUSES_PER_S = np.array([[style.pauses_per_s] for style in STYLES.values()])
_PHASE_MEAN = np.full(PHASES, 1 / PHASES)
_PHASE_TURNS = np.array([np.cos(_PHASES_RAD), -np.sin(_PHASES_RAD)])


class Hypotheses:
    def __init__(self, pace_count: int) -> None:
        """There is one signal at first."""
        self._resting = np.zeros((1, len(STYLES), pace_count))
        """The evidence if the person has paused and will go on."""
        self._waves = np.ones((3, pace_count * PHASES), np.float32)
        self._keep(np.zeros((1, len(STYLES), pace_count, PHASES)))

    def regroup(self, shares: Array) -> None:
        """Another number of signals. Each row of `shares` mixes the old ones' evidence for one."""
        self._resting = np.tensordot(shares, self._resting, 1)
        self._keep(np.tensordot(shares, self._sums, 1))

    def add(self, scores: Sequence[float], discounts: Sequence[float], angles_rad: Array) -> None:
        """One second: a score and a discount for each signal, and an angle for each pace.

        A pace whose angle is NaN is out of use, and holds no evidence.
        """
        turns = np.exp(1j * angles_rad).view(float).reshape(-1, 2)
        self._waves[1] = np.dot(turns, _PHASE_TURNS).ravel()
        np.square(self._waves[1], out=self._waves[2])
        factors = [(1, z, z * z, less) for z, less in zip(scores, discounts, strict=True)]
        terms = np.dot(np.array(factors, np.float32), _TERMS).reshape(-1, 3)
        likelihood_ratios = np.exp(np.dot(terms, self._waves)).reshape(self._sums.shape)
        likelihood_ratios += OUTLIER_CHANCE
        carried, resting = self._sums @ _CARRY_OVER, self._resting
        sums = (carried + (1 + _PAUSES_PER_S * resting)[..., None]) * likelihood_ratios
        self._resting = (resting + _PAUSES_PER_S * self.ratios) * exp(-PAUSE_NATS_PER_S)
        for signal, z in enumerate(scores):
            if isnan(z):
                sums[signal], self._resting[signal] = carried[signal], resting[signal]
        sums[:, :, np.isnan(angles_rad)] = 0
        self._keep(sums)

    def raise_to(self, other: "Hypotheses") -> None:
        self._resting = np.maximum(self._resting, other._resting)
        self._keep(np.maximum(self._sums, other._sums))

    def lose_phase(self) -> None:
        """An unknown time has passed. This costs ln(PHASES) nats at most."""
        self._sums[:] = self.ratios[..., None]

    def hold_under(self, most: Array) -> None:
        """Scale each of `ratios` that is over `most` down to it."""
        # A pause fades slowly, so it is held lower, or noise would have minutes to make it ring.
        np.minimum(self._resting, _PAUSES_PER_S.max() * most, out=self._resting)
        self._keep(self._sums * (np.minimum(self.ratios, most) / (self.ratios + 1e-300))[..., None])

    def _keep(self, sums: Array) -> None:
        self._sums = sums
        self.ratios: Array = np.dot(sums.reshape(-1, PHASES), _PHASE_MEAN).reshape(sums.shape[:3])
        """The likelihood ratio for each signal, style and pace."""

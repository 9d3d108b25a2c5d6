"""The spectrum of a stretch of seconds, by pace, and what marks a line in it as a machine's."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nightbell.signals.block import Array

FFT_SIZE = 1200
PER_MIN = 120 * np.fft.rfftfreq(FFT_SIZE)
"""The pace of each bin."""
NOISE_BINS = 100
CLIPPED_SHARE = 0.03
"""This much of the stretch, at each end, is pulled in, so that a cough decides nothing."""
FUNDAMENTAL_SHARE = 0.75
"""A train of pulses has no overtone that is larger than its fundamental, but for noise."""
OVERTONES, OVERTONE_SLACK = (2, 3, 4, 5), 1.2
FALL_PER_ORDER = 1.3
"""An overtone of a pulse is up to this many times the next one."""
AROUND_OVERTONE, IN_STEP_SHARE = np.array([[1, 2, 3, 4], [2, 3, 4, 5]]) / [[2], [3]], 0.75
"""Only overtones 2 and 3 are foretold, as a caller's pauses put lines as close as later ones."""
ALIAS_SHARE = 0.7
"""Averaging over a second keeps over 80 % of a call's amplitude, and under half of an alias's."""
FEWEST_ORDERS, MOST_ORDERS = 4, 16
LEVEL_PER_MIN, APART_PER_MIN = 1.0, 3.0
"""An overtone that aliases to a pace under the first is a mere level, which is never seen to stop.
One that aliases to within the second of a lower overtone cannot be told from that one."""


def centred(stretch: Array) -> Array:
    """Each column less its bursts, mean and trend. A missing second becomes a middling one."""
    present = ~np.isnan(stretch[:, 0])
    if not (count := np.count_nonzero(present)):
        return np.zeros_like(stretch)
    tail = int(CLIPPED_SHARE * count)
    low, middle, high = np.sort(stretch[present], axis=0)[np.r_[tail, count // 2, -1 - tail]]
    values = np.where(present[:, None], stretch, middle).clip(low, high)
    ramp = np.arange(len(values))[:, None] - (len(values) - 1) / 2
    return np.asarray(values - values.mean(axis=0) - ramp * (ramp.T @ values) / (ramp.T @ ramp))


def amplitudes(values: Array) -> Array:
    """A row for each column of `values`, and a column for each of PER_MIN."""
    return np.asarray(np.abs(np.fft.rfft(values.T, FFT_SIZE)) * 2 / len(values))


def noise(sizes: Array) -> Array:
    """For each of PER_MIN, the median of `sizes` at the paces around it."""
    around = sliding_window_view(sizes, NOISE_BINS)[:: NOISE_BINS // 2]
    middles = NOISE_BINS // 2 * np.arange(1, len(around) + 1)
    medians = np.sort(around)[:, NOISE_BINS // 2]
    return np.asarray(np.interp(np.arange(len(sizes)), middles, medians))


def orders_of(per_min: float) -> tuple[Array, Array]:
    """The fundamental's order and the overtones', and whether samples a second apart show each."""
    orders = np.arange(1, min(max(int(60 / per_min), FEWEST_ORDERS), MOST_ORDERS) + 1)
    shown = aliased(per_min * orders)
    is_twin = np.tril(np.abs(shown[:, None] - shown) < APART_PER_MIN, -1).any(axis=1)
    return orders, (shown > LEVEL_PER_MIN) & ~(is_twin & (per_min * orders > 60))


def is_overtone(sizes: Array, order: int) -> bool:
    """Whether a wave with one bump in each cycle could have an overtone of this size.

    `sizes` has the amplitude at each multiple of the fundamental, from 0 to 2 `order` + 1. The
    overtones of a sawtooth fall with their order, and those of a narrow pulse are all alike.
    Anything larger is a second rhythm, which may be the person's.
    """
    following = max(sizes[order + 1], sizes[2 * order + 1])
    before = sizes[order - 1] if order > 3 else 0
    most = OVERTONE_SLACK * max(
        sizes[1] / order + following / 2, FALL_PER_ORDER * following, before
    )
    return bool(sizes[order] <= min(most, sizes[1] / FUNDAMENTAL_SHARE))


def is_any_overtone(sizes: Array, per_min: float) -> bool:
    """Whether the line at this pace may belong to a slower wave. `sizes` is by PER_MIN."""
    lines = {order: aliased(per_min / order * np.arange(2 * order + 2)) for order in OVERTONES}
    return any(is_overtone(np.interp(at, PER_MIN, sizes), order) for order, at in lines.items())


def is_in_step(raw: Array, per_min: float, recent_s: int) -> bool:
    """Whether the overtones around this pace foretell its recent line, so that no call is in it."""
    nearby = per_min + np.linspace(-40, 40, 13)[:, None, None] / recent_s
    paces = (nearby * AROUND_OVERTONE).reshape(-1, 4, 1)
    turned = np.exp(-1j * np.pi / 60 * paces * np.arange(len(raw))) * centred(raw)[:, 0]
    sizes = (np.abs(turned[:, ::2].mean(axis=2)) * [1, FALL_PER_ORDER]).min(axis=1)
    before, _, following, last = turned[best := sizes.argmax()].mean(axis=1)
    # From each overtone of a pulse or a sawtooth to the next, the phase turns by the same angle.
    foretold = sizes[best] * np.exp(0.5j * np.angle(before * following))
    foretold *= np.sign((before * last * (following * foretold).conjugate()).real)
    return bool(abs(turned[best, 1, -recent_s:].mean() - foretold) < IN_STEP_SHARE * sizes[best])


def is_alias(cleaned: Array, averaged: Array, raw: Array) -> Array:
    """Whether averaging over each second takes most of a line away. The three are its sizes."""
    return np.asarray(averaged < ALIAS_SHARE * np.minimum(cleaned, raw))


def aliased(per_min: Array) -> Array:
    """The pace at which a rhythm shows in samples that are a second apart."""
    return np.asarray(np.abs((per_min + 60) % 120 - 60))

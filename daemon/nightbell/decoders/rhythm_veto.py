"""Telling a machine's rhythm from a person's, by the spectrum of what the evidence came from.

A mattress pump just outside the range of paces leaks into it, a slower one has overtones inside
it, and a steady heartbeat that is sampled once a second can alias into it.
"""

import numpy as np

from nightbell.signals.block import Array

SHORTEST_S, LONGEST_S = 32, 120
CLIPPED_SHARE = 0.05
"""This much of the stretch, at each end, is pulled in, so that a cough decides nothing."""
NEARBY = 1.45
"""Paces within this factor are compared. Single breaths, at twice the pace, lie beyond it."""
OVERTONES = (2, 3, 4, 5)
FUNDAMENTAL_SHARE = 0.7
"""A train of pulses has no overtone that is stronger than its fundamental, but for noise."""
ALIAS_SHARE = 0.4
"""Averaging over a second keeps over nine tenths of a call's power, and a tenth of an alias's."""

_FFT_SIZE = 1200
_PACES_PER_MIN = 120 * np.fft.rfftfreq(_FFT_SIZE)


def _spectra(stretch: Array) -> Array:
    low, middle, high = np.nanquantile(stretch, [CLIPPED_SHARE, 0.5, 1 - CLIPPED_SHARE], axis=0)
    values = np.where(np.isnan(stretch), middle, stretch).clip(low, high)
    ramp = np.linspace(-1, 1, len(values))[:, None]
    values -= values.mean(axis=0) + ramp * (ramp * values).sum(axis=0) / (ramp**2).sum()
    return np.asarray(np.abs(np.fft.rfft(values, _FFT_SIZE, axis=0)).T ** 2)


def is_machine(stretch: Array, pace_per_min: float, range_per_min: tuple[float, float]) -> bool:
    """`stretch` has a row for each second: the signal as it was sampled, and as averaged."""
    sampled, averaged = _spectra(stretch)
    nearby = np.abs(np.log((_PACES_PER_MIN + 1e-9) / pace_per_min)) < np.log(NEARBY)
    peak = int(np.argmax(sampled * nearby))
    fundamentals = [round(peak / overtone) for overtone in OVERTONES]
    out_of_range = not range_per_min[0] <= _PACES_PER_MIN[peak] <= range_per_min[1]
    is_overtone = sampled[fundamentals].max() > FUNDAMENTAL_SHARE * sampled[peak]
    is_alias = averaged[peak] < ALIAS_SHARE * sampled[peak]
    return bool(out_of_range or is_overtone or is_alias)

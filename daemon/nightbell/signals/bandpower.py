"""Causal, stateful band power of spatially filtered voltage."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import signal

from nightbell.signals.block import Array
from nightbell.signals.framer import Span

Band = tuple[float, float]


def fits_rate(band_hz: Band, rate_hz: float) -> bool:
    return band_hz[1] < rate_hz / 2


@lru_cache(maxsize=64)
def band_filter(band_hz: Band, rate_hz: float, mains_hz: float) -> Array:
    """A Butterworth band-pass, behind a notch on the mains and its second harmonic."""
    sections = [signal.butter(4, band_hz, "bandpass", fs=rate_hz, output="sos")]
    for hum_hz in (mains_hz, 2 * mains_hz):
        if 0 < hum_hz < rate_hz / 2:
            sections.append(signal.tf2sos(*signal.iirnotch(hum_hz, 30, fs=rate_hz)))
    return np.vstack(sections)


class BandPower:
    """Power in each frame for each pair of a band and a row of channel weights."""

    def __init__(
        self, bands_hz: Sequence[Band], weights: Array, rate_hz: float, mains_hz: float
    ) -> None:
        self.inputs = np.flatnonzero(np.any(weights, axis=0))
        self._weights = weights[:, self.inputs].T
        self._groups = [
            (band_filter(band, rate_hz, mains_hz), np.flatnonzero([b == band for b in bands_hz]))
            for band in dict.fromkeys(bands_hz)
        ]
        self._states: list[Array] = []
        self._offset = np.zeros(0)
        self._next_frame = -1

    def measure(self, span: Span, problems: Array) -> Array:
        """NaN for frames with a bad input. They never enter the filters, and so leave no echo."""
        power = np.full((span.size, self._weights.shape[1]), np.nan)
        good = ~problems[:, self.inputs].any(axis=1)
        for start, stop in np.flatnonzero(np.diff(np.r_[0, good, 0])).reshape(-1, 2).tolist():
            power[start:stop] = self._filter(span.part(start, stop))
        return power

    def _filter(self, span: Span) -> Array:
        mixed = span.samples[:, self.inputs] @ self._weights
        if span.first_frame != self._next_frame:
            # Start afresh from the present level: an electrode's offset must not ring the filters.
            self._offset = mixed[0].copy()
            self._states = [np.zeros((len(sos), 2, len(rows))) for sos, rows in self._groups]
        self._next_frame = span.first_frame + span.size
        mixed -= self._offset
        for index, (sos, rows) in enumerate(self._groups):
            mixed[:, rows], self._states[index] = signal.sosfilt(
                sos, mixed[:, rows], axis=0, zi=self._states[index]
            )
        return span.means(mixed * mixed)

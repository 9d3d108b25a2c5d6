"""Relating a device's sample count to the steady clock, through drift and jitter."""

from collections import deque

import numpy as np

MEMORY_S = 40
LEAST_S = 3
LATELY_S = 5
MOST_DRIFT = 6e-4


class ClockFit:
    """Word of a sample can come late but never early, so each second's earliest is kept."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._earliest: deque[tuple[float, float]] = deque(maxlen=MEMORY_S)
        """A time by the device's count, and the steady clock's lead on it."""
        self._drift = 0.0
        self._line: tuple[float, float] | None = None

    def add(self, sample: int, steady_s: float) -> None:
        own_s = sample / self.rate_hz
        if self._earliest and int(own_s) == int(self._earliest[-1][0]):
            if steady_s - own_s >= self._earliest[-1][1]:
                return
            self._earliest.pop()
        self._earliest.append((own_s, steady_s - own_s))
        self._line = None

    @property
    def has_heard(self) -> bool:
        return bool(self._earliest)

    @property
    def is_steady(self) -> bool:
        """False until it has listened long enough, and for a source that is not in real time."""
        if len(self._earliest) < LEAST_S:
            return False
        steps_s = np.abs(np.diff([lead_s for _, lead_s in self._earliest]))
        # A backlog that is over says nothing of the source, however much of the memory it fills.
        return bool(min(np.median(steps_s), np.median(steps_s[-LATELY_S:])) < 0.02)

    def _fitted(self) -> tuple[float, float]:
        if self._line is None:
            own_s, lead_s = np.array(self._earliest).T
            # Through the best point of each half, and then lowered to lie under every point.
            half, drift = len(own_s) // 2, self._drift
            if half >= 4:
                for _ in range(2):
                    flat = lead_s - drift * own_s
                    early, late = (
                        np.argmin(flat[: half - 1]),
                        half + 1 + np.argmin(flat[half + 1 :]),
                    )
                    drift = (lead_s[late] - lead_s[early]) / (own_s[late] - own_s[early])
                # A steeper slope is a backlog, and says nothing of the clocks.
                drift = self._drift = float(drift) if abs(drift) < MOST_DRIFT else self._drift
            self._line = drift, float(np.min(lead_s - drift * own_s))
        return self._line

    def steady_s(self, sample: int) -> float:
        drift, lead_s = self._fitted()
        return sample / self.rate_hz * (1 + drift) + lead_s

    def sample(self, steady_s: float) -> int:
        drift, lead_s = self._fitted()
        return round((steady_s - lead_s) / (1 + drift) * self.rate_hz)

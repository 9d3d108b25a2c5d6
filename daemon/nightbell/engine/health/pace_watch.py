"""Noticing a source whose signal time does not keep step with the steady clock."""

from math import inf

LATEST_S = 10
"""A call that reaches the daemon later than this is a fault."""
CRYSTAL_ERROR = 0.01
"""A source may be slow by this share for ever: cheap amplifiers are off by a few thousandths."""
PAUSE_S = 1.5
"""A block that is this late follows a pause, whose samples may be lost and not counted."""
MOST_PAUSE_S, FORGIVEN_SHARE, PAUSING_S = 4, 0.1, 15
"""A pause counts for this long at most, as `no_signal` times the rest. This share of the time may
be lost to pauses, and more than that is a fault until this long after the last."""
WINDOW_S, WRONG_WINDOWS = 10, 3
SLOW, FAST, TEST_SPEED = 0.9, 1.05, 9.5
"""A steady speed outside the first two is a wrong rate. Above the last, the source is a test."""
SPURT_S, SPURT_SPEED = 0.5, 12
"""A test may idle for much of a window, so this long at this speed shows one too."""


class PaceWatch:
    def __init__(self) -> None:
        self._late_s = 0.0
        """How much later the newest block came than the most punctual one, pauses aside."""
        self._is_late = False
        self._last: tuple[float, float] | None = None
        self._paused_s, self._since_pause_s = 0.0, inf
        self._window_s = self._gained_s = self._spurt_s = self._spurt_covered_s = 0.0
        self._wrong_windows = 0
        self._speed = 1.0

    @property
    def trouble(self) -> str | None:
        if self._is_late:
            return f"it arrives {self._late_s:.0f} s late; restart the source if that lasts"
        if self._paused_s > LATEST_S and self._since_pause_s < PAUSING_S:
            return "it keeps pausing, and does not count what it loses"
        if self._wrong_windows >= WRONG_WINDOWS and (self._speed > 1 or self._late_s):
            return f"it runs at {self._speed:.0%} of its stated rate"
        return None

    def take(self, arrived_s: float, signal_s: float) -> None:
        """Of a block: when it arrived, and the signal time at its end."""
        last, self._last = self._last, (arrived_s, signal_s)
        if last is None:
            return
        elapsed_s, covered_s = arrived_s - last[0], signal_s - last[1]
        behind_s = (1 - CRYSTAL_ERROR) * elapsed_s - covered_s
        self._paused_s = max(0.0, self._paused_s - FORGIVEN_SHARE * covered_s)
        self._since_pause_s += elapsed_s
        if behind_s > PAUSE_S:
            counted_s = min(behind_s, MOST_PAUSE_S)
            self._paused_s = min(self._paused_s + counted_s, LATEST_S + MOST_PAUSE_S)
            self._since_pause_s = 0
        else:
            self._late_s += behind_s
        self._gained_s += covered_s - elapsed_s
        self._late_s = max(0.0, self._late_s)
        self._is_late = self._late_s > (LATEST_S / 2 if self._is_late else LATEST_S)
        self._watch_speed(elapsed_s, covered_s)

    def _watch_speed(self, elapsed_s: float, covered_s: float) -> None:
        self._window_s += elapsed_s
        self._spurt_s += elapsed_s
        self._spurt_covered_s += covered_s
        if self._spurt_s >= SPURT_S:
            if self._spurt_covered_s >= SPURT_SPEED * self._spurt_s:
                self._wrong_windows, self._window_s, self._gained_s = 0, 0.0, 0.0
            self._spurt_s = self._spurt_covered_s = 0.0
        if self._window_s >= WINDOW_S:
            was_fast, self._speed = self._speed > 1, 1 + self._gained_s / self._window_s
            if was_fast != (self._speed > 1):  # Catching up after a stall is no wrong rate.
                self._wrong_windows = 0
            is_wrong = self._speed < SLOW or FAST < self._speed < TEST_SPEED
            self._wrong_windows = self._wrong_windows + 1 if is_wrong else 0
            self._window_s = self._gained_s = 0.0

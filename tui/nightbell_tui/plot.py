"""A trace that no value can crash."""

from collections.abc import Iterable, Sequence
from math import isfinite

import numpy as np
from textual_plotext import PlotextPlot

from nightbell.decoders.smoothed_series import smoothed
from nightbell.events import Record


def _drawable(value: object) -> bool:
    return isinstance(value, int | float) and isfinite(value) and abs(value) < 1e30


def _label(value: float) -> str:
    return f"{value:4.0f}" if 10 <= abs(value) < 1e5 else f"{value:4.2g}"


def recent(traces: Iterable[Record], name: str, window_s: float) -> tuple[list[float], list[float]]:
    """A band's last stretch, smoothed as the decoders smooth it: times before now, and values."""
    rows = list(traces)
    shown = [each for each in rows if each["t_s"] > rows[-1]["t_s"] - window_s]
    values = smoothed(np.array([each[name] for each in shown], float))
    return [each["t_s"] - rows[-1]["t_s"] for each in shown], values.tolist()


class Trace(PlotextPlot):
    def show(
        self,
        title: str,
        times_s: Sequence[float],
        values: Sequence[float | None],
        window_s: tuple[float, float],
        threshold: float | None = None,
        marks_s: Iterable[float] = (),
    ) -> None:
        """Bad values leave a gap in the line. Marks are drawn along the top."""
        runs: list[list[tuple[float, float]]] = [[]]
        for t_s, value in zip(times_s, values, strict=True):
            if value is not None and _drawable(value):
                runs[-1].append((t_s, value))
            elif runs[-1]:
                runs.append([])
        levels = [value for run in runs for _, value in run]
        self.border_title = title if levels else f"{title}: none"
        levels += [] if threshold is None else [threshold]
        low, high = min(levels, default=0), max(levels, default=1)
        high = max(high, low + max(1e-6, abs(low) * 1e-3))

        plot = self.plt
        plot.clear_data()
        plot.frame(False)
        plot.xlim(*window_s)
        plot.ylim(low, high)
        plot.xticks(list(window_s), [f"{edge:.0f} s" if edge else "0" for edge in window_s])
        plot.yticks([low, high], [_label(edge) for edge in (low, high)])
        if threshold is not None:
            plot.plot(list(window_s), [threshold] * 2, marker="-", color="orange")
        for run in filter(None, runs):
            plot.plot(*map(list, zip(*run, strict=True)), marker="braille", color="cyan")
        if marks := [at for at in marks_s if window_s[0] <= at <= window_s[1]]:
            plot.scatter(marks, [high] * len(marks), marker="▼", color="green")
        self.refresh()

"""Making a recording of what MNE has opened, and plain words of its errors."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from nightbell.common.errors import InputError
from nightbell.signals.block import Array, Marker
from nightbell.signals.recording import LARGEST_BLOCK_VALUES, Recording
from nightbell.sources.files.pauses import on_runs, runs_of
from nightbell.sources.files.triggers import trigger_markers
from nightbell.sources.files.units import Channel, choose_channels

AS_EDF = "Export it as EDF+ from the program that made it."
Starts = Sequence[tuple[int, float | None]]


@contextmanager
def explained(path: Path, kind: str) -> Iterator[None]:
    """MNE raises whatever its parser happened to meet, in words meant for programmers."""
    try:
        with redirect_stdout(StringIO()), np.errstate(all="ignore"):
            yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        said = str(error).lower()
        if isinstance(error, FileNotFoundError):
            why = "the file with its samples or header is missing. Put them all in one folder."
        elif "hdf" in said or "v7.3" in said:
            why = "it is in MATLAB's format 7.3. Save it again in format 7, or export it as EDF+."
        elif "trials" in said or "no raw data" in said:
            why = "it holds epochs or averages. Give the continuous recording."
        else:
            why = f"it is damaged, or of another kind. {AS_EDF}"
        raise InputError(f"{path} cannot be read as {kind}: {why}") from None


def assemble(
    path: Path,
    kind: str,
    raw: Any,
    channels: list[Channel],
    breath_channel: str,
    markers: list[Marker],
    starts: Starts,
) -> Recording:
    """`markers` and `starts` are counted in rows."""
    choice, row_count = choose_channels(path, channels, breath_channel), int(raw.n_times)
    joins = sorted({row for row, _ in starts})

    def values(indices: list[int], start: int, stop: int) -> Array:
        # MNE misreads a span that crosses a join of a Nihon Kohden file.
        stop = min(stop, row_count)
        edges = [start, *joins[bisect_right(joins, start) : bisect_left(joins, stop)], stop]
        with explained(path, kind):
            parts = [raw.get_data(indices, *span, verbose="error").T for span in pairwise(edges)]
        return np.concatenate(parts)

    step = max(1, LARGEST_BLOCK_VALUES // len(channels))
    for index in choice.triggers:
        codes = (values([index], at, at + step)[:, 0] for at in range(0, row_count, step))
        markers = markers + trigger_markers(channels[index].name, codes, choice.notices)
    inside = (start for start in starts if start[0] < row_count)
    runs = runs_of(path, inside, choice.stream.rate_hz, choice.notices)
    if row_count:
        values(choice.indices, row_count - 1, row_count)  # A file cut short is refused at once.
    return Recording(
        str(path),
        choice.stream,
        row_count,
        lambda start, stop: values(choice.indices, start, stop) * choice.gains,
        on_runs(markers, runs),
        runs,
        notices=choice.notices,
        listed=choice.listed,
        format=kind,
    )

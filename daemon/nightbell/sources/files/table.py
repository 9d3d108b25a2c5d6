"""CSV and TSV: a header row, a time column, one column a channel, and perhaps a marker column."""

import csv
import os
import re
import tempfile
import weakref
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from math import isnan
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from nightbell.errors import InputError
from nightbell.signals.block import Array
from nightbell.signals.frame import FRAME_HZ
from nightbell.signals.recording import Recording
from nightbell.sources.files.cells import TimeReader, number
from nightbell.sources.files.units import Channel, choose_channels
from nightbell.text import open_text

_TIME = re.compile(r"(t|time|times|timestamp|datetime|date.time|seconds|secs?)(?:[ _](m?s|sec))?")
_MARKER = re.compile(r"(marker|label|event|annotation)s?")
_NOT_SIGNAL = re.compile(r"|index|sample|#|unnamed: \d+|date|notes?|comments?")
_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_HEADER_WITHIN_LINES = 50


class _Layout(NamedTuple):
    line: int
    delimiter: str
    names: list[str]
    units: list[str]
    time: int | None
    marker: int | None

    @property
    def signals(self) -> list[int]:
        return [
            index
            for index, name in enumerate(self.names)
            if index not in (self.time, self.marker) and not _NOT_SIGNAL.fullmatch(name.lower())
        ]


def _find_header(path: Path, lines: list[str]) -> _Layout:
    """The first row that names a time or `lfb` column, so that title rows are passed over."""
    for line_number, line in enumerate(lines, 1):
        for delimiter in ("\t", ";", ",", "|"):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            cells = [cell.strip(" \t\ufeff\u200b\xa0#") for cell in cells]
            parts = [m.groups() if (m := _UNIT.fullmatch(cell)) else (cell, "") for cell in cells]
            names = [name.lower() for name, _ in parts]
            time = next((i for i, name in enumerate(names) if _TIME.fullmatch(name)), None)
            marker = next((i for i, name in enumerate(names) if _MARKER.fullmatch(name)), None)
            if len(cells) > 1 and (time is not None or "lfb" in names):
                units = [unit for _, unit in parts]
                return _Layout(line_number, delimiter, [n for n, _ in parts], units, time, marker)
    raise InputError(
        f"{path}: no header row in the first {_HEADER_WITHIN_LINES} lines. "
        "Start with one such as time,lfb,hfb,marker or time,C3,C4."
    )


def _rows(path: Path, lines: Iterator[str], layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True)
    width = len(layout.names)
    for row in reader:
        line = layout.line + reader.line_num
        if not "".join(row).strip(" \t\x1a") or row[0].startswith("#"):
            continue
        if len(row) != width:
            if len(row) <= max(layout.signals) or any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{path}, line {line}: {len(row)} cells, but the header has {width}. "
                    "Mend or remove that row. Decimal commas need semicolons between cells."
                )
            row += [""] * (width - len(row))
        yield line, row


def _timing(path: Path, times_s: Array, lines: Array) -> tuple[float, Array]:
    """The rate, and each row's sample number."""
    steps_s = np.diff(times_s)
    if len(back := np.flatnonzero(~((steps_s > 0) & (steps_s < 1e7)))):
        raise InputError(
            f"{path}, line {lines[back[0] + 1]}: the time does not advance from the row before. "
            "Sort the rows, remove repeats, and keep fractions of a second."
        )
    # Rounded times make steps uneven, so the rate comes from their mean.
    usual = steps_s < 1.75 * np.median(steps_s)
    rate_hz = 1 / steps_s[usual].mean()
    near_whole = abs(rate_hz - round(rate_hz)) < 0.002 * rate_hz
    rate_hz = round(rate_hz) if near_whole else round(rate_hz, 6)
    samples = np.where(usual, 1, np.round(steps_s * rate_hz))
    return float(rate_hz), np.r_[0, np.cumsum(samples)].astype(np.int64)


def read_table(path: Path) -> Recording:
    with open_text(path) as file:
        try:
            return _read(path, file)
        except csv.Error as error:
            raise InputError(f"{path}: {error}. Look for a quote that is never closed.") from None


def _read(path: Path, file: TextIO) -> Recording:
    opening = list(islice(file, _HEADER_WITHIN_LINES))
    layout = _find_header(path, opening)
    channels = [Channel(layout.names[i], layout.units[i], 0) for i in layout.signals]
    choice = choose_channels(path, channels)
    columns = [layout.signals[index] for index in choice.indices]
    if len({name.lower() for name in choice.stream.channels}) < len(columns):
        raise InputError(f"{path}, line {layout.line}: two columns share a name. Rename one.")
    if layout.time is None and choice.stream.kind != "power":
        raise InputError(f"{path}, line {layout.line}: there is no time column. Add one.")

    # Parsed samples wait on disk, so that a long file is checked whole but never held in memory.
    descriptor, name = tempfile.mkstemp(prefix="nightbell-")
    os.unlink(name)

    def read(start: int, stop: int) -> Array:
        row_bytes = 4 * len(columns)
        data = os.pread(descriptor, (stop - start) * row_bytes, start * row_bytes)
        return np.asarray(np.frombuffer(data, np.float32).reshape(-1, len(columns)) * choice.gains)

    weakref.finalize(read, os.close, descriptor)
    clock, times_s, lines, labels = TimeReader(), array("d"), array("I"), []
    with open(descriptor, "wb", closefd=False) as spool:
        for line, row in _rows(path, chain(opening[layout.line :], file), layout):
            column = layout.time or 0
            try:
                times_s.append(
                    len(lines) / FRAME_HZ if layout.time is None else clock.seconds(row[column])
                )
                if isnan(times_s[-1]):
                    raise ValueError
                values = array("f")
                for column in columns:
                    values.append(number(row[column]))
            except ValueError:
                raise InputError(
                    f"{path}, line {line}, column '{layout.names[column]}': "
                    f"{row[column][:40]!r} is not a number or a time. Mend or remove that row."
                ) from None
            spool.write(values)
            if layout.marker is not None and row[layout.marker].strip():
                labels.append((len(lines), row[layout.marker]))
            lines.append(line)
    if len(lines) < 2:
        raise InputError(f"{path} holds no signal: it needs rows of samples below its header.")

    heading = (
        "" if layout.time is None else f"{layout.names[layout.time]} {layout.units[layout.time]}"
    )
    per_second = 1000 if re.search(r"[ _]ms\b", heading.lower()) else 1
    rate_hz, samples = _timing(path, np.frombuffer(times_s) / per_second, np.frombuffer(lines, "I"))
    starts = [0, *(np.flatnonzero(np.diff(samples) > 1) + 1).tolist()]
    return Recording(
        str(path),
        replace(choice.stream, rate_hz=rate_hz),
        len(lines),
        read,
        [(int(samples[row]), label) for row, label in labels],
        [(row, int(samples[row])) for row in starts],
        clock.start_unix_s,
        [notice.replace(" at 0 Hz", "") for notice in choice.notices],
    )

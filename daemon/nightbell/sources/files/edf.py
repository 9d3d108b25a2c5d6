"""EDF, EDF+ and BDF. edfio reads the samples, under a header that is mended in memory."""

from collections.abc import Iterator
from datetime import tzinfo
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from nightbell.common.errors import InputError
from nightbell.common.plurals import counted
from nightbell.signals.block import Array, Marker
from nightbell.signals.channels import lead_of
from nightbell.signals.recording import Recording
from nightbell.sources.files.edf_header import Header, Signal, notes_in
from nightbell.sources.files.pauses import on_runs, runs_of
from nightbell.sources.files.side_channel import BREATH, held
from nightbell.sources.files.triggers import trigger_markers
from nightbell.sources.files.units import Channel, choose_channels

WINDOW_BYTES = 1 << 21


class _Windows:
    """The file as a series of short ones: edfio would hold a long one in memory, or map it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            self.header = header = Header.read(file)
            self._first_byte = file.tell()
        sizes = (signal.per_record * header.sample_bytes for signal in header.signals)
        self._edges = [0, *accumulate(sizes)]
        record_bytes = max(1, self._edges[-1])
        self.record_count = (path.stat().st_size - self._first_byte) // record_bytes
        self.step = max(1, min(WINDOW_BYTES // record_bytes, 3600))
        self.firsts = range(0, self.record_count, self.step)

    def parts(self, first: int, indices: list[int]) -> list[Array]:
        """For each of these signals, records × bytes."""
        count, width = min(self.step, self.record_count - first), self._edges[-1]
        offset = self._first_byte + first * width
        records = np.fromfile(self._path, "u1", count * width, offset=offset).reshape(count, width)
        return [records[:, self._edges[n] : self._edges[n + 1]] for n in indices]

    def signals(self, first: int, indices: list[int]) -> Any:
        records = np.hstack(self.parts(first, indices))
        read = edfio.read_bdf if self.header.sample_bytes == 3 else edfio.read_edf
        return read(self.header.mended(indices, len(records)) + records.tobytes()).signals


class _Notes:
    """The annotations, in seconds from the first sample, and the records that follow a pause."""

    def __init__(self, path: Path, windows: _Windows, rate_hz: float) -> None:
        header = windows.header
        self.zero_s, self.damaged = 0.0, 0
        self.texts: list[tuple[float, str]] = []
        self.resumed: list[tuple[int, float]] = []
        indices = [n for n, signal in enumerate(header.signals) if signal.is_notes]
        lost_s, slack_s = 0.0, max(1.5 / rate_hz, 0.001)
        for first in windows.firsts if indices else ():
            for record, rows in enumerate(zip(*windows.parts(first, indices), strict=True), first):
                notes = [note for row in rows for note in notes_in(row.tobytes())]
                own_s = notes[0][0] if notes and not notes[0][1] else None
                if own_s is not None and not record:
                    self.zero_s = own_s
                elif own_s is not None and header.is_paused:
                    late_s = own_s - self.zero_s - record * header.record_s - lost_s
                    if late_s < -max(header.record_s / 2, slack_s):
                        raise InputError(
                            f"{path}: time runs backward at record {record + 1}. Export each "
                            "stretch of the recording as its own file."
                        )
                    if late_s > slack_s:
                        self.resumed.append((record, own_s - self.zero_s))
                        lost_s += late_s
                self.damaged += any(at_s is None for at_s, _ in notes)
                self.texts += [(t - self.zero_s, x) for t, x in notes if x and t is not None]


def _triggers(windows: _Windows, index: int, per_record: int, notices: list[str]) -> list[Marker]:
    signal = windows.header.signals[index]
    is_status = signal.label.lower() == "status"

    def codes() -> Iterator[Array]:
        for first in windows.firsts:
            (part,) = windows.signals(first, [index])
            yield part.digital if is_status else part.data  # BioSemi's bits are not scaled.

    found = trigger_markers(signal.label, codes(), notices)
    return [(round(row * per_record / signal.per_record), label) for row, label in found]


def _type(signal: Signal) -> str:
    """Some devices name one transducer for all channels, so an electrode's name outranks it."""
    return "" if lead_of(signal.label) else signal.transducer


def read_edf(path: Path, breath_channel: str = BREATH, zone: tzinfo | None = None) -> Recording:
    """The start time is taken in `zone`, or else in this computer's."""
    try:
        return _read(path, _Windows(path), breath_channel, zone)
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"{path} is not a whole EDF or BDF file: {error}. Copy or export it again."
        ) from None


def _read(path: Path, windows: _Windows, breath_channel: str, zone: tzinfo | None) -> Recording:
    header = windows.header
    places = [n for n, each in enumerate(header.signals) if each.per_record and not each.is_notes]
    signals = [header.signals[place] for place in places]
    if not (signals and windows.record_count):
        raise InputError(f"{path} holds no signal. Give the file with the samples.")
    if not 1e-6 <= header.record_s <= 1e8:
        raise ValueError(f"its records are said to last {header.record_s:g} s")
    channels = [
        Channel(each.label, each.unit, round(each.per_record / header.record_s, 9), _type(each))
        for each in signals
    ]
    choice = choose_channels(path, channels, breath_channel)
    notices, rate_hz = choice.notices, choice.stream.rate_hz
    if unscaled := [signals[n].label for n in choice.indices if not signals[n].has_range]:
        notices.append(f"No physical range, so the scale is unknown: {', '.join(unscaled)}.")
    if header.stated_count not in (-1, windows.record_count):
        notices.append(
            f"It states {header.stated_count} records, but {windows.record_count} are there."
        )
    per_record = signals[choice.indices[0]].per_record
    per_window = per_record * windows.step

    @lru_cache(maxsize=1)
    def window(number: int) -> Array:
        parts = windows.signals(number * windows.step, [places[n] for n in choice.indices])
        with np.errstate(all="ignore"):
            columns = [part.data for part in parts]
            if choice.breath is not None:
                breath = columns[choice.breath]
                own_s = np.arange(len(breath)) / channels[choice.indices[choice.breath]].rate_hz
                columns[choice.breath] = held(breath, own_s, np.arange(len(columns[0])) / rate_hz)
            return np.asarray(np.column_stack(columns) * choice.gains)

    def read(start: int, stop: int) -> Array:
        numbers = range(start // per_window, (stop - 1) // per_window + 1)
        parts = (window(n)[max(0, start - n * per_window) : stop - n * per_window] for n in numbers)
        return np.concatenate(list(parts))

    notes = _Notes(path, windows, rate_hz)
    if notes.damaged:
        notices.append(f"Damaged notes in {counted(notes.damaged, 'record')} are left out.")
    runs = runs_of(path, ((n * per_record, at_s) for n, at_s in notes.resumed), rate_hz, notices)
    markers = [(round(at_s * rate_hz), text) for at_s, text in notes.texts]
    for index in choice.triggers:
        markers += on_runs(_triggers(windows, places[index], per_record, notices), runs)
    start_unix_s = header.start_unix_s(zone)
    return Recording(
        str(path),
        choice.stream,
        windows.record_count * per_record,
        read,
        markers,
        runs,
        None if start_unix_s is None else start_unix_s + notes.zero_s,
        notices,
        listed=choice.listed,
        format="BDF" if header.sample_bytes == 3 else "EDF",
    )

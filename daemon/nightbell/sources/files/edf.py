"""EDF, EDF+ and BDF, through edfio."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from math import ceil
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from nightbell.errors import InputError
from nightbell.signals.block import Array
from nightbell.signals.recording import Recording
from nightbell.sources.files.units import Channel, choose_channels


def _is_status(signal: Any) -> bool:
    return bool(signal.label.strip().lower() == "status")


def _triggers(status: Any, duration_s: float) -> Iterator[tuple[float, str]]:
    """BioSemi keeps its markers in a channel, whose upper bits tell of the device."""
    before, rate_hz = 0, status.sampling_frequency
    for start_s in range(0, ceil(duration_s), 60):
        codes = (
            status.get_digital_slice(start_s, min(start_s + 60, duration_s)).astype(int) & 0xFFFF
        )
        for row in np.flatnonzero(np.diff(codes, prepend=before)).tolist():
            yield from [(start_s + row / rate_hz, f"status/{codes[row]}")] * bool(codes[row])
        before = codes[-1]


def read_edf(path: Path) -> Recording:
    with path.open("rb") as file:
        is_bdf = file.read(8) == b"\xffBIOSEMI"
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            read_file = edfio.read_bdf if is_bdf else edfio.read_edf
            edf = read_file(path, header_encoding="latin-1")
            signals, annotations = edf.signals, edf.annotations
            channels = [
                Channel(
                    s.label,
                    "codes" if _is_status(s) else s.physical_dimension,
                    s.sampling_frequency,
                )
                for s in signals
            ]
            continuous = not (signals and edf.reserved.endswith("+D")) or edf.is_continuous
            scaled = all(s.physical_min != s.physical_max for s in signals)
    except (ValueError, LookupError, ArithmeticError, TypeError, UnboundLocalError) as error:
        raise InputError(
            f"{path} is not a whole EDF or BDF file ({error}). Export it again."
        ) from None
    if not continuous:
        raise InputError(
            f"{path} is discontinuous (EDF+D with pauses). Export each stretch as its own file."
        )
    choice = choose_channels(path, channels)
    if not scaled:
        choice.notices.append("A channel has no physical range, so its scale is unknown.")
    rate_hz = choice.stream.rate_hz
    chosen = [signals[index] for index in choice.indices]

    def read(start: int, stop: int) -> Array:
        stop_s = min(stop / rate_hz, edf.duration)
        columns = [signal.get_data_slice(start / rate_hz, stop_s) for signal in chosen]
        return np.asarray(np.array(columns).T * choice.gains)

    notes = [(note.onset, note.text) for note in annotations]
    notes += [each for s in signals if _is_status(s) for each in _triggers(s, edf.duration)]
    start_unix_s = None
    with suppress(ValueError):  # An anonymised file has no date.
        start_unix_s = datetime.combine(edf.startdate, edf.starttime, UTC).timestamp()
    return Recording(
        str(path),
        choice.stream,
        edf.num_data_records * chosen[0].samples_per_data_record,
        read,
        [(max(0, round(onset_s * rate_hz)), label) for onset_s, label in notes],
        start_unix_s=start_unix_s,
        notices=[*choice.notices, *(str(warning.message) for warning in caught)],
    )

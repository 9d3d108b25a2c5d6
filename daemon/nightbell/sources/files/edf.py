"""EDF, EDF+ and BDF, through edfio."""

import warnings
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np

from nightbell.errors import InputError
from nightbell.signals.block import Array
from nightbell.signals.recording import Recording
from nightbell.sources.files.units import Channel, choose_channels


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
                Channel(s.label, s.physical_dimension, s.sampling_frequency) for s in signals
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

    start_unix_s = None
    with suppress(ValueError):  # An anonymised file has no date.
        start_unix_s = datetime.combine(edf.startdate, edf.starttime, UTC).timestamp()
    return Recording(
        str(path),
        choice.stream,
        edf.num_data_records * chosen[0].samples_per_data_record,
        read,
        [(max(0, round(note.onset * rate_hz)), note.text) for note in annotations],
        start_unix_s=start_unix_s,
        notices=[*choice.notices, *(str(warning.message) for warning in caught)],
    )

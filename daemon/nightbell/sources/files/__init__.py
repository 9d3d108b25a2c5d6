"""Opening a signal file, whatever wrote it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from nightbell.errors import InputError
from nightbell.signals.block import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from nightbell.signals.recording import Recording
from nightbell.sources.files.edf import read_edf
from nightbell.sources.files.table import read_table
from nightbell.sources.files.via_mne import read_with_mne
from nightbell.store.playback import is_own, read_segment

_READERS: dict[str, Callable[[Path], Recording]] = {
    ".edf": read_edf,
    ".bdf": read_edf,
    ".vhdr": read_with_mne,
    ".fif": read_with_mne,
    ".csv": read_table,
    ".tsv": read_table,
    ".txt": read_table,
}


def open_recording(path: Path, renames: Mapping[str, str] | None = None) -> Recording:
    """`renames` maps the file's own marker labels to ours, in any letter case."""
    try:
        if not path.stat().st_size:
            raise InputError(f"{path} is empty. Export the recording again.")
        if is_own(path):
            recording = read_segment(path.with_suffix(""))
        elif reader := _READERS.get(path.suffix.lower()):
            recording = reader(path)
        else:
            raise InputError(f"{path}: unknown kind of file. Give one of {', '.join(_READERS)}.")
    except OSError as error:
        place = error.filename or path
        raise InputError(
            f"{place}: {error.strerror}. Check the path and its permissions."
        ) from None
    _check(recording)
    names = {old.strip().lower(): new for old, new in (renames or {}).items()}
    labels = ((sample, label.strip().lower()[:200]) for sample, label in recording.markers)
    markers = [(sample, names.get(label, label)) for sample, label in labels if label]
    return replace(recording, markers=sorted(markers, key=lambda marker: marker[0]))


def _check(recording: Recording) -> None:
    stream = recording.stream
    if not (recording.row_count and stream.channels):
        raise InputError(f"{recording.name} holds no signal. Give the file with the samples.")
    if len(stream.channels) > MAX_CHANNELS or not MIN_RATE_HZ <= stream.rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{recording.name} holds {stream}. Nightbell takes up to {MAX_CHANNELS} channels "
            f"at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz."
        )

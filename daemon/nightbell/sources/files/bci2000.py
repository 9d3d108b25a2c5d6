"""BCI2000 `.dat`. MNE's reader ignores the gains, offsets and names, so this one is ours."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from nightbell.common.errors import InputError
from nightbell.signals.block import Array, Marker
from nightbell.signals.recording import Recording
from nightbell.sources.files.side_channel import BREATH
from nightbell.sources.files.units import choose_channels, described_channels

MARKER_STATES = ("StimulusCode", "TargetCode")
"""A change of one gives a marker, such as `stimuluscode/2`."""
CHUNK_BYTES = 1 << 22
_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_FACTORS = {"": 1, "hz": 1, "khz": 1e3, "muv": 1, "uv": 1, "mv": 1e3, "v": 1e6, "nv": 1e-3}


def _quantity(text: str) -> float:
    """In Hz or µV, from `256Hz` or `0.1muV`."""
    number = text.rstrip("HzkmunVv")
    return float(number) * _FACTORS[text[len(number) :].lower()]


def _listed(header: str, name: str) -> list[str]:
    """A list parameter's values. They follow their count, or their labels in braces."""
    if not (match := re.search(rf"\s{name}=\s*(?:(\d+)|\{{([^}}]*)\}})(.*)", header)):
        return []
    count = int(match[1]) if match[1] else len(match[2].split())
    return [unquote(value) for value in match[3].split()[:count]]


def read_bci2000(path: Path, breath_channel: str = BREATH) -> Recording:
    try:
        return _read(path, breath_channel)
    except (ValueError, LookupError, TypeError, OverflowError):
        raise InputError(
            f"{path} has no whole BCI2000 header. Copy it again from the original."
        ) from None


def _read(path: Path, breath_channel: str) -> Recording:
    with path.open("rb") as file:
        fields = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(500).decode("latin-1")))
        if not fields.keys() & {"HeaderLen", "BCI2000V"}:
            raise InputError(
                f"{path} is not a BCI2000 file. If it is from BrainVision or Persyst, put its "
                ".vhdr or .lay file beside it, under the same name. If not, export it as EDF+."
            )
        header_bytes, width = int(fields["HeaderLen"]), int(fields["SourceCh"])
        if not file.tell() <= header_bytes <= path.stat().st_size:
            raise ValueError("the header is cut short")
        header = file.read(min(header_bytes, 1 << 24) - file.tell()).decode("latin-1")
    state_bytes = int(fields.get("StatevectorLen") or fields["StateVectorLength"])
    sample = _FORMATS[fields.get("DataFormat", "int16")]
    layout = np.dtype([("signal", sample, (width,)), ("states", "u1", (state_bytes,))])
    row_count = max(0, path.stat().st_size - header_bytes) // layout.itemsize
    rate_hz = _quantity(re.findall(r"\sSamplingRate=\s*(\S+)", header)[0])
    gains, offsets = (
        np.array([*map(_quantity, _listed(header, name))])[:width].reshape(width)
        for name in ("SourceChGain", "SourceChOffset")
    )
    names = _listed(header, "ChannelNames")
    described = [(names[n] if n < len(names) else None, "uV") for n in range(width)]
    choice = choose_channels(path, described_channels(described, width, rate_hz), breath_channel)

    def rows(start: int, stop: int) -> Array:
        return np.fromfile(
            path, layout, stop - start, offset=header_bytes + start * layout.itemsize
        )

    def changes(name: str, bits: int, first_bit: int) -> Iterator[Marker]:
        before, step = 0, max(1, CHUNK_BYTES // layout.itemsize)
        for start in range(0, row_count, step):
            states = rows(start, min(row_count, start + step))["states"]
            unpacked = np.unpackbits(states, axis=1, bitorder="little")
            codes = unpacked[:, first_bit : first_bit + bits] @ (1 << np.arange(bits))
            for row in np.flatnonzero(np.diff(codes, prepend=before)).tolist():
                yield start + row, f"{name}/{codes[row]}"
            before = codes[-1]

    definitions = re.findall(r"^(\w+) (\d+) \d+ (\d+) (\d+)\s*$", header, re.MULTILINE)
    return Recording(
        str(path),
        choice.stream,
        row_count,
        lambda start, stop: ((rows(start, stop)["signal"] - offsets) * gains)[:, choice.indices],
        [
            marker
            for name, bits, byte, bit in definitions
            if name in MARKER_STATES and int(bits) < 64
            for marker in changes(name, int(bits), 8 * int(byte) + int(bit))
        ],
        notices=choice.notices,
        listed=choice.listed,
        format="BCI2000",
    )

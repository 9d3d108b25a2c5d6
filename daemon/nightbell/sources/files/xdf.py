"""XDF, as LabRecorder writes it, through pyxdf."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from nightbell.errors import InputError
from nightbell.signals.block import Array, Marker
from nightbell.signals.recording import Recording
from nightbell.sources.files.spool import Spool
from nightbell.sources.files.units import Channel, choose_channels, described_channels
from nightbell.sources.numbering import ByStamps, runs_of


def _rate_hz(stream: dict[str, Any]) -> float:
    """0 for markers."""
    info = stream["info"]
    return 0 if info["channel_format"] == ["string"] else float(info["nominal_srate"][0])


def _channels(stream: dict[str, Any]) -> list[Channel]:
    try:
        listed = stream["info"]["desc"][0]["channels"][0]["channel"]
        described = [(each.get("label", [""])[0], each.get("unit", [""])[0]) for each in listed]
    except (LookupError, TypeError, AttributeError):
        described = []
    return described_channels(described, int(stream["info"]["channel_count"][0]), _rate_hz(stream))


def read_xdf(path: Path) -> Recording:
    spools: dict[int, Spool] = {}

    def spool(values: Any, stamps_s: Array, header: Any, number: int) -> tuple[Any, Array, Any]:
        if not _rate_hz(header):
            return values, stamps_s, header
        spools[number] = spools.get(number) or Spool(values.shape[1])
        spools[number].extend(values)
        return values[:, :0].copy(), stamps_s, header

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        streams, _ = pyxdf.load_xdf(str(path), on_chunk=spool, dejitter_timestamps=False)
    except Exception as error:  # pyxdf raises whatever its parser happened to meet.
        raise InputError(f"{path} is not a whole XDF file ({error}). Export it again.") from None
    signals = [each for each in streams if _rate_hz(each) and len(each["time_stamps"])]
    if not signals:
        raise InputError(f"{path} holds no signal: none of its streams is regularly sampled.")
    best = max(
        signals, key=lambda s: (str(s["info"].get("type")).lower() == "['eeg']", _rate_hz(s))
    )
    choice, stamps_s, rate_hz = (
        choose_channels(path, _channels(best)),
        best["time_stamps"],
        _rate_hz(best),
    )
    numbers, samples = ByStamps(rate_hz).numbers(stamps_s), spools[best["info"]["stream_id"]]
    if others := [str(each["info"]["name"][0]) for each in signals if each is not best]:
        choice.notices.append(
            f"Stream {best['info']['name'][0]} is read; left out: {', '.join(others)}."
        )
    steps_s = np.diff(stamps_s)[np.diff(numbers) == 1]
    if len(steps_s) > 100 and abs(steps_s.mean() * rate_hz - 1) > 0.01:
        stamped_hz = 1 / steps_s.mean()
        choice.notices.append(f"It states {rate_hz:g} Hz, but was stamped at {stamped_hz:.4g} Hz.")

    markers: list[Marker] = []
    for each in streams:
        if not _rate_hz(each):
            # By the nearest time stamp, which holds through drift and clock resets.
            at = np.interp(each["time_stamps"], np.maximum.accumulate(stamps_s), numbers)
            labels = (v if isinstance(v, str) else f"{v:g}" for v, *_ in each["time_series"])
            markers += zip(np.round(at).astype(int).tolist(), labels, strict=True)
    return Recording(
        str(path),
        choice.stream,
        len(numbers),
        lambda start, stop: samples.read(start, stop)[:, choice.indices] * choice.gains,
        markers,
        runs_of(numbers),
        notices=choice.notices,
    )

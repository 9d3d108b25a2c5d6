"""Finding channels by name, however the amplifier pads them."""

import re
from collections.abc import Sequence

import numpy as np

from nightbell.signals.block import Array

_PADDING = re.compile(r"^(eeg|ecog)[ _]+|[-_ ](ref|le|avg)$|[. ]+$")


def plain_name(name: str) -> str:
    """`C3..`, `c3` and `EEG C3-REF` are one channel."""
    return _PADDING.sub("", name.strip().lower())


def find_channel(name: str, channels: Sequence[str]) -> int | None:
    if name in channels:
        return channels.index(name)
    plain = [plain_name(channel) for channel in channels]
    return plain.index(plain_name(name)) if plain_name(name) in plain else None


def derivation(spec: str, channels: Sequence[str]) -> Array | None:
    """Weights over `channels` for one name (`C3`) or a bipolar pair (`E2-E3`), if it is there."""
    weights = np.zeros(len(channels))
    if (index := find_channel(spec, channels)) is not None:
        weights[index] = 1
        return weights
    for dash in re.finditer("-", spec):
        plus = find_channel(spec[: dash.start()], channels)
        minus = find_channel(spec[dash.end() :], channels)
        if plus is not None and minus is not None and plus != minus:
            weights[[plus, minus]] = 1, -1
            return weights
    return None

"""Which of a file's or stream's channels are read, going by their names, types and units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nightbell.common.errors import InputError
from nightbell.signals.block import Kind, Stream
from nightbell.signals.channel_kinds import ChannelKind, channel_kind
from nightbell.signals.channels import lead_of, plain_name
from nightbell.signals.recording import ListedChannel
from nightbell.sources.files.side_channel import BREATH, side_index

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "muv": 1.0, "nv": 1e-3}
_MICROVOLTS |= {"volt": 1e6, "millivolt": 1e3, "microvolt": 1.0, "nanovolt": 1e-3}
_MICROVOLTS |= {"uvolt": 1.0, "microv": 1.0, "mvolt": 1e3}
_MICRO = re.compile(r"^[^ -~]+(?=v)|^\?+(?=v)")
"""µ in any code page, or what is left of it."""
_NO_UNIT = {"", "-", "?", "n/a", "na", "none", "unknown", "au", "a.u.", "raw", "adu"}
_POWERS_OF_A_VOLT = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
_NOT_IN_VOLTS = {"stim", "marker", "markers", "misc", "mag", "grad", "ref_meg", "csd", "gsr"}
_NOT_IN_VOLTS |= {"temperature", "hbo", "hbr", "eyegaze", "pupil"}
_FROM_ELECTRODES = ("brain", "eye", "muscle", "heart")
_SUMMED_TRIGGERS = ("sti014", "sti101")
"""These hold the sum of the other STI lines."""


class Channel(NamedTuple):
    name: str
    unit: str
    rate_hz: float
    declared_type: str = ""
    """What the file calls it, such as `EOG`, `stim` or EDF's transducer."""


class Choice(NamedTuple):
    stream: Stream
    indices: list[int]
    gains: list[float]
    notices: list[str]
    breath: int | None = None
    """The breath channel's column. Its reader must bring it to the stream's rate."""
    triggers: Sequence[int] = ()
    """The channels to give to `trigger_markers`, as indices into all that were offered."""
    listed: Sequence[ListedChannel] = ()
    """Every channel, and why it was left out if it was. Give it to `Recording` as `listed`."""


def lsl_unit(unit: str, declared_type: str) -> str:
    """MNE-LSL gives a power of ten of the channel type's own unit."""
    if power := _POWERS_OF_A_VOLT.get(unit.strip().removesuffix(".0")):
        return declared_type if declared_type.strip().lower() in _NOT_IN_VOLTS else power
    return unit.strip()


def kind_of(channel: Channel) -> ChannelKind:
    return channel_kind(channel.name, channel.declared_type, channel.unit)


def _has_no_unit(channel: Channel) -> bool:
    return channel.unit.strip().lower() in _NO_UNIT


def _classify(channel: Channel) -> tuple[Kind, float] | None:
    unit = _MICRO.sub("u", channel.unit.strip().lower()).removesuffix("s")
    if plain_name(channel.name) in ("lfb", "hfb"):
        return "power", 1.0
    if unit == "count":
        return "counts", 1.0
    return ("voltage", _MICROVOLTS[unit]) if unit in _MICROVOLTS else None


def choose_channels(
    file: object, channels: Sequence[Channel], breath_channel: str = BREATH, live: bool = False
) -> Choice:
    """The brain channels, the body signals of their kind and rate, and then the breath channel.

    A `live` stream also keeps triggers and the like, as the daemon times its sounds by one.
    """
    if not channels:
        raise InputError(f"{file} holds no signal. Give the file with the samples.")
    breath = side_index(breath_channel, [c.name for c in channels]) if channels[1:] else None
    kinds = {n: kind_of(each) for n, each in enumerate(channels) if n != breath}
    notices: list[str] = []
    kind, rate_hz, group = _best_group(file, channels, kinds, notices)
    why = dict.fromkeys(sorted(kinds.keys() - group.keys()), f"not {kind} at {rate_hz:g} Hz")
    if any(kinds[n] == "brain" for n in group):
        for n in group:
            if kinds[n] != "brain" and not _goes_along(channels[n], kinds[n], live):
                why[n] = "not brain signal"
    gains = {n: gain for n, gain in group.items() if n not in why}
    triggers = [] if live else _triggers(channels, [n for n in why if kinds[n] == "trigger"])
    why |= dict.fromkeys(triggers, "event codes, which become markers")
    for reason in dict.fromkeys(why.values()):
        if names := [channels[n].name for n in why if why[n] == reason and n not in triggers]:
            notices.append(f"Left out, as {reason}: {', '.join(names)}.")

    names = [channels[n].name.strip() for n in gains]
    if kind == "power":
        names = [plain_name(name) for name in names]
        if "lfb" not in names:
            raise InputError(f"{file}: band power needs a channel named 'lfb' beside 'hfb'.")
    stream = Stream(kind, rate_hz, tuple(names))
    if breath is not None:
        stream = replace(stream, channels=(*names, channels[breath].name.strip()))
        _, gains[breath] = _classify(channels[breath]) or (None, 1.0)
    listed = [
        ListedChannel(c.name.strip(), kinds.get(n, "breath"), c.unit, c.rate_hz, why.get(n, ""))
        for n, c in enumerate(channels)
    ]
    column = None if breath is None else len(names)
    return Choice(stream, list(gains), list(gains.values()), notices, column, triggers, listed)


def _goes_along(channel: Channel, kind: ChannelKind, live: bool) -> bool:
    if channel_kind(channel.name) == "brain":
        return False  # Only names travel with the signal, so it would be decoded.
    if live or kind in _FROM_ELECTRODES:
        return True
    return kind in ("breath", "motion") and not _has_no_unit(channel)


def _triggers(channels: Sequence[Channel], found: list[int]) -> list[int]:
    names = {n: re.sub("[ _]", "", plain_name(channels[n].name)) for n in found}
    if summed := [n for n in found if names[n] in _SUMMED_TRIGGERS]:
        return [n for n in found if n == summed[0] or not re.fullmatch(r"sti\d+", names[n])]
    return found


def _best_group(
    file: object, channels: Sequence[Channel], kinds: dict[int, ChannelKind], notices: list[str]
) -> tuple[Kind, float, dict[int, float]]:
    """The kind and rate that the brain channels have, and the gain of each channel that has it."""
    brain = {n for n in kinds if kinds[n] == "brain"}
    scalp = {n for n in brain if lead_of(channels[n].name)}
    found = {n: _classify(channels[n]) for n in kinds}
    surest = scalp or brain or set(kinds)
    if not any(found[n] for n in surest):
        if any(_has_no_unit(channels[n]) for n in surest):
            notices.append("The file gives no unit, so its values are taken as µV.")
            bare = [n for n in kinds if _has_no_unit(channels[n])]
            found |= {n: found[n] or ("voltage", 1.0) for n in bare}
        elif not any(found[n] for n in (brain if scalp else kinds)):
            units = ", ".join(sorted({channels[n].unit for n in surest}))
            raise InputError(
                f"{file}: no channel is in µV, mV, V or counts (found: {units}). "
                "Export the raw brain signal in one of these units."
            )
    groups: dict[tuple[Kind, float], dict[int, float]] = {}
    for n, each in found.items():
        if each:
            groups.setdefault((each[0], channels[n].rate_hz), {})[n] = each[1]

    def rank(key: tuple[Kind, float]) -> tuple[float, ...]:
        # Voltage too slow for the low band is chosen only when there is no other brain signal.
        own = brain & groups[key].keys()
        sure = bool(own), key[1] > 60, bool(own & scalp)
        return key[0] == "power", *sure, len(own), len(groups[key]), key[1]

    best = max(groups, key=rank)
    return *best, groups[best]


def described_channels(
    described: Sequence[Sequence[str | None]], count: int, rate_hz: float
) -> list[Channel]:
    """From labels, units and perhaps types, which may be missing in part or altogether."""
    rows = described if len(described) == count else [(None, None)] * count
    return [
        Channel(name or f"E{n}", unit or "", rate_hz, "".join(filter(None, declared_type)))
        for n, (name, unit, *declared_type) in enumerate(rows, 1)
    ]

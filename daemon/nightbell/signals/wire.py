"""Signal messages: a topic, a JSON header and float32 samples. See docs/formats.md."""

import json
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from nightbell.common.model import explain
from nightbell.common.plurals import counted
from nightbell.signals.block import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, Block, Stream
from nightbell.signals.channels import find_channel

TOPIC = b"signal"
MAX_HEADER_BYTES = 1 << 18
MAX_PAYLOAD_BYTES = 1 << 23

_SampleNumber = Annotated[int, Field(ge=0, lt=1 << 48)]
_Name = Annotated[str, Field(max_length=200)]


class WireError(ValueError):
    """The sender's mistake, not ours."""


class _Header(BaseModel):
    model_config = ConfigDict(strict=True, extra="ignore", allow_inf_nan=False)

    v: Literal[1]
    kind: Literal["power", "voltage", "counts"]
    rate_hz: float = Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    channels: tuple[_Name, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    first_sample: _SampleNumber
    markers: tuple[tuple[_SampleNumber, _Name], ...] | None = None
    simulated: bool | None = None


def encode(block: Block) -> list[bytes]:
    header = {"v": 1, **vars(block.stream), "first_sample": block.first_sample}
    if block.markers:
        header["markers"] = block.markers
    if block.simulated:
        header["simulated"] = True
    return [TOPIC, json.dumps(header).encode(), block.samples.astype("<f4").tobytes()]


def decode(frames: Sequence[bytes]) -> Block:
    if len(frames) != 3 or frames[0] != TOPIC:
        raise WireError("a message has three frames: 'signal', the header and the samples")
    if len(frames[1]) > MAX_HEADER_BYTES or len(frames[2]) > MAX_PAYLOAD_BYTES:
        raise WireError("the message is too large; send shorter blocks")
    try:
        header = _Header.model_validate_json(frames[1])
    except ValidationError as error:
        raise WireError(f"bad header: {explain(error)}") from None
    width = len(header.channels)
    if not frames[2] or len(frames[2]) % (4 * width):
        raise WireError(
            f"{len(frames[2])} bytes are not float32 samples of {counted(width, 'channel')}"
        )
    if header.kind == "power" and find_channel("lfb", header.channels) is None:
        raise WireError("a power stream needs a channel named 'lfb'")
    samples = np.frombuffer(frames[2], "<f4").reshape(-1, width)
    stream = Stream(header.kind, header.rate_hz, header.channels)
    return Block(stream, header.first_sample, samples, header.markers or (), bool(header.simulated))

"""The Open Ephys GUI, through its ZMQ Interface plugin: versions 0.2 to 1.0."""

import json
import struct
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import zmq

from nightbell.common.errors import InputError
from nightbell.signals.block import (
    MAX_CHANNELS,
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    Array,
    Block,
    Marker,
    Stream,
)

HEARTBEAT_S = 2
SETTLED_BLOCKS = 2
"""A set of channels is believed once this many blocks in a row have had it."""
_HEARTBEAT = {"application": "Nightbell", "uuid": str(uuid.uuid4()), "type": "heartbeat"}
"""One id for all connections, or the plugin would take each attempt for a further client."""


class Assembler:
    """A message holds one channel, and nothing says how many make a block, so that is learned."""

    def __init__(self, stream_name: str | None = None) -> None:
        self._stream_name = stream_name
        self._key: tuple[int, int, float] | None = None
        self._columns: dict[tuple[int, str], Array] = {}
        self._expected: set[tuple[int, str]] = set()
        self._recent: list[set[tuple[int, str]]] = []
        self._markers: list[Marker] = []

    def take(self, frames: Sequence[bytes]) -> Block | None:
        """What cannot be read is dropped, and so shows as a gap."""
        with suppress(
            ValueError, LookupError, TypeError, AttributeError, OverflowError, struct.error
        ):
            header = json.loads(frames[1])
            content = header.get("content", {})
            if header["type"] == "data" and "n_channels" in content:
                table = np.frombuffer(frames[2], "<f4").reshape(content["n_channels"], -1)
                names = [f"CH{n + 1}" for n in range(len(table))]
                valid = table[:, : content["n_real_samples"]].T
                return self._block(content["timestamp"], content["sample_rate"], names, valid)
            if header["type"] == "data":
                self._stream_name = self._stream_name or content["stream"]
                if content["stream"] == self._stream_name:
                    return self._take_channel(content, np.frombuffer(frames[2], "<f4"))
            elif header["type"] == "event" and content["stream"] == self._stream_name:
                line, state, _ = struct.unpack("<BBQ", frames[2])
                label = f"ttl/{line + 1}/{'on' if state else 'off'}"
                self._markers = [*self._markers[-1000:], (int(content["sample_num"]), label)]
        return None

    def _take_channel(self, content: dict[str, Any], values: Array) -> Block | None:
        key = int(content["sample_num"]), int(content["num_samples"]), content["sample_rate"]
        number = int(content["channel_num"])
        channel = number, str(content.get("channel_name") or f"CH{number + 1}")[:200]
        if key != self._key:
            self._recent = [*self._recent, set(self._columns)][-SETTLED_BLOCKS:]
            if self._recent.count(self._recent[0]) == SETTLED_BLOCKS:
                self._expected = self._recent[0]
            self._key, self._columns = key, {}
        if len(values) != key[1] or channel in self._columns:
            return None
        self._columns[channel] = values
        if self._columns.keys() != self._expected:
            return None
        order = sorted(self._columns)
        table = np.column_stack([self._columns[each] for each in order])
        return self._block(key[0], key[2], [name for _, name in order], table)

    def _block(self, first: int, rate_hz: float, names: list[str], table: Array) -> Block | None:
        if not (
            len(table) and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ and len(names) <= MAX_CHANNELS
        ):
            return None
        markers, self._markers = tuple(self._markers), []
        return Block(Stream("voltage", float(rate_hz), tuple(names)), int(first), table, markers)


class OpenEphysLink:
    def __init__(self, host: str, port: int, stream_name: str | None) -> None:
        self._assembler = Assembler(stream_name)
        self._context = zmq.Context()
        self._data, self._heart = self._context.socket(zmq.SUB), self._context.socket(zmq.REQ)
        self._data.rcvhwm = 100_000
        self._data.subscribe(b"")
        self._heart.req_relaxed = self._heart.immediate = 1
        self._beat_s = 0.0
        try:
            self._data.connect(f"tcp://{host}:{port}")
            self._heart.connect(f"tcp://{host}:{port + 1}")
        except zmq.ZMQError:
            self.close()
            raise InputError(
                f"--host {host}: give a name or an address, as in 127.0.0.1."
            ) from None

    def poll(self) -> list[Block]:
        # Heartbeats only put us on the plugin's list. An answer does not mean that data flows.
        if time.monotonic() - self._beat_s > HEARTBEAT_S:
            with suppress(zmq.Again):
                self._heart.send_json(_HEARTBEAT, zmq.NOBLOCK)
                self._beat_s = time.monotonic()
        until_s = time.monotonic() + 0.1
        while time.monotonic() < until_s and self._data.poll(100):
            if block := self._assembler.take(self._data.recv_multipart()):
                return [block]
        return []

    def close(self) -> None:
        self._context.destroy(0)

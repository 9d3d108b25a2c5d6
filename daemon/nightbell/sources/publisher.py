"""Publishing blocks on the amplifier's endpoint."""

import errno
import socket
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import zmq
from zmq.auth.thread import ThreadAuthenticator

from nightbell.common.errors import InputError
from nightbell.common.systemd_notify import Notifier
from nightbell.signals import wire
from nightbell.signals.block import Block
from nightbell.store.keys import Keys

BLOCK_S = 0.02
"""Wall time between two messages of a source that sets its own pace."""


class _OnlyKey(NamedTuple):
    key: bytes

    def callback(self, domain: str, key: bytes) -> bool:
        return key == self.key


def _is_served(path: str) -> bool:
    """ZeroMQ would take an ipc path over from another source without a word."""
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(path) == 0


class Publisher:
    def __init__(self, endpoint: str, keys: Keys | None = None, simulated: bool = False) -> None:
        """`simulated` marks every block as not coming from a live person."""
        self._simulated = simulated
        self._notifier = Notifier()
        self._context = zmq.Context()
        # To a subscriber this is a PUB socket, but it also tells us when one has joined.
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.linger = 5000
        self._socket.sndhwm = 10_000
        self._guard = ThreadAuthenticator(self._context) if keys else None
        if keys and self._guard:
            # Without a guard, CURVE lets in anyone who knows our public key.
            self._guard.start()
            self._guard.configure_curve_callback(credentials_provider=_OnlyKey(keys.peer))
            self._socket.curve_server, self._socket.curve_secretkey = True, keys.secret
        try:
            if endpoint.startswith("ipc://") and _is_served(endpoint.removeprefix("ipc://")):
                raise zmq.ZMQError(errno.EADDRINUSE)
            self._socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self.__exit__()
            raise InputError(
                f"Cannot publish on {endpoint}: {zmq.strerror(error.errno or 0)}. "
                "Stop the other source, or change amplifier.endpoint in nightbell.toml."
            ) from None

        self._notifier.send(ready=1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()
        if self._guard:
            self._guard.stop()
        self._context.term()

    def wait_for_subscriber(self, timeout_s: float) -> bool:
        """What is sent before the daemon has joined is lost."""
        return bool(self._socket.poll(round(timeout_s * 1000)))

    def send(self, block: Block | None) -> None:
        """None only tells systemd that the source is alive."""
        self._notifier.send(watchdog=1)
        if block and len(block.samples):
            marked = replace(block, simulated=True) if self._simulated else block
            self._socket.send_multipart(wire.encode(marked))

    def play(self, blocks: Iterable[Block], speed: float) -> None:
        """Send each block when its last sample would have been measured."""
        origin_s = None
        for block in blocks:
            seconds_per_sample = 1 / (block.stream.rate_hz * speed)
            if origin_s is None:
                origin_s = time.monotonic() - block.first_sample * seconds_per_sample
            time.sleep(max(0, origin_s + block.end_sample * seconds_per_sample - time.monotonic()))
            self.send(block)

"""The socket that the amplifier's messages arrive on."""

from collections.abc import Iterator
from itertools import count

import zmq

from nightbell.engine.settings import AmplifierSettings
from nightbell.errors import InputError
from nightbell.signals import wire
from nightbell.store.home import Home
from nightbell.store.keys import Keys, load_keys

BATCH = 20
"""Messages taken in one go, so that a flood cannot keep the loop from its other duties."""


def has_message(socket: zmq.Socket[bytes]) -> bool:
    return bool(int(socket.getsockopt(zmq.EVENTS)) & 1)  # POLLIN; its enum is slow to combine.


class Intake:
    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], poller: zmq.Poller, home: Home
    ) -> None:
        self.problem: str | None = None
        """Why it cannot even try to connect."""
        self._context, self._poller, self._home = context, poller, home
        self._keys: Keys | None = None
        self._settings: AmplifierSettings | None = None
        self._numbers = count()
        self._socket: zmq.Socket[bytes] | None = None
        self._monitor: zmq.Socket[bytes] | None = None

    def maintain(self, settings: AmplifierSettings) -> None:
        """Connect, and do so afresh whenever the link drops.

        ZeroMQ hangs up on a grossly oversized frame, and would then never call back by itself.
        """
        if self._socket and self._monitor:
            dropped = has_message(self._monitor) and not has_message(self._socket)
            if settings == self._settings and not dropped:
                return
            self.close()
        try:
            if settings != self._settings:
                self._keys = load_keys(self._home, "daemon") if settings.curve else None
        except InputError as error:
            self.problem, self._settings = str(error), None
            return
        self.problem, self._settings = None, settings
        self._socket = self._context.socket(zmq.SUB)
        if self._keys:
            self._socket.curve_publickey, self._socket.curve_secretkey = self._keys[:2]
            self._socket.curve_serverkey = self._keys.peer
        self._socket.maxmsgsize = 8 * wire.MAX_PAYLOAD_BYTES
        self._socket.tcp_keepalive = 1  # A machine that lost its power never says goodbye.
        self._socket.tcp_keepalive_idle = self._socket.tcp_keepalive_intvl = 2
        self._socket.subscribe(wire.TOPIC)
        self._monitor = self._socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED, f"inproc://intake-{next(self._numbers)}"
        )
        self._socket.connect(settings.endpoint)
        self._poller.register(self._socket, zmq.POLLIN)

    def messages(self) -> Iterator[list[bytes]]:
        for _ in range(BATCH):
            if not (self._socket and has_message(self._socket)):
                return
            yield self._socket.recv_multipart()

    def close(self) -> None:
        if self._socket and self._monitor:
            self._poller.unregister(self._socket)
            self._socket.disable_monitor()  # First, or the context's other sockets freeze.
            self._monitor.close()
            self._socket.close()
        self._socket = self._monitor = None

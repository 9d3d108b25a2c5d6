"""systemd's notification protocol."""

import os
import socket
from contextlib import suppress

from nightbell.common.text import printable


class Notifier:
    def __init__(self) -> None:
        # Taken from the environment, so that no child process speaks for the daemon.
        target = os.environ.pop("NOTIFY_SOCKET", "")
        self._target = "\0" + target[1:] if target.startswith("@") else target
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)

    def send(self, **values: object) -> None:
        if self._target:
            lines = "\n".join(f"{key.upper()}={printable(value)}" for key, value in values.items())
            with suppress(OSError):
                self._socket.sendto(lines.encode(), self._target)

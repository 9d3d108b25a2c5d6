"""An OpenBCI Cyton and its dongle on a pseudo-terminal, as BrainFlow's driver expects them."""

import os
import select
import termios
import threading
import time
import tty

REPLIES = {b"v": b"OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n$$$", b"d": b"defaults$$$"}


class EmulatedCyton:
    """Plugged in for the length of a `with`. Every input reads `level`, in counts."""

    def __init__(self, port, level):
        self._port, self._level, self._plugged = port, level, True
        self._far, self._near = os.openpty()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        self._port.symlink_to(os.ttyname(self._near))
        self._thread.start()

    def __exit__(self, *_):
        self._port.unlink()
        self._plugged = False
        self._thread.join()
        os.close(self._far)
        os.close(self._near)

    def _serve(self):
        started_s, sent = None, 0
        while self._plugged:
            if select.select([self._far], [], [], 0.01)[0]:
                command = os.read(self._far, 1)
                if command == b"d":
                    self._shorten_read_timeout()
                if command in (b"b", b"s", b"v"):
                    started_s, sent = time.monotonic() if command == b"b" else None, 0
                os.write(self._far, REPLIES.get(command, b""))
            while started_s and sent < (time.monotonic() - started_s) * 250:
                inputs = self._level.to_bytes(3) * 8
                os.write(self._far, bytes([0xA0, sent % 256, *inputs, *bytes(6), 0xC0]))
                sent += 1

    def _shorten_read_timeout(self):
        """BrainFlow reads this reply until the port times out, which would cost 1 s a plug."""
        attributes = termios.tcgetattr(self._near)
        attributes[6][termios.VTIME] = 1
        termios.tcsetattr(self._near, termios.TCSANOW, attributes)

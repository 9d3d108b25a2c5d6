"""A program in a real pseudo-terminal."""

import fcntl
import os
import select
import struct
import subprocess
import termios
from contextlib import suppress

from site_rig import wait_for


class Terminal:
    def __init__(self, stack, command, **env):
        self.far, near = os.openpty()
        fcntl.ioctl(near, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        env = os.environ | {"TERM": "xterm"} | env
        self.process = subprocess.Popen(command, stdin=near, stdout=near, stderr=near, env=env)
        os.close(near)
        stack.callback(self.process.wait)
        stack.callback(self.process.terminate)
        self.shown = b""

    def sees(self, words):
        def read():
            with suppress(OSError):
                while select.select([self.far], [], [], 0)[0]:
                    self.shown += os.read(self.far, 1 << 16)
            return words.encode() in self.shown

        wait_for(read, 60, words)

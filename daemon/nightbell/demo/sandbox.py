"""A throwaway appliance: the real daemon and source as processes, and an emulated relay board."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from datetime import time as clock_time
from pathlib import Path
from typing import Self

from nightbell.common.errors import NightbellError, NoDaemonError
from nightbell.control.client import Client
from nightbell.devices.emulator import EmulatedBoard
from nightbell.service.clock import OFFSET_VARIABLE
from nightbell.store.home import Home
from nightbell.store.home_setup import create_home


class Sandbox:
    def __init__(self, on_relay_bytes: Callable[[bytes], object] = lambda _: None) -> None:
        self._stack = ExitStack()
        root = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="nightbell-")))
        self.home = Home(root / "home")
        self.client = Client(self.home)
        self.board = self._stack.enter_context(
            EmulatedBoard("lcus", root / "relay", on_relay_bytes)
        )
        self._offset_file = root / "clock"
        create_home(self.home)
        new_home = self.home.settings.read_text()
        self.home.settings.write_text(
            f'timezone = "UTC"\n\n[amplifier]\nendpoint = "ipc://{root}/amplifier"\n\n'
            f'[relay]\ndriver = "lcus"\nport = "{self.board.port}"\n\n'
            f"[schedule]{new_home.partition('[schedule]')[2]}"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def set_clock(self, to: clock_time) -> None:
        """Only this daemon's clock. The machine's is never touched."""
        now = datetime.now(UTC)
        self._offset_file.write_text(str((datetime.combine(now, to, UTC) - now).total_seconds()))

    def start(
        self, *arguments: str, stdin: int = subprocess.DEVNULL, stderr: int | None = None
    ) -> "subprocess.Popen[bytes]":
        """Start a `nightbell` command, which ends when the sandbox does."""
        process = subprocess.Popen(
            [sys.executable, "-m", "nightbell", "--home", str(self.home.root), *arguments],
            env=os.environ | {OFFSET_VARIABLE: str(self._offset_file)},
            stdin=stdin,
            bufsize=0,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.terminate)
        return process

    def start_daemon(self) -> None:
        daemon = self.start("run")
        deadline_s = time.monotonic() + 60
        while daemon.poll() is None and time.monotonic() < deadline_s:
            try:
                self.client.status()
                return
            except NoDaemonError:
                time.sleep(0.1)
        raise NightbellError("The demo's daemon did not start.")

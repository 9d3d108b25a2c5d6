"""Listing the daemon's sound outputs, and playing a phrase to try one."""

import re
import subprocess
import sys
from collections.abc import Callable, Sequence

from nightbell.service.sound.voice import Voice
from nightbell.service.threads import Worker

TEST_PHRASE = "rest"
"""What `sound.play` says. It must not make the person call, or think that something changed."""
LIST_TIMEOUT_S = 8
# In a process of its own, as PortAudio is not safe beside the speaker's thread.
_LIST = """
import sounddevice
for device in sounddevice.query_devices():
    if device["max_output_channels"]:
        print(device["name"])
"""


def lasting_names(devices: Sequence[str]) -> list[str]:
    """A card's number changes with replugging, so it is left out where the rest is unique."""

    def lasting(device: str) -> str:
        short = re.sub(r" \(hw:\d+,\d+\)$", "", device)
        # sounddevice takes any name that has these words in this order.
        words = re.compile(".*".join(map(re.escape, short.split())), re.IGNORECASE)
        return short if sum(bool(words.search(each)) for each in devices) == 1 else device

    return [lasting(device) for device in devices]


def _outputs() -> list[str]:
    """Empty without PortAudio. A card that is in use is not listed."""
    command = [sys.executable, "-I", "-c", _LIST]
    try:
        listed = subprocess.run(command, capture_output=True, timeout=LIST_TIMEOUT_S).stdout
    except (OSError, subprocess.TimeoutExpired):
        return []
    return lasting_names(listed.decode(errors="replace").splitlines())


class Outputs:
    """Each `done` is called on another thread."""

    def __init__(self, voice: Voice) -> None:
        self._voice = voice
        self._worker = Worker("sound lister", capacity=4)

    def list_outputs(self, done: Callable[[list[str]], object]) -> None:
        if not self._worker.submit(lambda: done(_outputs())):
            raise ValueError("The sound outputs are being listed for someone else. Ask again.")

    def play(self, done: Callable[[str | None], object]) -> None:
        """`done` hears why nothing was played, if so."""

        def play() -> None:
            self._voice.speaker.play(self._voice.sound(TEST_PHRASE))
            done(None)

        self._voice.if_audible(play, lambda problem: done(f"There is no sound: {problem}."))

"""Sound output: one stream, in which every sound has its place by sample index."""

import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from nightbell.devices.clips import RATE_HZ, open_wav, to_pcm
from nightbell.engine.settings import SoundSettings
from nightbell.signals.block import Array

BUFFER_SAMPLES = 2400
LINGER_SAMPLES = 15 * RATE_HZ
"""The stream closes after this much silence, so that an idle night costs nothing."""
LONGEST_LATENCY_S = 1.0
FILE_LATENCY_S, WAV_HEADER_BYTES = 0.4, 44


def times_path(sound_file: Path) -> Path:
    """Beside a .wav output: each buffer's first sample, length and steady time, as float64."""
    return sound_file.with_suffix(".times")


def _device(output: str) -> str | None:
    return None if output == "default" else output


def output_problem(settings: SoundSettings) -> str | None:
    if settings.output == "none" or settings.output.endswith(".wav"):
        return f"sound.output is {settings.output}"
    try:
        import sounddevice

        sounddevice.check_output_settings(_device(settings.output), 2, samplerate=RATE_HZ)
    except Exception as error:  # A missing library, card or permission each raise their own.
        return str(error)
    return None


class Mixer:
    """`render` runs in the sound card's callback, so nothing here blocks for long."""

    def __init__(self) -> None:
        self.position = 0
        """The index of the next sample to be rendered."""
        self.end = 0
        self.interruptions = 0
        self.timing: deque[tuple[int, float]] = deque(maxlen=600)
        """Recent sample indices, and when each reaches the ear by the steady clock."""
        self._sounds: list[tuple[int, Array]] = []
        self._lock = threading.Lock()

    def add(self, sound: Array, interrupt: bool) -> int:
        """Returns the index at which it starts: after what is playing, unless it interrupts."""
        with self._lock:
            if interrupt:
                self._sounds, self.end = [], self.position
                self.interruptions += 1
            start = max(self.position, self.end)
            self._sounds.append((start, sound))
            self.end = start + len(sound)
        return start

    def render(self, count: int, heard_s: float) -> Array:
        out = np.zeros((count, 2), np.float32)
        with self._lock:
            first, self.position = self.position, self.position + count
            sounds = self._sounds = [(at, s) for at, s in self._sounds if at + len(s) > first]
        self.timing.append((first, heard_s))
        for start, sound in sounds:
            part = sound[max(0, first - start) : max(0, first + count - start)]
            offset = max(0, start - first)
            out[offset : offset + len(part)] += part
        return out


class Speaker:
    def __init__(self, settings: SoundSettings, tell: Callable[[str | None], None]) -> None:
        """`tell` hears, from another thread, why there is no sound; or None when there is again."""
        self.settings = settings
        self.mixer = Mixer()
        self.problem: str | None = None
        self._tell = tell
        self._wake = threading.Event()
        self._files: dict[str, Any] = {}
        threading.Thread(target=self._run, name="sound", daemon=True).start()

    def play(self, sound: Array, interrupt: bool = False) -> int:
        start = self.mixer.add(sound, interrupt)
        self._wake.set()
        return start

    def _render(self, count: int, heard_s: float) -> Array:
        return np.asarray(self.mixer.render(count, heard_s).clip(-1, 1) * self.settings.volume)

    def _wanted(self, output: str) -> bool:
        busy = self.mixer.position < self.mixer.end + LINGER_SAMPLES
        return busy and output == self.settings.output

    def _run(self) -> None:
        while self._wake.wait():
            self._wake.clear()
            output = self.settings.output
            try:
                if output == "none":
                    raise OSError("sound.output is none")
                if output.endswith(".wav"):
                    self._to_file(output)
                else:
                    self._to_card(output)
            except Exception as error:  # No sound must never be more than a notice.
                self.mixer.add(np.zeros((0, 2)), interrupt=True)
                self.report(str(error))

    def report(self, problem: str | None) -> None:
        if problem != self.problem:
            self.problem = problem
            self._tell(problem)

    def _to_file(self, output: str) -> None:
        """Paced like a sound card, and a whole WAV file after every buffer."""
        if output not in self._files:
            self._files[output] = open_wav(Path(output))
            times_path(Path(output)).write_bytes(b"")
        self.report(None)
        file, heard_s = self._files[output], time.monotonic() + FILE_LATENCY_S
        while self._wanted(output):
            first = file.tell()
            file.writeframes(to_pcm(self._render(BUFFER_SAMPLES, heard_s)))
            with times_path(Path(output)).open("ab") as times:
                times.write(np.array([first, BUFFER_SAMPLES, heard_s]).tobytes())
            heard_s += BUFFER_SAMPLES / RATE_HZ
            time.sleep(max(0, heard_s - FILE_LATENCY_S - time.monotonic()))

    def _to_card(self, output: str) -> None:
        import sounddevice

        def callback(out: Array, count: int, clock: Any, _: object) -> None:
            # The card's clock has no fixed base, so only its difference is used, where plausible.
            latency_s = clock.outputBufferDacTime - clock.currentTime
            if not 0 < latency_s < LONGEST_LATENCY_S:
                latency_s = stream.latency
            out[:] = self._render(count, time.monotonic() + latency_s)
            if not self._wanted(output):
                raise sounddevice.CallbackStop

        stream = sounddevice.OutputStream(
            RATE_HZ, BUFFER_SAMPLES, _device(output), 2, "float32", callback=callback
        )
        with stream:
            self.report(None)
            while stream.active:
                time.sleep(0.1)
        if self._wanted(output):
            raise OSError("the sound card stopped")

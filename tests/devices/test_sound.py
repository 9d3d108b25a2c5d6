"""Sound cards come and go, take one stream at a time, and need a while to close."""

import os
import subprocess
import sys
import threading
import time
from queue import SimpleQueue
from types import SimpleNamespace

import numpy as np
import pytest

from nightbell.devices import sound
from nightbell.engine.settings import SoundSettings
from nightbell.service.sound.voice import Voice
from nightbell.setup.doctor import examine
from site_rig import wait_for

BEEP = np.ones((4800, 2), np.float32)


class PortAudio:
    """Stands in for sounddevice, with one exclusive card."""

    class CallbackStop(Exception):
        pass

    def __init__(self, cards):
        self.cards, self.plugged, self.open, self.heard = cards, True, None, 0
        self.frozen, self.probes, self._initialized = False, 0, 0
        self.draining, self.drained = threading.Event(), threading.Event()
        self.drained.set()
        self._initialize()

    def plug(self, plugged):
        self.plugged = plugged
        self.cards.write_text("0 [Speaker]" if plugged else "--- no soundcards ---")

    def _initialize(self):
        if not self._initialized:  # Only the first of nested starts lists the devices.
            self.listed = self.plugged and not self.open
        self._initialized += 1

    def _terminate(self):
        assert not self.open, "ending PortAudio frees a stream that is in use"
        self._initialized -= 1

    def check_output_settings(self, *_, **__):
        self.probes += 1
        if not self.listed:
            raise OSError("Error querying device -1")
        if self.open or not self.plugged:
            raise OSError("Device unavailable")

    def OutputStream(self, *_, callback):
        self.check_output_settings()
        self.open = Stream(self, callback)
        return self.open


class Stream:
    latency, active = 0.05, False

    def __init__(self, card, callback):
        self.card, self.callback = card, callback

    def start(self):
        self.active = True
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        clock, card = SimpleNamespace(outputBufferDacTime=0, currentTime=0), self.card
        while self.active and card.plugged:
            time.sleep(0.005)
            if card.frozen:
                continue
            out = np.zeros((2400, 2), np.float32)
            try:
                self.callback(out, len(out), clock, None)
            except card.CallbackStop:  # It stays active until the last buffer has played.
                card.draining.set()
                card.drained.wait()
                break
            finally:
                card.heard += np.count_nonzero(out[:, 0])
        self.active = False

    def stop(self):
        self.active = False

    def close(self):
        self.active, self.card.open = False, None

    def __enter__(self):
        self.start()

    def __exit__(self, *_):
        self.close()


@pytest.fixture
def card(monkeypatch, tmp_path):
    made = PortAudio(tmp_path / "cards")
    monkeypatch.setitem(sys.modules, "sounddevice", made)
    for name, value in {"CARDS": made.cards, "WATCH_EVERY_S": 0.02}.items():
        monkeypatch.setattr(sound, name, value, raising=False)
    return made


@pytest.fixture
def voice(card):
    notices = []
    made = Voice(SoundSettings(), notices.append)
    made.notices = notices
    yield made
    made.speaker.settings = SoundSettings(output="none")
    wait_for(lambda: not card.open)


def why_unheard(voice):
    answers = SimpleQueue()
    voice.if_audible(lambda: answers.put(None), answers.put)
    return answers.get(timeout=20)


def test_the_audibility_check_does_not_collide_with_our_own_stream(card, voice):
    voice.speaker.play(BEEP)
    wait_for(lambda: card.heard)
    assert why_unheard(voice) is None
    assert not voice.notices


def test_a_sound_that_arrives_while_the_stream_closes_is_played(card, voice, monkeypatch):
    monkeypatch.setattr(sound, "LINGER_SAMPLES", 2400)
    card.drained.clear()
    voice.speaker.play(BEEP)
    assert card.draining.wait(20)
    voice.speaker.play(BEEP)
    card.drained.set()
    wait_for(lambda: card.heard == 2 * len(BEEP) or voice.notices)
    assert not voice.notices


def test_a_card_that_goes_and_returns_is_noticed_in_silence_and_otherwise_left_alone(card, voice):
    for plugged in (False, True, False, True):
        card.plug(plugged)
        wait_for(lambda: (voice.speaker.problem is None) == card.plugged, 5)
    assert why_unheard(voice) is None
    time.sleep(0.1)
    probes = card.probes
    time.sleep(0.1)
    assert card.probes == probes


def test_a_card_that_takes_no_more_sound_is_reported_and_opened_again(card, voice, monkeypatch):
    monkeypatch.setattr(sound, "STALLED_S", 0.2, raising=False)
    card.frozen = True
    voice.speaker.play(BEEP)
    assert "stopped" in wait_for(lambda: voice.notices, 5)[0].message
    card.frozen = False
    voice.speaker.play(BEEP)
    wait_for(lambda: card.heard == len(BEEP))


REPLUG = """
import os, time
import numpy as np
from nightbell.devices import sound

speaker = sound.Speaker(sound.SoundSettings(output="bedside"), lambda _: None)
for card in ("absent", "null", "absent", "null"):
    os.environ["CARD"] = card
    cut = speaker.mixer.interruptions
    start = speaker.play(np.ones((4800, 2), np.float32))
    while speaker.mixer.position < start + sound.LINGER_SAMPLES + 4800:
        if speaker.mixer.interruptions > cut:
            break
        time.sleep(0.01)
    time.sleep(0.2)
    print(speaker.problem or "played")
"""


@pytest.mark.slow
def test_real_portaudio_finds_a_speaker_that_is_plugged_in_late_or_again(tmp_path):
    """ALSA reads $CARD at each opening, so the device is there only while that names a slave."""
    (config := tmp_path / "alsa.conf").write_text(
        "pcm.bedside { type plug; slave.pcm { type empty; slave.pcm "
        '{ @func getenv; vars [ CARD ]; default "absent" } } }\n'
        "pcm.null { type null }\n"
        "pcm.default { type null }\n"  # Without it, PortAudio 19.6 fails an assertion.
    )
    env = os.environ | {"ALSA_CONFIG_PATH": str(config)}
    done = subprocess.run([sys.executable, "-c", REPLUG], env=env, capture_output=True, text=True)
    if "PortAudio library not found" in done.stdout:
        pytest.skip("libportaudio2 is not installed")
    played = [line == "played" for line in done.stdout.splitlines()]
    assert played == [False, True, False, True], done.stdout + done.stderr


def test_doctor_and_status_tell_of_the_daemons_sound_and_not_their_own(site, card, monkeypatch):
    """This process has a card, and the daemon has none."""

    def finding():
        return next(each for each in examine(site.home) if each.topic == "sound")

    monkeypatch.setattr("nightbell.setup.doctor.LISTEN_S", 0)
    monkeypatch.setattr("nightbell.setup.doctor._ways_to_call", lambda *_: ())
    site.configure(sound={"output": "no such card"})
    assert finding().level == "warning"
    site.start()
    wait_for(lambda: any("no sound" in each for each in site.client.status().warnings), 10)
    assert finding().text.startswith("The person hears no cues")

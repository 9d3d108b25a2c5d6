"""The Setup tab, by keyboard at 80×24, against a real daemon; and what the daemon offers it."""

import os
import re
import signal
import sys
import threading
import time
import wave
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pytest

from nightbell.control.protocol import StreamStatus
from nightbell.service.sound.outputs import lasting_names
from nightbell.service.support import channel_meter
from nightbell.signals.block import Block, Stream
from nightbell.signals.default_bands import SignalSettings
from nightbell.sources.publisher import Publisher
from nightbell.store.home_config import load_config
from nightbell_tui.setup import ports
from nightbell_tui.setup.site import was_ever_proven
from site_rig import Site, wait_for
from technician import screen_text, technician
from terminal import Terminal

CAP = Stream("voltage", 250, ("C3", "C4", "ECG", *(f"E{n}" for n in range(4, 257))))


def cap_blocks():
    """10 µV RMS of noise. E5 also has 200 µV RMS of hum, and E200 is flat."""
    dice = np.random.default_rng(0)
    for first in range(0, 10**9, 50):
        samples = 10 * dice.standard_normal((50, 256), np.float32)
        samples[:, 4] += 200 * np.sqrt(2) * np.sin(2 * np.pi * 60 * (first + np.arange(50)) / 250)
        samples[:, 199] = 0
        yield Block(CAP, first, samples)


def publish_cap(site, stack):
    stopped, blocks = threading.Event(), cap_blocks()

    def play():
        with Publisher(site.endpoint) as publisher:
            publisher.play(iter(lambda: None if stopped.is_set() else next(blocks), None), 1)

    (thread := threading.Thread(target=play, daemon=True)).start()
    stack.callback(thread.join)
    stack.callback(stopped.set)


@pytest.mark.long
async def test_by_keys_alone_a_new_home_comes_to_a_proven_call(site, monkeypatch):
    site.use_board("numato")
    monkeypatch.setattr(ports, "BY_PATH", site.root / "by-path")
    ports.BY_PATH.mkdir()
    (link := ports.BY_PATH / "pci-usb-0:1").symlink_to(site.board.port)
    # As in a new home, but with no device of the machine that runs the test.
    site.configure(relay={"driver": "lcus", "port": str(site.root / "ttyUSB0")})
    site.configure(sound={"output": str(site.root / "heard.wav")})
    site.configure(faults={"ring_after_s": 3600})  # There is no signal until the relay is set up.
    site.always("night-rhythm")
    site.start()
    assert not was_ever_proven(site.home)
    async with technician(site, setup_first=True) as tech:
        await tech.sees("0 of 6 done. Next: Relay", "✖ Relay", "No signal arrives")
        await tech.press("n enter", "Which port is the relay on?", "pts/")
        await tech.press("enter", "Saved")
        await tech.choose("Kind of board")
        await tech.press("down down enter", "Saved", "numato: Numato", "○ Relay")
        await tech.choose("Ring a test")
        await tech.press("y", "Did the ward hear it?", "The board confirmed it")
        await tech.press("y", "✔ Relay", "Next: Amplifier")
        await tech.press("n down", "nightbell source brainflow")
        feed = site.feed(speed=40)
        await tech.sees("✔ Amplifier", "✔ Electrodes", "Next: Sound")

        await tech.press("n")
        await tech.choose("Volume")
        await tech.press("7", "✖ Volume")
        await tech.press("home full_stop enter", "0.7 of 1")
        await tech.choose("Play a phrase", "Did you hear the phrase?")
        await tech.press("y", "✔ Sound", "Next: The call")

        await tech.press("n enter i r a n enter", "Iran, where it is")
        await tech.press("down down enter 1 5 enter", "15 a minute")
        await tech.press("down enter", "History")
        wait_for(lambda: site.switches() == [True, False])
        with feed.in_real_time():
            await tech.press("0 n end enter", "Invite the person to call now?")
            await tech.press("y", "Waiting 5 min for the person's call")
            assert site.client.status().readiness == "unproven"
            feed.person.do("call")
        await tech.sees("✔ The call", "5 of 6 done. Next: Checks")
        await tech.press("a n", "6 of 6 done", "No supervision channel", "Cure: ", "CAN call")
    assert site.client.status().readiness == "proven"
    assert site.switches()[:4] == [True, False, True, False]
    assert was_ever_proven(site.home)
    config = load_config(site.home)
    assert (config.settings.relay.port, config.breaths_per_min) == (str(link), 15)
    with wave.open(str(site.root / "heard.wav")) as heard:  # The test's chime came at volume 0.3.
        assert np.frombuffer(heard.readframes(10**7), np.int16).max() > 0.31 * 2**15
    assert site.logged("command", command="sound.play")


@pytest.mark.long
async def test_a_ring_that_nobody_heard_is_not_done(site):
    site.start()
    async with technician(site, setup_first=True) as tech:
        await tech.choose("Relay")
        await tech.choose("Ring a test")
        await tech.press("y", "Did the ward hear it?")
        await tech.press("n", "If the board did not click")
        await tech.press("escape", "Next: Relay")
        await tech.choose("Wiring and ringing", '"virtual" rings nobody')
        await tech.press("tab tab 7 enter", "✖ Port speed, in baud")


@pytest.mark.long
async def test_a_phrase_needs_sound(site):
    site.configure(sound={"output": "none"})
    site.start()
    async with technician(site, setup_first=True) as tech:
        await tech.sees("No sound: sound.output is none")
        await tech.choose("Sound")
        await tech.choose("Play a phrase", "There is no sound")


@pytest.mark.long
async def test_one_of_256_channels_can_be_picked(site):
    site.start()
    assert site.client.channels() == []
    with ExitStack() as stack:
        publish_cap(site, stack)
        async with technician(site, setup_first=True) as tech:
            await tech.sees("Decoding C3, C4. 1 other is bad.")
            await tech.choose("Electrodes", "● C3", "heart", "1 of 256", "µV")
            humming = r"E5 .* 20\d\.\d µV +(19|20)\d\.\d µV  [⠁-⣿]{9}"
            await tech.until(lambda: re.search(humming, screen_text(tech.app)))
            await tech.press("end enter", "E256 (256 of 256)", "[x]")
            await tech.press("ctrl+s y", "● E256", "Decoding E256.")
            assert site.client.status().stream.decoded == ["E256"]
            await tech.press("slash b a d enter", "E200 (1 of 1", "flat", "Check its lead")
            await tech.press("ctrl+z", "Undo the last change, to nightbell.toml?")
            await tech.press("y", "Decoding C3, C4.", "Next: Relay")
    assert not site.logged("command", command="channels")


def test_the_meter_keeps_signal_only_while_it_is_asked_and_survives_any_values(monkeypatch):
    meter, blocks, answers = channel_meter.ChannelMeter(), cap_blocks(), []
    qualities = dict.fromkeys(CAP.channels, "good")
    status = StreamStatus(kind="voltage", rate_hz=250, t_s=0, channels=qualities)

    def read(after_blocks):
        for _ in range(after_blocks):
            (block := next(blocks)).samples[:9, 5:7] = np.nan, np.inf
            meter.add(block)
        meter.read(CAP, status, SignalSettings(trigger_channel="e9"), answers.append)
        return wait_for(lambda: answers and answers.pop())

    assert read(20)[0]["amplitude"] is None
    found = read(30)
    assert sum(len(block.samples) for block in meter._blocks) == 500
    assert found[0]["amplitude"] == pytest.approx(10, rel=0.1)
    assert found[0]["hum_uv"] < 3
    assert found[4]["hum_uv"] == pytest.approx(200, rel=0.02)
    assert [(each["amplitude"], each["trace"][0]) for each in found[5:7]] == [(None, "-")] * 2
    assert [(found[n]["kind"], found[n]["quality"]) for n in (2, 8)] == [
        ("heart", None),
        ("trigger", None),
    ]
    assert found[199]["trace"] == "4" * 64
    monkeypatch.setattr(channel_meter, "WANTED_FOR_S", 0)
    time.sleep(0.001)
    assert read(1)[0]["amplitude"] is None


def test_an_output_keeps_its_card_number_only_where_its_name_would_find_another():
    cards = ["Jabra 410: USB Audio (hw:1,0)", "HDA: HDMI 0 (hw:0,3)", "HDA: HDMI 1 (hw:0,7)"]
    assert lasting_names(cards) == ["Jabra 410: USB Audio", cards[1], "HDA: HDMI 1"]


@pytest.mark.long
def test_the_recipe_without_systemd_opens_on_setup_and_nothing_else_writes_there(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/install.md").read_text()
    recipe = re.search(r"## Without systemd\s+```sh\n(.*?)```", manual, re.S)[1]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"

    def end_all():
        with suppress(ProcessLookupError):
            os.killpg(terminal.process.pid, signal.SIGKILL)

    with Site(tmp_path, home=tmp_path / "bedside") as site, ExitStack() as stack:
        command = ["setsid", "bash", "-c", recipe]
        terminal = Terminal(stack, command, HOME=str(tmp_path), PATH=path)
        stack.callback(end_all)
        terminal.sees("The source is simulated, and hears nobody.")
        os.write(terminal.far, b"q")
        terminal.sees("\x1b[?1049l")
        site.wait_logged("daemon.stopped")
    for file, words in ("daemon.txt", "daemon.started"), ("source.txt", "Publishing on"):
        assert words.encode() not in terminal.shown
        assert words in (site.home.root / file).read_text()


@pytest.mark.long
async def test_a_person_who_is_not_heard_is_led_on_and_at_last_asked_by_the_clock(site, data):
    site.configure(sound={"output": str(site.root / "heard.wav")})
    site.always("night-rhythm")
    site.run("calibrate", "night", data / "motor/S003-executed-07.edf", "--movement", "feet")
    site.configure(faults={"ring_after_s": 3600})
    site.start()
    async with technician(site, setup_first=True) as tech:
        await tech.sees("The call")
        await tech.choose("The call", "Next step", "Calibrate for four minutes")
        await tech.press("end up", "About 2 in 10 attempts")
        await tech.press("down enter", "This person cannot start a call")
        await tech.press("y", "Offer the nurse at")
        await tech.press("0 3 colon 0 0 enter", "Now run the yes/no calibration")
        status = site.client.status()
    assert (status.policy, status.nurse_offered_at) == ("yes-no", ["03:00"])

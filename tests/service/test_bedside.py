"""Calibration, sound and trying out settings, against a real daemon."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from nightbell.devices.clips import clip, read_wav
from nightbell.devices.sound import Mixer
from nightbell.engine.test_window import ANNOUNCEMENT_S
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.sessions import cued_session, write_csv
from site_rig import wait_for


def in_use(site):
    return getattr(site.client.status().calibrations.get("night"), "number", None)


@pytest.mark.long
def test_calibrations_are_a_history_and_a_useless_one_changes_nothing(site):
    site.start()
    for seed, clarity, exit_code in ((1, 1, 0), (2, 1, 0), (3, 0, 3)):
        write_csv(cued_session(seed, amplifier=Implant(seed, clarity)), site.root / "cued.csv")
        done = site.run("calibrate", "night", site.root / "cued.csv", expect=exit_code)
    assert "last good one stays" in done.stderr
    assert in_use(site) == 2
    site.run("calibrations", "rollback", "night")
    assert in_use(site) == 1
    assert [line[0] for line in site.run("calibrations", "list").stdout.splitlines()] == ["*", " "]


@pytest.mark.long
def test_a_live_calibration_with_no_sound_card(site):
    site.configure(sound={"output": "no such card"})
    site.always("night")
    site.start()
    site.spawn("source", "sim")  # At any higher speed, a slow machine makes the person react late.
    site.wait_logged("stream.started")
    assert "rebound is clear" in site.run("calibrate", "night").stdout
    assert in_use(site) == 1
    assert any("no sound" in notice["message"] for notice in site.logged("notice"))
    assert not site.logged("call.requested")


def evening(site, asleep=False):
    """The feed slows to real time when the test opens and when it is passed."""

    def hear(feed, record):
        if record["event"] == "rehearsal.changed":
            feed.speed = 1

    site.configure(sound={"output": str(site.root / "heard.wav")})
    site.configure(
        "policies/night-rhythm.toml", night={"invite_calibration": True, "test_window_s": 180}
    )
    site.always("day")
    site.start()
    feed = site.attentive_feed(8, hear)
    feed.person.do("sleep" if asleep else "wake")
    site.wait_logged("stream.started")
    site.client.set_mode("night-rhythm")
    site.wait_logged("rehearsal.changed", state="open", timeout_s=60)
    return feed


@pytest.mark.long
def test_the_evening_calibration_test_and_call_all_work_by_sound(site):
    def has_heard(name, samples=None):
        sound, heard = clip(name)[:samples, 0], read_wav(site.root / "heard.wav")
        return signal.oaconvolve(heard, sound[::-1]).max(initial=0) > 0.9 * (sound @ sound)

    feed = evening(site)
    wait_for(lambda: feed.speed == 1 and has_heard("test-open"))
    feed.person.move(ANNOUNCEMENT_S, vigour=0)  # A call that began sooner would be a real one.
    feed.person.do("call")
    feed.speed = 8
    site.wait_logged("rehearsal.changed", state="passed")
    assert site.switches() == []
    assert in_use(site) == 1
    wait_for(lambda: feed.speed == 1 and has_heard("test-passed"))
    feed.speed = 8
    site.wait_logged("call.placed", cause="rhythm")
    wait_for(lambda: has_heard("called"))
    assert has_heard("move", 10_000)  # At eight times the speed, the next cue cuts off its end.
    assert not has_heard("cannot-call")


@pytest.mark.long
def test_an_evening_with_no_answer_keeps_the_last_good_calibration(site):
    write_csv(cued_session(1), site.root / "cued.csv")
    site.run("calibrate", "night", site.root / "cued.csv")
    evening(site, asleep=True)
    assert "number" not in site.logged("calibration.finished")[0]
    assert in_use(site) == 1


@pytest.mark.long
def test_a_draft_shows_the_calls_gained_and_lost(site):
    site.always("night-rhythm")
    site.start()
    site.run("source", "sim", "--script", "100:call", "--duration-s", 300, "--speed", 200)
    site.wait_logged("call.completed")
    site.stop()
    (site.root / "draft.toml").write_text('[sequence]\nrole = "call"\ncycles = 20\n')
    assert (
        "0 calls gained, 1 lost"
        in site.run("replay", "--nights", 3, "--policy", site.root / "draft.toml").stdout
    )
    night = json.loads(site.run("replay", "--nights", 3, "--policy", "night", "--json").stdout)
    assert [sooner_s < -30 for _, sooner_s in night["kept"]] == [True]
    assert night["gained"] == night["lost"] == []


def test_the_mixer_places_sounds_by_sample_whatever_the_buffer():
    mixer = Mixer()
    mixer.render(100, 0)
    assert [mixer.add(np.full((50, 2), level), interrupt=False) for level in (1, 2)] == [100, 150]
    out = np.concatenate([mixer.render(size, 0) for size in (7, 60, 53)])
    assert out[:, 0].tolist() == [1] * 50 + [2] * 50 + [0] * 20


@pytest.mark.slow
def test_sound_reaches_portaudio(tmp_path):
    """Through ALSA's file plugin, which stands in for a card."""
    tap = tmp_path / "tap.raw"
    (tmp_path / ".asoundrc").write_text(
        "pcm.!default { type null }\n"
        f'pcm.tap {{ type file; slave.pcm "null"; file "{tap}"; format "raw"; '
        'hint { show on; description "tap" } }\n'
    )
    script = (
        "import time; from nightbell.devices import clips, sound\n"
        "speaker = sound.Speaker(sound.SoundSettings(output='tap', volume=0.2), print)\n"
        "speaker.play(clips.clip('move'))\n"
        "while speaker.mixer.position < 200_000 and not speaker.problem: time.sleep(0.1)\n"
        "print(speaker.problem)"
    )
    env = os.environ | {"HOME": str(tmp_path)}
    said = subprocess.run(
        [sys.executable, "-c", script], env=env, capture_output=True, text=True
    ).stdout
    if "PortAudio library not found" in said:
        pytest.skip("libportaudio2 is not installed")
    played = np.fromfile(tap, np.float32)
    assert np.abs(played).max() == pytest.approx(0.2, abs=0.001)
    assert played @ played == pytest.approx(0.04 * np.sum(clip("move") ** 2), rel=0.01)


@pytest.mark.long
def test_the_speaker_keeps_sounding_while_a_call_cannot_reach_the_relay(site):
    site.configure(sound={"output": str(heard := site.root / "heard.wav")})
    site.start()
    site.board.unplug()
    site.client.test_call()

    def loud_after_the_first_alarm():
        return heard.exists() and np.fromfile(heard, "<i2")[4 * 48_000 * 2 :].any()

    wait_for(loud_after_the_first_alarm)

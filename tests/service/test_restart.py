"""What a daemon finds when it starts after a kill, and what must never end it."""

import os
import shutil
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from nightbell import events
from nightbell.common.errors import InputError
from nightbell.devices.clips import clip
from nightbell.engine.calls import SavedCall
from nightbell.engine.settings import SoundSettings
from nightbell.engine.state import State
from nightbell.service import clock, commands
from nightbell.service.daemon import Daemon
from nightbell.service.settings_reader import Watcher
from nightbell.service.sound.voice import Voice
from nightbell.signals.block import Block, Stream
from nightbell.signals.frame import Problem
from nightbell.sources.publisher import Publisher
from nightbell.store import eventlog
from nightbell.store.brainvision_file import Context
from nightbell.store.calibrations import Calibrations
from nightbell.store.home import Home
from nightbell.store.home_setup import create_home
from nightbell.store.recent_frames import recent_frames
from nightbell.store.tracks import Stamp, TrackWriter, stems
from nightbell.store.unlogged_calls import recover, save_page
from rig import POWER, Bench, config, shipped, simulated
from site_rig import wait_for

CALIBRATIONS = Path(__file__).parents[1] / "homes/v1/calibrations"


def publish(site, samples, first=0):
    with Publisher(site.endpoint) as source, site.decoding_up_to((first + len(samples)) / 5):
        source.wait_for_subscriber(10)
        for at in range(0, len(samples), 25):
            source.send(Block(POWER, first + at, samples[at : at + 25]))


def test_a_call_outlives_a_kill_while_it_is_made_and_another_while_it_rings(site):
    samples = simulated([(30, "call")], 200)
    rings_at = round(Bench(config("night-rhythm")).play(samples).calls()[0].t_s * 5)
    cut, end = rings_at - 40, rings_at + 60
    site.always("night-rhythm")
    site.configure(call={"mode": "hold"})
    site.start()
    publish(site, samples[:cut])
    features = lambda: sum(p.stat().st_size for p in site.home.recordings.glob("f*/*/*.eeg"))  # noqa: E731
    raw = lambda: sum(p.stat().st_size for p in site.home.recordings.glob("raw/*/*.eeg"))  # noqa: E731
    wait_for(lambda: features() and raw() == cut * 8)
    site.kill()

    site.start()
    site.wait_logged("daemon.started", 2)
    state = site.home.state / "engine.json"
    state.unlink(missing_ok=True)
    os.mkfifo(state)  # The log's writer stalls on it, so the kill comes before either is written.
    publish(site, samples[cut:end], cut)
    wait_for(lambda: site.switches() == [True], what="the call under way")
    site.kill()
    killed_s = time.time()
    state.unlink()
    assert not site.logged("call.requested")

    site.run("after-stop")
    (request,) = site.logged("call.requested", cause="rhythm")
    assert request["ts"] <= events.DaemonStopped().record(killed_s)["ts"]
    site.start()
    site.wait_logged("call.resumed", call_id=request["call_id"])
    wait_for(lambda: site.switches() == [True, False, True])
    assert site.logged("call.requested") == [request]


def test_a_completed_call_is_not_placed_again_whatever_missed_its_end(tmp_path):
    home, stale = Home(tmp_path), SavedCall(call_id="a", cause="rhythm", rings_done=0)
    asked = events.CallRequested(cause="rhythm", call_id="a", detail="é" * 900).record(1e9)
    done = events.CallCompleted(call_id="a").record(1e9 + 86_400)
    save_page(home, [asked])
    assert recover(home, State()).state.calls == (stale,)
    save_page(home, [asked, done])
    assert recover(home, State(calls=(stale,))).state.calls == ()
    eventlog.append(home, [asked, done])
    assert recover(home, State()).unlogged == []
    save_page(home, [asked])
    assert recover(home, State()).state.calls == ()


def test_rings_for_faults_on_a_full_disk_do_not_push_out_the_persons_call(tmp_path):
    causes = ["rhythm"] + ["fault"] * 500
    calls = [events.CallRequested(cause=c, call_id=str(n)).record(n) for n, c in enumerate(causes)]
    save_page(Home(tmp_path), calls)
    assert recover(Home(tmp_path), State()).unlogged[0] == calls[0]


def test_recent_frames_are_joined_by_when_they_were_written(tmp_path):
    home, now_s = Home(tmp_path), time.time()
    settings = config().settings.signal
    day = Context(
        policy_name="day", policy=shipped().policies["day"], signal=settings, calibrations={}
    )
    night = day.model_copy(update={"policy_name": "night"})

    def record(named_s, stream_id, context, runs, begun_ago_s, ago_s, marks=()):
        writer = TrackWriter(home, "features")
        for first, count in runs:
            rows = np.c_[np.zeros(count), np.arange(first, first + count)].astype(np.float32)
            block = Block(Stream("features", 5, ("unknown", "hfb")), first, rows)
            writer.write(block, Stamp(named_s, stream_id, context))
        writer.mark(list(marks))
        for suffix, age_s in ((".vhdr", begun_ago_s), (".eeg", ago_s)):
            os.utime(writer.segment.stem.with_suffix(suffix), (now_s - age_s,) * 2)
        return writer.segment.stem

    record(now_s + 9e6, "future", day, [(0, 10)], 1000, 900)
    assert recent_frames(home) is None
    first = record(now_s, "a", day, [(0, 5000)], 90, 60, [(4990, "call/rhythm")])
    record(now_s - 50_000, "a", night, [(5002, 8), (5013, 7)], 60, 50)
    record(now_s - 99_000, "b", night, [(0, 30)], 48, 40)
    frames, called, age_s = recent_frames(home)
    assert [frame.number for frame in frames] == list(range(1800))
    lost = lambda count: [None] * count  # noqa: E731
    assert [None if frame.problem == Problem.MISSING else frame.hfb for frame in frames] == [
        *range(3260, 5000), *lost(2), *range(5002, 5010), *lost(3), *range(5013, 5020),
        *lost(10), *range(30),
    ]  # fmt: skip
    assert [frames[number].hfb for number in called] == [4990]
    assert 40 <= age_s < 100
    first.with_suffix(".json").write_text("{")
    assert len(recent_frames(home).frames) == 58


@pytest.fixture
def inside(site, monkeypatch):
    """A daemon in this process, so that a test can break its parts."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    running = []

    def start():
        daemon = Daemon(site.home)
        running.append((daemon, thread := threading.Thread(target=daemon.run, daemon=True)))
        thread.start()
        site.wait_logged("daemon.started")
        return daemon

    yield start
    for daemon, thread in running:
        daemon.inbox.post(daemon._stop)
        thread.join(10)


def explode(*_, **__):
    raise KeyError("boom")


def test_no_request_or_follow_up_ends_the_daemon(site, inside, monkeypatch):
    latin = site.home.policies / os.fsdecode(b"apr\xe8s.toml")
    shutil.copy(site.home.policies / "day.toml", latin)
    daemon = inside()
    daemon.inbox.post(lambda: daemon.engine.set_fault("decoder_failed", "channel \ud800"))
    wait_for(lambda: "decoder_failed" in site.faults())
    assert "après" in site.client.status().policies
    with monkeypatch.context() as broken:
        broken.setattr(Watcher, "load", explode)
        with pytest.raises(InputError, match="boom"):
            site.client.reload()
        broken.setattr(commands, "answer", explode)
        with pytest.raises(InputError, match="boom"):
            site.client.status()
    monkeypatch.setattr(Daemon, "_announce", explode)
    daemon.post(explode)
    site.client.test_call()
    site.wait_logged("call.placed")
    assert 1 <= len([each for each in site.logged("notice") if "boom" in each["message"]]) <= 3


def test_raw_signal_is_kept_around_a_call_that_came_from_no_block(site, inside):
    daemon = inside()
    publish(site, simulated([], 5))
    (stem,) = wait_for(lambda: stems(site.home, "raw"))
    daemon.inbox.post(lambda: daemon.engine.request_call(events.CallRequested(cause="answer")))
    wait_for(stem.with_suffix(".keep").exists)


def test_an_edit_through_the_daemon_may_remove_the_last_setting(site, inside):
    site.home.settings.write_text(f'[relay]\ndriver = "lcus"\nport = "{site.board.port}"\n')
    site.home.settings.write_text(
        f'[amplifier]\nendpoint = "{site.endpoint}"\n{site.home.settings.read_text()}baud = 4800\n'
    )
    inside()
    wait_for((site.home.state / "last-good.json").exists)
    site.client.edit("nightbell.toml", site.home.settings.read_text(), {"relay.baud": None})
    assert "settings_broken" not in site.faults()
    assert Watcher(site.home).at_boot.problem is None


def test_an_unreadable_calibration_rings_once_it_is_not_in_use(site, inside):
    shutil.copytree(CALIBRATIONS, site.home.calibrations)
    site.always("night-rhythm")
    night = site.home.calibrations / "night/0001.json"
    good = night.read_bytes()
    night.write_bytes(good[:50])
    inside()
    assert site.logged("fault.raised", fault="calibration_unreadable", rings=True)
    night.write_bytes(good)
    wait_for(lambda: "calibration_unreadable" not in site.faults())
    night.unlink()  # The daemon still holds it, so the call works.
    with pytest.raises(InputError, match=r"0001\.json"):
        site.client.reload()
    assert site.faults() - {"no_signal"} == {"settings_broken"}


@pytest.mark.parametrize(
    ("kind", "policy", "rings"),
    [
        ("night", "day", True),
        ("day", "day", True),
        ("yes-no", "yes-no", True),
        ("day", "night-rhythm", False),
        ("idle", "day-spikes", False),
    ],
)
def test_which_unreadable_calibrations_take_a_call_away(tmp_path, kind, policy, rings):
    create_home(home := Home(tmp_path))
    shutil.copytree(CALIBRATIONS, home.calibrations)
    (home.calibrations / kind / "in-use.json").write_text("")
    loaded = (watcher := Watcher(home)).at_boot
    assert loaded.problem
    assert bool(loaded.lost_way_to_call(loaded.config.policies[policy])) == rings
    Calibrations(home).use(kind, 1)
    assert watcher.load()[2:] == (None, {})


def test_a_switch_is_said_softly_when_nothing_else_is_being_said():
    def heard(*happened, clicks_on=False, listening=False):
        played.clear()
        for event in happened:
            voice.announce(event)
        voice.say_switch(clicks_on, listening)
        voice.loader.submit((done := threading.Event()).set)
        done.wait()
        return played

    voice, played = Voice(SoundSettings(output="none"), print), []
    voice.speaker.play = lambda sound, cut=False: played.append((len(sound), abs(sound).max(), cut))
    said = lambda name, level=0.5, cut=False: (len(clip(name)), level, cut)  # noqa: E731
    switch = events.PolicyChanged(policy="any", reason="schedule")
    assert not heard(switch, events.DaemonStarted(version="", pid=1))
    assert not heard(events.PolicyChanged(policy="any", reason="edit"))
    assert heard(switch, clicks_on=True) == [said("day")]
    assert not heard(switch, listening=True)
    assert heard(events.MenuOffered(item="back", t_s=0)) == [said("back", 1, True)]
    assert heard(events.MenuClosed(t_s=0)) == [said("night")]
    assert not heard(switch, events.SleepInChanged(asleep=True))
    voice.speaker.settings = SoundSettings(output="none", announce_policy=False)
    assert heard(switch, events.ProofChanged(state="invited")) == [said("prove", 1)]


def test_a_clock_is_doubted_until_it_has_once_been_synchronised(tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "SYNCHRONISED_FILE", mark := tmp_path / "synchronized")
    monkeypatch.setattr(clock._LIBC, "adjtimex", lambda _: 5)  # TIME_ERROR
    doubted = clock.Clock(Home(tmp_path))
    assert [bool(doubted.check_synchronised(up_s)) for up_s in (10, 200, 201)] == [0, 1, 0]
    assert doubted.unsynchronised
    for change in (mark.touch, mark.unlink):
        change()
        doubted.check_synchronised(300)
        assert not doubted.unsynchronised
    monkeypatch.setenv(clock.OFFSET_VARIABLE, str(tmp_path / "offset"))
    assert not clock.Clock(Home(tmp_path)).unsynchronised

"""The daemon's process holds the call, and no call depends on its two children."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest
import zmq

from nightbell import WITHOUT_OLD_NAMES
from nightbell.service.support import link
from nightbell.service.support.link import SupportLink
from nightbell.store.home import Home
from rig import Bench, calibrate_listener, config
from site_rig import wait_for

MOST_LINES = 11_000
FORBIDDEN = {"apprise", "click", "matplotlib", "mne", "rich", "sounddevice", "textual", "tomlkit"}
FORBIDDEN |= {"typer", "nightbell.cli", "nightbell.moved", "nightbell.sources"}
SPY = """
import json, os, signal, sys
def note(*_):
    files = {name: vars(each).get("__file__") for name, each in list(sys.modules.items()) if each}
    with open(path := os.path.dirname(__file__) + "/new", "w") as file:
        json.dump(files, file)
    os.rename(path, os.path.dirname(__file__) + "/modules.json")
signal.signal(signal.SIGUSR1, note)
"""


def child(site, name):
    def find():
        for each in psutil.Process(site.daemon.pid).children():
            if each.status() != "zombie" and f"nightbell.service.{name}.process" in each.cmdline():
                return each
        return None

    return wait_for(find, what=f"the {name} process")


def test_after_a_call_an_edit_and_a_calibration_the_daemon_holds_nothing_else(site):
    (spy := site.root / "spy").mkdir()
    (spy / "sitecustomize.py").write_text(SPY)
    site.env["PYTHONPATH"] = os.pathsep.join(filter(None, [str(spy), site.env.get("PYTHONPATH")]))
    site.always("night-rhythm")
    site.start()
    site.feed([(30, "call")], speed=40)
    site.wait_logged("call.placed", cause="rhythm")
    site.client.calibrate("night")
    site.client.channels()
    site.run("adopt", "--night-rhythm", "--yes")
    site.daemon.send_signal(signal.SIGUSR1)
    wait_for((spy / "modules.json").exists)
    loaded = json.loads((spy / "modules.json").read_text())
    assert not FORBIDDEN & loaded.keys()
    ours = [file for name, file in loaded.items() if name.startswith("nightbell")]
    assert sum(open(file).read().count("\n") for file in ours) <= MOST_LINES  # noqa: SIM115


@pytest.mark.slow
def test_no_class_in_the_daemon_is_patched_with_old_names():
    program = "from nightbell.engine.engine import Engine; assert not hasattr(Engine, 'rehearse')"
    env = os.environ | {WITHOUT_OLD_NAMES: "1"}
    assert subprocess.run([sys.executable, "-c", program], env=env).returncode == 0


@pytest.mark.parametrize("name", ["sound", "support"])
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.long
def test_a_child_that_dies_or_hangs_in_a_calibration_costs_no_call_and_is_replaced(
    site, name, blow
):
    site.configure(sound={"output": str(site.root / "heard.wav")})
    site.always("night-rhythm")
    site.start()
    feed = site.feed(speed=10)
    wait_for(lambda: site.client.status().policy_rings and site.client.status().can_call)
    site.client.calibrate("night-long")
    feed.person.do("call")
    wait_for(lambda: site.client.status().progress["rhythm"] > 0)
    (first := child(site, name)).send_signal(blow)
    site.wait_logged("call.placed", cause="rhythm")
    assert wait_for(site.switches)[0]
    wait_for(lambda: child(site, name) != first)
    if name == "sound":
        assert "during the calibration" in site.wait_logged("calibration.finished")["summary"][0]
        wait_for(lambda: site.client.status().sound_problem is None)
    else:
        wait_for(lambda: site.client.status().policy_rings)
    assert not site.logged("call.requested", cause="fault")


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.long
def test_the_question_of_the_nurse_rings_if_the_sound_process_fails_in_it(site, blow):
    calibrate_listener(site)
    site.configure(
        "policies/yes-no.toml", yes_no={"ask_nurse_at": ["03:00"], "unclear_before_ringing": 1}
    )
    site.set_clock("2026-03-19T02:00:00+00:00")
    site.start()
    site.spawn("source", "listener", "--means", "no")
    wait_for(lambda: (stream := site.client.status().stream) and stream.t_s > 12)
    site.set_clock("2026-03-19T03:00:01+00:00")
    site.wait_logged("question.asked", purpose="nurse")
    marks = site.home.recordings.glob
    wait_for(lambda: any("block/ask" in each.read_text() for each in marks("raw/*/*.vmrk")))
    child(site, "sound").send_signal(blow)
    site.wait_logged("answer", answer="unclear")
    site.wait_logged("call.placed", cause="answer")


def test_the_children_end_with_a_daemon_that_is_killed(site):
    site.start()
    children = [child(site, "sound"), child(site, "support")]
    site.kill()
    wait_for(lambda: not any(each.is_running() and each.status() != "zombie" for each in children))


@pytest.mark.long
def test_a_sound_process_that_is_replaced_learns_the_timing_before_it_asks(site):
    calibrate_listener(site)
    site.start()
    site.feed()
    wait_for(lambda: site.client.status().can_call and not site.client.sound_problem())
    (first := child(site, "sound")).kill()
    wait_for(lambda: child(site, "sound") != first and not site.client.status().sound_problem)
    site.client.ask(None)
    heard = site.root / "heard.wav"
    wait_for(lambda: heard.exists() and heard.stat().st_size > 400_000)
    assert not site.logged("question.failed")


@pytest.mark.long
def test_a_question_waits_for_the_timing_of_an_amplifier_that_has_only_just_started(site):
    calibrate_listener(site)
    site.start()
    first = site.feed()
    wait_for(lambda: (stream := site.client.status().stream) and stream.t_s > 15)
    first.stop()
    site.feed()
    site.wait_logged("stream.started", count=2)
    site.client.ask(None)
    marks = site.home.recordings.glob
    wait_for(
        lambda: (
            site.logged("question.failed")
            or any("block/" in each.read_text() for each in marks("raw/*/*.vmrk"))
        )
    )
    assert not site.logged("question.failed")


def test_a_support_process_that_stays_away_is_a_ringing_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(SupportLink, "MODULE", "nightbell.no_such_module")
    monkeypatch.setattr(link, "LONGEST_AWAY_S", 0.5)
    engine = Bench(config("night-rhythm")).engine
    support = SupportLink(Home(tmp_path), zmq.Poller(), engine)

    def turn():
        support.follow(0)
        support.flush()
        support.receive()
        return "support_lost" in engine.fault_board.ringing and support.stopped

    support.follow(0)
    assert not engine.faults
    wait_for(turn)
    assert not support.standing.proven
    support.close(0.1)

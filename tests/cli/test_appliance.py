"""Real processes, sockets and a pseudo-terminal, from the command line."""

import json
from datetime import datetime

import numpy as np
import pytest

from accounts import status
from nightbell.control.client import Client
from nightbell.control.protocol import FaultStatus
from nightbell.engine.health.faults import FAULTS
from nightbell.sources.sim.array import SpikeArray
from nightbell.sources.sim.sessions import cued_session, write_csv
from rig import calling, cli, simulated
from site_rig import wait_for

ON, OFF = bytes.fromhex("A0 01 01 A2"), bytes.fromhex("A0 01 00 A1")


def test_a_real_recording_rings_the_relay_at_night(site, data):
    site.always("night")
    site.set_clock("2026-03-19T03:00:00+00:00")
    site.start()
    site.run("calibrate", "night", data / "power/calibration.csv")
    assert site.client.status().calibrations["night"].number == 1
    site.run("source", "file", data / "power/call.csv", "--speed", 30)

    wait_for(lambda: site.board.received == OFF + ON + OFF)
    site.wait_logged("call.completed")
    logged = [json.loads(line) for line in site.run("logs", "--json").stdout.splitlines()]
    requested, placed = (e for e in logged if e["event"] in ("call.requested", "call.placed"))
    assert (requested["cause"], requested["t_s"]) == ("sequence", pytest.approx(77, abs=0.5))
    assert placed["confirmed"] is False
    assert datetime.fromisoformat(placed["ts"]).utcoffset().total_seconds() == 0


@pytest.mark.long
def test_a_real_recording_rings_after_an_hour_of_calling_that_nobody_answered(site, data):
    site.always("night-rhythm")
    site.start()
    hour = site.root / "hour.csv"
    samples = np.concatenate([calling(60, 3660), simulated([], 120)])
    np.savetxt(
        hour,
        np.c_[np.arange(len(samples)) / 5, samples],
        "%g",
        ",",
        header="time,lfb,hfb",
        comments="",
    )
    site.run("source", "file", hour, "--speed", 300)
    before = len(site.logged("call.requested", cause="rhythm"))
    assert before > 10
    wait_for(lambda: not site.client.status().calls, 90)
    closures = site.switches().count(True)

    site.run("source", "file", data / "power/call.csv", "--speed", 30)
    site.wait_logged("call.requested", before + 1, cause="rhythm")
    wait_for(lambda: site.switches().count(True) > closures)


@pytest.mark.long
def test_the_clock_and_the_mode_command_switch_policies(site):
    site.set_clock("2026-03-18T21:00:00+00:00")
    site.start()
    assert json.loads(site.run("status", "--json").stdout)["policy"] == "day"
    site.set_clock("2026-03-18T21:59:59+00:00")
    site.wait_logged("policy.changed", policy="night-rhythm")
    site.run("mode", "day")
    assert "day (set by hand)" in site.run("status").stdout
    site.run("mode", "auto")
    assert "nearest is 'night'" in site.run("mode", "nihgt", expect=2).stderr
    site.stop()
    assert [e["policy"] for e in site.logged("policy.changed")] == ["day", "night-rhythm"] * 2
    assert "cannot call" in site.run("status", expect=1).stderr


def test_replay_stores_nothing(site, data):
    before = sorted(site.home.root.rglob("*"))
    events = site.replay(data / "power/call.csv", "--policy", "night")
    assert [e["cause"] for e in events if e["event"] == "call.requested"] == ["sequence"]
    assert sorted(site.home.root.rglob("*")) == before
    assert site.board.received == b""


def test_bad_input_exits_2_without_a_traceback(site):
    assert "gone.edf" in site.run("replay", "gone.edf", "--policy", "day", expect=2).stderr
    site.configure(faults={"ring_after": 5})
    assert "ring_after_s" in site.run("run", expect=2).stderr


@pytest.mark.long
def test_the_demo_ends_by_itself_without_a_terminal(site):
    shown = site.run("demo").stdout
    story = ["click", "policy night", "A0 01 01 A2", "A0 01 00 A1", "rang the nurse"]
    for words in story:
        assert words in shown
        shown = shown.partition(words)[2]


@pytest.mark.long
def test_a_calibration_that_no_longer_fits_is_dropped_and_the_call_rings(site):
    site.always("night-rhythm")
    write_csv(cued_session(7), site.root / "cued.csv")
    site.run("calibrate", "night", site.root / "cued.csv")
    site.start()
    feed = site.feed(speed=20, amplifier=SpikeArray(1))
    wait_for(lambda: "calibration_misfit" in site.faults())
    site.run("calibrations", "drop", "night")
    wait_for(lambda: "calibration_misfit" not in site.faults())
    assert "night" in site.run("calibrations", "list").stdout
    feed.person.call_until_heard()
    site.wait_logged("call.placed", cause="rhythm")


def test_the_countdown_stands_under_the_fault_that_rings(monkeypatch, site):
    now = status(fault="no_signal", fault_rings_in_s=53)
    now.faults.append(FaultStatus(fault="disk_low", detail="", **FAULTS["disk_low"]._asdict()))
    monkeypatch.setattr(Client, "status", lambda _: now)
    said = cli(site, "status")
    assert said.index("No signal from") < said.rindex("rings for this in 53") < said.index("disk")

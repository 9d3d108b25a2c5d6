"""The reports, on homes whose answers are known."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from night_data import save
from nightbell import events
from nightbell.engine.health.faults import raised
from nightbell.research.fading import fading
from nightbell.sources.sim import year
from nightbell.store.home import Home
from nightbell_tui.app import NightbellApp
from reporting import log, report, table
from rig import listener_blocks, samples_of
from site_rig import Site
from technician import Technician


def test_night_totals_across_midnight_and_both_daylight_saving_changes(site):
    site.configure(timezone="Europe/Amsterdam")
    calls = {
        "2026-03-27T22:30Z": True,  # 23:30 on the 27th
        "2026-03-28T00:30Z": True,  # 01:30, the same night
        "2026-03-29T01:30Z": False,  # 03:30, just after the clocks went forward
        "2026-03-29T09:59Z": True,  # 11:59, still the night of the 28th
        "2026-03-29T10:00Z": None,  # noon: the next night, and never labelled
        "2026-10-25T00:30Z": True,  # 02:30...
        "2026-10-25T01:30Z": True,  # ...twice
        "2026-10-25T10:30Z": False,  # 11:30
    }
    for ts, intended in calls.items():
        log(site, (ts, events.CallRequested(cause="rhythm", call_id=ts)))
        for verdict in [] if intended is None else [not intended, intended]:
            log(site, (ts, events.CallLabelled(call_id=ts, intended=verdict, user="x")))
    log(site, ("2026-03-28T02:00Z", events.CallRequested(cause="test", call_id="t")))
    for night, missed in {"03-27": 0, "03-28": 0, "03-29": 0, "03-30": 2, "10-24": 1}.items():
        log(
            site,
            (
                "2026-10-26T08:00Z",
                events.NightLogged(night=f"2026-{night}", missed=missed, user="x"),
            ),
        )
    summary = report(site, "nights")
    assert [row[:6] for row in table(site, "nights-each")] == [
        ["2026-03-27", "error-free", "2", "0", "0", "0"],
        ["2026-03-28", "false call", "1", "1", "0", "0"],
        ["2026-03-29", "label its calls", "0", "0", "1", "0"],
        ["2026-03-30", "missed call", "0", "0", "0", "2"],
        ["2026-10-24", "false call and missed call", "2", "1", "0", "1"],
    ]
    assert [row[:6] for row in table(site, "nights-periods")] == [
        ["2026-03-27", "3", "1", "1", "1", "1"],
        ["2026-10-09", "1", "0", "1", "1", "0"],
    ]
    assert "1 error-free: 25 % (5–70); the paper: 79 %" in summary


def test_time_unable_to_call_is_counted_once_with_its_reason(site):
    started = events.DaemonStarted(version="1", pid=1)
    policy = events.PolicyChanged(policy="night", reason="schedule")
    entries = {
        "00:00": started,
        "01:00": raised("no_signal"),
        "01:05": raised("relay_lost"),
        "01:10": events.FaultCleared(fault="no_signal"),
        "01:12": events.FaultCleared(fault="relay_lost"),
        "01:20": raised("disk_low"),
        "02:00": events.DaemonStopped(),
        "02:30": started,
        "03:00": policy,
        "03:45:00.0": policy,
        "03:45": started,
        "04:00": raised("signal_flat"),
    }
    log(site, *((f"2026-03-18T{at}Z", event) for at, event in entries.items()))
    summary = report(site, "nights")
    assert "could not call for 87.0 min" in summary
    assert "Where the log ends, the person cannot call. The signal is flat." in summary
    found = [(why.split()[1], float(minutes)) for why, minutes, _ in table(site, "nights-downtime")]
    assert found == [("computer", 45), ("daemon", 30), ("signal", 10), ("relay", 2)]


def test_a_fault_that_was_raised_at_boot_counts(site):
    started = events.DaemonStarted(version="1", pid=1)
    entries = {
        "01:00:00.0": raised("calibration_unreadable"),
        "01:00:00.1": started,
        "01:00:00.2": events.PolicyChanged(policy="night", reason="schedule"),
        "01:20:00.0": events.FaultCleared(fault="calibration_unreadable"),
    }
    log(site, *((f"2026-03-18T{at}Z", event) for at, event in entries.items()))
    assert "could not call for 20.0 min" in report(site, "nights")


@pytest.mark.parametrize("kind", ["nights", "circadian", "day-at-night", "call", "yes-no", "idle"])
def test_an_empty_home_has_not_enough_data(site, kind):
    assert "not enough data" in report(site, kind)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    root = tmp_path_factory.mktemp("history")
    year.write_history(Home(root / "home"), 361, 24, 1, lambda _: None)
    with Site(root) as site:
        yield site


@pytest.mark.long
async def test_a_simulated_year(history):
    summary = report(history, "circadian")
    assert "higher at night. In the paper: larger at night." in summary
    assert summary.count("higher at night (") == 4
    assert "SIMULATED" in summary
    assert len(fading(history.home)) == summary.count("is fading") == 2
    async with NightbellApp(history.home).run_test() as pilot:
        await Technician(pilot).sees("The signal is fading", "The rebound is fading")

    last_night = table(history, "circadian-days")[-1][0]
    report(history, "day-at-night", "--night", last_night)
    ((_, hours, _, _, clicks_per_hour, _),) = table(history, "day-at-night-nights")
    assert float(hours) == pytest.approx(8, abs=0.01)
    assert 150 < float(clicks_per_hour) < 350

    assert "The relay took it" in report(history, "call")
    at_call = next(row for row in table(history, "call-signal") if abs(float(row[0])) < 0.1)
    header = next(csv.reader((history.root / "reports/call-signal.csv").read_text().splitlines()))
    progress = dict(zip(header, map(float, at_call), strict=True))
    assert progress["sequence"] == 1
    assert 0.3 < progress["rhythm (backup)"] < 1
    assert "best T" in report(history, "idle")


@pytest.mark.long
def test_the_day_decoders_misfire_on_the_real_night(site, data):
    report(site, "day-at-night", data / "no-call/sleep-whole-night.edf")
    rows = np.array([row[1:4] for row in table(site, "day-at-night-half-hours")], float)
    assert len(rows) == 14
    assert rows.sum(axis=0) == pytest.approx([6.7, 214, 13], rel=0.03)


@pytest.mark.long
def test_yes_no_finds_the_effect_and_notices_eyes_that_carry_it(site):
    blocks = listener_blocks()
    kept = [blocks.stream.channels.index(name) for name in ("Fp1", "Fp2", "Fz", "Cz", "Pz", "Oz")]
    samples, attended = samples_of(blocks)[::5, kept], None
    markers = [(at // 5, label) for at, label in blocks.markers]
    for at, label in markers:
        attended = label[6:] if label.startswith("block/") else attended
        if label == f"{attended}/deviant":
            samples[at + 60 : at + 100] += np.outer(np.hanning(40), [60, 60, 20, 5, 0, 0])
    stream = replace(
        blocks.stream, rate_hz=200, channels=tuple(blocks.stream.channels[n] for n in kept)
    )
    summary = report(
        site, "yes-no", "--quick", save(site.root / "blinks", stream, samples, markers)
    )
    assert "The pooled method: 100 % right" in summary
    assert "attended deviant against ignored deviant; deviant against standard" in summary
    assert "They carry an attention effect" in summary
    assert len(table(site, "yes-no-electrodes")) == 6

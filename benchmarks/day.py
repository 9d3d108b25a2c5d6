"""The idle switch and the clicks, through the `nightbell` command."""

import json
import tempfile
from pathlib import Path

import numpy as np

from night_data import data_folder, save
from nightbell.engine.cues import PLANS
from nightbell.sources.files import open_recording
from nightbell.sources.sim.array import SpikeArray
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.person import Person
from nightbell.sources.sim.sessions import cued_session, record
from site_rig import Site

SETTLE_S = 3
"""The settled figures leave out this long after each change of label."""


def saved(site, name, recording):
    return save(site.root / name, recording.stream, recording.read(0, None), recording.markers)


def held(times_s, changes, first):
    """At each time, the value of the newest change, and how long ago that was."""
    at_s = np.array([-np.inf, *(at for at, _ in changes)])
    index = np.searchsorted(at_s, times_s, "right") - 1
    return np.array([first, *(value for _, value in changes)])[index], times_s - at_s[index]


def idle_row(site, name, calibration, test, *options):
    figures = json.loads(site.run("calibrate", "idle", calibration, "--json", *options).stdout)[
        "figures"
    ]
    events, recording = site.replay(test, "--policy", "day-spikes"), open_recording(test)
    rate_hz = recording.stream.rate_hz
    times_s = (np.arange(recording.row_count) + 1) / rate_hz
    truth, since_s = held(times_s, [(at / rate_hz, label) for at, label in recording.markers], "")
    flips = [(each["t_s"], each["state"]) for each in events if each["event"] == "idle.changed"]
    on = held(times_s, flips, "idle")[0] == "active"
    cells = []
    for scored in (since_s >= 0, since_s >= SETTLE_S):
        active, idle = on[scored & (truth == "active")], on[scored & (truth == "idle")]
        ppv = active.sum() / (active.sum() + idle.sum())
        npv = (~idle).sum() / ((~idle).sum() + (~active).sum())
        cells += [f"{active.mean():.0%} / {idle.mean():.1%}", f"{ppv:.1%} / {npv:.1%}"]
    method = f"published, T = {figures['t_s']:g} s" if options else "default"
    print(f"| {name} | {method} | {' | '.join(cells)} |", flush=True)
    return [(e["fault"], e["t_s"]) for e in events if e["event"] == "fault.raised"]


def clicks(site, hours=2):
    site.run("calibrate", "day", saved(site, "day", cued_session(0, PLANS["day"].cues)))
    meant_s = np.cumsum(np.random.default_rng(0).uniform(5, 30, hours * 200)) + 30
    person = Person(1, [(at, "click") for at in meant_s])
    path = saved(site, "clicks", record(person, Implant(1), meant_s[-1] + 10))
    found_s = np.array(
        [e["t_s"] for e in site.replay(path, "--policy", "day") if e["event"] == "click"]
    )
    delays_s = found_s[None] - meant_s[:, None]
    hits = (delays_s > 0) & (delays_s < 2.5)
    print(
        f"Simulated implant: {hits.any(axis=1).sum()} of {len(meant_s)} clicks found, after "
        f"{np.median(delays_s[hits]):.1f} s; "
        f"{(~hits.any(axis=0)).sum()} false in {meant_s[-1] / 60:.0f} min."
    )


def main():
    print("| Data | Method | TP / FP | PPV / NPV | Settled TP / FP | Settled PPV / NPV |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        days = {
            f"real, {day}": [
                data_folder() / f"spikes/{day}-{half}.edf" for half in ("calibration", "test")
            ]
            for day in ("09-05", "09-12")
        }
        days["simulated"] = [
            saved(
                site,
                f"array{seed}",
                cued_session(seed, ((60, "idle"), (60, "active")) * 5, SpikeArray(seed)),
            )
            for seed in (1, 2)
        ]
        faults = {}
        for name, files in days.items():
            idle_row(site, name, *files, "--published")
            faults[name] = idle_row(site, name, *files)
        print("Faults raised:", faults)
        clicks(site)


if __name__ == "__main__":
    main()

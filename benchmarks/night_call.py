"""The published sequence beside the rhythm detector, through the `nightbell` command.

Policy `night` runs both at once, the rhythm detector in shadow, so each sees the same signal.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from night_data import SCORING_SEEDS, data_folder, motor_runs, real_night_lfb, save, surrogate
from nightbell.signals.block import Stream
from nightbell.sources.files import open_recording
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.person import Person
from nightbell.sources.sim.sessions import cued_session, record, write_csv
from site_rig import NIGHTBELL, Site

DETECTORS = ("sequence", "rhythm")
SETTINGS = {"night": (11, 1), "looser": (9, 10), "loosest": (7, 100)}
"""By policy: the sequence's cycles, and the rhythm detector's budget. The first is shipped."""


def calls(site, files, policy="night"):
    """For each detector and file, the times of its calls."""
    found = {detector: {str(path): [] for path in files} for detector in DETECTORS}
    for event in site.replay(*files, "--policy", policy):
        if event["event"] in ("call.requested", "call.shadow") and event["cause"] in found:
            found[event["cause"]][event["file"]].append(event["t_s"])
    return {detector: list(by_file.values()) for detector, by_file in found.items()}


def new_site(folder):
    site = Site(Path(tempfile.mkdtemp(dir=folder)))
    for name, (cycles, budget) in list(SETTINGS.items())[1:]:
        (site.home.policies / f"{name}.toml").write_text(
            f'[sequence]\nrole = "call"\ncycles = {cycles}\n'
            f'[rhythm]\nrole = "shadow"\nfalse_calls_per_100_nights = {budget}\n'
        )
    return site


def real_calls(folder):
    times = {(policy, detector): {} for policy in SETTINGS for detector in DETECTORS}
    for path, others in motor_runs():
        with new_site(folder) as site:
            command = [*NIGHTBELL, "calibrate", "night", *others]
            assert subprocess.run(command, env=site.env, capture_output=True).returncode in (0, 3)
            for policy in SETTINGS:
                for detector, (at,) in calls(site, [path], policy).items():
                    times[policy, detector][path.stem] = at
    return times


def found_and_median(times, kind):
    firsts = [at[0] for run, at in times.items() if kind in run and at]
    return len(firsts), np.median(firsts) if firsts else np.nan


def real_false_calls(site, gain):
    files = []
    for path in sorted(data_folder().glob("no-call/*.edf")):
        recording = open_recording(path)
        samples = recording.read(0, recording.row_count)
        samples[len(samples) // 2 :] *= gain
        stepped = site.root / f"{path.stem}-{round(gain * 100)}"
        files.append(path if gain == 1 else save(stepped, recording.stream, samples))
    return {detector: sum(map(len, found)) for detector, found in calls(site, files).items()}


def surrogate_false_calls(site, lfb, policy, nights):
    totals = dict.fromkeys(DETECTORS, 0)
    for first in range(0, nights, 30):
        with tempfile.TemporaryDirectory(dir=site.root) as folder:
            files = [
                save(
                    Path(folder, str(n)),
                    Stream("power", 5, ("lfb",)),
                    surrogate(lfb, SCORING_SEEDS + n)[:, None],
                )
                for n in range(first, min(nights, first + 30))
            ]
            for detector, found in calls(site, files, policy).items():
                totals[detector] += sum(map(len, found))
    return totals


def simulated_calls(site, count=300):
    """Each call comes out of 10 to 60 minutes of sleep, at 14, 15 or 16 breaths a minute."""
    write_csv(cued_session(0), site.root / "cued.csv")
    site.run("calibrate", "night", site.root / "cued.csv")
    starts_s, files = np.random.default_rng(0).uniform(600, 3600, count), []
    for seed, start_s in enumerate(starts_s, 1):
        person = Person(seed, [(0, "sleep"), (start_s, "call")], 14 + seed % 3)
        samples = record(person, Implant(seed), start_s + 125).read(0, None)
        files.append(save(site.root / f"sim{seed}", Implant.stream, samples))
    rows = {}
    for detector, found in calls(site, files).items():
        delays = [[t - s for t in at if t > s] for at, s in zip(found, starts_s, strict=True)]
        firsts = [each[0] for each in delays if each]
        false = sum(map(len, found)) - sum(map(len, delays))
        rows[detector] = (
            f"{len(firsts)}/{count} at {np.median(firsts):.0f} s; "
            f"{false} false in {starts_s.sum() / 3600:.0f} h"
        )
    return rows


def plot(points, path):
    figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
    for detector, label in zip(DETECTORS, ("Published sequence", "Rhythm detector"), strict=True):
        rates, medians, notes = zip(*points[detector], strict=True)
        axes.plot(rates, medians, "o-", label=label)
        for point, note in zip(zip(rates, medians, strict=True), notes, strict=True):
            axes.annotate(note, point, (4, 5), textcoords="offset points", fontsize=8)
    axes.set_xscale("symlog", linthresh=1)
    axes.set(ylim=(0, 110), xlim=(-0.1, 30 * axes.get_xlim()[1]))
    axes.set_xlabel("False calls per 100 nights (surrogate sleep)")
    axes.set_ylabel("Median time to call, s (real executed runs)")
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=300)
    parser.add_argument("--plot", type=Path, default=Path("docs/night-call.png"))
    options = parser.parse_args()

    def row(label, data, cells):
        print(f"| {label} | {data} | {' | '.join(str(cells[d]) for d in DETECTORS)} |", flush=True)

    print("| | Data | Published sequence | Rhythm detector |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, new_site(folder) as site:
        times = real_calls(folder)
        for kind in ("executed", "imagined"):
            cells = {d: found_and_median(times["night", d], kind) for d in DETECTORS}
            row(
                f"Runs that call, {kind}",
                "real",
                {d: f"{n}/18 at {s:.0f} s" for d, (n, s) in cells.items()},
            )
        row(
            "Runs that call twice",
            "real",
            {d: sum(len(at) > 1 for at in times["night", d].values()) for d in DETECTORS},
        )
        for gain in (1, 0.25, 4):
            row(
                f"False calls in 20.7 h, gain ×{gain} from mid-file",
                "real",
                real_false_calls(site, gain),
            )
        lfb, points = real_night_lfb(), {detector: [] for detector in DETECTORS}
        for policy, (cycles, budget) in SETTINGS.items():
            nights = options.nights if policy == "night" else options.nights // 3
            totals = surrogate_false_calls(site, lfb, policy, nights)
            if policy == "night":
                row(f"False calls in {nights} nights", "surrogate", totals)
            for detector, note in zip(
                DETECTORS, (f"{cycles} cycles", f"budget {budget}"), strict=True
            ):
                found, median_s = found_and_median(times[policy, detector], "executed")
                points[detector].append(
                    (100 * totals[detector] / nights, median_s, f"{note}\n{found}/18 found")
                )
        row("Calls found, clear implant", "simulated", simulated_calls(site))
    plot(points, options.plot)


if __name__ == "__main__":
    main()

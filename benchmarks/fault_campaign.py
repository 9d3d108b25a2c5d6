"""The oracle on real processes: kills, hangs, an unplugged relay and a full disk, around calls.

The person and the signal are simulated, and rings are read off an emulated board. Settings are the
defaults, but faults have a relay of their own so that the board tells them from calls. Signal runs
in real time around each fault, and otherwise as fast as the daemon takes it. The person's clock
counts the longer of signal time and real time.
"""

import argparse
import json
import multiprocessing
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path

import mne

from nightbell.common.errors import NoDaemonError
from nightbell.sources.sim.sessions import cued_session, write_csv
from nightbell.store.playback import read_segment
from oracle import Heard, Tally
from process_bedside import Bedside
from process_faults import FAULTS, Episodes
from site_rig import Site

DRIVERS = ("lcus", "kmtronic", "numato", "modbus")


@contextmanager
def small_disk(folder: Path) -> Iterator[bool]:
    """A disk of its own to fill, where we may mount one."""
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder]
    mounted = subprocess.run(mount, capture_output=True).returncode == 0
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", folder], check=True)


def check_records(site: Site) -> None:
    requested, placed = (
        {each["call_id"] for each in site.logged(f"call.{what}")}
        for what in ("requested", "placed")
    )
    assert requested == placed, f"calls {requested ^ placed} are only partly in the log"
    for path in site.home.logs.iterdir():
        assert all(json.loads(line) for line in path.read_bytes().splitlines())
    for path in site.home.recordings.rglob("*.vhdr"):
        raw = mne.io.read_raw_brainvision(path, preload=True, verbose="error")
        assert raw.n_times == read_segment(path.with_suffix("")).row_count > 0


def run_site(
    driver: str, faults: list[str], seed: int, policy: str | None
) -> list[tuple[str, Heard]]:
    """Stops at the first failure, and then returns too few results."""
    dice, results = random.Random(f"{seed} {driver}"), []
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        own_disk = stack.enter_context(small_disk(root / "disk"))
        site = stack.enter_context(Site(root, driver, root / "disk/home"))
        site.configure(relay={"fault_channel": 2})
        write_csv(cued_session(1), root / "calibration.csv")
        site.run("calibrate", "night", root / "calibration.csv")
        policies = sorted(path.stem for path in site.home.policies.glob("*.toml"))
        episodes = Episodes(Bedside(site, seed, stack), dice, own_disk)
        fault, chosen = "the start", None
        try:
            episodes.start()
            for fault in faults:
                chosen = policy or dice.choice(policies)
                results.append((fault, heard := episodes.run(fault, chosen)))
                print(
                    f"{driver}, {chosen}, {fault}: {heard.kind} in {heard.after_s:.0f} s",
                    flush=True,
                )
            fault = "the records"
            site.stop()
            check_records(site)
        except (AssertionError, NoDaemonError) as error:
            console = (root / "console.txt").read_text().splitlines()[-30:]
            failure = f"FAILED {driver}, {chosen}, {fault}: {error}"
            print(failure, episodes.bed.story, *console, sep="\n", flush=True)
            return results[: len(faults) - 1]
    return results


def run_share(
    driver: str, faults: list[str], seed: int, policy: str | None
) -> list[tuple[str, Heard]]:
    """A failure leaves its site in an unknown state, so the next fault gets a new one."""
    results = []
    while faults:
        passed = run_site(driver, faults, seed, policy)
        results += passed
        faults, seed = faults[len(passed) + 1 :], seed + 1000
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--drivers", nargs="+", default=DRIVERS, choices=DRIVERS)
    parser.add_argument("--sites", type=int, default=4, help="how many run side by side")
    parser.add_argument("--only", nargs="+", default=FAULTS, choices=FAULTS, metavar="FAULT")
    parser.add_argument("--policy", help="by default, any shipped one for each fault")
    options = parser.parse_args()
    plan = [options.only[index % len(options.only)] for index in range(options.faults)]
    if (count := min(options.sites, len(plan))) < 1:
        parser.error("it takes at least one fault and one site")
    jobs = [
        (driver, plan[n::count], options.seed + n // len(options.drivers), options.policy)
        for n, driver in zip(range(count), cycle(options.drivers))
    ]
    with multiprocessing.get_context("fork").Pool(count) as sites:
        results = [result for site in sites.starmap(run_share, jobs) for result in site]
    tally = Tally()
    for fault, heard in results:
        tally.add(f"{heard.kind}, {fault}", heard.after_s)
    tally.failed = len(plan) - len(results)
    print(dict(Counter(heard.kind for _, heard in results)), f"on {os.cpu_count()} cores")
    print(tally.report("campaign"))
    return bool(tally.failed)


if __name__ == "__main__":
    sys.exit(main())

"""Injects faults into real processes, and checks that no call is lost, stuck or faked."""

import argparse
import json
import os
import random
import resource
import subprocess
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import zmq

from nightbell.service import protocol
from nightbell.signals import wire
from nightbell.signals.block import Block
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.person import Person
from nightbell.sources.sim.sessions import cued_session, record, write_csv
from nightbell.store.playback import read_segment
from site_rig import Site, wait_for

DRIVERS = ("lcus", "kmtronic", "numato", "modbus")
PULSE_S = 0.5
FAULTS = (
    "kill",
    "kill_mid_pulse",
    "kill_while_unplugged",
    "unplug",
    "unplug_mid_pulse",
    "full_disk",
    "junk_frames",
    "source_restart",
    "clock_step",
    "stuck_client",
)


@contextmanager
def small_disk(folder):
    """A disk of its own to fill, where we may mount one."""
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder]
    mounted = subprocess.run(mount, capture_output=True).returncode == 0
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", folder], check=True)


class Episode:
    """One board and one home. Around each fault, the person calls or a technician tests."""

    def __init__(self, site, dice, own_disk):
        self.site, self.dice, self.own_disk = site, dice, own_disk
        self.context = zmq.Context()
        self.context.linger = 0
        self.attempts, self.requests = 0, []
        site.always("night-rhythm")  # The sequence would add false calls of its own, in sleep.
        site.configure(call={"pulse_s": PULSE_S}, faults={"ring_after_s": 3600})
        write_csv(cued_session(1), site.root / "calibration.csv")
        site.run("calibrate", "night", site.root / "calibration.csv")
        site.start()
        self.open_source()

    def open_source(self):
        self.source, self.sample = self.context.socket(zmq.XPUB), 0
        wait_for(self._bind)
        self.source.xpub_verbose = True
        self.await_daemon()

    def _bind(self):
        with suppress(zmq.ZMQError):
            return self.source.bind(self.site.endpoint)

    def await_daemon(self):
        wait_for(lambda: self.source.poll(100) and self.source.recv().startswith(b"\1"))

    def play(self, script, duration_s):
        seed = self.dice.randrange(10**9)
        for block in record(Person(seed, script), Implant(seed), duration_s).blocks(5):
            self.source.send_multipart(wire.encode(Block(block.stream, self.sample, block.samples)))
            self.sample += len(block.samples)
        wait_for(lambda: (s := self.site.client.status().stream) and s.t_s == self.sample / 5)

    def request(self):
        """Returns once the daemon has taken the call."""
        self.play([(0, "sleep")], 300)
        self.requests.append(time.monotonic())
        if self.dice.random() < 0.5:
            self.site.client.test_call()
        else:
            self.attempts += 1
            self.play([(30, "call")], 150)

    def request_on_record(self):
        self.request()
        self.site.wait_logged("call.requested", len(self.requests))

    def restart(self):
        """As systemd would, but with each crash as the first, so that no crash loop rings."""
        self.site.kill()
        self.site.env["SERVICE_RESULT"] = "signal"
        (self.site.home.state / "crashes.json").unlink(missing_ok=True)
        self.site.run("after-stop")
        assert not self.site.board.coils[0], "the contact was left on after a death"
        self.site.start()
        self.await_daemon()

    def kill(self):
        self.request_on_record()
        time.sleep(self.dice.uniform(0, 2 * PULSE_S))
        self.restart()

    def kill_mid_pulse(self):
        self.request_on_record()
        self.restart()

    def kill_while_unplugged(self):
        self.site.board.unplug()
        self.request_on_record()
        self.restart()
        self.site.board.plug_in()

    def unplug(self):
        self.site.board.unplug()
        self.request()
        time.sleep(self.dice.uniform(0, 1))
        self.site.board.plug_in()

    def unplug_mid_pulse(self):
        self.request()
        wait_for(lambda: self.pulsed() or self.site.board.coils[0])
        self.site.board.unplug()
        time.sleep(self.dice.uniform(0, 1))
        self.site.board.plug_in()

    def full_disk(self):
        with ExitStack() as undo:
            if self.own_disk:
                filler = self.site.home.root / "filler"
                undo.callback(filler.unlink)
                with suppress(OSError), filler.open("wb", buffering=0) as file:
                    while file.write(bytes(1 << 16)):
                        pass
            else:
                limit = self.site.daemon.pid, resource.RLIMIT_FSIZE
                undo.callback(resource.prlimit, *limit, resource.prlimit(*limit, (0, -1)))
            self.request()
            wait_for(self.pulsed, what="a pulse on a full disk")
            wait_for(lambda: self.site.faults() & {"disk_low", "disk_unwritable"})

    def junk_frames(self):
        good = wire.encode(Block(Implant.stream, self.sample, np.ones((1, 2), np.float32)))
        before = self.site.client.status().bad_messages
        junk = [
            [b"signal"],
            [b"signal", self.dice.randbytes(50), good[2]],
            [*good[:2], self.dice.randbytes(7)],
            [*good, b"more"],
            [*good[:2], bytes(wire.MAX_PAYLOAD_BYTES + 8)],
        ]
        for message in junk:
            self.source.send_multipart(message)
        self.request()
        assert self.site.client.status().bad_messages == before + len(junk)

    def source_restart(self):
        self.source.close()
        time.sleep(self.dice.uniform(0, 2))
        self.open_source()
        self.request()

    def clock_step(self):
        self.request()
        step_s = self.dice.choice([-1, 1]) * self.dice.choice([90, 3600, 86_400 * 400])
        self.site.set_clock(datetime.fromtimestamp(time.time() + step_s, UTC).isoformat())

    def stuck_client(self):
        with ExitStack() as stack:
            for name, kind in (("control", zmq.DEALER), ("events", zmq.SUB)):
                client = stack.enter_context(self.context.socket(kind))
                client.rcvhwm = 1
                client.connect(stack.enter_context(protocol.address(self.site.home, name)))
                if kind == zmq.SUB:
                    client.subscribe(b"")
                else:
                    for _ in range(900):
                        client.send_multipart([b"", b'{"command": "status"}'])
            self.request()
            wait_for(self.pulsed, what="a pulse beside a stuck client")

    def pulsed(self):
        """Whether the board has seen a whole pulse since the newest request."""
        edges = [each for each in self.site.board.history if each.steady_s > self.requests[-1]]
        pairs = zip(edges[::2], edges[1::2], strict=False)
        return any(off.steady_s - on.steady_s > 0.8 * PULSE_S for on, off in pairs)

    def inject(self, fault):
        edges = len(self.site.board.history)
        self.play([(0, "sleep")], 60)
        assert len(self.site.board.history) == edges, "the relay moved with no call"
        getattr(self, fault)()
        wait_for(self.pulsed, what=f"the call around {fault}: it was lost")
        wait_for(lambda: not self.site.client.status().calls, what="the call's end")
        assert not self.site.board.coils[0], f"the contact was left on after {fault}"

    def check_records(self):
        self.site.stop()
        self.context.destroy()
        requested = self.site.logged("call.requested")
        causes = Counter(each["cause"] for each in requested)
        assert causes == +Counter(rhythm=self.attempts, test=len(self.requests) - self.attempts)
        completed = {each["call_id"] for each in self.site.logged("call.completed")}
        placed = {each["call_id"] for each in self.site.logged("call.placed")}
        assert {each["call_id"] for each in requested} == placed == completed
        for path in self.site.home.logs.iterdir():
            assert all(json.loads(line) for line in path.read_bytes().splitlines())
        headers = list(self.site.home.recordings.rglob("*.vhdr"))
        for path in headers:
            raw = mne.io.read_raw_brainvision(path, preload=True, verbose="error")
            assert raw.n_times == read_segment(path.with_suffix("")).row_count > 0
        return len(headers)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--drivers", nargs="+", default=DRIVERS, choices=DRIVERS)
    options = parser.parse_args()
    dice = random.Random(options.seed)
    plan = [FAULTS[index % len(FAULTS)] for index in range(options.faults)]
    dice.shuffle(plan)
    files = 0
    for index, driver in enumerate(options.drivers):
        with tempfile.TemporaryDirectory() as folder, small_disk(Path(folder, "disk")) as own_disk:
            with Site(Path(folder), driver, Path(folder, "disk/home")) as site:
                episode = Episode(site, dice, own_disk)
                for fault in plan[index :: len(options.drivers)]:
                    try:
                        episode.inject(fault)
                    except AssertionError:
                        console = (site.root / "console.txt").read_text().splitlines()
                        print(fault, *console[-40:], *site.board.history[-6:], sep="\n")
                        raise
                files += episode.check_records()
            print(f"{driver}: {len(episode.requests)} faults survived", flush=True)
    print(dict(Counter(plan)), f"on {os.cpu_count()} cores; {files} recordings open in MNE")
    print("No call lost, no contact left on, no false call, no corrupt record.")
    print(f"campaign: {len(plan)} passed, 0 failed")


if __name__ == "__main__":
    main()

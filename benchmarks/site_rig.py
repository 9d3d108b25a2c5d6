"""A whole site made of real parts, for tests and benchmarks: processes, sockets and a pty."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import tomlkit

from nightbell.common.errors import NightbellError, NoDaemonError
from nightbell.control.client import Client, Subscription
from nightbell.control.protocol import TRACE_TOPIC, CheckSound
from nightbell.devices.emulator import EmulatedBoard
from nightbell.service.clock import OFFSET_VARIABLE
from nightbell.sources.publisher import Publisher
from nightbell.sources.sim.implant import Implant, simulate
from nightbell.sources.sim.person import Person
from nightbell.store import logquery
from nightbell.store.home import Home, write_atomically
from nightbell.store.home_setup import create_home

NIGHTBELL = [sys.executable, "-m", "nightbell"]


def wait_for(condition, timeout_s=30, what=None):
    deadline_s, used_s = time.monotonic() + timeout_s, time.thread_time()
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise AssertionError(f"gave up waiting for {what or condition}")
        # A costly condition is asked less often, to leave the cores to what is awaited.
        time.sleep(min(0.25, 0.02 + 20 * (time.thread_time() - used_s)))
        used_s = time.thread_time()
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Feed:
    """A simulated person, published from a thread. Its `speed` may be changed as it plays."""

    def __init__(self, endpoint, person, amplifier, speed, simulated=False):
        self.person, self.speed = person, speed
        self.publisher = Publisher(endpoint, simulated=simulated)
        self._stopped, self._end_sample = False, 0
        self._thread = threading.Thread(target=self._play, args=(amplifier,), daemon=True)
        self._thread.start()

    def _play(self, amplifier):
        with self.publisher:
            # A daemon that joined late would miss the start of the script.
            while not (self._stopped or self.publisher.wait_for_subscriber(0.1)):
                pass
            while not self._stopped:
                speed = self.speed
                self.publisher.play(self._blocks_at(speed, amplifier), speed)

    def _blocks_at(self, speed, amplifier):
        """A fast feed's long blocks would come so seldom in real time as to look like no signal."""
        start = self._end_sample
        blocks = simulate(self.person, amplifier, max(1, round(speed / 10)))
        while self.speed == speed and not self._stopped:
            block = next(blocks)
            yield (block := replace(block, first_sample=start + block.first_sample))
            self._end_sample = block.end_sample
            self._after(block)

    def _after(self, block):
        """Runs when a block has been sent, and before the next is measured."""

    @contextmanager
    def in_real_time(self):
        """For a reaction that is timed. The test's own delays would count `speed` times over."""
        speed, self.speed = self.speed, 1
        try:
            yield
        finally:
            self.speed = speed

    def stop(self):
        self._stopped = True
        self._thread.join()


class AttentiveFeed(Feed):
    """A person who follows cues. Their time waits for the daemon, so they never react late."""

    PATIENCE_S = 0.2
    """One frame. A longer wait, on top of a stall, might look like no signal."""

    def __init__(self, site, speed, hear):
        self._home, self._hear = site.home, hear
        self._events = Subscription(site.home)
        self._in_step, self._next_cue_s = False, 0
        super().__init__(site.endpoint, Person(1), Implant(1), speed, simulated=True)

    def _play(self, amplifier):
        with self._events:
            super()._play(amplifier)

    def _after(self, block):
        end_s = block.end_sample / block.stream.rate_hz
        was_in_step = self._in_step
        self._in_step = end_s >= self._next_cue_s and self._wait_for_daemon(end_s)
        while record := self._events.receive(0):
            if record["event"] == "calibration.cue":
                self.person.hear(record["cue"], record["duration_s"])
                # Waiting is slow, and is not needed until just before the next cue.
                if was_in_step and self._in_step:
                    self._next_cue_s = end_s + record["duration_s"] - 1
            self._hear(self, record)

    def _wait_for_daemon(self, end_s):
        """Returns whether it has said all that it will say of the signal so far."""
        deadline_s = time.monotonic() + self.PATIENCE_S

        def client():
            if (left_s := deadline_s - time.monotonic()) <= 0:
                raise NoDaemonError("The daemon is behind.")
            return Client(self._home, left_s)

        try:
            while not ((now := client().status()).stream and now.stream.t_s >= end_s):
                time.sleep(0.005)
            if now.calibrating or (now.choice and now.choice.is_open):
                client().send(CheckSound())  # By its answer, the sound process has had the block.
                client().status()  # By its answer, any cue has been published.
        except NightbellError:
            return False
        return True


class Site:
    def __init__(self, root, driver="lcus", home=None):
        self.root = root
        self.home = Home(home or root / "home")
        create_home(self.home)
        self.client = Client(self.home, timeout_s=10)
        self.endpoint = f"tcp://127.0.0.1:{free_port()}"
        self.daemon = None
        self.env = os.environ | {
            "NIGHTBELL_HOME": str(self.home.root),
            OFFSET_VARIABLE: str(root / "clock"),
        }
        self._stack = ExitStack()
        self.use_board(driver)
        self.configure(timezone="UTC", amplifier={"endpoint": self.endpoint})
        self.configure(recording={"min_free_mb": 1})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def use_board(self, driver):
        self.board = self._stack.enter_context(EmulatedBoard(driver, self.root / f"tty-{driver}"))
        self.configure(relay={"driver": driver, "port": str(self.board.port)})

    def configure(self, file="nightbell.toml", **changes):
        path = self.home.root / file
        document = tomlkit.parse(path.read_text())
        for key, value in changes.items():
            if isinstance(value, dict) and key in document and key != "schedule":
                document[key].update(value)
            else:
                document[key] = value
        write_atomically(path, tomlkit.dumps(document).encode())

    def always(self, policy):
        self.configure(schedule={"00:00": policy})

    def set_clock(self, iso):
        offset_s = datetime.fromisoformat(iso).timestamp() - time.time()
        write_atomically(self.root / "clock", str(offset_s).encode())

    def run(self, *arguments, expect=0, **options):
        command = [*NIGHTBELL, *map(str, arguments)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, **options)
        assert done.returncode == expect, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def replay(self, *arguments):
        lines = self.run("replay", *arguments, "--json").stdout.splitlines()
        return [json.loads(line) for line in lines]

    def spawn(self, *arguments, **options):
        with (self.root / "console.txt").open("a") as console:
            options = {"stdout": console, "stderr": console} | options
            process = subprocess.Popen([*NIGHTBELL, *map(str, arguments)], env=self.env, **options)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def start(self, **options):
        def answers():
            assert self.daemon.poll() is None, (self.root / "console.txt").read_text()
            try:
                return Client(self.home, timeout_s=0.2).status().pid == self.daemon.pid
            except NoDaemonError:
                return False

        self.daemon = self.spawn("run", **options)
        wait_for(answers, what="the daemon")

    def stop(self):
        self.daemon.terminate()
        assert self.daemon.wait(20) == 0, (self.root / "console.txt").read_text()

    def kill(self):
        self.daemon.kill()
        self.daemon.wait()

    def feed(self, script=(), speed=1, seed=1, amplifier=None, simulated=False):
        feed = Feed(
            self.endpoint, Person(seed, script), amplifier or Implant(seed), speed, simulated
        )
        self._stack.callback(feed.stop)
        return feed

    def attentive_feed(self, speed, hear=lambda feed, record: None):
        """`hear` is given each event, between one block and the next."""
        feed = AttentiveFeed(self, speed, hear)
        self._stack.callback(feed.stop)
        return feed

    @contextmanager
    def decoding_up_to(self, t_s):
        """Waits at its end. The status would not do, as it forgets a stream that has paused."""

        def reached():
            return any(each["t_s"] >= t_s for each in iter(lambda: traces.receive(0), None))

        with Subscription(self.home, (TRACE_TOPIC,)) as traces:
            self.client.status()  # By its answer, the subscription has joined.
            yield
            wait_for(reached, what=f"{t_s} s of signal")

    def logged(self, event, **having):
        records = (each for each in logquery.read(self.home) if each["event"] == event)
        return [each for each in records if having.items() <= each.items()]

    def wait_logged(self, event, count=1, timeout_s=30, **having):
        def found():
            return (records := self.logged(event, **having))[count - 1 :] and records

        return wait_for(found, timeout_s, f"{count} × {event} {having}")[count - 1]

    def faults(self):
        return {each.fault for each in self.client.status().faults}

    def switches(self, channel=1):
        return [each.on for each in self.board.history if each.channel == channel]


def measured(site, *arguments):
    """A command's seconds and its peak memory in MB."""
    start_s, peak_kb = time.monotonic(), 0
    process = site.spawn(*arguments)
    while process.poll() is None:
        # Not getrusage, whose peak includes that of the process that it was forked from.
        status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
        peak_kb = int(status.split()[0]) if status else peak_kb
        time.sleep(0.01)
    assert process.returncode == 0, (site.root / "console.txt").read_text()[-2000:]
    return time.monotonic() - start_s, peak_kb * 1024 / 1e6

"""A simulated person and a source that can be killed, beside a real daemon and its board."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from math import inf

import numpy as np
import zmq

from nightbell.common.errors import NoDaemonError
from nightbell.control.client import Client
from nightbell.signals import wire
from nightbell.signals.block import Block
from nightbell.signals.frame import FRAME_HZ
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.person import Person
from oracle import LIMIT_S, Ring, Span, Story
from site_rig import Site, wait_for

WHOLE_PULSE_S, FAST_BLOCK_S = 0.8, 4
SOURCE = """
import sys, zmq
context = zmq.Context()
inner, outer = context.socket(zmq.XSUB), context.socket(zmq.XPUB)
inner.connect(sys.argv[1])
outer.bind(sys.argv[2])
zmq.proxy(inner, outer)
"""
"""A process that publishes what the campaign hands it, and can be killed."""


class Bedside:
    """A site, its source and the person, with the person's clock."""

    def __init__(self, site: Site, seed: int, stack: ExitStack) -> None:
        self.site, self.story = site, Story(Span(inf))
        self.person, self._implant = Person(seed), Implant(seed)
        self.sample = self._origin = self._edges_read = 0
        self._clock = [(time.monotonic(), 0.0)]
        self._impatient = Client(site.home, timeout_s=0.2)
        self.context = zmq.Context()
        self.context.linger = 0
        stack.callback(self.context.destroy)
        self.socket = self.context.socket(zmq.PUB)
        self.socket.bind(f"ipc://{site.root}/signal")
        self.start_source()
        stack.callback(self.kill_source)

    @property
    def now_s(self) -> float:
        return self._clock[-1][1]

    def start_source(self) -> None:
        inner = f"ipc://{self.site.root}/signal"
        self._source = subprocess.Popen([sys.executable, "-c", SOURCE, inner, self.site.endpoint])
        self._origin = self.sample

    def kill_source(self) -> None:
        self._source.kill()
        self._source.wait()

    def send(self, least_s: float = 0) -> None:
        """The signal since the last block. The amplifier goes on whoever is listening."""
        steady_s = time.monotonic()
        self._clock.append((steady_s, self.now_s + max(least_s, steady_s - self._clock[-1][0])))
        if due := range(self.sample, int(self.now_s * FRAME_HZ)):
            rows = [self._implant.measure(self.person.step()) for _ in due]
            block = Block(Implant.stream, self.sample - self._origin, np.concatenate(rows))
            self.socket.send_multipart(wire.encode(block))
            self.sample = due.stop
        self._read_board()

    def live(self, for_s: float = LIMIT_S, until: Callable[[], object] = lambda: False) -> bool:
        """In real time."""
        end_s = self.now_s + for_s
        while not (done := until()) and self.now_s < end_s:
            time.sleep(min(0.1, end_s - self.now_s))
            self.send()
        return bool(done)

    def hurry(self, to_s: float, until: Callable[[], object] = lambda: False) -> None:
        while self.now_s < to_s and not until():
            self.send(min(FAST_BLOCK_S, to_s - self.now_s))
            wait_for(self.caught_up, what="the daemon to take the signal")

    def caught_up(self) -> bool:
        with suppress(NoDaemonError):
            stream = self._impatient.status().stream
            return bool(stream) and round(stream.t_s * FRAME_HZ) == self.sample - self._origin
        return False

    def rejoin(self) -> None:
        assert self.live(until=self.caught_up), "the signal did not reach the daemon again"

    def run(self, *arguments: str) -> None:
        process = self.site.spawn(*arguments)
        self.live(until=lambda: process.poll() is not None)
        assert process.returncode == 0, f"{arguments} failed"

    def _read_board(self) -> None:
        """Only a whole pulse is a ring: a ward may not latch a shorter one."""
        edges = self.site.board.history[self._edges_read :]
        rings = []
        for channel, kind in ((1, "call"), (2, "fault")):
            times_s = [edge.steady_s for edge in edges if edge.channel == channel]
            for on_s, off_s in zip(times_s[::2], times_s[1::2], strict=False):
                if off_s - on_s >= WHOLE_PULSE_S:
                    rings.append(Ring(float(np.interp(on_s, *np.transpose(self._clock))), kind))
        self.story.rings = rings

    def next_story(self, story: Story) -> None:
        self.story, self._edges_read = story, len(self.site.board.history)
        del self._clock[:-1]

"""The simulated person's ears: they hear the daemon's cues, and obey whoever runs the demo."""

import queue
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import TextIO

from nightbell.errors import NoDaemonError
from nightbell.service.client import Subscription
from nightbell.signals.block import Block
from nightbell.sources.sim.person import ACTIONS, Person
from nightbell.store.home import Home


def attentive(
    person: Person, blocks: Iterable[Block], home: Home, orders: TextIO | None = None
) -> Iterator[Block]:
    """`blocks`, with the person listening between one and the next."""
    typed: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read_orders(lines: TextIO) -> None:
        for line in lines:
            typed.put(line.strip().lower())

    if orders:
        threading.Thread(target=read_orders, args=(orders,), daemon=True).start()
    with ExitStack() as stack:
        events = None
        for block in blocks:
            yield block
            with suppress(NoDaemonError):
                events = events or stack.enter_context(Subscription(home))
            while events and (record := events.receive(0)):
                if record["event"] == "calibration.cue":
                    person.hear(record["cue"], record["duration_s"])
            while not typed.empty():
                if (action := typed.get()) in ACTIONS:
                    person.do(action)

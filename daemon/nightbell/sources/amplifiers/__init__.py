"""Bridges to real amplifiers. Each is a `Link`, and `bridged` keeps it alive."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from typing import Protocol

from nightbell.signals.block import Block

STALLED_S, RETRY_S = 3, 1
LONGEST_BLOCK_VALUES = 1 << 19


class LinkError(Exception):
    """The amplifier cannot be reached just now."""


class Link(Protocol):
    """One connection. It numbers its samples from wherever it likes."""

    def poll(self) -> list[Block] | None:
        """What is new, after a short wait. None when there will never be more."""

    def close(self) -> None: ...


class _Numbering:
    """One count across connections, in which the time between them is a gap."""

    def __init__(self, renames: Mapping[str, str]) -> None:
        self.offset: int | None = None
        self._renames = renames
        self._end, self._heard_s = 0, 0.0

    def renumbered(self, block: Block) -> Iterator[Block]:
        now_s, count = time.monotonic(), len(block.samples)
        if self.offset is None or block.first_sample + self.offset < self._end:
            lost = max(1, round((now_s - self._heard_s) * block.stream.rate_hz) - count)
            self.offset = (self._end + lost if self._heard_s else 0) - block.first_sample
        first = block.first_sample + self.offset
        self._end, self._heard_s = first + count, now_s
        labels = ((at + self.offset, text.strip().lower()[:200]) for at, text in block.markers)
        markers = tuple((at, self._renames.get(text, text)) for at, text in labels if at >= 0)
        rows = LONGEST_BLOCK_VALUES // len(block.stream.channels)
        for row in range(0, count, rows):
            own = markers if row + rows >= count else ()
            yield Block(block.stream, first + row, block.samples[row : row + rows], own)


def bridged(
    connect: Callable[[], Link], renames: Mapping[str, str], tell: Callable[[str], object]
) -> Iterator[Block | None]:
    """Blocks, and None as a sign of life. Nothing is made up: the daemon must see a dead link."""
    numbering, told = _Numbering(renames), ""

    def say(text: str) -> None:
        nonlocal told
        if text != told:
            tell(told := text)

    while True:
        try:
            with closing(connect()) as link:
                numbering.offset, heard_s = None, time.monotonic()
                while (blocks := link.poll()) is not None:
                    for block in blocks:
                        heard_s = time.monotonic()
                        say(f"Receiving {block.stream}.")
                        yield from numbering.renumbered(block)
                    if time.monotonic() - heard_s > STALLED_S:
                        raise LinkError("it sends nothing")
                    yield None
                return
        except LinkError as error:
            say(f"No amplifier: {error}. Trying again every second.")
            yield None
            time.sleep(RETRY_S)

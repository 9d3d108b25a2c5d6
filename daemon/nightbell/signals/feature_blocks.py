"""Frames as a stream that can be recorded."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from nightbell.signals.block import Block, Stream
from nightbell.signals.features import WIDEST_STREAM
from nightbell.signals.frame import COLUMNS, FRAME_HZ, Frame

FEATURE_STREAM = Stream("features", FRAME_HZ, COLUMNS)
_WITH_BREATH = Stream("features", FRAME_HZ, (*COLUMNS, "breath"))


def as_blocks(
    frames: Sequence[Frame], with_breath: bool = False, with_muscle: bool = False
) -> Iterator[Block]:
    stream = WIDEST_STREAM if with_muscle else _WITH_BREATH if with_breath else FEATURE_STREAM
    table = np.array([frame[1 : 1 + len(stream.channels)] for frame in frames], np.float32)
    starts = [
        i for i, frame in enumerate(frames) if not i or frame.number != frames[i - 1].number + 1
    ]
    for start, stop in pairwise([*starts, len(frames)]):
        yield Block(stream, frames[start].number, table[start:stop])

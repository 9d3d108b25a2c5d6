"""The same work in ezmsg: a source in one process, the filters and a sink in another.

Usage: speed_ezmsg.py STREAM_INDEX COUNT PORT. Prints the latency of blocks that end a frame.
"""

import asyncio
import json
import sys
import time

import ezmsg.core as ez
import numpy as np
from ezmsg.sigproc.filter import Filter, FilterSettings
from ezmsg.util.messages.axisarray import AxisArray

from speed_work import STREAMS, block_rows, filters, signal

STREAM, COUNT = STREAMS[int(sys.argv[1])], int(sys.argv[2])
ROWS, WARM_UP = block_rows(STREAM), 10
PER_FRAME = round(STREAM.rate_hz / 5 / ROWS)


class Source(ez.Unit):
    OUTPUT = ez.OutputStream(AxisArray)

    @ez.publisher(OUTPUT)
    async def publish(self):
        blocks, start_s = (
            signal(STREAM, 2, 0).reshape(-1, ROWS, len(STREAM.channels)),
            time.monotonic(),
        )
        for number in range((COUNT + WARM_UP + 5) * PER_FRAME):
            await asyncio.sleep(start_s + (number + 1) * ROWS / STREAM.rate_hz - time.monotonic())
            axis = AxisArray.TimeAxis(STREAM.rate_hz, number * ROWS / STREAM.rate_hz)
            attrs = {"sent_s": time.monotonic()}
            yield (
                self.OUTPUT,
                AxisArray(blocks[number % len(blocks)], ["time", "ch"], {"time": axis}, attrs),
            )


class Sink(ez.Unit):
    INPUT = ez.InputStream(AxisArray)

    async def initialize(self):
        self.seen, self.power, self.latencies_s = 0, 0.0, []

    @ez.subscriber(INPUT)
    async def take(self, message):
        self.power += np.mean(message.data**2)
        self.seen += 1
        if self.seen % (PER_FRAME * len(filters(STREAM))) == 0:
            self.latencies_s.append(time.monotonic() - message.attrs["sent_s"])
            if len(self.latencies_s) == COUNT + WARM_UP:
                print(json.dumps(self.latencies_s[WARM_UP:]), flush=True)
                raise ez.NormalTermination


if __name__ == "__main__":
    source, sink = Source(), Sink()
    bands = {
        f"BAND{n}": Filter(FilterSettings(coefs=sos, coef_type="sos"))
        for n, sos in enumerate(filters(STREAM))
    }
    connections = [(source.OUTPUT, band.INPUT_SIGNAL) for band in bands.values()]
    connections += [(band.OUTPUT_SIGNAL, sink.INPUT) for band in bands.values()]
    ez.run(
        components={"SOURCE": source, "SINK": sink, **bands},
        connections=connections,
        process_components=[source],
        graph_address=("127.0.0.1", int(sys.argv[3])),
        auto_start=True,
    )

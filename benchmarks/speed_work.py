"""The work that every contender does: both bands' power on every channel, five times a second."""

import numpy as np

from nightbell.signals.bandpower import band_filter
from nightbell.signals.block import Stream

STREAMS = [
    Stream("power", 5, ("lfb", "hfb")),
    Stream("voltage", 1000, tuple(f"E{n}" for n in range(32))),
    Stream("voltage", 2000, tuple(f"E{n}" for n in range(256))),
]


def block_rows(stream):
    """20 ms, or one sample of the implant."""
    return max(1, round(stream.rate_hz / 50))


def filters(stream):
    """Nightbell's own sections. The implant sends band power, which is only smoothed."""
    if stream.kind == "power":
        return [np.array([[0.3, 0, 0, 1, -0.7, 0]])]
    return [band_filter(band, stream.rate_hz, 50) for band in ((10, 30), (65, 95))]


def signal(stream, duration_s, seed, moving_from_s=np.inf):
    count, dice = round(duration_s * stream.rate_hz), np.random.default_rng(seed)
    t_s = np.arange(count)[:, None] / stream.rate_hz
    noise = dice.standard_normal((count, len(stream.channels)), np.float32)
    if stream.kind == "power":
        return (np.exp(noise / 20) * np.where(t_s >= moving_from_s, [1, 30], 1)).astype("f4")
    return (10 * noise + 30 * (t_s >= moving_from_s) * np.sin(2 * np.pi * 80 * t_s)).astype("f4")

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from nightbell.engine.pipeline import Pipeline
from nightbell.signals import wire
from nightbell.signals.bandpower import band_filter
from nightbell.signals.block import Block, Stream
from nightbell.signals.channels import derivation
from nightbell.signals.default_bands import SignalSettings
from nightbell.signals.features import Features
from rig import POWER, config, named, noise, simulated

VOLTAGE = Stream("voltage", 256, ("Fz", "C3", "C4"))
COUNTS = Stream("counts", 1000 / 30, tuple(f"e{n}" for n in range(24)))
SCRIPT = [(10, "click"), (20, "escape"), (32, "click"), (60, "call")]


def frames_of(samples, stream, **settings):
    return Features(stream, SignalSettings(**settings), {}).process(Block(stream, 0, samples))


def tone(hz, stream=VOLTAGE, duration_s=6):
    t_s = np.arange(duration_s * stream.rate_hz) / stream.rate_hz
    return noise(duration_s, stream) / 100 + np.float32(10 * np.sin(2 * np.pi * hz * t_s))[:, None]


def scripted(stream):
    power = simulated(SCRIPT, 170)
    if stream == POWER:
        return power
    rows = (np.arange(round(170 * stream.rate_hz)) * 5 / stream.rate_hz).astype(int)
    if stream == COUNTS:
        rates = np.repeat(power[rows, 1:] / 40, len(stream.channels), axis=1)
        return np.random.default_rng(0).poisson(rates).astype(np.float32)
    bands = [
        signal.sosfilt(band_filter(band, 256, 0), noise(170, stream, seed), axis=0)
        for seed, band in enumerate([(10, 30), (65, 95)])
    ]
    return np.float32(sum(band * power[rows, n : n + 1] for n, band in enumerate(bands)) / 100)


SIGNALS = {stream: scripted(stream) for stream in (POWER, VOLTAGE, COUNTS)}


def events_in_blocks(stream, policy, sizes):
    samples = SIGNALS[stream].copy()
    samples[round(45 * stream.rate_hz) : round(48 * stream.rate_hz)] = np.nan
    lost = range(round(52 * stream.rate_hz), round(54 * stream.rate_hz))
    pipeline, events, turn = Pipeline(config(), config().policies[policy]), [], 0
    for start, end in ((0, lost.start), (lost.stop, len(samples))):
        while start < end:
            stop, turn = min(end, start + sizes[turn % len(sizes)]), turn + 1
            events += pipeline.feed(Block(stream, start, samples[start:stop]))
            start = stop
    return events


@cache
def events_in_one_block(stream, policy):
    return events_in_blocks(stream, policy, [10**6])


@pytest.mark.slow
@pytest.mark.parametrize("stream", SIGNALS, ids=lambda stream: stream.kind)
@pytest.mark.parametrize("policy", ["day", "night", "night-rhythm"])
@given(sizes=st.lists(st.integers(1, 700), min_size=1, max_size=6))
def test_events_do_not_depend_on_block_size(stream, policy, sizes):
    whole = events_in_one_block(stream, policy)
    assert named(whole, "call.requested")
    assert events_in_blocks(stream, policy, [*sizes, 101]) == whole


@pytest.mark.parametrize("size", [37, 700, 10**6])
def test_a_change_of_channels_is_dated_by_its_frame_at_any_block_size(size):
    samples, pipeline = noise(12, VOLTAGE), Pipeline(config(), config().policies["day"])
    samples[4 * 256 : 6 * 256, 1] = np.nan
    blocks = (Block(VOLTAGE, at, samples[at:][:size]) for at in range(0, len(samples), size))
    changes = named([event for each in blocks for event in pipeline.feed(each)], "channels.changed")
    assert [(each.t_s, each.channels) for each in changes] == [
        (0.2, ["C3", "C4"]),
        (4.2, ["C4"]),
        (8.2, ["C3", "C4"]),
    ]


def test_band_power_matches_one_pass_of_scipy():
    samples = noise(10, VOLTAGE)
    filtered = signal.sosfilt(band_filter((10, 30), 256, 50), samples - samples[0], axis=0)
    edges = np.ceil(np.arange(51) * 51.2).astype(int)
    expected = [np.mean(filtered[edges[i] : edges[i + 1], 1:] ** 2) for i in range(50)]
    assert [frame.lfb for frame in frames_of(samples, VOLTAGE)] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("hz", "lfb", "hfb"), [(20, 50, 0), (80, 0, 50), (2, 0, 0), (100, 0, 0)])
def test_each_band_passes_only_its_own(hz, lfb, hfb):
    last = frames_of(tone(hz), VOLTAGE)[-1]
    assert (last.lfb, last.hfb) == pytest.approx((lfb, hfb), abs=2)


def test_the_notch_follows_the_mains():
    assert frames_of(100 * tone(60), VOLTAGE, mains_hz=60)[-1].hfb < 1000
    assert frames_of(100 * tone(60), VOLTAGE, mains_hz=0)[-1].hfb > 10_000


def test_a_bipolar_pair_cancels_what_its_channels_share():
    assert frames_of(tone(20), VOLTAGE, channels=["c3-C4"])[-1].lfb < 0.1


def test_a_band_above_nyquist_is_dropped_with_a_notice():
    slow = Stream("voltage", 100, ("Pz-Oz",))
    pipeline = Pipeline(config(), config().policies["day"])
    events = list(pipeline.feed(Block(slow, 0, noise(5, slow))))
    assert "65–95 Hz band is dropped" in named(events, "notice")[0].message
    assert np.isnan(pipeline.frames[-1].hfb)
    assert np.isfinite(pipeline.frames[-1].day)


@pytest.mark.parametrize("name", ["C3", "c3", "C3..", "EEG C3-REF", " C3 "])
def test_channel_names_match_whatever_their_padding(name):
    assert derivation("C3", ("Fz", name)).tolist() == [0, 1]


def test_the_wire_format_is_the_contract():
    header = {
        "v": 1,
        "kind": "power",
        "rate_hz": 5,
        "channels": ["lfb", "hfb"],
        "first_sample": 1200,
    }
    header |= {"markers": [[1201, "move"]]}
    payload = np.array([1, 2, 3, 4], "<f4").tobytes()
    block = wire.decode([b"signal", json.dumps(header | {"unknown": 1}).encode(), payload])
    assert block.samples.tolist() == [[1, 2], [3, 4]]
    topic, encoded, samples = wire.encode(block)
    assert (topic, json.loads(encoded), samples) == (b"signal", header, payload)


@pytest.mark.parametrize("simulated", [False, True])
def test_the_header_says_simulated_only_when_it_is(simulated):
    message = wire.encode(Block(POWER, 0, noise(1, POWER), simulated=simulated))
    assert json.loads(message[1]).get("simulated") is (simulated or None)
    assert wire.decode(message).simulated is simulated

"""The bridges, against the real libraries and the documented frames."""

import gc
import json
import os
import re
import shutil
import struct
import subprocess
import sys
import time
from contextlib import closing, suppress
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
import pytest
import zmq
from brainflow import DataFilter

from cyton import EmulatedCyton
from listening_post import ListeningPost
from nightbell.common.errors import InputError
from nightbell.sources import amplifiers
from nightbell.sources.amplifiers import bridged
from nightbell.sources.amplifiers.brainflow_board import BrainFlowLink, is_simulated
from nightbell.sources.amplifiers.open_ephys import Assembler, OpenEphysLink
from nightbell.sources.numbering import ByCounter, ByStamps
from nightbell.sources.publisher import Publisher
from site_rig import Site, wait_for

ROOT = Path(__file__).parents[2]
LOOPBACK_ONLY = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("lost", [1, 40, 256, 1000])
def test_a_counter_tells_how_much_was_lost_even_when_it_wraps(step, lost):
    kept, numbering = [*range(300), *range(300 + lost, 600 + lost)], ByCounter(250)
    assert [numbering.number(n * step % 256, n // 10 / 25 + 0.01 * (n > 299)) for n in kept] == kept


@pytest.mark.parametrize("counter", [lambda n: n % 200, lambda n: n // 2 % 256, lambda n: 0])
def test_a_counter_that_counts_otherwise_makes_no_false_gap(counter):
    numbering = ByCounter(200)
    assert [numbering.number(counter(n), n / 200) for n in range(999)] == list(range(999))


def test_jitter_in_time_stamps_is_no_gap_but_a_loss_is():
    kept = np.r_[0:20_000, 20_100:21_000]
    jitter_s = np.repeat(np.random.default_rng(0).uniform(0, 0.02, len(kept) // 10), 10)
    numbering = ByStamps(250)
    numbers = np.concatenate([*map(numbering.numbers, np.split(kept / 250 + jitter_s, 209))])
    (step,) = np.diff(numbers)[np.diff(numbers) != 1]
    assert step == pytest.approx(101, abs=5)


def test_a_pause_and_then_a_burst_is_no_gap():
    stamps_s = np.arange(1000) / 250
    stamps_s[500:625] = stamps_s[625]
    assert ByStamps(250).numbers(stamps_s).tolist() == list(range(1000))


def numbered_live(stamps_s, per_poll):
    numbering, waiting, numbers = ByStamps(250), stamps_s[:0], []
    for arrived in np.split(stamps_s, len(stamps_s) // per_poll):
        waiting = np.r_[waiting, arrived]
        if count := numbering.decided(waiting):
            numbers += numbering.numbers(waiting[:count]).tolist()
        waiting = waiting[count:]
        assert len(waiting) <= 250
    return numbers


@pytest.mark.parametrize("per_poll", [1, 10])
@pytest.mark.parametrize("catching_up", [2, 100])
def test_a_late_delivery_is_no_gap_however_it_is_split_but_a_loss_is(per_poll, catching_up):
    kept = np.r_[0:1000, 1100:1500]
    stamps_s = kept / 250
    stamps_s[500:] = np.maximum(stamps_s[500:], 2.4 + np.arange(900) / 250 / catching_up)
    assert numbered_live(stamps_s, per_poll) == kept.tolist()


def next_block(stream, wanted):
    deadline_s = time.monotonic() + 20
    while not ((block := next(stream)) and wanted(block)):
        assert time.monotonic() < deadline_s, "the bridge never delivered again"
    return block


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(amplifiers, "STALLED_S", 0.15)
    monkeypatch.setattr(amplifiers, "RETRY_S", 0.01)


@pytest.mark.slow
def test_a_cyton_delivers_again_after_each_of_ten_replugs(tmp_path, impatient):
    told, port, end, descriptors = [], tmp_path / "dongle", -1, []
    link = partial(BrainFlowLink, "cyton", {"serial_port": str(port)}, [])
    with closing(bridged(link, {}, told.append)) as stream:
        for plug in range(1, 12):
            with EmulatedCyton(port, plug * 1000):
                own = partial(lambda uv, b: abs(b.samples[0, 0] - uv) < 1, plug * 22.352)
                assert next_block(stream, own).first_sample > end
                gc.collect(1)
                end = next_block(stream, own).end_sample
                descriptors.append(len(os.listdir("/proc/self/fd")))
            while plug % 3 == 0 and "UNABLE_TO_OPEN_PORT" not in told[-1]:
                next(stream)  # Some dropouts outlast an attempt to connect.
    assert descriptors[-1] <= descriptors[0]


@pytest.mark.long
def test_brainflows_synthetic_board_reaches_the_daemon(site):
    site.start()
    site.spawn("source", "brainflow", "--board", "synthetic")
    wait_for(lambda: (stream := site.client.status().stream) and stream.t_s > 2)
    stream = site.client.status().stream
    assert (stream.rate_hz, len(stream.channels), "C3" in stream.channels) == (250, 16, True)
    assert not site.logged("fault.raised", fault="signal_gap")


@pytest.mark.long
def test_brainflows_playback_board_is_awaited_reports_its_gap_and_plays_once(site):
    kept, path = np.r_[0:300, 320:500], site.root / "cyton.csv"
    table = np.zeros((24, len(kept)))
    table[0], table[1], table[22] = kept % 256, kept, 1.7e9 + kept / 250
    with ListeningPost(site) as post:
        options = ["--file", path, "--master-board", "cyton"]
        source = site.spawn("source", "brainflow", "--board", "playback", *options)
        wait_for(lambda: "No amplifier" in (site.root / "console.txt").read_text())
        wait_for(post.joined.is_set)
        DataFilter.write_file(table, str(site.root / "draft"), "w")
        (site.root / "draft").rename(path)
        assert source.wait(30) == 0
        wait_for(lambda: post.blocks and post.blocks[-1].end_sample > kept[-1])
    assert post.numbers.tolist() == post.samples[:, 0].tolist() == kept.tolist()
    assert all(block.simulated for block in post.blocks)
    assert (
        "nearest is 'cyton'" in site.run("source", "brainflow", "--board", "cyto", expect=2).stderr
    )


def test_only_a_source_that_is_no_live_person_says_simulated(site):
    with ListeningPost(site) as post:
        site.run("source", "sim", "--duration-s", "2", "--speed", "10")
        wait_for(lambda: post.blocks)
    assert all(block.simulated for block in post.blocks)
    assert is_simulated("synthetic", {})
    assert is_simulated("streaming", {"master_board": "synthetic"})
    assert not is_simulated("cyton", {})


@pytest.mark.slow
def test_a_board_that_falls_silent_is_connected_again_with_a_gap_and_its_markers():
    links = []

    def connect():
        links.append(BrainFlowLink("synthetic", {}, []))
        links[-1]._board.insert_marker(len(links))
        return links[-1]

    with closing(bridged(connect, {"2": "move"}, print)) as stream:
        marked = (block for block in stream if block and block.markers)
        first = next(marked)
        links[0]._board.stop_stream()
        second = next(marked)
    assert (first.markers[0][1], second.markers[0][1]) == ("1", "move")
    assert second.first_sample - first.end_sample > 3 * 250


@pytest.mark.long
def test_lsl_with_markers_a_gap_and_an_outlet_that_comes_back(tmp_path):
    private = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("LSL is tested only in a private network namespace, with `unshare` and `ip`")
    (tmp_path / "lsl.cfg").write_text(LOOPBACK_ONLY)
    env = os.environ | {
        "LSLAPICFG": str(tmp_path / "lsl.cfg"),
        "PYTHONPATH": str(ROOT / "benchmarks"),
    }
    command = [*private, sys.executable, ROOT / "tests/support/lsl_scenario.py", tmp_path]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]


def ephys(first, channel, named=True, stream="probe"):
    content = {"stream": stream, "channel_num": channel, "num_samples": 10, "sample_num": first}
    content |= {"sample_rate": 1000.0} | ({"channel_name": f"A{channel}"} if named else {})
    header = {"message_num": 1, "type": "data", "content": content, "data_size": 40}
    values = np.arange(first, first + 10, dtype="<f4") + channel / 8
    return [b"DATA\0", json.dumps(header).encode(), values.tobytes()]


@pytest.mark.parametrize(("named", "names"), [(True, ("A0", "A3")), (False, ("CH1", "CH4"))])
def test_open_ephys_channels_are_gathered_into_blocks(named, names):
    content = {"stream": "probe", "source_node": 100, "type": 3, "sample_num": 45}
    event = [b"EVENT\0", json.dumps({"type": "event", "content": content}).encode()]
    messages = [ephys(at, channel, named) for at in range(0, 70, 10) for channel in (0, 3)]
    del messages[11], messages[0]  # We joined in mid-block, and a later message is lost.
    messages[8:8] = [
        [*event, struct.pack("<BBQ", 0, 1, 1)],
        event,
        [b"EVENT\0", b'{"type": "spike", "spike": {}}', b"\0" * 8],
        ephys(0, 1, stream="other"),
    ]
    blocks = list(filter(None, map(Assembler().take, messages)))
    assert [block.first_sample for block in blocks] == [30, 40, 60]
    assert (blocks[1].stream.channels, blocks[1].markers) == (names, ((45, "ttl/1/on"),))
    assert blocks[1].samples[0].tolist() == [40, 40.375]


def test_open_ephys_0_2_sends_padded_channels_in_one_message():
    content = {
        "n_channels": 2,
        "n_samples": 4,
        "n_real_samples": 3,
        "timestamp": 90,
        "sample_rate": 500,
    }
    header = json.dumps({"message_no": 1, "type": "data", "content": content}).encode()
    block = Assembler().take([b"DATA\0", header, np.arange(8, dtype="<f4").tobytes()])
    assert (block.first_sample, block.samples.tolist()) == (90, [[0, 4], [1, 5], [2, 6]])


def test_open_ephys_live_with_heartbeats_and_a_new_acquisition(site):
    with zmq.Context() as context, ListeningPost(site) as post:
        context.linger = 0
        data, heart = context.socket(zmq.XPUB), context.socket(zmq.REP)
        while True:
            port = data.bind_to_random_port("tcp://127.0.0.1", 20_000, 30_000)
            try:
                heart.bind(f"tcp://127.0.0.1:{port + 1}")
                break
            except zmq.ZMQError:
                continue
        site.spawn("source", "openephys", "--port", port)
        wait_for(post.joined.is_set)
        assert heart.poll(30_000)
        assert heart.recv_json()["type"] == "heartbeat"
        assert data.poll(30_000)
        for at in [*range(0, 200, 10), *range(0, 100, 10)]:
            time.sleep(0.01)
            for channel in (0, 1):
                data.send_multipart(ephys(at, channel))
        wait_for(lambda: len(post.blocks) == 28)
        data.close()
        heart.close()
    assert post.samples[:, 0].tolist() == [*range(20, 200), *range(100)]
    assert np.flatnonzero(np.diff(post.numbers) != 1).tolist() == [179]
    assert (np.diff(post.numbers) > 0).all()


def bound_pair(context):
    data, heart = context.socket(zmq.PUB), context.socket(zmq.ROUTER)
    while True:
        port = data.bind_to_random_port("tcp://127.0.0.1", 20_000, 30_000)
        with suppress(zmq.ZMQError):
            heart.bind(f"tcp://127.0.0.1:{port + 1}")
            return data, heart, port


@pytest.mark.slow
def test_open_ephys_delivers_again_after_dropouts_and_stays_one_client(impatient):
    told, ids, samples = [], set(), count(0, 10)
    with zmq.Context() as context:
        context.linger = 0
        data, heart, port = bound_pair(context)
        link = partial(OpenEphysLink, "127.0.0.1", port, None)
        with data, heart, closing(bridged(link, {}, told.append)) as stream:
            for _ in range(3):
                heard, deadline_s = False, time.monotonic() + 20
                while not (next(stream) and heard):
                    assert time.monotonic() < deadline_s
                    for at in islice(samples, 3):
                        data.send_multipart(ephys(at, 0))
                    while heart.poll(5):
                        ids.add(heard := json.loads(heart.recv_multipart()[-1])["uuid"])
                while "No amplifier" not in told[-1]:
                    next(stream)
    assert len(ids) == 1


@pytest.mark.long
def test_the_documented_publisher(site):
    script = re.search(r"```python\n(.*?)```", (ROOT / "docs/amplifiers.md").read_text(), re.S)[1]
    assert len(script.splitlines()) <= 20
    site.start()
    script = script.replace("tcp://127.0.0.1:5590", site.endpoint)
    with subprocess.Popen([sys.executable, "-c", script]) as publisher:
        try:
            wait_for(lambda: site.client.status().can_call)
        finally:
            publisher.kill()


@pytest.mark.long
def test_with_curve_keys_the_daemon_hears_the_source_and_nobody_else_does(site, tmp_path_factory):
    site.configure(amplifier={"curve": True})
    site.start()
    assert "nightbell keys" in site.wait_logged("fault.raised", fault="settings_broken")["detail"]
    site.run("keys")
    site.spawn("source", "sim")
    with Site(tmp_path_factory.mktemp("stranger")) as stranger, ListeningPost(site) as post:
        wait_for(lambda: site.client.status().can_call and not site.faults())
        stranger.run("keys")
        shutil.copy(site.home.keys / "source.key", stranger.home.keys)
        stranger.configure(amplifier={"curve": True, "endpoint": site.endpoint})
        assert "No signal arrives" in stranger.run("doctor", expect=1).stdout
    assert not post.blocks


def test_a_second_source_cannot_take_over_an_ipc_path(tmp_path):
    with Publisher(f"ipc://{tmp_path}/a"), pytest.raises(InputError, match="other source"):
        Publisher(f"ipc://{tmp_path}/a")


@pytest.mark.parametrize(("words", "status"), [("sim --speed 3", 0), ("simm", 2), ("sim --x", 2)])
def test_install_checks_the_sources_words(site, words, status):
    done = site.run("install", "--dry-run", "--source", words, expect=status)
    assert (f'NIGHTBELL_SOURCE="{words}"' in done.stdout) == (status == 0)

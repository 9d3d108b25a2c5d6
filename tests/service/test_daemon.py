"""The running daemon when things go wrong."""

import os
import resource
import signal
import socket
import subprocess

import mne
import numpy as np
import psutil
import pytest
import zmq

from nightbell.common.errors import InputError
from nightbell.control import protocol
from nightbell.signals import wire
from nightbell.signals.block import Block, Stream
from nightbell.signals.recording import Recording
from nightbell.sources.publisher import Publisher
from nightbell.store import logquery
from nightbell.store.tracks import stems
from rig import POWER, noise, simulated
from site_rig import wait_for

DECODER_EVENTS = ("click", "escape", "sequence.event", "call.requested")


def decisions(records):
    return [(each["event"], each["t_s"]) for each in records if each["event"] in DECODER_EVENTS]


def reaches(site, t_s):
    wait_for(lambda: (stream := site.client.status().stream) and stream.t_s >= t_s)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_no_amplifier_rings_and_a_silence_stops_it(site):
    site.configure(faults={"ring_after_s": 1, "ring_again_s": 1}, call={"pulse_s": 0.2})
    site.start()
    site.wait_logged("call.placed", 2, cause="fault")
    site.run("silence", "10m")
    assert "CANNOT CALL" in site.run("status").stdout
    site.wait_logged("silence.changed")  # Every earlier ring is in the log by then.
    rung = len(site.logged("call.requested"))
    site.run("call", "test")
    site.wait_logged("call.requested", cause="test")
    assert len(site.logged("call.requested")) == rung + 1
    assert site.logged("command", command="silence", user=psutil.Process().username())
    site.feed()
    site.wait_logged("fault.cleared", fault="no_signal")


@pytest.mark.long
def test_a_held_call_is_placed_again_after_a_kill_until_acknowledged(site):
    site.configure(call={"mode": "hold"})
    site.start()
    site.run("call", "test")
    site.kill()
    site.run("after-stop")
    wait_for(lambda: site.switches() == [True, False])
    site.start()
    wait_for(lambda: site.switches() == [True, False, True])
    wait_for(lambda: [each.state for each in site.client.status().calls] == ["ringing"])
    assert "1 call" in site.run("call", "ack").stdout
    site.wait_logged("call.completed")
    site.kill()
    site.start()
    assert not site.client.status().calls
    assert site.switches() == [True, False, True, False]


def test_neither_a_full_disk_nor_a_stalled_console_holds_up_a_call(site):
    site.start(stdout=subprocess.PIPE)
    for _ in range(700):  # More than the pipe holds.
        site.client.acknowledge()
    limit = resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, (0, -1))
    site.client.test_call()
    wait_for(lambda: site.switches() == [True, False] and "disk_unwritable" in site.faults())
    resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, limit)
    site.wait_logged("call.completed")
    site.stop()


def test_a_stalled_disk_does_not_hold_up_a_call(site):
    site.start()
    os.mkfifo(site.home.state / "pipe")  # Opening it for writing blocks for ever.
    (site.home.state / "pipe").replace(site.home.state / "engine.json")
    for pulses in (1, 2):
        site.client.test_call()
        wait_for(lambda pulses=pulses: site.switches() == [True, False] * pulses)
    assert not site.logged("call.placed")


@pytest.mark.long
def test_junk_is_counted_and_the_next_good_message_is_decoded(site):
    site.start()
    good = wire.encode(Block(POWER, 0, simulated([], 1)))
    with zmq.Context() as context, context.socket(zmq.XPUB) as source:
        source.linger, source.xpub_verbose = 0, True
        source.bind(site.endpoint)
        source.recv()
        source.send_multipart([b"signal", b"{", b""])
        source.send_multipart([*good[:2], bytes(wire.MAX_PAYLOAD_BYTES + 8)])
        wait_for(lambda: site.client.status().bad_messages == 2)
        source.send_multipart([*good[:2], bytes(9 * wire.MAX_PAYLOAD_BYTES)])  # ZeroMQ hangs up.
        wait_for(lambda: source.send_multipart(good) or site.logged("stream.started"))
    assert site.logged("fault.raised", fault="bad_messages")


def test_a_bad_request_gets_an_error_and_the_next_an_answer(site):
    site.start()
    with (
        zmq.Context() as context,
        context.socket(zmq.REQ) as client,
        protocol.address(site.home, "control") as address,
    ):
        client.connect(address)
        client.send(b'{"command": "explode"}')
        assert client.recv_json()["ok"] is False
    assert site.client.status().policy


@pytest.mark.long
def test_a_bad_edit_is_refused_and_the_last_good_settings_survive_a_boot(site):
    site.always("night")
    site.start()
    site.configure("policies/night.toml", sequence={"cycles": 9})
    site.wait_logged("settings.loaded")
    wait_for(lambda: "cycles = 9" in (site.home.state / "last-good.json").read_text())
    site.configure("policies/night.toml", sequence={"cycles": "many"})
    with pytest.raises(InputError, match=r"sequence\.cycles"):
        site.client.reload()
    site.kill()
    site.start()
    assert site.client.status().policy == "night"
    assert "settings_broken" in site.faults()
    site.configure("policies/night.toml", sequence={"cycles": 11})
    wait_for(lambda: "settings_broken" not in site.faults())


@pytest.mark.long
def test_one_daemon_a_home_with_nothing_open_to_the_network_or_to_others(site):
    site.start()
    assert "already running" in site.run("run", expect=1).stderr
    connections = psutil.Process(site.daemon.pid).net_connections("inet")
    assert psutil.CONN_LISTEN not in [each.status for each in connections]
    assert site.home.sockets.stat().st_mode & 0o007 == 0


@pytest.mark.long
def test_a_dead_clock_and_a_low_disk_are_faults(site):
    site.configure(recording={"min_free_mb": 1e12})
    site.set_clock("2001-01-01T00:00:00+00:00")
    site.start()
    wait_for(lambda: {"clock_implausible", "disk_low"} <= site.faults())


def test_a_frozen_daemon_starves_its_watchdog_and_drops_modbus_supervision(site):
    site.use_board("modbus")
    site.configure(relay={"supervision_channel": 2})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        site.env["NOTIFY_SOCKET"] = f"@nightbell-test-{os.getpid()}"
        systemd.bind(f"\0nightbell-test-{os.getpid()}")
        site.start()
        heard = b"".join(systemd.recv(999) for _ in range(3))
        assert b"READY=1" in heard
        assert b"WATCHDOG=1" in heard
        assert b"can call" not in heard  # No signal has come, though that is no fault yet.
        wait_for(lambda: site.board.coils[1])
        site.daemon.send_signal(signal.SIGSTOP)
        wait_for(lambda: not site.board.coils[1])


@pytest.mark.long
def test_replaying_the_daemons_own_recordings_gives_its_live_events(site):
    stream = Stream("voltage", 200, ("C3", "C4"))
    script = [(20, "click"), (30, "escape"), (42, "click"), (80, "call")]
    envelope = np.repeat(simulated(script, 200)[:, :1], 40, axis=0)
    recording = Recording.of(
        "", Stream("voltage", 100, stream.channels), (noise(200, stream) * envelope)[::2]
    )
    site.always("day")
    site.start()
    with Publisher(site.endpoint) as source:
        source.wait_for_subscriber(10)
        blocks = list(recording.blocks(0.37))
        with site.decoding_up_to(62.8):  # The last frame that these blocks complete.
            for block in blocks[6:141] + blocks[146:170]:  # A late join, and a gap.
                source.send(block)
        site.client.set_mode("night")
        with site.decoding_up_to(200):
            for block in blocks[170:]:
                source.send(block)
    site.stop()
    live = decisions(logquery.read(site.home))
    assert {event for event, _ in live} >= {"click", "sequence.event", "call.requested"}
    assert decisions(site.replay(site.home.recordings / "raw")) == live
    assert decisions(site.replay(site.home.recordings / "features")) == live


def test_recordings_open_in_mne_after_kill_9(site):
    site.start()
    site.feed()
    first_s = site.wait_logged("stream.started")["t_s"]
    reaches(site, 3)
    children = psutil.Process(site.daemon.pid).children()
    seen_s = site.client.status().stream.t_s
    site.kill()
    wait_for(lambda: all(map(has_ended, children)))  # One of them may still be writing.
    for track in ("raw", "features"):
        (stem,) = stems(site.home, track)
        raw = mne.io.read_raw_brainvision(stem.with_suffix(".vhdr"), preload=True, verbose="error")
        assert first_s + raw.n_times / 5 >= seen_s - 1


def test_a_crash_loop_rings_even_when_the_settings_are_what_is_broken(site):
    site.configure(timezone="Nowhere")
    site.env["SERVICE_RESULT"] = "exit-code"
    rings = []
    for _ in range(4):
        site.run("after-stop")
        rings.append(sum(site.switches()))
    assert rings == [0, 0, 1, 1]
    assert not site.board.coils[0]


@pytest.mark.long
def test_doctor_finds_what_is_missing_and_says_how_to_mend_it(site):
    site.board.unplug()
    found = site.run("doctor", expect=1).stdout
    for words in (
        "PROBLEM  daemon",
        "PROBLEM  amplifier",
        "PROBLEM  relay",
        "WARNING  supervision",
    ):
        assert "->" in found.partition(words)[2].splitlines()[1]
    site.board.plug_in()
    site.start()
    site.feed()
    wait_for(lambda: site.client.status().can_call)
    assert "ok       amplifier" in site.run("doctor").stdout
    assert site.switches() == []

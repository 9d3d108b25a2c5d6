"""Our own parsers give a result or their own error, whatever they are fed."""

import json
import os
from contextlib import suppress

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from nightbell.common.errors import InputError
from nightbell.control import protocol
from nightbell.devices.boards import BOARDS, BadReplyError
from nightbell.engine.settings import RelaySettings
from nightbell.signals import wire
from nightbell.signals.block import Block
from nightbell.sources.amplifiers.open_ephys import Assembler
from nightbell.sources.files import open_recording
from rig import POWER, Bench, config, samples_of
from test_amplifiers import ephys
from test_files import CLEAN
from test_tables import SMALL_TABLES

MANY = settings(max_examples=int(os.environ.get("NIGHTBELL_FUZZ_EXAMPLES", "200")))
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3)
    ),
    max_leaves=4,
)
PIECES = st.binary(max_size=4) | st.sampled_from(
    [b'"', b"\n", b",", b";", b"-", b":", b"e99", b"nan", b"inf", b"\0", b"9" * 30, b"0", b" ms"]
)


@st.composite
def mangled(draw, good):
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(good)))
        good = good[:at] + draw(PIECES) + good[at + draw(st.integers(0, 3)) :]
    return good


def altered(good):
    one_value = st.builds(
        lambda k, v: json.dumps(good | {k: v}).encode(), st.sampled_from(list(good)), JSON
    )
    return one_value | mangled(json.dumps(good).encode())


_, HEADER, PAYLOAD = wire.encode(Block(POWER, 5, np.ones((5, 2), np.float32), ((6, "move"),)))


@pytest.mark.slow
@MANY
@given(altered(json.loads(HEADER)) | st.just(HEADER), mangled(PAYLOAD) | st.just(PAYLOAD))
def test_a_signal_message_is_refused_or_decoded_without_a_failure(header, payload):
    bench = Bench(config("night"))
    with suppress(wire.WireError):
        bench.engine.feed(wire.decode([b"signal", header, payload]), 0)
    assert "decoder_failed" not in bench.engine.faults
    assert not bench.calls()


def test_every_control_request_is_answered_and_the_daemon_lives(site):
    requests = [
        {"command": "mode", "policy": "day"},
        {"command": "silence", "duration_s": 5},
        {"command": "calibrate", "plan": "night", "use": False},
        {"command": "calibration.use", "kind": "night", "number": 1},
        {"command": "ask", "question": "Cold?"},
        {"command": "settings.edit", "file": "policies/day.toml", "based_on": "", "changes": {}},
    ]
    site.start()
    with (
        zmq.Context() as context,
        context.socket(zmq.REQ) as socket,
        protocol.address(site.home, "control") as where,
    ):
        socket.linger, socket.rcvtimeo = 0, 10_000
        socket.connect(where)

        @MANY
        @given(st.one_of(*map(altered, requests)))
        def ask(request):
            socket.send(request)
            reply = socket.recv_json()
            assert reply["ok"] != bool(reply["error"])

        ask()
    assert site.client.status().pid == site.daemon.pid
    assert "Traceback" not in (site.root / "console.txt").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("driver", "says_on"),
    [
        ("kmtronic", b"\xff\x01\x01"),
        ("numato", b"relay read 0\n\ron\n\r>"),
        ("modbus", bytes.fromhex("010101019048")),
    ],
)
def test_a_damaged_relay_reply_is_never_taken_for_the_opposite(driver, says_on):
    far, near = os.openpty()
    board = BOARDS[driver](RelaySettings(driver=driver, port=os.ttyname(near)))
    board.pause_s, board._port.timeout = 0, 0.002
    send = board._send

    @MANY
    @given(mangled(says_on))
    def read(reply):
        board._send = lambda command: (send(command), os.read(far, 99), os.write(far, reply))
        with suppress(BadReplyError):
            # This board's reply has no checksum, so one that reads as a whole "off" must pass.
            assert board.is_on(1) or reply.startswith(b"\xff\x01\x00")

    read()
    board.close()
    os.close(far)
    os.close(near)


@pytest.mark.slow
@pytest.mark.parametrize(
    "good",
    [
        CLEAN,
        "Time (ms);C3 (mV)\n0;1,5\n4;2,5\n8;1\n",
        "time,lfb\n2026-03-18 22:00:00.2,1\n2026-03-18 22:00:00.4,2\n",
        "%OpenBCI\n%Number of channels = 1\n%Sample Rate = 250 Hz\n1, 5.5, 1557936053329, 12:00\n",
        *SMALL_TABLES,
    ],
    ids=lambda good: good[:12],
)
def test_a_damaged_table_is_read_or_explained(good, tmp_path):
    # A long table costs more to read, so it gets fewer turns.
    @settings(MANY, max_examples=MANY.max_examples // (5 if good in SMALL_TABLES else 1))
    @given(mangled(good.encode()))
    def read(content):
        (path := tmp_path / "table.csv").write_bytes(content)
        try:
            recording = open_recording(path)
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert samples_of(recording).shape == (
                recording.row_count,
                len(recording.stream.channels),
            )

    read()


@pytest.mark.slow
@MANY
@given(altered(json.loads(ephys(20, 0)[1])), mangled(ephys(20, 0)[2]) | st.just(ephys(20, 0)[2]))
def test_open_ephys_recovers_from_any_message(header, payload):
    later = [ephys(at, 0) for at in range(30, 70, 10)]
    messages = [ephys(0, 0), ephys(10, 0), [b"DATA\0", header, payload], *later]
    assert list(map(Assembler().take, messages))[-1].first_sample == 60

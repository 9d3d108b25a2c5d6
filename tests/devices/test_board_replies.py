"""Each driver against replies that are late, cut short, garbled or refusing."""

import pytest
import serial

from nightbell.devices.boards import BOARDS, BadReplyError, RefusedError, with_crc
from nightbell.engine.settings import RelaySettings
from relay_bench import Wire


def modbus(text):
    return with_crc(bytes.fromhex(text))


@pytest.fixture
def answering(monkeypatch):
    def make(driver, *replies, **settings):
        left = list(replies)
        wire = Wire(monkeypatch, lambda _: left.pop(0) if left else b"")
        return BOARDS[driver](RelaySettings(driver=driver, **settings)), wire

    return make


@pytest.mark.parametrize(
    ("driver", "settings", "reply", "is_on"),
    [
        ("kmtronic", {}, b"\xff\x02\x01", True),
        ("kmtronic", {}, b"\xff\x02\x00", False),
        ("kmtronic", {"channels": 3}, b"\x00\x01\x00", True),
        ("kmtronic", {"channels": 3}, b"\x01\x00\x01", False),
        ("numato", {}, b"relay read 1\n\ron\n\r>", True),
        ("numato", {}, b"relay read 1\n\roff\n\r>", False),
        ("modbus", {}, modbus("01 01 01 02"), True),
        ("modbus", {}, modbus("01 01 01 FD"), False),
        ("modbus", {"unit": 200}, modbus("C8 01 01 02"), True),
    ],
)
def test_the_second_relay_is_read_without_waiting(answering, driver, settings, reply, is_on):
    board, wire = answering(driver, reply, **settings)
    wire.waiting = b"\x01\x01 a late reply to an earlier command>"
    assert board.is_on(2) is is_on
    assert wire.now_s < 0.01


@pytest.mark.parametrize(
    ("driver", "settings", "reply", "words"),
    [
        ("kmtronic", {}, b"\xff\x01\x01", "the status reply was ff 01 01"),
        ("kmtronic", {}, b"\xff\x02\x02", "the status reply was ff 02 02"),
        ("kmtronic", {"channels": 4}, b"\x01\x01", "the status reply was 01 01"),
        ("kmtronic", {"channels": 4}, b"\x00\x02\x00\x00", "was 00 02 00 00"),
        ("numato", {}, b"relay read 1\n\ron\n\r", "'relay read 1' was answered with b'relay"),
        ("numato", {}, b"relay read 0\n\ron\n\r>", "was answered"),
        ("numato", {}, b"relay read 1\n\r?\n\r>", "was answered"),
        ("numato", {}, b"relay read 1" + b" " * 186 + b"on>", "was answered"),
        ("modbus", {}, modbus("02 01 01 02"), "01 01 00 00 00 08 3d cc got 02 01 01 02"),
        ("modbus", {}, modbus("01 02 01 02"), "got 01 02"),
        ("modbus", {}, modbus("01 01 01"), "got 01 01 01"),
        ("modbus", {}, bytes.fromhex("01 01 01 02 00 00"), "got 01 01 01 02 00 00"),
        ("modbus", {}, bytes.fromhex("01 81 02 00 00"), "got 01 81 02"),
        ("modbus", {}, modbus("01 81 04"), "got 01 81 04"),
        ("modbus", {}, modbus("02 81 02"), "got 02 81 02"),
    ],
)
def test_a_wrong_reply_is_never_taken_for_a_state(answering, driver, settings, reply, words):
    board, wire = answering(driver, reply, **settings)
    with pytest.raises(BadReplyError, match=words):
        board.is_on(2)
    assert len(wire.sent) == 1


@pytest.mark.parametrize(("channels", "asks"), [(2, b"\xff\x02\x03"), (3, b"\xff\x09\x00")])
def test_a_kmtronic_is_switched_and_asked_in_its_own_bytes(answering, channels, asks):
    board, wire = answering("kmtronic", channels=channels)
    board.switch(2, True)
    with pytest.raises(BadReplyError, match=r"was missing$"):
        board.is_on(2)
    assert [command for _, command in wire.sent] == [b"\xff\x02\x01", asks]


def test_a_port_is_opened_for_nightbell_alone_and_no_write_can_hang(monkeypatch):
    opened = []
    monkeypatch.setattr(serial, "Serial", lambda *where, **how: opened.append((where, how)))
    BOARDS["numato"](RelaySettings(driver="numato", port="/dev/board", baud=19200))
    ((where, how),) = opened
    assert where == ("/dev/board", 19200)
    assert how["exclusive"] and how["write_timeout"] < 2


@pytest.mark.parametrize(("word", "level"), [("1", True), ("on", True), ("0", False), ("off", 0)])
def test_numato_firmwares_name_an_inputs_level_in_two_ways(answering, word, level):
    board, _ = answering("numato", f"gpio read 2\n\r{word}\n\r>".encode())
    assert board.input_is_on(3) == level


def test_a_modbus_write_must_be_echoed_exactly(answering):
    board, _ = answering("modbus", modbus("01 05 00 00 00 00"))
    with pytest.raises(BadReplyError, match="01 05 00 00 ff 00 8c 3a got 01 05 00 00 00 00 cd ca"):
        board.switch(1, True)


@pytest.mark.parametrize(("duration_s", "tenths"), [(0.3, 3), (1.1, 11), (0.301, 4), (60, 600)])
def test_a_timed_pulse_is_never_shorter_than_asked(answering, duration_s, tenths):
    board, wire = answering("modbus", command := modbus(f"01 05 04 02 {tenths:04x}"))
    board.flash(3, False, duration_s)
    assert wire.sent == [(0, command)]


@pytest.mark.parametrize("code", ["01", "02", "03"])
def test_a_refused_pulse_becomes_a_plain_switch_at_once(answering, code):
    board, wire = answering("modbus", modbus(f"01 85 {code}"), on := modbus("01 05 00 01 FF 00"))
    board.flash(2, True, 1)
    assert (wire.sent[1], board.times_pulses) == ((0.005, on), False)


def test_coils_and_inputs_each_learn_that_there_are_fewer_than_eight(answering):
    replies = "01 81 02", "01 01 01 02", "01 82 02", "01 02 01 04", "01 01 01 00", "01 81 02"
    board, wire = answering("modbus", *map(modbus, replies))
    assert [board.is_on(2), board.input_is_on(3), board.is_on(2)] == [True, True, False]
    with pytest.raises(RefusedError):
        board.is_on(5)
    assert [command[5] for _, command in wire.sent] == [8, 2, 8, 3, 2, 5]


@pytest.mark.parametrize(
    ("driver", "baud", "reply", "pause_s"),
    [
        ("lcus", 9600, b"", 0.1),
        ("kmtronic", 9600, b"", 0.02),
        ("numato", 9600, b"relay off 0\n\r>", 0),
        ("modbus", 9600, modbus("01 05 00 00 00 00"), 0.005),
        ("modbus", 1200, modbus("01 05 00 00 00 00"), 0.0321),
    ],
)
def test_each_board_gets_its_pause_between_commands(answering, driver, baud, reply, pause_s):
    board, wire = answering(driver, reply, reply, baud=baud)
    for _ in range(2):
        board.switch(1, False)
    assert [at_s for at_s, _ in wire.sent] == [0, pause_s]


def test_endless_noise_on_a_modbus_line_holds_a_call_back_only_briefly(answering, monkeypatch):
    board, wire = answering("modbus", modbus("01 05 00 00 FF 00"))
    monkeypatch.setattr(Wire, "in_waiting", 1)
    board.switch(1, True)
    assert 0.3 <= wire.sent[0][0] < 0.31


def test_a_speed_that_the_port_refuses_counts_as_a_lost_port(monkeypatch):
    def refuse(*_, **__):
        raise ValueError("no such rate")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(OSError, match="no such rate"):
        BOARDS["lcus"](RelaySettings())

"""Which channels and markers a file gives, on files that the tests write."""

import gzip
import json
import struct

import edfio
import numpy as np
import pytest

from nightbell.common.errors import InputError
from nightbell.signals.block import Stream
from nightbell.signals.channel_kinds import channel_kind
from nightbell.signals.channels import derivation, find_channel
from nightbell.signals.laplacians import named_laplacians
from nightbell.sources.files import open_recording
from nightbell.sources.files.triggers import trigger_markers
from nightbell.sources.files.units import Channel, choose_channels
from rig import cli, samples_of


def wave(count, seed=0):
    return np.random.default_rng(seed).normal(0, 20, count)


def edf(folder, *signals, notes=()):
    """Each signal is a label, a unit, a rate, and perhaps 10 s of values."""
    made = [
        edfio.EdfSignal(
            values[0] if values else wave(10 * hz, n), hz, label=label, physical_dimension=unit
        )
        for n, (label, unit, hz, *values) in enumerate(signals)
    ]
    annotations = [edfio.EdfAnnotation(at_s, None, text) for at_s, text in notes]
    edfio.Edf(made, annotations=annotations).write(folder / "a.edf")
    return folder / "a.edf"


def xdf(folder, *streams):
    """Each stream is a type, a stated rate, (label, unit) pairs, time stamps and values."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (kind, hz, channels, stamps_s, values) in enumerate(streams, 1):
        listed = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
            for label, unit in channels
        )
        header = (
            f"<info><name>s{number}</name><type>{kind}</type><nominal_srate>{hz}</nominal_srate>"
            f"<channel_count>{len(channels)}</channel_count><channel_format>float32"
            f"</channel_format><desc><channels>{listed}</channels></desc></info>"
        )
        rows = zip(stamps_s, np.reshape(values, (len(stamps_s), -1)), strict=True)
        samples = b"".join(struct.pack(f"<Bd{len(row)}f", 8, 50 + t, *row) for t, row in rows)
        content += chunk(2, struct.pack("<I", number) + header.encode())
        content += chunk(3, struct.pack("<IBI", number, 4, len(stamps_s)) + samples)
    (folder / "a.xdf").write_bytes(content)
    return folder / "a.xdf"


def eeg(stamps_s):
    return "EEG", 100, [("C3", "microvolts")], stamps_s, wave(len(stamps_s))


def cues(stamps_s, codes, stated_hz=0):
    return "Markers", stated_hz, [("cue", "")], stamps_s, codes


def pulses(count):
    codes = np.zeros(count)
    codes[100:105], codes[250:255] = 1, 2
    return codes


SIX_SECONDS = np.arange(600) / 100


@pytest.mark.parametrize(
    "name",
    ["C3-M2", "EEG.C3", "EEG C3-REF", "RAW_C3", "C3:A2", "EEG C3 - A2", "C3M2", "EEG(C3)", "C3-P3"],
)
def test_an_electrode_is_found_under_any_spelling(name):
    assert derivation("C3", ("FC3-M2", "F3-C3", "CQ.C3", "C30", name)).tolist() == [0, 0, 0, 0, 1]


def test_a_reference_is_part_of_what_a_name_means():
    assert derivation("C3", ("C3-P3", "C3-M2", "C3")).tolist() == [0, 0, 1]
    assert derivation("C3", ("C3-P3", "C3-M2")).tolist() == [0, 1]
    assert derivation("C3-Cz", ("C3", "Cz")).tolist() == [1, -1]
    assert derivation("C3-Cz", ("C3-M2", "Cz-M1", "Cz:M2")).tolist() == [1, 0, -1]
    assert derivation("C3-Cz", ("C3-M2", "Cz-M1")) is None
    assert find_channel("C3", ("C3-M2",)) is None
    assert find_channel("C3-M2", ("C3-M1", "EEG C3:M2")) == 1


def test_a_laplacian_has_one_reference():
    def laplacians(*names):
        return named_laplacians(Stream("voltage", 250, names), np.ones(len(names), bool))

    assert not laplacians("C3-M2", "F3-M2", "P3-M2", "Cz-M1")
    found = laplacians("C3-M2", "F3-M2", "P3-M2", "Cz-M1", "T7-M2")
    assert found["C3-(F3+P3+T7)/3"] == pytest.approx([1, -1 / 3, -1 / 3, 0, -1 / 3])


def test_a_headsets_own_figures_are_not_brain():
    names = "EEG.Counter CQ.AF3 RAW_CQ POW.AF3.Theta Delta_TP9 HSI_TP9 MarkerIndex HeadBandOn"
    assert {channel_kind(name) for name in names.split()} == {"bookkeeping"}


@pytest.mark.parametrize("unit", ["uV", "", "?V"])
def test_brain_channels_win_whatever_the_others_rates_and_units(tmp_path, unit):
    others = [(name, "mV", 200) for name in ("EMG1", "EMG2", "ECG", "X1", "X2")]
    recording = open_recording(edf(tmp_path, *others, ("C3-M2", unit, 100, wave(1000))))
    assert recording.stream == Stream("voltage", 100, ("C3-M2",))
    assert samples_of(recording)[:, 0] == pytest.approx(wave(1000), abs=0.01)


def test_a_live_stream_keeps_its_trigger_but_no_eye_that_looks_like_brain():
    channels = [
        Channel("E1", "uV", 250, "EOG"),
        Channel("E2", "uV", 250),
        Channel("TRIG", "V", 250),
    ]
    assert choose_channels("s", channels, live=True).stream.channels == ("E2", "TRIG")


def test_codes_become_markers_across_blocks_and_noise_does_not():
    notices = []
    blocks = [np.array([0, 1.02, 1]), np.array([1, 2, np.nan, 2, 0])]
    assert trigger_markers("MARKER", blocks, notices) == [(1, "1"), (4, "2"), (6, "2")]
    assert trigger_markers("Photo", [wave(1000)], notices) == []
    assert notices == ["Photo gives no markers: it changes too often to hold event codes."]


@pytest.mark.parametrize(
    "markers",
    [
        cues([1, 2.5], [1, 2]),
        cues([1, 2.5], [1, 2], stated_hz=10_000),
        cues(SIX_SECONDS, pulses(600), stated_hz=100),
    ],
)
def test_numeric_xdf_streams_are_markers(tmp_path, markers):
    recording = open_recording(xdf(tmp_path, markers, eeg(SIX_SECONDS)))
    assert (recording.stream.channels, recording.markers) == (("C3",), [(100, "1"), (250, "2")])


def test_xdf_from_mne_lsl_has_its_units_and_its_trigger_channel(tmp_path):
    values = np.c_[wave(600) / 1e6, wave(600), pulses(600)]
    channels = [("C3", "0"), ("C4", "-6"), ("STI 014", "0")]
    recording = open_recording(xdf(tmp_path, ("EEG", 100, channels, SIX_SECONDS, values)))
    assert samples_of(recording) == pytest.approx(np.c_[wave(600), wave(600)], rel=1e-5)
    assert recording.markers == [(100, "1"), (250, "2")]


def test_xdf_dropouts_are_gaps_and_no_marker_is_moved(tmp_path):
    stamps_s = np.r_[0:200, 500:700, 708:1000] / 100
    recording = open_recording(xdf(tmp_path, eeg(stamps_s), cues([-2, 1, 3.5, 9, 12], range(5))))
    assert recording.gaps == [(200, 500), (700, 708)]
    assert recording.markers == [(100, "1"), (350, "2"), (900, "3")]
    assert "Dropped 2 markers outside the signal: '0', '4'." in recording.notices


@pytest.mark.parametrize(
    "late_s", [np.random.default_rng(0).uniform(0, 0.05, 60), np.arange(60) * 0.008]
)
def test_xdf_chunks_that_jitter_or_lag_are_no_gaps(tmp_path, late_s):
    assert open_recording(xdf(tmp_path, eeg(SIX_SECONDS + np.repeat(late_s, 10)))).gaps == []


def test_a_rename_ignores_spaces_and_says_if_it_matches_nothing(tmp_path):
    path = edf(tmp_path, ("C3", "uV", 100), notes=[(1, "S  1"), (2, "S 11"), (60, "late")])
    recording = open_recording(path, {"S1": "move", "T0": "rest"})
    assert recording.markers == [(100, "move"), (200, "s 11")]
    assert "--marker T0 matches no marker. Its labels are: 's  1', 's 11'." in recording.notices


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.xlsx", b"PK\x03\x04", "spreadsheet. Save .* as CSV"),
        ("a.csv", b"PK\x03\x04..[Content_Types].xml", "spreadsheet"),
        ("a.edf.gz", gzip.compress(b"0", mtime=0), "Unpack it"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.edf", b"<!DOCTYPE html>", "Download the recording again"),
        ("a.mat", b"MATLAB 5.0", "MATLAB.*Export"),
        ("a.eeg", b"\x01\x02", "give the .vhdr"),
        ("a.xyz", b"\x01\x02", "unknown kind of file. Give one of .edf"),
    ],
)
def test_what_cannot_be_read_says_why_and_gives_the_cure(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=words):
        open_recording(tmp_path / name)


def test_a_format_is_known_by_its_first_bytes(tmp_path):
    recording = open_recording(edf(tmp_path, ("C3", "uV", 100)).rename(tmp_path / "a.dat"))
    assert (recording.stream.channels, recording.row_count) == (("C3",), 1000)


def test_inspect_and_replay_tell_what_is_decoded(site, tmp_path):
    path = edf(
        tmp_path,
        ("COUNTER", "uV", 100),
        ("EOG E1-M2", "uV", 100),
        ("C3-M2", "uV", 100),
        ("C4-M1", "uV", 100, np.r_[np.zeros(800), wave(200)]),
        ("MARKER", "uV", 100, pulses(1000)),
    )
    found = json.loads(cli(site, "inspect", path, "--json", "--marker", "1=move"))
    assert (found["rate_hz"], found["duration_s"], found["decoded"]) == (100, 10, ["C3-M2"])
    assert found["markers"] == [{"t_s": 1, "label": "move"}, {"t_s": 2.5, "label": "2"}]
    assert [(c["name"], c["kind"], c["quality"], c["left_out"]) for c in found["channels"]] == [
        ("EOG E1-M2", "eye", None, None),
        ("C3-M2", "brain", {"good": 1}, None),
        ("C4-M1", "brain", {"good": 0.2, "flat": 0.8}, None),
        ("COUNTER", "bookkeeping", None, "not brain signal"),
        ("MARKER", "trigger", None, "event codes, which become markers"),
    ]
    assert "20 % good, 80 % flat" in cli(site, "inspect", path)
    assert "decoding C3-M2\n" in cli(site, "replay", path, "--policy", "night")


def test_rate_serves_a_table_with_no_time_and_calibrate_names_its_channels(site, tmp_path):
    moving = np.arange(12_000) // 500 % 2 == 1
    values = wave(len(moving)) * np.where(moving, 0.3, 1)
    labels = {row: "move" if moving[row] else "rest" for row in range(0, len(moving), 500)}
    rows = (f"{row},{value:.2f},{labels.get(row, '')}\n" for row, value in enumerate(values))
    (path := tmp_path / "a.csv").write_text("Sample Index,EEG.C3,marker\n" + "".join(rows))
    assert "It decodes EEG.C3." in cli(site, "calibrate", "night", path, "--rate", 100)
    assert "Length: 120 s" in cli(site, "inspect", path, "--rate", 100)

"""Files from other systems, each against an independent reader or its own header."""

import re
from datetime import time

import edfio
import mne
import numpy as np
import pytest
import pyxdf

from nightbell.sources.files import open_recording
from rig import samples_of


@pytest.mark.parametrize("name", ["S042R03.edf", "mne_test.edf", "short_psg.edf"])
def test_edf_agrees_with_mne(data, name):
    ours = open_recording(path := data / "formats" / name)
    theirs = mne.io.read_raw_edf(path, include=list(ours.stream.channels), verbose="error")
    assert ours.stream.rate_hz == theirs.info["sfreq"]
    assert np.allclose(samples_of(ours), theirs.get_data().T * 1e6, rtol=1e-5, atol=1e-3)
    assert [each for each in ours.markers if not each[1].startswith("status/")] == [
        (round(note["onset"] * ours.stream.rate_hz), note["description"].lower())
        for note in theirs.annotations
    ]


def test_a_status_channel_gives_markers(data):
    raw = mne.io.read_raw_edf(path := data / "formats/mne_test.edf", verbose="error")
    found = mne.find_events(
        raw, initial_event=True, consecutive=True, shortest_event=1, verbose="error"
    )
    markers = [each for each in open_recording(path).markers if each[1].startswith("status/")]
    assert markers == [(at, f"status/{code}") for at, _, code in found]


def test_brainvision_agrees_with_its_header(data):
    path = data / "formats/sub-01_ses-eeg_task-rest_eeg.vhdr"
    ours, stored = (
        open_recording(path),
        np.fromfile(path.with_suffix(".eeg"), "<i2").reshape(-1, 69),
    )
    assert (ours.stream.rate_hz, ours.stream.channels[0]) == (5000, "Fp1")
    assert np.allclose(samples_of(ours)[:, :64], 0.1 * stored[:, :64])
    assert ours.markers[-1] == (0, "controlbox is not connected via usb")
    assert "GSR, Temperature" in ours.notices[0]


@pytest.mark.parametrize("name", ["eeg1_1.dat", "StimulusPresentationS001R01.dat"])
def test_bci2000_agrees_with_mne_once_the_headers_gains_are_applied(data, name):
    ours = open_recording(path := data / "formats" / name)
    theirs = mne.io.read_raw_bci2k(path, preload=True, verbose="error")
    *counts, codes = theirs.get_data()
    gains, offsets = (
        np.array(
            re.search(key + rb"= \d+ (.*)", path.read_bytes())[1].split()[: len(counts)], float
        )
        for key in (b"SourceChGain", b"SourceChOffset")
    )
    assert ours.stream.rate_hz == theirs.info["sfreq"]
    assert np.allclose(samples_of(ours), (np.transpose(counts) - offsets) * gains)
    changes = np.flatnonzero(np.diff(codes, prepend=0))
    assert ours.markers == [(at, f"stimuluscode/{codes[at]:.0f}") for at in changes]


def test_xdf_keeps_its_markers_in_place_across_a_clock_reset(data):
    ours = open_recording(path := data / "formats/clock_resets.xdf")
    cues, signal = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    assert ours.stream.rate_hz == 100
    assert np.array_equal(samples_of(ours), signal["time_series"])
    assert [row for row, _ in ours.runs] == [0, 12_876]
    numbers = np.concatenate([np.arange(b.first_sample, b.end_sample) for b in ours.blocks()])
    stamps_s = np.interp([at for at, _ in ours.markers], numbers, signal["time_stamps"])
    assert np.abs(stamps_s - cues["time_stamps"]).max() < 0.02
    assert [label for _, label in ours.markers] == [text.lower() for (text,) in cues["time_series"]]


@pytest.mark.parametrize("version", [5, 6])
def test_openbci_gui_text(data, version, tmp_path):
    ours = open_recording(path := data / f"formats/openbci-gui-v{version}.txt")
    assert (ours.stream.rate_hz, ours.runs) == (250, [(0, 0)])
    assert np.allclose(
        samples_of(ours), np.loadtxt(path, skiprows=5, delimiter=",", usecols=range(1, 9))
    )
    lines = path.read_text().splitlines(keepends=True)
    (tmp_path / "lossy.txt").write_text("".join(lines[:105] + lines[112:]) + "196, 651")
    assert open_recording(tmp_path / "lossy.txt").gaps == [(100, 107)]


@pytest.mark.parametrize(
    ("name", "words"), [("SC4001EC-Hypnogram.edf", "no signal"), ("minimal.xdf", "too slow")]
)
def test_a_file_that_cannot_serve_says_why(site, data, name, words):
    assert (
        words in site.run("replay", data / "formats" / name, "--policy", "night", expect=2).stderr
    )


def test_an_implausible_unit_is_named(data):
    assert "implausible" in open_recording(next(data.glob("ecog/*.vhdr"))).notices[-1]


def test_fif_and_bdf(tmp_path):
    uv = np.random.default_rng(0).normal(0, 20, 1000)
    raw = mne.io.RawArray([uv / 1e6], mne.create_info(["C3"], 250, "eeg"), 500, verbose="error")
    raw.set_annotations(mne.Annotations([1], [0], ["move"])).save(
        tmp_path / "a_raw.fif", verbose="error"
    )
    signal = edfio.BdfSignal(uv, 250, label="C3", physical_dimension="uV")
    edfio.Bdf([signal], annotations=[edfio.EdfAnnotation(1, None, "move")]).write(
        tmp_path / "a.bdf"
    )
    for name in ("a_raw.fif", "a.bdf"):
        ours = open_recording(tmp_path / name)
        assert np.allclose(samples_of(ours)[:, 0], uv, atol=1e-3)
        assert (ours.stream.rate_hz, ours.markers) == (250, [(250, "move")])


def test_a_long_edf_is_read_in_parts_and_one_cut_short_says_so(tmp_path):
    ramp = np.arange(8000 * 70) % 30_000.0
    signal = edfio.EdfSignal(ramp, 70, label="C3", physical_dimension="uV")
    notes = [edfio.EdfAnnotation(at_s, None, "move") for at_s in (1, 3600, 7500.5)]
    edfio.Edf([signal], starttime=time(1, 2, 3, 250_000), annotations=notes).write(
        path := tmp_path / "a.edf"
    )
    ours = open_recording(path)
    assert np.allclose(ours.read(5, len(ramp))[:, 0], ramp[5:], atol=0.5)
    assert [at / 70 for at, _ in ours.markers] == [1, 3600, 7500.5]
    path.write_bytes(path.read_bytes()[:-100])
    assert "8000 records, but 7999" in open_recording(path).notices[0]


def test_a_discontinuous_edf_keeps_its_gap(tmp_path):
    signal = edfio.EdfSignal(np.arange(300.0), 100, label="C3", physical_dimension="uV")
    edfio.Edf([signal], annotations=[]).write(path := tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+9\x14"))
    assert open_recording(path).gaps == [(200, 900)]

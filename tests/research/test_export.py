"""Exports and the Python API, read back by other people's tools."""

import json
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

from nightbell import events
from nightbell.decoders.calibration import Calibration
from nightbell.research.data import Data
from nightbell.signals.block import Block, Stream
from nightbell.signals.feature_blocks import FEATURE_STREAM
from nightbell.store import eventlog
from nightbell.store.brainvision_file import Context
from nightbell.store.tracks import Stamp, TrackWriter
from rig import cli, listener_fit, noise, shipped

START_S = datetime(2026, 3, 18, 23, tzinfo=UTC).timestamp()
EEG = Stream("voltage", 250, ("C3", "C4"))
SAMPLES = noise(60, EEG)


@pytest.fixture
def recorded(site):
    """A minute with a gap from 20 to 22 s, and Anna's name wherever it could get."""
    made = {"made_at": "2026-03-18T20:00:00+00:00", "made_by": "anna", "files": ("anna.edf",)}
    context = Context(
        policy_name="night-anna",
        policy=shipped().policies["night"],
        signal=shipped().settings.signal,
        calibrations={"yes-no": Calibration(**dict(listener_fit()), number=1, **made)},
    )
    raw = TrackWriter(site.home, "raw")
    raw.write(Block(EEG, 0, SAMPLES[:5000], ((250, "move"),)), Stamp(START_S + 20, "s", context))
    raw.write(Block(EEG, 5500, SAMPLES[5500:], ((6000, "anna"),)), Stamp(START_S, "s", context))
    frames = Block(FEATURE_STREAM, 0, noise(60, FEATURE_STREAM))
    TrackWriter(site.home, "features").write(frames, Stamp(START_S + 60, "s", context))
    logged = [
        events.PolicyChanged(policy="night-anna", reason="schedule"),
        events.CallRequested(cause="rhythm", call_id="c1", t_s=30),
        events.CallLabelled(call_id="c1", intended=True, user="anna", note="Anna coughed"),
        events.NightLogged(night="2026-03-18", missed=0, user="anna"),
        events.QuestionAsked(question_id="q", question="Anna?", purpose="open"),
        events.CommandGiven(command="ask", user="anna", arguments={"question": "Anna?"}),
    ]
    eventlog.append(site.home, [event.record(START_S + 30.2) for event in logged])
    return site


def check_signal(raw, tolerance_uv):
    assert np.abs(raw.get_data().T[5500:15_000] * 1e6 - SAMPLES[5500:]).max() < tolerance_uv
    notes = {note["description"]: (note["onset"], note["duration"]) for note in raw.annotations}
    assert (notes["move"], notes["BAD_gap"], notes["call.requested/rhythm"]) == (
        (1, 0),
        (20, 2),
        (30, 0),
    )
    assert raw.info["meas_date"].timestamp() == START_S


def test_bids_passes_the_validator_and_opens_in_mne_bids(recorded):
    cli(recorded, "export", root := recorded.root / "out", "--night", "2026-03-18")
    subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd=root, check=True)
    validator = Path(sys.executable).with_name("bids-validator-deno")
    done = subprocess.run([validator, root], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    path = mne_bids.BIDSPath("01", "20260318", "raw", run="01", datatype="eeg", root=root)
    check_signal(mne_bids.read_raw_bids(path, verbose="error"), 1e-4)
    settings = json.loads(next(root.glob("sourcedata/*raw*_settings.json")).read_text())
    assert (settings["policy_name"], list(settings["calibrations"])) == ("night-anna", ["yes-no"])


def test_an_implants_export_is_ieeg_and_passes_the_validator(recorded):
    recorded.configure(recording={"electrodes": "ecog"})
    cli(recorded, "export", root := recorded.root / "out", "--night", "2026-03-18")
    validator = Path(sys.executable).with_name("bids-validator-deno")
    done = subprocess.run([validator, root], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "ECOG" in next(root.glob("sub-01/*/ieeg/*raw*_channels.tsv")).read_text()
    assert not list(root.glob("sub-01/*/eeg"))


def test_edf_opens_in_mne_and_nothing_is_overwritten(recorded):
    cli(recorded, "export", root := recorded.root / "out", "--format", "edf")
    check_signal(mne.io.read_raw_edf(next(root.glob("*_raw.edf")), verbose="error"), 0.01)
    assert "exists already" in recorded.run("export", root, expect=2).stderr


@pytest.mark.parametrize("kind", ["bids", "edf"])
def test_anonymising_leaves_no_name_or_true_date(recorded, kind):
    cli(recorded, "export", root := recorded.root / "out", "--format", kind, "--anonymise")
    for path in filter(Path.is_file, root.rglob("*")):
        content = (str(path.relative_to(root)).encode() + path.read_bytes()).lower()
        for secret in (b"anna", b"2026-03", b"202603", b"mar-2026", b"18.03.26"):
            assert secret not in content, path
    kept = [json.loads(line) for line in next(root.rglob("events.jsonl")).read_text().splitlines()]
    assert kept[1]["ts"].endswith("T23:00:30.200+00:00")
    assert kept[1]["ts"][:10] == kept[3]["night"]


def test_the_api_gives_the_same_and_cuts_to_the_period(recorded):
    data = Data(recorded.home.root)
    check_signal(data.raw(), 1e-4)
    assert [each["call_id"] for each in data.events("call")] == ["c1"]
    part = Data(recorded.home.root, "2026-03-18 23:00:10", "2026-03-18 23:00:25")
    assert part.features()["unix_s"][[0, -1]] - START_S == pytest.approx([10.2, 25])
    assert np.isnan(part.raw().get_data()[0]).nonzero()[0].tolist() == list(range(2500, 3000))


@pytest.mark.long
def test_events_stay_with_their_own_stream_when_sources_run_fast(site):
    site.always("night")
    site.start()
    for script in ("", "1:call"):
        site.run("source", "sim", "--script", script, "--duration-s", 100, "--speed", 50)
    site.wait_logged("call.completed")
    site.stop()
    quiet, calling = (
        {note["description"]: note["onset"] for note in raw.annotations}
        for raw in Data(site.home.root).raws()
    )
    assert not [name for name in quiet if name.startswith("call")]
    assert 70 < calling["call.requested/sequence"] <= calling["call.placed/sequence"] < 90
    assert (
        len([e for e in site.replay(site.home.recordings) if e["event"] == "call.requested"]) == 1
    )

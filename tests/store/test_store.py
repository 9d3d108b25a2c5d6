import json

import mne
import numpy as np
import pytest

from nightbell.events import Click, Notice
from nightbell.signals.block import Block, Stream
from nightbell.store import eventlog, logquery
from nightbell.store.brainvision_file import Context
from nightbell.store.home import Home
from nightbell.store.playback import read_segment
from nightbell.store.state_file import load_state
from nightbell.store.tracks import Stamp, TrackWriter, stems
from rig import config, noise, samples_of

DAY_S, START_S = 86_400, 1_773_800_000
EEG = Stream("voltage", 256, ("C3", "µ,4"))
CONTEXT = Context(
    policy_name="day",
    policy=config().policies["day"],
    signal=config().settings.signal,
    calibrations={},
)


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


def test_the_log_rotates_daily_and_keeps_its_order_when_the_clock_steps_back(home):
    for number, day in enumerate((0, 0, 1, 0)):
        eventlog.append(home, [Click(t_s=number).record(START_S + day * DAY_S)])
    assert [file.day[-2:] for file in eventlog.log_files(home)] == ["18", "19", "18"]
    assert [record["t_s"] for record in logquery.read(home)] == [0, 1, 2, 3]


def test_a_torn_last_line_costs_only_itself(home):
    eventlog.append(home, [Click(t_s=1).record(START_S)])
    with eventlog.log_files(home)[0].path.open("ab") as file:
        file.write(b'{"ts": "2026-03-18T0')
    eventlog.append(home, [Click(t_s=2).record(START_S)])
    assert [record["t_s"] for record in logquery.read(home)] == [1, 2]


def test_events_are_strict_json():
    record = Notice(message="a\nb").record(0) | {"x": np.float32(1.5), "y": [float("nan")]}
    assert json.loads(eventlog.to_json(record), parse_constant=pytest.fail) == record | {
        "y": [None]
    }


def test_an_unreadable_state_rings_rather_than_lose_a_call(home):
    home.state.mkdir()
    (home.state / "engine.json").write_text('{"calls": [{"call_')
    assert [call.cause for call in load_state(home).calls] == ["fault"]


def test_a_recording_keeps_samples_gaps_and_markers_and_opens_in_mne(home):
    samples, writer, stamp = noise(2, EEG), TrackWriter(home, "raw"), Stamp(START_S, "s", CONTEXT)
    writer.write(Block(EEG, 1000, samples[:256], ((1010, "move, left"),)), stamp)
    writer.write(Block(EEG, 2000, samples[256:], ((2000, "rest"),)), stamp)
    (stem,) = stems(home, "raw")

    ours = read_segment(stem)
    assert (samples_of(ours) == samples).all()
    assert [block.first_sample for block in ours.blocks()] == [1000, 2000]
    assert ours.markers == [(1010, "move, left"), (2000, "rest")]
    raw = mne.io.read_raw_brainvision(stem.with_suffix(".vhdr"), verbose="error")
    assert (raw.info["sfreq"], tuple(raw.ch_names)) == (256, EEG.channels)
    assert pytest.approx(samples, rel=1e-6) == raw.get_data().T * 1e6
    assert raw.annotations.onset[0] * 256 == pytest.approx(10, abs=0.01)


def test_the_oldest_raw_files_go_first_and_those_around_a_call_last(home):
    writer = TrackWriter(home, "raw")
    for hour in range(6):
        writer.write(
            Block(EEG, 0, noise(100, EEG)), Stamp(START_S + 3600 * hour, str(hour), CONTEXT)
        )
        if hour == 1:
            writer.keep_around(START_S + 3600 + 1800)
    everything = stems(home, "raw")
    writer.prune(limit_bytes=700_000)
    assert stems(home, "raw") == [everything[1], *everything[-2:]]


@pytest.mark.parametrize("stray", ["{day}", "9-notes", "7-2026-13-45", "000009-{day} (copy)"])
def test_a_stray_file_among_the_logs_takes_no_event(home, stray):
    first = Click(t_s=0).record(START_S)
    eventlog.append(home, [first])
    (home.logs / f"{stray.format(day=first['ts'][:10])}.jsonl").write_text("")
    eventlog.append(home, [Click(t_s=1).record(START_S)])
    assert [each["t_s"] for each in logquery.read(home)] == [0, 1]

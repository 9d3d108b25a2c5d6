"""What a released version stored still opens, whole. `homes/v1` was written by a real daemon."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import pytest

from nightbell.events.schema import event_schema
from nightbell.research.data import Data
from nightbell.service.after_stop import Crashes
from nightbell.store import edits
from nightbell.store.calibrations import KINDS
from nightbell.store.home import Home
from nightbell.store.home_config import load_config, usable_settings
from nightbell.store.state_file import load_state
from rig import cli

SAMPLE = Path(__file__).parents[1] / "homes/v1"


@pytest.fixture
def old(tmp_path):
    return SimpleNamespace(home=Home(shutil.copytree(SAMPLE, tmp_path / "home")))


def test_settings_policies_and_calibrations(old):
    config = load_config(old.home)
    assert (config.settings.timezone, config.settings.faults.ring_after_s) == ("UTC", 45)
    assert config.policies["night"].sequence.cycles == 11
    assert {kind: each.number for kind, each in config.calibrations.items()} == dict.fromkeys(
        KINDS, 1
    )


def test_state(old):
    assert [call.cause for call in load_state(old.home).calls] == ["sequence"]
    assert Crashes.model_validate_json((old.home.state / "crashes.json").read_bytes()).unix_s
    assert edits.undo(old.home)[0] == "nightbell.toml"
    old.home.settings.write_text("broken")
    assert usable_settings(old.home).faults.ring_after_s == 45


@pytest.mark.slow
def test_the_log(old):
    records = Data(old.home.root).events()
    assert len(records) == sum(len(p.read_text().splitlines()) for p in old.home.logs.iterdir())
    for record in records:
        jsonschema.Draft202012Validator(event_schema()).validate(record)
    assert "1 logged: 100% error-free" in cli(old, "nights", "list")


@pytest.mark.parametrize("track", ["raw", "features"])
def test_recordings_replay_to_the_logged_call(old, track):
    data = Data(old.home.root)
    assert data.raw(track).n_times == 500
    replayed = map(
        json.loads, cli(old, "replay", old.home.recordings / track, "--json").splitlines()
    )
    calls_s = [each["t_s"] for each in replayed if each["event"] == "call.requested"]
    assert calls_s == [data.events("call.requested")[0]["t_s"]]

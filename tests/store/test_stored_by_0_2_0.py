"""What release 0.2.0 added to format 1 still opens, whole. A real daemon wrote the sample."""

import json
import shutil
from pathlib import Path

import jsonschema
import pytest

from nightbell.decoders.yes_no_model import YesNoSettings
from nightbell.events.schema import event_schema
from nightbell.phones.notifier import Stored
from nightbell.service.sound import calibration_sounds
from nightbell.store import logquery
from nightbell.store.calibrations import Calibrations
from nightbell.store.confirmations import load_confirmations
from nightbell.store.home import Home
from nightbell.store.home_config import load_config
from nightbell.store.proof_file import load_proof
from nightbell.store.state_file import load_state, save_state
from nightbell.store.unlogged_calls import recover

SAMPLE = Path(__file__).parents[1] / "homes/v1-0.2.0"


@pytest.fixture
def home(tmp_path):
    return Home(shutil.copytree(SAMPLE, tmp_path / "home"))


def test_settings_and_calibrations(home):
    config = load_config(home)
    assert config.policies["day"].rhythm.role == "backup"
    assert len(config.settings.notify.urls) == 1
    assert len(config.calibrations["idle"].readout.ceilings_hz) == 24
    assert len(Calibrations(home).load("night", 1).readout.covariances) == 4
    sounds = config.calibrations["yes-no"].readout.sounds
    assert sounds.words in calibration_sounds.playing(home, YesNoSettings(), sounds).words_folder


def test_the_proof_the_set_up_and_a_waiting_message(home):
    proof = load_proof(home)
    assert [(call.call_id, call.proves) for call in proof.calls] == [(proof.proof, True)]
    assert load_confirmations(home) == {"relay": "lcus, relay 1"}
    stored = Stored.model_validate_json((home.state / "notify.json").read_bytes())
    assert [news.kind for queue in stored.queues.values() for news in queue] == ["calling"]


def test_the_log_and_no_call_left_open(home):
    (path,) = home.logs.iterdir()
    records = list(logquery.read(home))
    assert records == [json.loads(line) for line in path.read_text().splitlines()]
    validator = jsonschema.Draft202012Validator(event_schema())
    assert all(map(validator.is_valid, records))
    assert recover(home, load_state(home)).state == load_state(home)


def test_its_state_is_saved_again_with_no_key_that_it_would_take_for_damage(home):
    before = json.loads((path := home.state / "engine.json").read_text())
    save_state(home, load_state(home))
    assert json.loads(path.read_text()) == before

"""What release 0.3.0 added to format 1 still opens, whole. A real daemon wrote the sample."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import pytest

from nightbell.events.schema import event_schema
from nightbell.phones.notifier import Stored
from nightbell.research.data import Data
from nightbell.sources.amplifiers import LinkError
from nightbell.sources.amplifiers.lsl_device import OwnDevice
from nightbell.store import logquery, spelt
from nightbell.store.home import Home
from nightbell.store.home_config import load_config
from nightbell.store.proof_file import load_proof
from nightbell.store.state_file import load_state
from nightbell.upkeep.backup import last_backup_unix_s

SAMPLE = Path(__file__).parents[1] / "homes/v1-0.3.0"


@pytest.fixture
def home(tmp_path):
    return Home(shutil.copytree(SAMPLE, tmp_path / "home"))


def test_the_new_settings(home):
    settings = load_config(home).settings
    assert (settings.pick.own_words, settings.pick.after_call) == (("water",), True)
    assert (settings.faults.technician, settings.recording.keep_days) == ("extension 4410", 365)
    assert len(settings.notify.escalate_urls) == 1


def test_the_proof_knows_its_way(home):
    proof = load_proof(home)
    assert [(call.call_id, call.way) for call in proof.calls] == [(proof.proof, "rhythm")]
    assert len(proof.attempts) == 1


def test_the_call_still_waits_for_an_answer(home):
    call_id = load_state(home).unanswered.call_id
    stored = Stored.model_validate_json((home.state / "notify.json").read_bytes())
    assert list(stored.watch.told) == [call_id]
    assert [news.kind for queue in stored.queues.values() for news in queue] == ["calling"]


def test_what_was_spelt(home):
    assert (spelt.finished(home), spelt.draft(home)) == (["it"], "wat")


def test_the_log_skips_only_its_erased_line(home):
    (path,) = home.logs.iterdir()
    lines = path.read_text().splitlines()
    records = list(logquery.read(home))
    assert records == [json.loads(line) for line in lines if line.strip()]
    assert len(records) < len(lines)
    assert all(map(jsonschema.Draft202012Validator(event_schema()).is_valid, records))
    assert [each["item"] for each in Data(home.root).events("picked")][-1] == "suction"


def test_the_recording(home):
    assert len(Data(home.root).features()["lfb"]) > 500


def test_the_time_of_the_last_backup(home):
    assert last_backup_unix_s(home) == pytest.approx(1798157311, abs=1)


def test_the_bed_keeps_to_its_lsl_device(home):
    facts = {"source_id": "another", "hostname": "pc", "name": "Muse", "type": "EEG", "uid": "u"}
    stranger = SimpleNamespace(**{key: lambda value=value: value for key, value in facts.items()})
    with pytest.raises(LinkError, match="source-id"):
        OwnDevice(None, home.state / "lsl-device.json").choose([stranger], "Muse", "")

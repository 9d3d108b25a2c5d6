"""The settings forms, the undo's preview, and what the demo promises."""

import subprocess
from pathlib import Path

import pytest
from pydantic import SecretStr
from textual.app import App

from nightbell.common.model import Model
from nightbell.common.setting_labels import POLICY, SITE
from nightbell.common.setting_reference import settings_of
from nightbell.engine.pipeline import Pipeline
from nightbell.engine.policy import Policy
from nightbell.engine.settings import Settings
from nightbell.events import CallRequested
from nightbell.service.support.simulated_calls import _SITE
from nightbell.sources.sim.implant import Implant, simulate
from nightbell.sources.sim.person import Person
from nightbell.store import edits
from nightbell.store.config import read_texts
from nightbell.store.home import Home
from nightbell.store.home_config import load_config
from nightbell.store.home_setup import create_home
from nightbell_tui.form import Row

MODELS = [(Settings(), SITE), (Policy(click={"enabled": True}), POLICY)]


@pytest.fixture
def home(tmp_path):
    create_home(made := Home(tmp_path))
    return made


@pytest.mark.parametrize(("model", "labels"), MODELS)
def test_every_setting_has_a_label_a_meaning_and_a_readable_range(model, labels):
    settings = list(settings_of(model))
    assert {part for s in settings for part in (s.key, s.key.split(".")[0])} == set(labels)
    for each in settings:
        assert each.help and len(each.label) <= 27 and "e+" not in each.allowed, each.key
        assert each.key != "call.proof_lasts_s" or each.allowed == "1 s to 366 days"


async def test_a_new_form_has_no_changes_and_takes_every_kind_of_value(home):
    class Secrets(Model):
        urls: tuple[SecretStr, ...] = (SecretStr("a://b"),)

    typed = {"signal.low_band_hz": "8, 28.5", "signal.channels": "1, C3", "relay.port": "/dev/x"}
    async with App().run_test():
        rows = [Row(s) for model, _ in MODELS for s in settings_of(model)]
        secret = Row(next(settings_of(Secrets())))
        assert not any(row.changed for row in (*rows, secret))
        assert secret._field.password and secret.value == ["a://b"]
        for row in rows:
            if row.setting.key in typed:
                row._field.value = typed[row.setting.key]
        changes = {row.setting.key: row.value for row in rows if row.changed}
    new = edits.draft(home, read_texts(home), "nightbell.toml", changes)[1].settings
    assert (new.signal.low_band_hz, new.signal.channels) == ((8, 28.5), ("1", "C3"))
    assert new.relay.port == "/dev/x"


def test_an_undo_does_what_its_preview_showed(home):
    edits.apply(home, "nightbell.toml", home.settings.read_text(), {"call.repeats": 2})
    shown = edits.next_undo(home)
    assert "-repeats = 2" in shown[0][1] and "repeats = 2" in home.settings.read_text()
    assert edits.undo_edit(home) == shown


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["day", "night"])
def test_the_demos_person_is_heard_within_a_minute_at_the_start_and_again_at_once(home, policy):
    from nightbell.cli.demo import INTERACTIVE_SPEED

    person, pipeline = Person(1), Pipeline(_SITE, load_config(home).policies[policy])
    seconds = simulate(person, Implant(1), 5)
    for _ in range(2):
        person.call_until_heard()
        fed = (e for _ in range(60 * INTERACTIVE_SPEED) for e in list(pipeline.feed(next(seconds))))
        assert any(isinstance(event, CallRequested) for event in fed)
        person.heard()


def test_make_demo_installs_no_development_tools_and_make_test_still_does(tmp_path):
    def plan(target):
        command = ["make", "-n", "-C", Path(__file__).parents[2], target, f"VENV={tmp_path}"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert "pip install --editable .\n" in plan("demo") and "[dev]" not in plan("demo")
    (tmp_path / ".installed-demo").touch()
    assert "pip install" not in plan("demo") and "[dev]" in plan("test")

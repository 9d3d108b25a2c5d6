"""Programs that were written against release 0.1.0 still run."""

import subprocess
import sys
from importlib import import_module
from inspect import ismethod, unwrap
from operator import attrgetter
from unittest import mock

import numpy as np
import pytest

from nightbell import moved
from nightbell.decoders.epochs import Epoch
from nightbell.decoders.yes_no_model import STIMULI, ErpModel, Template, YesNoSettings
from nightbell.engine.cues import PLANS
from nightbell.engine.engine import Engine
from nightbell.engine.state import Now, State
from rig import Bench, config, simulated

OLD_PROGRAM = """
import nightbell.service
assert nightbell.model.Model and nightbell.service.protocol.Status
import nightbell.errors
from nightbell import text
from nightbell.decoders.rhythm import DEFAULT_PACES, Evidence
from nightbell.service import doctor
from nightbell.service.client import Client
from nightbell.service.presenter import Presenter
from nightbell.store.home import Home

try:
    Client(Home(Path("/nonexistent")), timeout_s=0.01).status()
except nightbell.errors.NoDaemonError:
    print(text.parse_duration_s("2m"), callable(doctor.examine), Presenter.__name__)
"""


@pytest.mark.slow
def test_a_new_process_finds_the_old_paths():
    program = "from pathlib import Path" + OLD_PROGRAM
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "120.0 True WordPlayer\n", done.stderr


@pytest.mark.parametrize(("old", "new"), moved.MODULES.items())
def test_an_old_module_is_the_new_one_so_a_patch_reaches_both(old, new):
    assert import_module(old) is import_module(new)
    assert import_module(old).__spec__.name == new


def test_a_module_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("nightbell.service.nothing")


def test_every_old_member_of_the_engine_leads_somewhere():
    engine = Bench(config("night")).engine
    for old, new in moved.NAMES["nightbell.engine.engine"].items():
        if old != "*":
            found = getattr(engine, old.removeprefix("Engine."))
            target = attrgetter(new)(engine)
            assert (
                unwrap(found.__func__) is target.__func__ if ismethod(target) else found == target
            )


def test_the_engine_obeys_its_old_commands():
    from nightbell.events import RehearsalChanged

    bench = Bench(config("night")).play(simulated([], 5))
    bench.engine.silence(duration_s=600)
    bench.engine.rehearse(30)
    bench.engine.bad_messages = 7
    assert (bench.engine.silenced_for_s, bench.engine.arrivals.bad_messages) == (600, 7)
    assert bench.engine.pipeline.runner.night.rehearsal_frames == 150
    assert bench.events[-1] == RehearsalChanged(state="open")


def test_an_old_name_takes_its_old_arguments():
    from nightbell.service.interview import follow
    from nightbell.service.listening import BlockRunner

    from nightbell.events import FaultRaised

    told = []

    class Player:
        def keep_sounds(self, settings, then):
            told.append("keep")

        def stop(self, reason):
            told.append(reason)

    BlockRunner(PLANS["yes-no"], presenter=Player(), settings=YesNoSettings(), fail=print)
    lost = FaultRaised(fault="no_signal", message="", next_step="", rings=True)
    follow(lost, None, presenter=Player())
    assert told == ["keep", "the signal stopped"]


def test_a_subclass_of_the_engine_sees_every_call_and_fault():
    seen = []

    class Watched(Engine):
        def request_call(self, request):
            seen.append(request.cause)
            return super().request_call(request)

        def set_fault(self, name, detail):
            seen.append(name)
            super().set_fault(name, detail)

        def silence(self, duration_s):
            Engine.silence(self, duration_s / 2)

    engine = Watched(config("night"), Now(0, 0), State())
    for now_s in range(70):
        engine.tick(Now(now_s, now_s))
    assert {"no_signal", "fault"} <= set(seen)
    engine.silence(600)
    assert engine.silenced_for_s == 300


def test_an_old_method_can_be_patched_and_restored():
    engine = Bench(config("night")).engine
    with mock.patch.object(engine, "silence"):
        engine.silence(600)
    assert not engine.silenced_for_s
    engine.silence(600)
    assert engine.silenced_for_s == 600


def test_a_yes_no_model_still_scores_epochs_by_its_own_methods():
    template = Template(weights=[[1.0]], bias=0)
    model = ErpModel(
        kind="voltage",
        rate_hz=100,
        channels=["Cz"],
        method="pooled",
        lengths_s={"standard": 0.04, "deviant": 0.04},
        templates=dict.fromkeys(STIMULI, template),
        wild_uv=5,
    )
    assert model.log_odds(epochs=[Epoch("no", "deviant", np.array([[2.0]]))]) == -2
    assert model.is_wild(Epoch("no", "deviant", np.array([[0.0, 6.0]])))


def test_a_home_still_makes_and_checks_itself(tmp_path):
    from nightbell.common.errors import InputError
    from nightbell.store.home import SIMULATED_FILE, Home

    home = Home(tmp_path)
    with pytest.raises(InputError, match="not a Nightbell home"):
        home.require()
    assert home.settings in home.create()
    assert home.require() is home and not home.is_simulated
    (tmp_path / SIMULATED_FILE).touch()
    assert home.is_simulated

"""From a low chance to the best that the person has: movements, pooling, and the next step."""

import json

import pytest
from scipy import signal

from nightbell.control.protocol import CalibrationStatus
from nightbell.decoders.fitting.night import fit_night
from nightbell.devices.clips import clip, read_wav
from nightbell.setup.next_step import next_step
from nightbell.signals.default_bands import SignalSettings
from nightbell.sources.sim.sessions import cued_session
from nightbell.store.calibrations import Calibrations
from proof_rig import Bedside
from rig import cli, config
from site_rig import wait_for


def test_the_steps_come_one_at_a_time_and_end_in_asking(tmp_path):
    base = config(fits=[fit_night([cued_session(1)], SignalSettings())]).calibrations["night"]
    status = Bedside(tmp_path).status()
    history, taken = [], []
    assert next_step(status, history, has_muscle=False).action == "prove"
    status = status.model_copy(update={"readiness": "proven", "call_chance": 0.3})
    status.movement = "both hands"
    while (step := next_step(status, history, "muscle" in taken)).action != "ask":
        taken.append(step.action)
        assert len(taken) < 12
        if step.action in ("calibrate", "more", "movement"):
            movement = step.movement or status.movement
            chance = 0.5 if movement == "the left hand" else 0.3
            figures = {"movements": 18, "movement": movement, "call_chance": chance}
            files = ("a.vhdr", "b.vhdr") if step.action == "more" else ("a.vhdr",)
            made = {"number": len(history) + 1, "figures": figures, "files": files}
            history.append(base.model_copy(update=made))
        if step.action in ("calibrate", "more", "use"):
            in_use = history[step.number - 1]
            status.calibrations["night"] = CalibrationStatus(number=in_use.number, age_s=0)
            status.movement = in_use.movement
        status.practices += step.action == "practise"
    calibrating = ["calibrate", "more", "movement", "movement", "use", "more"]
    assert taken == [*calibrating, "practise", "practise", "practise", "muscle"]
    assert next_step(status.model_copy(update={"call_chance": 0.9}), history, False) is None


def test_a_person_whose_calibrations_are_all_refused_is_led_on_to_the_muscle(tmp_path):
    status = Bedside(tmp_path).status()
    status = status.model_copy(update={"call_chance": 0.1, "movement": "both hands"})
    refused, taken = [], []
    while (step := next_step(status, [], False, refused)).action != "muscle":
        taken.append(step.action)
        assert len(taken) < 12
        refused += [] if step.action == "practise" else [step.movement or status.movement]
        status.practices += step.action == "practise"
    assert taken == ["calibrate", "movement", "movement", "practise", "practise", "practise"]


@pytest.mark.long
def test_a_long_live_calibration_that_is_refused_is_remembered(site):
    site.configure(sound={"output": str(site.root / "heard.wav")})
    site.always("night-rhythm")
    site.start()
    site.feed(speed=40)
    site.wait_logged("stream.started")
    site.run("calibrate", "night", "--long", "--movement", "feet", expect=3)
    assert Calibrations(site.home).refused_movements() == ["the feet"]
    assert "Next step    Prove the call" in site.run("status").stdout


@pytest.mark.slow
def test_real_calibrations_of_two_movements_show_side_by_side(site, data):
    def calibrate(run, movement):
        told = cli(site, "calibrate", "night", data / run, "--movement", movement, "--json")
        return json.loads(told)["figures"]["call_chance"]

    assert calibrate("motor/S004-executed-03.edf", "hands") > 0.8
    assert calibrate("motor/S003-executed-07.edf", "feet") < 0.4
    assert calibrate("power/calibration.csv", "left") is None
    first, second, third = cli(site, "calibrations", "list").splitlines()
    assert "both hands, 9 in 10 ring" in first
    assert "the feet, 2 in 10 ring" in second
    assert "the left hand, chance not known" in third


@pytest.mark.long
def test_a_live_calibration_says_its_movement_and_is_pooled_with_the_last(site):
    def has_heard(name):
        sound, heard = clip(name)[:, 0], read_wav(site.root / "heard.wav")
        return signal.oaconvolve(heard, sound[::-1]).max(initial=0) > 0.9 * (sound @ sound)

    site.configure(sound={"output": str(site.root / "heard.wav")})
    site.always("night-rhythm")
    site.start()
    site.attentive_feed(speed=40)
    site.wait_logged("stream.started")
    site.run("calibrate", "night", "--long", "--movement", "feet")
    assert site.logged("calibration.cue", cue="move")[0]["movement"] == "the feet"
    assert site.client.status().how_to_call == ["move the feet for one breath, rest for the next"]
    wait_for(lambda: has_heard("new-call") and has_heard("move-feet") and has_heard("one-breath"))
    site.run("calibrate", "night", "--more")
    pooled = Calibrations(site.home).current("night")
    assert (len(pooled.files), pooled.movement, pooled.figures["movements"]) == (2, "the feet", 36)

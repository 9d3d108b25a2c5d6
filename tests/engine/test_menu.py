"""The menu, standby, the idle switch and switch output."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nightbell.common.errors import NotGoodEnoughError
from nightbell.decoders.fitting.day import fit_day
from nightbell.decoders.fitting.idle import fit_idle
from nightbell.decoders.fitting.night import fit_night
from nightbell.engine.cues import PLANS
from nightbell.signals.default_bands import SignalSettings
from nightbell.signals.recording import Recording
from nightbell.sources.files import open_recording
from nightbell.sources.sim.array import SpikeArray
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.person import Person
from nightbell.sources.sim.sessions import cued_session, record
from rig import Bench, config, samples_of, shipped, simulated, with_policy
from site_rig import wait_for

OFFERED_S = {"nurse": 13, "night": 23, "standby": 26.5, "back": 31.5}
NIGHT_FIT = fit_night([cued_session(3)], SignalSettings())


def choose(item, at_s):
    return [(at_s, "escape"), (at_s + OFFERED_S[item], "click")]


def selections(bench):
    return [event.selected for event in bench.named("menu.closed")]


def test_the_menu_scans_with_the_nurse_first_and_times_out():
    bench = Bench(config("day")).play(simulated([(30, "escape")], 80))
    assert [event.item for event in bench.named("menu.offered")] == list(OFFERED_S)
    assert selections(bench) == [None]


def test_standby_mutes_clicks_until_an_escape():
    script = [*choose("standby", 30), (70, "click"), *choose("back", 80), (125, "click")]
    bench = Bench(config("day")).play(simulated(script, 135))
    typed = [round(click.t_s) for click in bench.named("click") if click.to == "switch"]
    assert selections(bench) == ["standby", "back"]
    assert typed == pytest.approx([31, 126], abs=1)


@pytest.mark.slow
def test_the_person_enters_night_mode_and_leaves_it_without_a_carer():
    settings = config(schedule={"08:00": "day", "22:00": "night-rhythm"})
    samples = simulated([*choose("night", 30), (200, "call")], 300)
    woke_s = Bench(settings).play(samples).named("night.woke")[0].t_s
    after = simulated([(woke_s + 16.5, "click"), (woke_s + 40, "click")], 300)
    bench = Bench(settings).play(samples[: round(5 * woke_s)]).play(after[round(5 * woke_s) :])
    assert [event.policy for event in bench.named("policy.changed")] == [
        "day",
        "night-rhythm",
        "day",
    ]
    assert bench.named("click")[-1].to == "switch"
    assert not bench.calls()


def test_in_a_chosen_night_a_person_who_cannot_click_still_gets_through():
    settings = config(schedule={"08:00": "day", "22:00": "night-rhythm"})
    bench = Bench(with_policy(settings, "night-rhythm", click={"threshold": 3}))
    bench.play(simulated([*choose("night", 30), (200, "call")], 320))
    assert selections(bench) == ["night", None]
    assert [call.cause for call in bench.calls()] == ["rhythm"]


STATES = {
    "fresh": [],
    "menu open": [(165, "escape")],
    "menu on a later item": [(152, "escape")],
    "standby": choose("standby", 30),
    "chosen night": choose("night", 30),
    "asleep": [(0, "sleep"), (100, "wake")],
}


@pytest.mark.slow
@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("policy", shipped().policies)
def test_every_state_of_every_shipped_policy_has_a_way_to_call(policy, state):
    """The person knows only the rhythm."""
    samples = simulated([*STATES[state], (170, "call"), (170, "call")], 350)
    calls = Bench(config(policy, [NIGHT_FIT])).play(samples, block_s=10).calls()
    assert [call for call in calls if call.cause != "fault" and call.t_s > 170]


def test_a_click_closes_its_own_channel_and_never_the_call_contact():
    bench = Bench(config("day", relay={"switch_channel": 2})).play(simulated([(30, "click")], 31.4))
    assert [(each.contact, each.duration_s) for each in bench.engine.demands()] == [("switch", 0.2)]
    assert not bench.wait(1.4).engine.demands()
    with pytest.raises(ValueError, match="share a relay"):
        config(relay={"switch_channel": 1})


@pytest.mark.long
def test_from_an_escape_through_the_menu_to_the_relay_and_the_documented_client(site):
    manual = (Path(__file__).parents[2] / "docs/day.md").read_text()
    site.configure(relay={"switch_channel": 2}, sound={"output": "none"})
    site.always("day")
    site.start()
    script = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    script = script.replace("/var/lib/nightbell", str(site.home.root))
    with subprocess.Popen([sys.executable, "-u", "-c", script], stdout=subprocess.PIPE) as client:
        try:
            site.feed([(60, "click"), *choose("nurse", 80)], speed=10)
            assert client.stdout.readline().startswith(b"click")
        finally:
            client.kill()
    wait_for(lambda: site.switches(1) == [True, False])
    assert site.switches(2) == [True, False] * 2  # The click, and the escape's onset.
    assert json.loads(site.run("status", "--json").stdout)["day_state"] == "clicks on"


@pytest.mark.slow
def test_the_day_calibration_reports_held_out_figures_and_follows_drift():
    fit = fit_day([cued_session(1, PLANS["day"].cues)], SignalSettings())
    assert fit.figures["hit_rate"] >= 0.95
    assert fit.figures["false_per_min"] < 0.5
    assert 0.4 < fit.figures["delay_s"] < 1.6
    samples = simulated([(at, "click") for at in range(30, 1800, 20)], 1800, seed=2)
    samples[:, 1] *= np.linspace(1, 5, len(samples))
    assert len(Bench(config("day", [fit])).play(samples).named("click")) == pytest.approx(89, abs=2)


def test_a_day_calibration_without_movement_is_refused():
    with pytest.raises(NotGoodEnoughError, match="held-out movements"):
        fit_day([cued_session(1, PLANS["day"].cues, Implant(1, clarity=0))], SignalSettings())


def test_real_grips_raise_the_raw_voltage_features(data):
    (path,) = data.glob("ecog/*.vhdr")
    recording = open_recording(path)
    samples = samples_of(recording)
    force = samples[:19_000, -1].reshape(-1, 200).mean(axis=1)
    grips = force > (force.min() + force.max()) / 2
    settings = config(
        "day",
        signal={
            "channels": ["ECOG_RIGHT_0-ECOG_RIGHT_1", "ECOG_RIGHT_3-ECOG_RIGHT_4"],
            "mains_hz": 60,
        },
    )
    frames = Bench(settings).play(samples, recording.stream, block_s=20).engine.pipeline.frames
    lfb, hfb, day = np.array([(frame.lfb, frame.hfb, frame.day) for frame in frames]).T
    assert np.median(lfb[grips]) < 0.5 * np.median(lfb[~grips])
    assert np.median(hfb[grips]) > 1.1 * np.median(hfb[~grips])
    assert np.median(day[grips]) > np.quantile(day[~grips], 0.8)


@pytest.fixture(scope="module")
def array_fits():
    def session(plan):
        return [cued_session(1, PLANS[plan].cues, SpikeArray(1))]

    return [fit_idle(session("idle")), fit_day(session("day"), SignalSettings())]


def on_array(fits, script, duration_s, spoil=lambda samples: None, policy="day-spikes"):
    samples = samples_of(record(Person(2, script), SpikeArray(2), duration_s))
    spoil(samples)
    return Bench(config(policy, fits)).play(samples, SpikeArray.stream)


@pytest.mark.long
def test_the_idle_switch_mutes_clicks_but_never_the_way_to_call(array_fits):
    script = [
        (20, "click"),
        (30, "work"),
        (45, "click"),
        (55, "relax"),
        (70, "click"),
        *choose("nurse", 80),
    ]
    bench = on_array(array_fits, script, 100)
    typed = [click.t_s for click in bench.named("click") if click.to == "switch"]
    assert typed == [pytest.approx(45.8, abs=0.6)]
    assert [call.cause for call in bench.calls()] == ["escape"]
    assert not {"e6", "e78", "e131"} & set(array_fits[0].readout.channels)


@pytest.mark.slow
def test_channels_that_die_or_go_wild_later_do_not_flip_it(array_fits):
    def spoil(samples):
        samples[1000:, 10:14], samples[1000:, 20:24] = 0, 30

    assert not on_array(array_fits, [], 90, spoil).named("idle.changed")


def test_a_dropout_is_a_fault_and_flips_nothing(array_fits):
    def spoil(samples):
        samples[1500:3000] = 0

    bench = on_array(array_fits, [(5, "work")], 80, spoil)
    assert bench.faults_raised() == ["signal_flat"]
    assert [event.state for event in bench.named("idle.changed")] == ["active"]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["night", "night-rhythm"])
def test_counts_carry_the_night_call(policy):
    fit = fit_night([cued_session(1, amplifier=SpikeArray(1))], SignalSettings())
    assert len(on_array([fit], [(30, "call")], 150, policy=policy).calls()) == 1


@pytest.mark.slow
def test_an_idle_calibration_that_finds_nothing_is_refused():
    cued = cued_session(1, PLANS["idle"].cues, SpikeArray(1, clarity=0))
    few = Recording.of(
        "few",
        replace(cued.stream, channels=cued.stream.channels[:40]),
        samples_of(cued)[:, :40],
        cued.markers,
    )
    with pytest.raises(NotGoodEnoughError, match="finds only"):
        fit_idle([few])

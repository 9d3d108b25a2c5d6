import re
from pathlib import Path

import numpy as np
import pytest

import nightbell
from nightbell.decoders.day import DayDecoder
from nightbell.decoders.fitting.night import fit_night
from nightbell.decoders.rhythm.score import Scorer
from nightbell.decoders.sequence import Sequence
from nightbell.engine.engine import SUPERVISION
from nightbell.engine.health.faults import FAULTS
from nightbell.signals.block import Block, Stream
from nightbell.signals.default_bands import SignalSettings
from nightbell.sources.sim.sessions import cued_session
from rig import POWER, Bench, config, noise, simulated, with_policy

EEG = Stream("voltage", 250, ("C3", "C4", "Cz"))
NIGHT_FIT = fit_night([cued_session(3)], SignalSettings())


def test_the_table_covers_every_fault_and_words_it_for_a_narrow_screen():
    files = [p for p in Path(nightbell.__file__).parent.rglob("*.py") if p.name != "faults.py"]
    source = "".join(path.read_text() for path in files)
    assert set(re.findall(r'set_fault\(\s*"(\w+)"', source)) <= set(FAULTS)
    for name, fault in FAULTS.items():
        assert name in source
        assert len(fault.message) <= 50
        assert len(fault.next_step) <= 74


def test_a_boot_with_no_amplifier_raises_within_2_s_then_rings_at_intervals():
    bench = Bench(config()).wait(2)
    assert bench.faults_raised() == ["no_signal"]
    assert not bench.wait(59).calls()
    assert [call.cause for call in bench.wait(1).calls()] == ["fault"]
    bench.engine.calls.open.clear()
    assert len(bench.wait(295).calls()) == 1
    assert len(bench.wait(10).calls()) == 2


def test_a_fault_rings_on_its_own_channel_and_drops_supervision():
    bench = Bench(config(relay={"fault_channel": 2, "supervision_channel": 3})).wait(30)
    assert bench.engine.demands() == [SUPERVISION]
    assert [demand.contact for demand in bench.wait(40).engine.demands()] == ["fault"]


def test_a_fault_that_comes_and_goes_rings_too():
    bench = Bench(config())
    for seed in range(3):
        bench.wait(40).play(simulated([], 3, seed))
    assert bench.calls("fault")


def test_a_silence_expires_and_never_silences_the_person():
    bench = Bench(config("night"))
    bench.engine.fault_board.silence(600)
    bench.play(simulated([(1, "call")], 120))
    assert [demand.contact for demand in bench.engine.demands()] == ["call"]
    bench.unix_s -= 7200  # A clock step does not stretch it.
    assert not bench.wait(470).calls("fault")
    assert bench.wait(15).calls("fault")


@pytest.mark.parametrize("duration_s", [-1, 1e6, float("nan")])
def test_a_silence_is_bounded(duration_s):
    with pytest.raises(ValueError, match="at most 120 minutes"):
        Bench(config()).engine.fault_board.silence(duration_s)


def spoiled(good, how, rate_hz):
    loop = good[-round(8.2 * rate_hz) :]
    good = np.tile(good, (4, 1)) if how != "rail to rail" else noise(160, EEG, seed=9)
    return {
        "zero": np.zeros_like(good),
        "constant": np.full_like(good, 3),
        "rail": np.full_like(good, -187_500),
        "rail to rail": np.sign(good) * 2000,
        "nan": np.full_like(good, np.nan),
        "infinity": np.full_like(good, np.inf),
        "loop": np.resize(loop, good.shape),
        "short loop": np.resize(loop[-7:], good.shape),
    }[how]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["day", "night", "night-rhythm"])
@pytest.mark.parametrize(
    ("stream", "how", "fault"),
    [
        (EEG, "zero", "signal_flat"),
        (EEG, "rail", "signal_railed"),
        (EEG, "rail to rail", "signal_railed"),
        (EEG, "nan", "signal_invalid"),
        (EEG, "loop", "signal_frozen"),
        (EEG, "short loop", "signal_frozen"),
        (POWER, "zero", "signal_flat"),
        (POWER, "constant", "signal_frozen"),
        (POWER, "infinity", "signal_invalid"),
        (POWER, "loop", "signal_frozen"),
    ],
)
def test_bad_signal_rings_as_a_fault_never_as_a_call_and_then_clears(stream, how, fault, policy):
    def good(seed):
        return noise(40, stream, seed) if stream == EEG else simulated([(31, "click")], 40, seed)

    bench = Bench(config(policy)).play(good(1), stream)
    bench.play(spoiled(good(1), how, stream.rate_hz), stream)
    assert bench.faults_raised() == [fault]
    assert bench.named("fault.raised")[0].t_s < 44
    assert {call.cause for call in bench.calls()} == {"fault"}
    assert not bench.play(good(2), stream).engine.faults


@pytest.mark.parametrize("stream", [EEG, POWER], ids=str)
def test_a_restart_ends_a_loop_only_if_it_brings_new_data(stream):
    def good(length_s, seed):
        return noise(length_s, stream, seed) if stream == EEG else simulated([], length_s, seed)

    loop = good(8, seed=1)
    bench = Bench(config("night-rhythm")).play(np.tile(loop, (2, 1)), stream)
    for _ in range(2):
        bench.sample = 0
        bench.play(loop, stream)
        assert "signal_frozen" in bench.engine.faults
    assert not bench.named("fault.cleared")
    bench.sample = 0
    assert "signal_frozen" not in bench.play(good(5, seed=2), stream).engine.faults


def test_a_source_that_plays_the_same_start_again_is_not_frozen():
    bench = Bench(config("night-rhythm")).play(simulated([], 20))
    bench.sample = 0
    assert not bench.play(simulated([], 20)).faults_raised()


def test_a_dead_channel_is_left_out_and_the_person_can_still_call():
    samples = noise(120, EEG) * np.repeat(simulated([(40, "call")], 120)[:, :1] / 400, 50, axis=0)
    samples[:, 0] = 0
    bench = Bench(config("night-rhythm")).play(samples, EEG)
    assert [call.cause for call in bench.calls()] == ["rhythm"]
    assert not bench.engine.faults
    assert bench.named("channels.changed")[-1].channels == ["C4"]


def test_a_gap_is_reported_and_costs_a_call_at_most_its_cycles():
    samples = simulated([(20, "call")], 140)
    whole = Bench(config("night", [NIGHT_FIT])).play(samples).calls()[0].t_s
    bench = Bench(config("night", [NIGHT_FIT])).play(samples[:280])
    bench.sample += 20
    bench.play(samples[300:])
    assert "signal_gap" in bench.faults_raised()
    assert not bench.engine.faults
    assert whole <= bench.calls()[0].t_s <= whole + 8.6


def test_a_stream_that_does_not_fit_the_calibration_rings_and_defaults_take_over():
    bench = Bench(config("night", [NIGHT_FIT])).play(noise(70, EEG), EEG)
    assert bench.faults_raised() == ["calibration_misfit"]
    assert bench.calls("fault")
    assert np.isfinite(bench.engine.pipeline.frames[-1].night)


@pytest.mark.slow
@pytest.mark.parametrize("gain", [0.02, 100])
def test_signal_far_off_the_calibrations_scale_is_a_misfit(gain):
    bench = Bench(config("night", [NIGHT_FIT])).play(simulated([], 300) * gain)
    assert bench.faults_raised() == ["calibration_misfit"]
    assert not bench.play(simulated([], 300, seed=2)).engine.faults


def test_a_chosen_channel_that_is_absent_is_a_fault():
    bench = Bench(config(signal={"channels": ["E2-E3"]})).play(noise(2, EEG), EEG)
    assert bench.engine.faults == {"signal_unsuitable": "no E2-E3"}


@pytest.mark.parametrize("break_s", [100, 550])
@pytest.mark.parametrize("is_mended", [True, False])
def test_a_decoders_failure_runs_out_in_a_break_unless_it_recurs(break_s, is_mended, monkeypatch):
    bench = Bench(config("night-rhythm")).play(simulated([], 30))
    monkeypatch.setattr(Scorer, "score", lambda *_: 1 / 0)
    bench.play(simulated([], 10, seed=2)).wait(break_s)
    if is_mended:
        monkeypatch.undo()
    bench.play(simulated([], 25, seed=3))
    assert ("decoder_failed" not in bench.engine.faults) == is_mended


def test_signal_that_comes_in_bursts_does_not_shorten_a_decoders_failure(monkeypatch):
    bench = Bench(config("night-rhythm"))
    with monkeypatch.context() as patch:
        patch.setattr(Scorer, "score", lambda *_: 1 / 0)
        bench.play(simulated([], 2))
    for number, sample in enumerate(simulated([], 110, seed=2)):
        bench.wait(0 if number % 7 else 1.4)
        bench.engine.feed(Block(POWER, bench.sample + number, sample[None]), bench.steady_s)
    assert "decoder_failed" in bench.engine.faults


@pytest.mark.parametrize(("action", "rings"), [("call", False), ("wake", True), ("menu", True)])
def test_an_error_of_the_clicks_rings_only_where_a_call_may_need_them(action, rings, monkeypatch):
    monkeypatch.setattr(DayDecoder, "step", lambda *_: 1 / 0)
    bench = Bench(with_policy(config("night-rhythm"), "night-rhythm", night={"action": action}))
    assert bool(bench.play(simulated([], 70)).calls("fault")) == rings
    bench.engine.set_mode("day")
    assert "decoder_failed" in bench.play(simulated([], 1, seed=2)).engine.faults


def test_a_decoder_that_raises_rings_and_is_started_again(monkeypatch):
    bench = Bench(config("night", [NIGHT_FIT]))
    with monkeypatch.context() as patch:
        patch.setattr(Sequence, "step", lambda *_: 1 / 0)
        bench.play(simulated([], 70))
    assert "ZeroDivisionError" in bench.engine.faults["decoder_failed"]
    assert bench.calls("fault")
    bench.play(simulated([(20, "call")], 140, seed=2))
    assert bench.calls("sequence")
    assert not bench.engine.faults


def test_with_an_implausible_clock_the_night_call_works_by_day():
    bench = Bench(config())
    bench.engine.set_fault("clock_implausible", "it reads 1970")
    assert bench.play(simulated([(1, "call")], 120)).calls("sequence")


@pytest.mark.slow
def test_dropouts_that_leave_no_time_for_a_call_ring_but_rare_ones_do_not():
    for good_s, rings in ((45, True), (150, False)):
        bench = Bench(config("night"))
        for seed in range(6):
            bench.play(simulated([], good_s, seed)).wait(15)
        assert bool(bench.calls("fault")) == rings


def test_blocks_that_never_complete_a_frame_ring():
    bench, samples = Bench(config()), noise(70, EEG)
    for at in range(0, len(samples), 50):
        bench.sample = at
        bench.play(samples[at : at + 25], EEG).advance(0.1)
    assert [call.detail for call in bench.calls()] == ["signal_broken"]
    assert not bench.play(noise(15, EEG, 1), EEG).engine.faults


@pytest.mark.slow
@pytest.mark.parametrize(("every_s", "rings"), [(1, True), (60, True), (100, False)])
def test_a_source_that_keeps_restarting_rings(every_s, rings):
    bench = Bench(config("night"))
    for seed in range(500 // every_s):
        bench.sample = 0
        bench.play(simulated([], every_s, seed))
    assert bool(bench.calls("fault")) == rings


def test_a_frame_lost_every_second_does_not_stop_the_rhythm():
    for phase in range(5):
        samples = simulated([(30, "call")], 120)
        samples[phase::5] = np.nan
        assert Bench(config("night-rhythm")).play(samples).calls("rhythm")


@pytest.mark.slow
@pytest.mark.parametrize("gain", [0.01, 100])
def test_an_uncalibrated_sequence_recovers_from_a_change_of_gain(gain):
    samples = simulated([(200, "call")], 320)
    samples[250:] *= gain
    assert Bench(config("night")).play(samples).calls("sequence")


@pytest.mark.slow
def test_packets_lost_at_the_very_pace_under_mains_hum_do_not_call():
    samples = noise(200, EEG) + 500 * np.sin(np.arange(50_000)[:, None] * 2 * np.pi * 50.02 / 250)
    bench = Bench(config("night-rhythm"))
    for at in range(0, len(samples), 2000):
        bench.sample = at
        bench.play(samples[at : at + 1990], EEG)
    assert not bench.calls()

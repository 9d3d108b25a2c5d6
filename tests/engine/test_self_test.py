"""The listener finds out by itself when a call would no longer ring."""

from math import log

import pytest

from nightbell.decoders.rhythm import veto
from nightbell.decoders.rhythm.evidence import Hypotheses
from nightbell.decoders.rhythm.score import Scorer
from nightbell.engine.health.self_test import SelfTest
from nightbell.engine.night_mode import NightMode
from nightbell.engine.pipeline import STARTED_AFRESH
from nightbell.events import Notice
from nightbell.signals.frame import Frame
from nightbell.sources.files import open_recording
from rig import Bench, beside, calling, config, pulses, samples_of, simulated, swing, with_policy

NOTICED_WITHIN_S = 300
SPOILT_STATE = {
    "no weights": lambda listener: listener._weights.fill(0),
    "a call from the future": lambda listener: setattr(listener, "now_s", float("nan")),
    "a score that never settles": lambda listener: setattr(
        listener.signals["default"].scorer, "score", lambda _: 0.0
    ),
}
BROKEN_CODE = {
    "a score of nothing": (Scorer, "score", lambda *_: 0.0),
    "no evidence": (Hypotheses, "add", lambda *_: None),
    "a veto of everything": (veto, "judge", lambda *_: veto.Verdict(15, "machine")),
    "a finding that is dropped": (NightMode, "call", lambda *_: Notice(message="")),
}


def notices(bench):
    return [each.message for each in bench.named("notice")]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["night-rhythm", "day"])
@pytest.mark.parametrize("how", SPOILT_STATE)
def test_a_listener_that_has_gone_deaf_is_started_afresh(how, policy):
    bench = Bench(config(policy)).play(simulated([], 245), block_s=30)
    SPOILT_STATE[how](bench.engine.pipeline.listener)
    bench.play(simulated([], NOTICED_WITHIN_S, seed=2), block_s=30)
    assert STARTED_AFRESH in notices(bench)
    assert not bench.calls()
    assert bench.play(calling(0, 150, seed=3), block_s=30).calls("rhythm")


@pytest.mark.slow
@pytest.mark.parametrize("how", BROKEN_CODE)
def test_deafness_that_a_fresh_start_does_not_cure_rings(how, monkeypatch):
    bench = Bench(config("night-rhythm")).play(simulated([], 245), block_s=30)
    with monkeypatch.context() as patch:
        patch.setattr(*BROKEN_CODE[how])
        bench.play(simulated([], NOTICED_WITHIN_S, seed=2), block_s=10)
        assert list(bench.engine.faults) == ["detector_deaf"]
        assert bench.play(simulated([], 70, seed=3)).calls("fault")
    assert not bench.play(simulated([], 60, seed=4)).engine.faults


@pytest.mark.slow
def test_a_call_rings_at_the_same_moment_whether_or_not_a_test_is_running(monkeypatch):
    def calls():
        return Bench(config("night-rhythm")).play(calling(212, 280)).calls()

    tested = calls()
    monkeypatch.setattr("nightbell.engine.health.self_test.EVERY_FRAMES", 10**9)
    assert [call.t_s for call in tested] == [call.t_s for call in calls()] != []


def test_the_real_night_gives_the_reviewed_events_and_no_others(data):
    """Nobody calls. Each fault was checked against the samples, which stand still at that time."""
    night = open_recording(data / "no-call/sleep-whole-night.edf")
    bench = Bench(config("night-rhythm")).play(samples_of(night), night.stream, block_s=30)
    assert [(each.fault, round(each.t_s)) for each in bench.named("fault.raised")] == [
        ("signal_flat", 7317),
        ("signal_flat", 7668),
        ("signal_railed", 12267),
        ("signal_flat", 12279),
        ("signal_flat", 15557),
        ("signal_flat", 15611),
    ]
    # Only the last of them lasts for over a minute.
    calls = [(each.name, each.detail) for each in bench.events if each.name.startswith("call.")]
    assert calls == [("call.requested", "signal_flat")]
    assert STARTED_AFRESH not in notices(bench)


@pytest.mark.slow
@pytest.mark.parametrize("machine", [swing(3.8, 0.8), swing(16, 1), pulses(16, 1.2)])
def test_a_large_machine_does_not_fail_the_test(machine):
    bench = Bench(config("day")).play(beside(simulated([], 560), machine), block_s=30)
    assert STARTED_AFRESH not in notices(bench)


@pytest.mark.slow
@pytest.mark.parametrize("recall_s", [180, 3600])
def test_a_long_call_beside_a_calibration_does_not_fail_the_test(recall_s):
    policy = with_policy(config(), "night-rhythm", rhythm={"recall_s": recall_s})
    night, test = NightMode(policy.policies["night-rhythm"]), SelfTest()
    results = []
    for number, power in enumerate(calling(0, 540, breaths_per_min=11)[:, 0].tolist()):
        night.step(frame := Frame(number, power, night=log(power), night_basis=1))
        results.append(test.step(night, frame))
    assert list(filter(None, results)) == ["passed", "passed"]

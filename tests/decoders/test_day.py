import numpy as np
import pytest

from nightbell.decoders.day import DayDecoder
from nightbell.research.replay import under_policy
from rig import Bench, beside, config, pulses, simulated, swing, with_policy


def test_each_brief_movement_is_one_click():
    bench = Bench(config("day")).play(simulated([(t, "click") for t in (30, 40, 50)], 70))
    assert [click.t_s for click in bench.named("click")] == pytest.approx(
        [30.8, 40.8, 50.8], abs=0.5
    )
    assert not bench.named("escape")


def test_no_click_follows_within_the_refractory_time():
    bench = Bench(config("day")).play(simulated([(30, "click"), (33, "click")], 50))
    assert len(bench.named("click")) == 1


@pytest.mark.parametrize(("held_s", "escapes"), [(6.6, 0), (8.4, 1), (20, 1)])
def test_an_escape_is_a_rise_held_for_more_than_7_6_s(held_s, escapes):
    samples = simulated([], 80)
    samples[150 : 150 + round(held_s * 5)] *= [0.3, 3]
    bench = Bench(config("day")).play(samples)
    assert len(bench.named("escape")) == escapes
    assert len(bench.named("click")) == 1
    assert not bench.calls()


def test_a_click_soon_after_an_escape_calls_and_a_late_one_does_not():
    soon = Bench(config("day")).play(simulated([(30, "escape"), (42, "click")], 60))
    late = Bench(config("day")).play(simulated([(30, "escape"), (100, "click")], 120))
    assert [call.cause for call in soon.calls()] == ["escape"]
    assert not late.calls()


def test_a_policy_may_let_the_escape_call():
    direct = with_policy(config("day"), "day", escape={"action": "call"})
    (call,) = Bench(direct).play(simulated([(30, "escape")], 60)).calls()
    assert call.t_s == pytest.approx(38.4, abs=0.6)


def test_a_lasting_change_of_level_is_learned_so_that_calls_still_work():
    samples = simulated([(400, "escape"), (412, "click")], 430)
    samples[300:] *= [1, 6]
    assert [round(call.t_s, -1) for call in Bench(config("day")).play(samples).calls()] == [410]


@pytest.mark.long
def test_simulated_sleep_is_as_hard_as_the_paper_reports():
    awake, asleep = simulated([], 3600), simulated([(60, "sleep")], 4 * 3600)
    assert (asleep.mean(axis=0) > awake.mean(axis=0)).all()
    assert (np.var(asleep, axis=0) > np.var(awake, axis=0)).all()
    bench = Bench(under_policy(config(), "day")).play(asleep, block_s=60)
    assert 150 < len(bench.named("click")) / 4 < 350
    assert 7 < len(bench.named("escape")) / 4 < 25


@pytest.mark.parametrize("upset", ["switch", "error"])
@pytest.mark.parametrize("machine", [swing(20, 0.55), pulses(16, 0.6)])
def test_the_resting_level_outlives_a_policy_and_an_error(machine, upset, monkeypatch):
    """Learned afresh at the machine's crest, it would make the rest of each cycle a rise."""
    samples = beside(simulated([], 480), machine)
    for at_s in (318, 320, 323):
        bench = Bench(config("night-rhythm" if upset == "switch" else "day"))
        bench.play(samples[: at_s * 5], block_s=30)
        before = len(bench.calls())
        with monkeypatch.context() as patched:
            if upset == "error":
                patched.setattr(DayDecoder, "step", lambda *_: 1 / 0)
            bench.engine.set_mode("day")
            bench.play(samples[at_s * 5 : at_s * 5 + 1])
        bench.play(samples[at_s * 5 + 1 :], block_s=30)
        assert bench.engine.policy == "day" and len(bench.calls()) == before


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_spread_of_sleep_hides_no_faint_movement_after_the_switch_to_day(seed):
    bench = Bench(config("night-rhythm")).play(simulated([(0, "sleep")], 900, seed), block_s=60)
    bench.engine.set_mode("day")
    bench.play(simulated([(45, "escape"), (57, "click")], 70, seed, clarity=0.5))
    assert [call.cause for call in bench.calls()] == ["escape"]

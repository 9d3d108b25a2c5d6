"""A fault rings when it matters, and only then."""

import numpy as np
import pytest

from nightbell.research.replay import Part, replay
from nightbell.signals.block import Block
from nightbell.signals.recording import Recording
from nightbell.store.logquery import unix_s
from rig import POWER, Bench, calling, config, simulated


def paced(speed, duration_s=200, simulated_source=False, block_frames=1):
    bench, samples = Bench(config("night-rhythm")), simulated([], duration_s * speed)
    for first in range(0, len(samples), block_frames):
        bench.advance(0.2 * block_frames / speed)
        block = Block(POWER, first, samples[first:][:block_frames], simulated=simulated_source)
        bench.engine.feed(block, bench.steady_s)
        bench.tick()
    return bench


@pytest.mark.slow
@pytest.mark.parametrize("speed", [0.5, 0.87, 1.15, 1.8, 2.05, 3, 4])
def test_a_source_that_is_off_its_stated_rate_rings(speed):
    assert [call.detail for call in paced(speed).calls()] == ["signal_late"]


def test_a_slow_source_is_noticed_before_its_lateness_has_added_up():
    assert "signal_late" in paced(0.85, 40).engine.faults


def test_stalls_that_are_caught_up_are_no_wrong_rate():
    bench, stalls_s = Bench(config("night-rhythm")), ((9.95, 11.3), (31.1, 32.5))
    began_s = bench.steady_s
    for number, sample in enumerate(simulated([], 80)):
        at_s = next((end for start, end in stalls_s if start <= number / 5 < end), number / 5)
        bench.advance(began_s + at_s - bench.steady_s)
        bench.engine.feed(Block(POWER, number, sample[None]), bench.steady_s)
        bench.tick()
    assert not bench.faults_raised()


def test_a_queue_that_delivers_in_bursts_rings():
    assert paced(0.6, block_frames=15).calls("fault")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("speed", "is_simulated"), [(0.997, 0), (1.003, 0), (10, 0), (3, 1), (0.5, 1)]
)
def test_a_crystal_a_test_and_a_slow_simulation_raise_nothing(speed, is_simulated):
    assert not paced(speed, simulated_source=is_simulated).faults_raised()


def test_a_link_that_catches_up_clears_its_fault():
    bench = paced(0.7, 60)
    assert "signal_late" in bench.engine.faults
    bench.engine.feed(Block(POWER, 210, simulated([], 18, seed=2)), bench.steady_s)
    assert not bench.wait(0.2).engine.faults


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["day", "night", "night-rhythm"])
@pytest.mark.parametrize(("lost", "of"), [(1, 10), (4, 15), (3, 5), (30, 80), (60, 200)])
def test_whatever_share_is_lost_the_call_or_a_fault_rings(lost, of, policy):
    samples = calling(30, 210)
    samples[(np.arange(len(samples)) - 150) % of < lost] = np.nan
    assert Bench(config(policy)).play(samples).calls()


def test_a_quarter_lost_in_scraps_is_a_fault():
    samples = simulated([], 150)
    samples[np.arange(len(samples)) % 15 < 4] = np.nan
    assert [c.detail for c in Bench(config("day")).play(samples).calls()] == ["signal_patchy"]


@pytest.mark.slow
@pytest.mark.parametrize(("glitch_s", "every_s"), [(1.2, 80), (3, 30), (8, 80)])
def test_brief_glitches_never_add_up_to_a_ring(glitch_s, every_s):
    samples = simulated([], 1500)
    samples[np.arange(len(samples)) / 5 % every_s < glitch_s] = 0
    bench = Bench(config("night-rhythm", faults={"ring_after_s": 20})).play(samples)
    assert bench.faults_raised()
    assert not bench.calls()


def test_brief_glitches_do_not_hasten_the_ring_for_a_later_outage():
    samples = simulated([], 700)
    samples[np.arange(len(samples)) / 5 % 80 < 8] = 0
    samples[5 * 670 :] = 0
    assert not Bench(config("night-rhythm")).play(samples).calls()


def test_a_silence_ends_when_the_signal_has_been_lost_and_is_good_again():
    bench = Bench(config()).play(simulated([], 5))
    bench.engine.fault_board.silence(3600)
    # The care has not begun.
    assert bench.play(simulated([], 200, seed=2)).engine.fault_board.silenced_for_s
    bench.wait(90).sample += 450
    assert bench.play(simulated([], 115, seed=3)).engine.fault_board.silenced_for_s
    assert not bench.play(simulated([], 10, seed=4)).engine.fault_board.silenced_for_s
    assert not bench.calls()
    assert bench.wait(65).calls("fault")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["flat", "missing"])
@pytest.mark.parametrize(("bad_s", "every_s"), [(2.4, 80), (15, 60), (55, 400), (70, 400)])
def test_a_replay_rings_for_faults_when_the_live_engine_does(bad_s, every_s, how):
    samples, settings = simulated([], 500), config("night-rhythm")
    bad = (np.arange(len(samples)) / 5 - 33) % every_s < bad_s
    bad[-10:] = bad[:10] = False
    samples[bad] = 0
    kept = np.flatnonzero(~bad) if how == "missing" else np.arange(len(samples))
    bench, live_s = Bench(settings), []
    for number in range(len(samples)):
        bench.advance(0.2)
        if how == "flat" or not bad[number]:
            bench.engine.feed(Block(POWER, number, samples[number:][:1]), bench.steady_s)
        bench.tick()
        live_s += [(number + 1) / 5] * len(bench.engine.calls.open)
        bench.engine.calls.open.clear()

    runs = [(int(row), int(kept[row])) for row in np.flatnonzero(np.diff(kept, prepend=-2) > 1)]
    recording = Recording("", POWER, len(kept), lambda a, b: samples[kept[a:b]], runs=runs)
    rings = [r for r in replay([Part(recording, settings, "")]) if r["event"] == "call.requested"]
    assert [unix_s(ring) for ring in rings] == pytest.approx(live_s, abs=0.7)
    assert bool(rings) == (bad_s in (15, 70))


def test_a_brief_glitch_does_not_tip_an_earlier_outage_into_a_ring():
    samples = simulated([], 200)
    samples[5 * 20 : 5 * 78] = samples[5 * 150 : 5 * 154] = 0
    assert not Bench(config("night-rhythm")).play(samples).calls()


@pytest.mark.parametrize("first", [None, ""], ids=["mended", "still there"])
def test_a_second_fault_does_not_wait_for_the_repeat(first):
    samples, bench = simulated([], 280), Bench(config("night-rhythm"))
    samples[5 * 80 :] = 0
    bench.engine.set_fault("decoder_failed", "")
    bench.play(samples[: 5 * 100]).engine.calls.open.clear()
    bench.engine.set_fault("decoder_failed", first)
    bench.play(samples[5 * 100 :])
    assert ["signal_flat" in call.detail for call in bench.calls("fault")] == [False, True]

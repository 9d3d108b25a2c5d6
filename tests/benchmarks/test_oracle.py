"""The oracle can fail, and what the campaigns have found stays mended."""

import pytest

from engine_campaign import Trial
from nightbell.decoders.day import DayDecoder
from nightbell.decoders.rhythm import Rhythm
from oracle import OracleError, Ring, Span, Story
from rig import Bench, config, simulated

CALLING, LOST = Span(400), [Span(390)]


def story(*rings, outages=(), silences=()):
    return Story(CALLING, list(outages), list(silences), [Ring(*ring) for ring in rings])


@pytest.mark.parametrize(
    ("told", "heard"),
    [
        (story((579, "call")), ("call", 179)),
        (story((450, "fault"), outages=LOST), ("fault", 50)),
        (story((390, "fault"), (690, "fault"), outages=[Span(330)]), ("fault, already rung", 290)),
        (story((700, "fault"), outages=LOST, silences=[Span(380, 690)]), ("fault", 300)),
    ],
)
def test_the_oracle_accepts(told, heard):
    assert told.judge() == heard


@pytest.mark.parametrize(
    ("told", "why"),
    [
        (story(), "not heard"),
        (story(outages=LOST), "not heard"),
        (story((581, "call")), "not heard"),
        (story((581, "fault"), outages=LOST), "not heard"),
        (story((390, "fault"), outages=[Span(330)]), "not heard"),
        (story((390, "fault"), (720, "fault"), outages=[Span(330)]), "not heard"),
        (story((410, "fault"), outages=[Span(300, 395)]), "not heard"),
        (story((600, "call"), silences=[Span(380, 690)]), "not heard"),
        (story((420, "fault"), (430, "call")), "could call"),
        (story((300, "fault"), (430, "call"), outages=[Span(100, 200)]), "could call"),
        (story((399, "call"), (430, "call")), "nobody was calling"),
        (story((450, "fault"), outages=LOST, silences=[Span(380, 690)]), "within a silence"),
    ],
)
def test_the_oracle_refuses(told, why):
    with pytest.raises(OracleError, match=why):
        told.judge()


def test_a_trial_is_the_same_each_time():
    first, second = Trial(2), Trial(2)
    assert first.run() == second.run()
    assert first.story == second.story


@pytest.mark.parametrize(
    ("decoder", "errors", "rings"),
    [(DayDecoder, 1, False), (DayDecoder, 2, True), (Rhythm, 1, True)],
)
def test_only_an_error_that_may_cost_a_call_rings(decoder, errors, rings, monkeypatch):
    bench = Bench(config("day")).play(simulated([], 10))
    for seed in range(2, 2 + errors):
        with monkeypatch.context() as patch:
            patch.setattr(decoder, "step", lambda *_: 1 / 0)
            bench.play(simulated([], 0.2, seed))
        bench.play(simulated([], 70, 10 + seed))
    assert "decoder_failed" in bench.faults_raised()
    assert bool(bench.calls("fault")) == rings

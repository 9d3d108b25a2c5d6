"""The words, the decoder, and the guards against putting an answer in someone's mouth."""

import json
import random
import wave
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nightbell.common.errors import InputError, NotGoodEnoughError
from nightbell.decoders.fitting.yes_no import fit_yes_no
from nightbell.decoders.yes_no import YesNoDecoder
from nightbell.decoders.yes_no_model import YesNoSettings
from nightbell.devices.clips import RATE_HZ
from nightbell.devices.sound import WAV_HEADER_BYTES, times_path
from nightbell.devices.stimuli import stimulus_block
from nightbell.signals.clock_fit import ClockFit
from nightbell.signals.recording import Recording
from nightbell.sources.files import open_recording
from nightbell.sources.sim.listener import Listener, _Ears, recorded_blocks
from rig import (
    Bench,
    calibrate_listener,
    config,
    listener_blocks,
    listener_fit,
    samples_of,
    simulated,
    with_policy,
)
from site_rig import wait_for


@cache
def heard(word, seed=2, clarity=1.0):
    """A block whose label does not give the answer away."""
    block = recorded_blocks(Listener(seed, clarity), [word], seed)
    return replace(block, markers=[(block.markers[0][0], "block/ask"), *block.markers[1:]])


def answers(recording, model=None, block_s=1.0, **settings):
    decoder = YesNoDecoder(
        YesNoSettings(**settings), recording.stream, (model or listener_fit().readout)
    )
    return [a for block in recording.blocks(block_s) for a in decoder.feed(block)] + decoder.flush()


@given(st.integers(), st.sampled_from([0.25, 0.4, 0.5]))
def test_a_block_is_built_as_published(seed, spacing_s):
    sound, onsets = stimulus_block(YesNoSettings(spacing_s=spacing_s), random.Random(seed))
    step = round(spacing_s * RATE_HZ)
    assert [at for at, _ in onsets] == list(range(0, 72 * step, step))
    loudness = []
    for word, ear, own in (("yes", 1, onsets[::2]), ("no", 0, onsets[1::2])):
        deviants = [n for n, (_, label) in enumerate(own) if label == f"{word}/deviant"]
        assert len(deviants) == 6
        assert min(np.diff(deviants)) > 2
        for at, label in own:
            length = round((0.15 if label.endswith("deviant") else 0.1) * RATE_HZ)
            assert not sound[at : at + step, 1 - ear].any()
            assert not sound[at + length : at + step].any()
            loudness.append(np.sqrt(np.mean(sound[at : at + length, ear] ** 2)))
    assert max(loudness) == pytest.approx(min(loudness), rel=0.01)


def test_both_words_can_go_to_one_ear_and_missing_words_are_named(tmp_path):
    assert not stimulus_block(YesNoSettings(ears="left"), random.Random(0)).sound[:, 1].any()
    with pytest.raises(InputError, match=r"yes-standard\.wav"):
        stimulus_block(YesNoSettings(words_folder=str(tmp_path)), random.Random(0))


def test_a_block_is_exported_within_the_volume_limit(site):
    assert len(site.run("ask", "--wav", site.root / "block.wav").stdout.splitlines()) == 73
    with wave.open(str(site.root / "block.wav")) as file:
        peak = np.abs(np.frombuffer(file.readframes(file.getnframes()), "<i2")).max()
    assert peak / 32767 == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("drift_ppm", [-100, 100])
def test_onsets_stay_on_the_sample_clock_through_drift_and_jitter(drift_ppm):
    clock, rate_hz, dice = ClockFit(1000), 1000 * (1 + drift_ppm / 1e6), random.Random(1)
    for sample in range(20, 600_000, 20):
        clock.add(sample, 50 + sample / rate_hz + dice.expovariate(200))
        if sample % 5000 == 0:
            assert abs(clock.sample(50 + (sample + 500) / rate_hz) - sample - 500) <= 1


@pytest.mark.parametrize("backlog_s", [3, 8, 30])
def test_the_sample_clock_is_known_within_seconds_of_a_backlog_of_any_length(backlog_s):
    clock = ClockFit(1000)
    for sample in range(20, 1000 * (backlog_s + 4), 20):
        clock.add(sample, 50 + max(sample / 1000, backlog_s))
        assert not (clock.is_steady and sample <= 1000 * backlog_s)
    assert clock.is_steady
    assert clock.sample(50 + backlog_s + 5) == 1000 * (backlog_s + 5)


@pytest.mark.parametrize("speed", [0.9, 1.1, 10])
def test_a_source_that_is_not_in_real_time_never_has_a_steady_clock(speed):
    clock = ClockFit(1000)
    for sample in range(20, 60_000, 20):
        clock.add(sample, 50 + sample / 1000 / speed)
        assert not clock.is_steady


@pytest.mark.slow
@pytest.mark.parametrize("word", ["yes", "no"])
def test_the_listener_is_understood_whatever_the_block_size_and_sooner_than_the_block_ends(word):
    (answer,) = answers(heard(word))
    assert answer.answer == word
    assert answers(heard(word), block_s=0.037) == [answer]
    (late,) = answers(heard(word), stop_early=False)
    assert answer.t_s < late.t_s
    assert late.first_sample < 1001 < 18_000 < late.last_sample


@pytest.mark.slow
def test_the_published_method_is_selectable():
    model = fit_yes_no([listener_blocks()], "published").readout
    assert [answers(heard(word), model)[0].answer for word in ("yes", "no")] == ["yes", "no"]


@pytest.mark.parametrize("reason", ["flat", "frozen", "invalid", "swamped", "missing", "cut short"])
def test_bad_signal_gives_unclear(reason):
    block = heard("yes")
    samples = samples_of(block)
    if reason == "frozen":
        samples[2000:] = np.resize(samples[1900:2000], samples[2000:].shape)
    elif reason == "swamped":
        samples[:, 3] += 900 * np.sin(np.arange(len(samples)) / 50)
    elif reason in ("flat", "invalid"):
        samples[2000:3000] = 0 if reason == "flat" else np.nan
    block = Recording.of("", block.stream, samples, block.markers)
    if reason == "missing":
        block = replace(block, runs=[(0, 0), (2000, 3000)])
    elif reason == "cut short":
        block = replace(block, row_count=2000, markers=block.markers[:4])
    (answer,) = answers(block)
    assert (answer.answer, answer.p_yes) == ("unclear", 0.5)
    assert reason in answer.reason


def test_old_signal_played_again_gives_no_answer():
    samples = np.concatenate([samples_of(heard("yes")), samples_of(heard("no", 3))])
    again = [(at + len(samples), label) for at, label in heard("yes").markers]
    twice = Recording.of("", heard("yes").stream, np.tile(samples, (2, 1)), again)
    assert [each.reason for each in answers(twice)] == ["the signal was repeated"]


@pytest.mark.slow
def test_a_listener_who_does_not_respond_is_refused_without_a_verdict_on_them():
    with pytest.raises(NotGoodEnoughError, match=r"chance could do.*nothing about whether they"):
        fit_yes_no([recorded_blocks(Listener(1, clarity=0), ["yes", "no"] * 4)])


@pytest.mark.parametrize("patient", ["lis", "uws"])
def test_the_real_patients_are_refused(data, patient):
    files = [open_recording(data / f"yes-no/patient-{patient}-P1-{n}.edf") for n in (1, 2, 3, 4)]
    with pytest.raises(NotGoodEnoughError, match="chance could do"):
        fit_yes_no(files)


def test_a_recording_given_twice_cannot_vouch_for_itself():
    with pytest.raises(InputError, match="only once"):
        fit_yes_no([listener_blocks(), replace(listener_blocks(), name="a copy")])


@pytest.mark.long
def test_real_blocks_get_one_answer_each(site, data):
    site.run("calibrate", "yes-no", data / "yes-no/healthy-S5-calibration.edf")
    test = data / "yes-no/healthy-S5-test.edf"
    meant = [m[6:] for _, m in open_recording(test).markers if m in ("block/yes", "block/no")]
    found = [e["answer"] for e in site.replay(test, "--policy", "yes-no") if e["event"] == "answer"]
    assert sum(a == b for a, b in zip(found, meant, strict=True)) >= 20


def asking(**settings):
    return Bench(with_policy(config("yes-no", [listener_fit()]), "yes-no", yes_no=settings))


def respond(bench, word, spoil=False):
    block = heard(word, seed=10 + len(bench.named("answer")))
    bench.play(samples_of(block) * (not spoil), block.stream, markers=block.markers)


def test_wrong_known_answers_suspend_answers():
    bench = asking()
    for _ in range(2):
        bench.engine.asking.ask(None)
        respond(bench, "no" if bench.engine.asking.questions.current.expected == "yes" else "yes")
    assert [(e.right, e.suspended) for e in bench.named("checks.changed")] == [
        (0, False),
        (0, True),
    ]
    with pytest.raises(ValueError, match="suspended"):
        bench.engine.asking.ask("Are you in pain?")


def test_a_check_is_mixed_in_and_an_unclear_question_is_repeated():
    bench = asking(check_every=1, repeats_when_unclear=1)
    bench.engine.asking.ask("One?")
    respond(bench, "yes", spoil=True)
    respond(bench, "yes")
    bench.engine.asking.ask("Two?")
    asked = [(each.purpose, each.attempt) for each in bench.named("question.asked")]
    assert asked == [("open", 1), ("open", 2), ("check", 1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("replies", "rings"), [(["no"], 0), (["yes"], 1), ([None, "no"], 0), ([None, None], 1)]
)
def test_the_nurse_question_rings_on_yes_and_on_a_run_of_unclear(replies, rings):
    bench = asking(ask_nurse_at=("12:00:01",), unclear_before_ringing=2).wait(1.2)
    for word in replies:
        respond(bench, word or "yes", spoil=word is None)
    assert len(bench.named("question.asked")) == len(replies)
    assert len(bench.calls("answer")) == rings
    assert [demand.contact for demand in bench.engine.demands()] == ["call"] * rings


def test_a_block_that_began_before_a_question_is_not_its_answer():
    bench, block = asking(ask_nurse_at=("12:00:03",)), heard("yes")
    bench.play(samples_of(block), block.stream, markers=block.markers)
    assert [(each.answer, each.question) for each in bench.named("answer")] == [("yes", None)]
    assert bench.engine.asking.questions.current
    assert not bench.calls()


@pytest.mark.parametrize(("word", "rings"), [("yes", 1), ("no", 0)])
def test_a_change_of_policy_keeps_the_nurse_question(word, rings):
    bench = asking(ask_nurse_at=("12:00:01",)).wait(1.2)
    bench.engine.set_mode("day")
    respond(bench, word)
    assert not bench.named("question.failed")
    assert len(bench.calls("answer")) == rings
    assert not bench.engine.pipeline.yes_no.enabled


def test_with_no_signal_for_good_the_nurse_question_rings():
    assert asking(ask_nurse_at=("12:00:05",)).wait(35).calls("answer")


def test_the_trigger_channel_is_never_decoded_whatever_its_name():
    def answer_with(trigger_channel):
        bench = Bench(
            config("yes-no", [listener_fit()], signal={"trigger_channel": trigger_channel})
        )
        block, samples = heard("yes"), samples_of(heard("yes"))
        samples[:, 0] = 0
        (answer,) = bench.play(samples, block.stream, markers=block.markers).named("answer")
        return answer.answer

    assert [answer_with(name) for name in ("", heard("yes").stream.channels[0])] == [
        "unclear",
        "yes",
    ]


def test_a_question_never_hangs():
    bench = asking()
    bench.engine.asking.ask("Unheard?")
    bench.play(simulated([], 125)).wait(2).engine.asking.ask("With no signal?")
    assert [e.reason for e in bench.named("question.failed")] == [
        "no answer came",
        "there is no signal",
    ]


def test_a_question_does_not_disarm_the_call():
    bench = asking()
    bench.engine.asking.ask("Are you in pain?")
    assert bench.play(simulated([(30, "call")], 150)).calls("rhythm", "sequence")


@pytest.mark.long
def test_live_from_sound_through_a_trigger_channel_to_the_answer(site):
    calibrate_listener(site)
    site.configure(signal={"trigger_channel": "TRIG"}, sound={"question_voice": "no-such-voice"})
    site.start()
    site.spawn("source", "listener", "--means", "no", "--trigger")
    wait_for(lambda: (stream := site.client.status().stream) and stream.t_s > 12)
    asked = site.run("ask", "Are you in pain?", "--json")
    assert "cannot be spoken" in asked.stderr
    assert "Read the question out" in asked.stderr
    answer = json.loads(asked.stdout)
    assert (answer["answer"], answer["question"]) == ("no", "Are you in pain?")


def test_the_simulated_listener_hears_on_when_its_sound_file_begins_afresh(tmp_path):
    def play(silent_buffers):
        word = np.int16([[0, 99]] * 100)
        buffers = [*[0 * word] * silent_buffers, word, 0 * word]
        path.write_bytes(bytes(WAV_HEADER_BYTES) + np.concatenate(buffers).tobytes())
        np.float64([(100 * n, 100, n) for n in range(len(buffers))]).tofile(times_path(path))
        return [(name, onset_s) for name, _, onset_s in ears.words()]

    ears = _Ears(path := tmp_path / "heard.wav")
    assert [play(9), play(1)] == [[("yes", 9)], [("yes", 1)]]

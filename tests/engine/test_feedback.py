"""What the person and the carers are told: the instruction, near misses, tones and practice."""

from datetime import datetime

import pytest

from nightbell.common.errors import InputError
from nightbell.devices.clips import clip
from nightbell.engine.settings import SoundSettings
from nightbell.events import CallNearlyMade, CallVetoed
from nightbell.service.sound.voice import Voice
from nightbell.store import eventlog
from rig import Bench, calling, cli, config, simulated, with_policy
from site_rig import wait_for
from technician import technician

SCHEDULE = {"08:00": "day", "22:00": "night-rhythm"}
REST_S = 60


def stating(rate, policy="night-rhythm", base=None):
    return with_policy(base or config(schedule=SCHEDULE), policy, rhythm={"breaths_per_min": rate})


def told(settings, hour):
    engine = Bench(settings, f"2026-03-18T{hour}:00:00+00:00").engine
    return " or ".join(engine.pipeline.runner.how_to_call())


@pytest.mark.parametrize("hour", [12, 23])
def test_the_nights_rate_sets_the_instruction_at_every_hour(hour):
    assert "two breaths, rest for two" in told(stating(21), hour)
    assert "two" not in told(stating(20), hour)
    assert "two" not in told(stating(30, "night"), hour)  # It is not on the schedule.


def test_a_policys_own_rate_comes_first():
    assert "two" not in told(stating(15, "day", stating(30)), 12)


def test_two_breaths_each_way_ring_by_day_at_the_nights_rate():
    samples = calling(REST_S, 220, breaths_per_min=16)  # Its spells are two breaths at 32.
    bench = Bench(stating(32)).play(samples)
    assert bench.engine.pipeline.runner.policy.rhythm.likeliest_per_min == 16
    assert bench.calls("rhythm")


def practice(policy, samples):
    bench = Bench(config(policy)).play(samples[: 5 * REST_S])
    assert not bench.engine.pipeline.runner.may_be_calling
    bench.engine.open_test_window(180, practice=True)
    return bench.play(samples[5 * REST_S :]), bench.named("rehearsal.changed")[-1]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["day", "night", "night-rhythm"])
def test_a_practice_is_scored_and_only_keeping_going_rings(policy):
    going = calling(REST_S + 8, 240)
    bench, end = practice(policy, going)
    assert (end.state, end.score) == ("passed", 100)
    assert end.took_s == pytest.approx(end.t_s - REST_S, abs=0.3)
    assert bench.calls()[0].t_s > end.t_s

    stop = round(5 * (end.t_s + (6 if policy == "night-rhythm" else 15)))
    going[stop:] = simulated([], 240)[stop:]
    bench, _ = practice(policy, going)
    assert not bench.calls() + bench.named("call.near_miss")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["day", "night-rhythm"])
def test_a_practice_neither_scores_rest_nor_delays_a_call_that_began_before_it(policy):
    _, end = practice(policy, simulated([], 250))
    assert end.state == "expired"
    assert end.score < 30
    samples = calling(REST_S - 6, 220)
    bench, end = practice(policy, samples)
    assert end.state == "expired"
    assert bench.calls()[0].t_s == Bench(config(policy)).play(samples).calls()[0].t_s


@pytest.mark.parametrize(
    "upset", [lambda bench: bench.engine.set_mode("day"), lambda bench: bench.wait(125)]
)
def test_a_change_of_policy_or_a_long_break_ends_a_practice_aloud(upset):
    bench, _ = practice("night-rhythm", simulated([], REST_S + 2))
    upset(bench)
    bench.play(simulated([], 2))
    assert bench.named("rehearsal.changed")[-1].state == "expired"


def blips(policy, samples, practise=False, talking=False, **sound):
    voice, played = Voice(SoundSettings(output="none", **sound), lambda _: None), []
    voice.loader.submit = lambda job: job()
    voice.speaker.play = lambda sound, interrupt: played.append((id(sound), interrupt))
    if talking:
        voice.speaker.mixer.add(clip("test-open"), interrupt=False)
    bench = Bench(config(policy))
    for second, block in enumerate(samples.reshape(-1, 5, 2)):
        if practise and second == REST_S:
            bench.engine.open_test_window(180, practice=True)
        voice.sound_progress(*bench.play(block).engine.decoders.feedback, listening=False)
    tenths = {(id(clip(f"heard-{n}")), False): n for n in range(1, 10)}
    return [tenths[each] for each in played]


def test_tones_rise_once_an_attempt_and_only_where_they_are_wanted():
    samples = calling(REST_S + 8, 130)
    heard = blips("night-rhythm", samples, progress_tones=True)
    assert heard == sorted(set(heard))
    assert heard[0] >= 5
    assert blips("day", samples, practise=True)[0] < 5
    assert not blips("night-rhythm", samples)
    assert not blips("day", samples, progress_tones=True)
    assert not blips("night-rhythm", samples, talking=True, progress_tones=True)


async def test_a_near_miss_prompts_the_mornings_question(site):
    near = CallNearlyMade(share=0.82, lasted_s=40, ago_s=50, t_s=900)
    at_s = datetime.fromisoformat("2026-03-19T03:14:00+00:00").timestamp()
    eventlog.append(site.home, [near.record(at_s)])
    assert "03:12  near miss    may have tried: 82% of the way in 40 s" in cli(
        site, "nights", "list"
    )
    async with technician(site) as tech:
        await tech.press("5", "03:12 near miss", "Ask them, then press l")
        await tech.press("down f", "Nothing rang")
        await tech.press("l", "may have tried to call at 03:12", "in vain?")
        await tech.press("1 enter enter", "100% with missed")
    assert "at 03:12" in cli(site, "nights", "morning", "--night", "2026-03-18")
    assert "100% error-free" in cli(site, "nights", "list")


def test_a_rhythm_that_was_ruled_out_is_listed_with_the_nights_near_misses(site):
    vetoed = CallVetoed(reason="pace", pace_per_min=26, lasted_s=60, t_s=900)
    at_s = datetime.fromisoformat("2026-03-19T03:14:00+00:00").timestamp()
    eventlog.append(site.home, [vetoed.record(at_s)])
    (line,) = (each for each in cli(site, "nights", "list").splitlines() if "03:13" in each)
    assert "26 a minute" in line


@pytest.mark.long
def test_a_practice_needs_sound_and_signal_and_rings_the_relay_only_afterwards(site):
    def opens():
        try:
            site.client.practise()
        except InputError as refusal:
            assert "may be calling" in str(refusal)  # Rest looks so for a moment, now and then.
            return False
        return True

    site.always("night-rhythm")
    site.start()
    heard = str(site.root / "heard.wav")
    for output, volume, why in (("none", 1, "hear"), (heard, 0, "hear"), (heard, 1, "cannot call")):
        site.configure(sound={"output": output, "volume": volume})
        site.client.reload()
        with pytest.raises(InputError, match=why):
            site.client.practise()
    person = site.feed(speed=15).person
    wait_for(lambda: (now := site.client.status()).can_call and now.stream.t_s > 40)
    wait_for(opens)
    person.move(8, vigour=0)
    person.do("call")
    assert site.wait_logged("rehearsal.changed", state="passed")["score"] == 100
    site.wait_logged("call.placed", cause="rhythm")
    assert site.logged("call.requested")[0]["t_s"] > site.logged("rehearsal.changed")[1]["t_s"]
    assert wait_for(site.switches)[0]

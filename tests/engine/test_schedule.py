from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from nightbell.common.clock_time import parse_clock
from nightbell.engine.schedule import Schedule
from rig import Bench, config, simulated

AMSTERDAM = {"timezone": "Europe/Amsterdam"}


@pytest.mark.parametrize("day", ["2026-03-28", "2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("hour", range(24))
def test_a_boot_at_any_hour_finds_its_policy(day, hour):
    local = datetime.fromisoformat(f"{day}T{hour:02}:00").replace(
        tzinfo=ZoneInfo("Europe/Amsterdam")
    )
    bench = Bench(config(**AMSTERDAM), at=local.isoformat())
    assert bench.named("policy.changed")[0].policy == ("day" if 8 <= hour < 22 else "night")


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("2026-03-29T00:00+01:00", [("a", 120), ("c", 120)]),  # 02:15 and 02:45 never happen.
        ("2026-10-25T00:00+02:00", [("a", 135), ("b", 30), ("c", 75)]),  # They happen twice.
    ],
)
def test_a_switch_inside_a_daylight_saving_change_happens_once(start, expected):
    schedule = Schedule({"20:00": "a", "02:15": "b", "02:45": "c"}, ZoneInfo("Europe/Amsterdam"))
    start_s = datetime.fromisoformat(start).timestamp()
    minutes = [schedule.slot_at(start_s + 60 * minute).policy for minute in range(240)]
    assert [(policy, len(list(run))) for policy, run in groupby(minutes)] == expected


@pytest.mark.parametrize("step_h", [11, -11, 24 * 400 + 12])
def test_a_clock_step_either_way_is_followed(step_h):
    bench = Bench(config())
    bench.unix_s += 3600 * step_h
    assert bench.wait(0.2).engine.policy == "night"


def test_an_override_lasts_until_the_next_change_and_survives_a_restart():
    bench = Bench(config(), at="2026-03-18T23:00+00:00")
    bench.engine.set_mode("day")
    restarted = Bench(config(), at="2026-03-19T03:00+00:00", state=bench.engine.state())
    assert restarted.engine.policy == "day"
    restarted.advance(5 * 3600 + 1)
    assert restarted.wait(0.2).engine.policies.override is None


def test_auto_returns_to_the_schedule():
    bench = Bench(config())
    bench.engine.set_mode("NIGHT")
    bench.engine.set_mode(None)
    assert [event.policy for event in bench.named("policy.changed")] == ["day", "night", "day"]


def test_a_night_call_under_way_survives_the_morning_switch():
    bench = Bench(config(), at="2026-03-19T07:59:00+00:00").play(simulated([(1, "call")], 130))
    assert bench.engine.policy == "day"
    assert [call.cause for call in bench.calls()] == ["sequence"]


def test_a_day_call_under_way_survives_the_evening_switch_but_its_clicks_stop():
    script = [(30, "escape"), (42, "click"), (200, "escape"), (212, "click")]
    bench = Bench(config(), at="2026-03-18T21:59:25+00:00").play(simulated(script, 230))
    assert [round(call.t_s) for call in bench.calls()] == [43]
    assert all(click.t_s < 35 for click in bench.named("click"))


@pytest.mark.parametrize(
    ("text", "clock"),
    [
        ("8:00", "08:00"),
        ("10:00 PM", "22:00"),
        ("12:30 a.m.", "00:30"),
        ("8.15", "08:15"),
        ("9pm", "21:00"),
    ],
)
def test_times_as_people_type_them(text, clock):
    assert parse_clock(text).isoformat("minutes") == clock


@pytest.mark.parametrize("text", ["25:00", "8", "13:00 PM", "8:60", "night"])
def test_other_text_is_no_time(text):
    with pytest.raises(ValueError, match="not a time"):
        parse_clock(text)

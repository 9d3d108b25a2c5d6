"""Each flow of the interface, by keyboard at 80×24, against a real daemon."""

import asyncio
import threading
import time

import pytest
from textual.events import Key
from textual.widget import Widget

from nightbell.common.errors import InputError
from nightbell.events import MARK_FAILED, Click, Notice, ProofChanged
from nightbell.store import eventlog
from nightbell_tui.link import Update
from nightbell_tui.plot import Trace
from rig import calibrate_listener
from site_rig import wait_for
from technician import screen_text, technician


@pytest.mark.long
async def test_status_follows_the_signal(site):
    site.always("night")
    site.start()
    async with technician(site) as tech:
        await tech.sees("The person CANNOT call. No signal", "Check the amplifier's power")
        await tech.sees("The relay rings for this in")
        site.feed()
        await tech.sees(
            "NOT PROVEN", "Press v", "lfb good", "Dips with effort", "Sequence", "Rebounds"
        )
        await tech.press("v", "Invite the person to call now?")
        await tech.press("y", "ask the person to call now", "Waiting 5 min")


@pytest.mark.long
async def test_the_keys_on_status_act_on_the_daemon(site):
    site.always("night")
    site.configure(call={"mode": "hold"})
    site.start()
    site.feed()
    async with technician(site) as tech:
        await tech.sees("NOT PROVEN")
        await tech.press("t", "Ring a test call?")
        await tech.press("n t", "Ring a test call?")
        assert site.switches() == []
        await tech.press("y", "test rang")
        await tech.press("a", "Acknowledged 1")
        await tech.press("m down enter", "Policy day (set by hand)")
        await tech.press("s enter", "silenced for 10 min")
        site.wait_logged("silence.changed")  # The policy has been saved by then.
        assert site.switches() == [True, False]
        site.kill()
        await tech.sees("NO DAEMON", "STALE")
        site.start()
        await tech.sees("NOT PROVEN")
    assert site.client.status().policy == "day"


async def test_help_leads_to_every_key(site):
    async with technician(site) as tech:
        await tech.press("question_mark", "Nothing changes at the bedside", "low-band power")
        await tech.press("escape ctrl+p n i g h t s", "Go to tab 5")


@pytest.mark.long
async def test_a_guided_calibration_is_accepted_repeated_discarded_and_rolled_back(site):
    def in_use():
        return getattr(site.client.status().calibrations.get("night"), "number", None)

    site.always("night")
    site.configure(sound={"output": "none"})
    site.start()
    feed = site.attentive_feed(speed=6)
    async with technician(site) as tech:
        await tech.sees("SIMULATED: the source hears nobody")
        await tech.press("2 enter", "s left", "This should dip")
        await tech.until(lambda: screen_text(tech.app).count("▼") > 1)
        await tech.sees("The rebound is", "None: defaults")
        assert in_use() is None
        with feed.in_real_time():  # Or it might be over before it is cancelled.
            await tech.press("r", "s left")
            await tech.press("x", "Not usable", "Cancelled by")
        await tech.press("r", "s left")
        await tech.sees("The rebound is", "Accept")
        await tech.press("y", "History", "night")
        await tech.until(
            lambda: in_use() == 2 and tech.app.query_one("CalibrationPane DataTable").row_count == 2
        )
        await tech.press("tab down u", "Use night calibration 1?")
        await tech.press("y")
        await tech.until(lambda: in_use() == 1)
        await tech.press("b", "Roll back the night")
        await tech.press("y")
        await tech.until(lambda: in_use() == 2)


@pytest.mark.long
async def test_a_policy_edit_is_checked_reviewed_applied_and_undone(site):
    path = site.home.policies / "night.toml"
    before = path.read_text()
    site.always("night")
    site.start()
    site.run("source", "sim", "--script", "1:call", "--duration-s", 120, "--speed", 200)
    site.wait_logged("call.completed")
    async with technician(site) as tech:
        await tech.press("3", "00:00=night")
        down = " down" * list(site.client.status().policies).index("night")
        await tech.press(f"down{down} enter", "policies/night.toml", "0.2 to 4 s")
        await tech.set("sequence.cycles", "99")
        await tech.sees(
            "Cycles in a call: should be less than or equal to 30", "Active–rest cycles"
        )
        await tech.press("backspace backspace 2 0", "1 change.")
        await tech.press("ctrl+s", "+cycles = 20", "0 calls gained, 1 lost", "LOST 1 REAL CALL")
        await tech.press("y", "Are you sure?")
        assert path.read_text() == before
        await tech.press("y", "The daemon uses it now")
        assert path.read_text() == before.replace("cycles = 11", "cycles = 20")
        assert site.wait_logged("settings.edited")["user"]
        await tech.press("ctrl+z", "last change, to policies/night.toml", "+cycles = 11")
        await tech.press("y")
        await tech.until(lambda: path.read_text() == before)


@pytest.mark.long
async def test_two_technicians_do_not_overwrite_each_other(site):
    site.start()
    async with technician(site) as tech:
        await tech.press("3", "08:00=day")
        await tech.set("faults.ring_after_s", "30")
        site.client.edit(
            "nightbell.toml",
            site.home.settings.read_text(),
            {"schedule": {"07:00": "day", "22:00": "night"}},
        )
        await tech.sees("changed on disk")
        await tech.press("ctrl+s", "Apply this")
        await tech.press("y", "Someone else changed")
    assert site.client.status().schedule == {"07:00": "day", "22:00": "night"}
    assert "ring_after_s = 60" in site.home.settings.read_text()


@pytest.mark.parametrize(
    ("file", "changes", "words"),
    [
        ("policies/night.toml", {"sequence.role": "shadow"}, "no way to call"),
        ("policies/night.toml", {"sequence.threshold_z": 5, "rhythm.role": "off"}, "CANNOT RING"),
        ("nightbell.toml", {"schedule": {"22:00": "nothing"}}, "no policy"),
        ("nightbell.toml", {"timezone.x.y": 1}, "nightbell.toml"),
    ],
)
def test_the_daemon_refuses_an_edit_that_leaves_no_way_to_call(site, file, changes, words):
    site.start()
    text = (site.home.root / file).read_text()
    with pytest.raises(InputError, match=words):
        site.client.edit(file, text, changes)
    assert (site.home.root / file).read_text() == text


@pytest.mark.long
async def test_the_log_is_searched_and_followed_with_no_daemon_and_shown_as_text(site):
    now_s = time.time()
    eventlog.append(site.home, [Click(t_s=n).record(now_s - 86_400 * (9 - n)) for n in range(9)])
    async with technician(site) as tech:
        await tech.press("4", "NO DAEMON", "9 events")
        eventlog.append(site.home, [Notice(message="pain [left] [/x]\x1b[31m").record(now_s)])
        await tech.sees("pain [left] [/x] [31m")
        await tech.press("slash P a i n enter", "1 events")
        await tech.press("enter", "Message             pain [left]")
        await tech.press("escape slash backspace tab c l i c k tab 6 0 h", "2 events")
        await tech.press("x", "is no time")
        await tech.press("backspace tab tab enter down enter", "0 events")


@pytest.mark.long
async def test_a_night_is_labelled_corrected_and_totalled(site):
    site.always("night-rhythm")
    site.start()
    site.run("source", "sim", "--script", "30:call", "--duration-s", 120, "--speed", 200)
    site.wait_logged("call.completed")
    site.stop()
    async with technician(site) as tech:
        await tech.press("5", "not logged", "rhythm")
        await tech.press("down enter", "The signal around it", "They had tried for")
        await tech.press("escape f", "This call was false")
        await tech.press("enter", "false")
        await tech.press("i o k enter", "intended", "ok")
        await tech.press("l 2 enter enter", "1 logged: 0% error-free", "100% with missed")
    assert [each["intended"] for each in site.logged("night.call_labelled")] == [False, True]
    night = site.logged("night.logged")[0]["night"]
    site.run("nights", "morning", "--night", night, "--note", "asked again")
    assert "100% error-free" in site.run("nights", "list").stdout
    site.run("nights", "label", site.logged("call.placed")[0]["call_id"], "false")
    assert "100% with false" in site.run("nights", "list").stdout


async def test_a_refused_proof_and_a_failed_mark_are_told_on_any_tab(site):
    site.start()
    async with technician(site) as tech:
        await tech.sees("CANNOT call. No signal")
        refusal = ProofChanged(state="expired", reason="two rhythms were in the signal")
        for event, words in ((refusal, "two rhythms"), (Notice(message=MARK_FAILED), "No machine")):
            tech.app.follow(Update(tech.app.status, [event.record(0)], tech.app.account))
            await tech.sees(words)


async def test_no_value_crashes_a_plot(site):
    site.start()  # Without a daemon the traces are hidden.
    async with technician(site) as tech:
        await tech.sees("CANNOT call. No signal")
        await tech.until(lambda: tech.app.query_one("#lfb").size.height > 2)
        for values in ([float("inf"), 1, float("nan")], [None] * 3, [1e38, -1e38, 0], [5, 5, 5]):
            tech.app.query_one("#lfb", Trace).show("LFB", [-2, -1, 0], values, (-2, 0), 1, [0])
            assert "-2 s" in str(tech.app.query_one("#lfb", Trace).render())


async def test_the_demo_keys_reach_the_person(site):
    actions = []
    async with technician(site, person=actions.append) as tech:
        await tech.press("c h", "watch the bar fill")
        await tech.press("z z p", "p plug")
    assert actions == ["click", "call", "sleep", "wake", "unplug"]


async def test_a_question_is_asked_and_its_answer_shown(site):
    calibrate_listener(site)
    site.start()
    site.spawn("source", "listener", "--means", "no")
    wait_for(lambda: (stream := site.client.status().stream) and stream.t_s > 12)
    async with technician(site) as tech:
        await tech.press("6", "Ready. Press n")
        await tech.press("n C o l d enter", "Listening: Cold")
        await tech.sees("Ready. Press n", " NO ", "Cold")


@pytest.mark.long
async def test_keys_that_arrive_together_reach_the_dialog_that_the_first_one_opens(site):
    calibrate_listener(site)
    site.configure(sound={"question_voice": "none"})
    site.start()
    async with technician(site) as tech:
        await tech.press("6", "Ready. Press n")
        for key in [*"nquiet", "enter"]:
            tech.app.post_message(Key(key, key if len(key) == 1 else None))
        await tech.until(lambda: site.logged("command", command="ask"))
    assert site.logged("command", command="ask")[0]["arguments"] == {
        "question": "quiet",
        "by_movement": False,
    }


async def test_work_that_ends_while_the_interface_closes_touches_no_tab(site):
    closing, results = threading.Event(), []

    class SlowToClose(Widget):
        async def on_unmount(self):
            closing.set()
            await asyncio.sleep(0.5)

    async with technician(site) as tech:
        await tech.app.screen.mount(SlowToClose())
        tech.app.work(closing.wait, results.append)
    assert closing.is_set()
    assert not results

"""A call that the log does not hold yet outlives a kill."""

import threading
import time
from functools import partial

import pytest

from nightbell import events
from nightbell.engine.calls import SavedCall
from nightbell.engine.state import State
from nightbell.service import call_keeper
from nightbell.service.call_keeper import CallKeeper
from nightbell.store import eventlog
from nightbell.store.home import Home
from nightbell.store.unlogged_calls import FILE, SLOT_BYTES, SLOTS, recover, save_page

NOON_S, DAY_S = 1_773_835_200, 86_400


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


def requested(call_id, cause="rhythm", at_s=NOON_S, **more):
    return events.CallRequested(cause=cause, call_id=call_id, **more).record(at_s)


def placed(call_id, ring=1, at_s=NOON_S):
    return events.CallPlaced(cause="rhythm", call_id=call_id, confirmed=True, ring=ring).record(
        at_s
    )


def completed(call_id, at_s=NOON_S):
    return events.CallCompleted(call_id=call_id).record(at_s)


def saved(call_id, rings_done=0):
    return SavedCall(call_id=call_id, cause="rhythm", rings_done=rings_done)


def test_with_no_page_the_state_stands(home):
    state = State(calls=(saved("a"),))
    assert recover(home, state) == (state, [], [])


def test_open_calls_come_back_and_their_last_ring_is_given_again(home):
    page = [requested("a"), requested("b"), placed("b"), placed("b", 2), placed("b", 3)]
    page += [requested("c"), placed("c"), requested("known")]
    save_page(home, [*page, page[0], events.Notice(message="no call").record(NOON_S)])
    eventlog.append(home, page[:2])
    found = recover(home, State(calls=(saved("known", 5),)))
    assert found.state.calls == (saved("known", 5), saved("a"), saved("b", 2), saved("c"))
    assert (found.on_page, found.unlogged) == (page, page[2:])


def test_a_call_that_completed_is_not_placed_again_though_that_was_after_midnight(home):
    eventlog.append(home, [completed("old", NOON_S - DAY_S)])
    eventlog.append(home, [requested("a"), completed("a", NOON_S + DAY_S)])
    eventlog.append(home, [completed("b", NOON_S + 2 * DAY_S)])
    save_page(home, [requested("a"), requested("b"), requested("old"), completed("saved")])
    assert recover(home, State(calls=(saved("saved"),))).state.calls == (saved("b"), saved("old"))


def test_a_damaged_record_costs_no_other(home):
    save_page(
        home, [requested("a") | {"cause": "?"}, requested("b") | {"call_id": 5}, requested("c")]
    )
    assert recover(home, State()).state.calls == (saved("c"),)


@pytest.mark.parametrize("damage", [{"cause": None}, {"ring": "one"}])
def test_a_record_that_lacks_its_cause_or_its_ring_costs_no_other(home, damage):
    records = [requested("a") | damage, placed("a") | damage, requested("b")]
    save_page(home, [{k: v for k, v in each.items() if v is not None} for each in records])
    assert recover(home, State()).state.calls == (saved("b"),)


def test_records_that_differ_only_in_time_or_in_kind_are_all_kept(home):
    page = [requested("a"), placed("a"), placed("a", at_s=NOON_S + 1), completed("a")]
    save_page(home, page)
    assert recover(home, State()).on_page == page


def test_the_page_keeps_its_size_and_a_long_detail_is_cut_to_fit(home):
    save_page(home, [requested("a", detail="x" * 600), requested("b", detail="y" * 40)])
    data = (home.state / FILE).read_bytes()
    assert (len(data), data[SLOT_BYTES - 1], data[2 * SLOT_BYTES - 1]) == (
        SLOTS * SLOT_BYTES,
        10,
        10,
    )
    assert [each["detail"] for each in recover(home, State()).on_page] == ["x" * 32, "y" * 40]
    acknowledged = events.CallAcknowledged(call_id="a", user="z" * 600).record(NOON_S)
    save_page(home, [acknowledged])
    assert [each["user"] for each in recover(home, State()).on_page] == ["z" * 32]


def test_an_overfull_page_drops_old_rings_for_faults_first(home):
    def kept(records):
        save_page(home, records)
        return [each["call_id"] for each in recover(home, State()).on_page]

    faults = [requested(str(number), "fault") for number in range(SLOTS)]
    assert len(kept(faults)) == SLOTS
    assert kept([requested("own"), *faults]) == ["own", *map(str, range(96, SLOTS))]
    own = [requested(str(number)) for number in range(SLOTS + 2)]
    assert kept(own) == [*map(str, range(2, SLOTS + 2))]


def test_the_keeper_holds_each_call_until_it_is_released(home):
    first, second = requested("a"), requested("b")
    keeper = CallKeeper(home, [first])
    keeper.keep([second, events.Notice(message="no call").record(NOON_S)])
    keeper.release([first])
    keeper.disk.stop(30)
    assert recover(home, State()).on_page == [second]


def test_the_keeper_takes_its_space_at_once(home):
    CallKeeper(home, []).disk.stop(30)
    assert (home.state / FILE).stat().st_size == SLOTS * SLOT_BYTES


def test_a_stalled_disk_does_not_hold_a_new_call_for_ever(home):
    keeper, disk = CallKeeper(home, []), threading.Event()
    keeper.disk.submit(partial(disk.wait, 20))
    keeper.keep([requested("a")])
    assert not recover(home, State()).on_page
    disk.set()


def test_only_a_new_call_waits_for_the_disk(home, monkeypatch):
    monkeypatch.setattr(call_keeper, "LONGEST_WAIT_S", 30)
    keeper, disk = CallKeeper(home, []), threading.Event()
    keeper.disk.submit(disk.wait)
    keeper.keep([placed("a")])
    keeper.disk.submit(lambda: time.sleep(0.05))
    assert not recover(home, State()).on_page
    disk.set()
    keeper.keep([requested("b")])
    assert len(recover(home, State()).on_page) == 2

"""`nightbell calibrate limit`, on short simulated nights."""

import re
from datetime import date

import numpy as np
import pytest
from typer.testing import CliRunner

from nightbell.cli import app
from nightbell.common.errors import InputError, NightbellError, NotGoodEnoughError
from nightbell.decoders.rhythm.budget import LIMIT_NATS
from nightbell.events import CallNearlyMade
from nightbell.research import own_limit
from nightbell.research.no_call_signal import AFTER_S, BEFORE_S, labelled_nights
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.person import Person
from nightbell.sources.sim.sessions import record
from nightbell.store import eventlog
from nightbell.store.carers_log import label_call, log_morning
from nightbell.store.home_config import load_config
from recorded_night import record_night
from rig import cli
from technician import technician

NIGHT_S, BRIEF_AT_S, CALL_AT_S = 2400, 500, 1500


@pytest.fixture
def calls(site, monkeypatch):
    """A night with a rhythm that is just long enough to ring, and then a whole call."""
    monkeypatch.setattr(own_limit, "LEAST_H", 0.25)
    monkeypatch.setattr(own_limit, "NIGHT_H", 0.05)
    site.always("night-rhythm")
    person = Person(1, [(CALL_AT_S, "call")])
    person.move(BRIEF_AT_S, vigour=0)
    for vigour in (1, 0) * 5:
        person.move(4, vigour)
    logged = record_night(site, record(person, Implant(1), NIGHT_S))
    brief, whole = (each for each in logged if each["event"] == "call.requested")
    return brief, whole


def limit_in(site):
    return load_config(site.home).policies["night-rhythm"].rhythm.fitted_limit_nats


def fit(site, *options):
    return cli(site, "calibrate", "limit", "--surrogate-nights", 10, *options)


def test_a_false_call_raises_the_limit_above_itself_and_undo_takes_that_back(site, calls):
    label_call(site.home, calls[0]["call_id"], False, "", "test")
    shown = fit(site, "--yes")
    peak_nats = float(re.search(r"recorded peak: ([\d.]+\d)", shown)[1])
    assert LIMIT_NATS < peak_nats <= limit_in(site)
    assert f"from {LIMIT_NATS:g} to {limit_in(site):g} nats" in shown
    assert "Lost: 0 that may have been meant, and 1 false." in shown
    assert "Gained: 0 that may have been meant, and 0 false." in shown
    assert re.search(r"Time to call: [1-9]\d* s later, at the median of 1 call", shown)
    cli(site, "undo")
    assert limit_in(site) is None


@pytest.mark.long
def test_calls_that_are_not_labelled_false_are_left_out_and_looking_changes_nothing(site, calls):
    shown = fit(site, "--dry-run", "--yes")
    assert "From 0.3 h without a call" in shown
    assert "Lost: 0 that may have been meant, and 0 false." in shown
    command = ["calibrate", "limit", "--surrogate-nights", "1", "--home", str(site.home.root)]
    declined = CliRunner().invoke(app, command, input="n\n")
    assert isinstance(declined.exception, NightbellError)
    assert "Use the new limit?" in declined.output
    assert limit_in(site) is None


def test_a_near_miss_is_left_out_only_if_the_person_reported_a_missed_call(site, calls):
    def night():
        return labelled_nights(site.home, load_config(site.home), 1)[0]

    tape = night().tapes[0]
    near = CallNearlyMade(share=0.8, lasted_s=20, ago_s=20, t_s=2300)
    eventlog.append(site.home, [near.record(tape.zero_unix_s + 2300)])
    before = np.isnan(night().no_call_power())
    assert before.sum() == pytest.approx(2 * 5 * (BEFORE_S + AFTER_S), abs=10)
    log_morning(site.home, date(2026, 3, 18), 1, "", "test")
    more = np.flatnonzero(np.isnan(night().no_call_power()) & ~before) / 5
    assert [more[0], more[-1]] == pytest.approx([2300 - BEFORE_S, NIGHT_S], abs=1)


def test_it_is_refused_with_a_reason(site, calls, monkeypatch):
    label_call(site.home, calls[1]["call_id"], False, "", "test")
    with pytest.raises(NotGoodEnoughError, match=r"night of 2026-03-18.*no limit is above 25"):
        fit(site, "--yes")
    monkeypatch.undo()
    with pytest.raises(
        NotGoodEnoughError, match=r"needs 12 h.*1 recorded night holds 0\.4 h\. Record more"
    ):
        fit(site, "--yes")
    site.always("day")
    with pytest.raises(InputError, match="No scheduled night policy"):
        fit(site, "--yes")
    assert limit_in(site) is None


@pytest.mark.long
async def test_the_policies_tab_fits_it_through_the_daemon(site, calls):
    site.start()
    async with technician(site) as tech:
        await tech.press("3", "00:00=night-rhythm")
        await tech.press("ctrl+l", f"the limit goes from {LIMIT_NATS:g} to", "Time to call")
        assert limit_in(site) is None
        await tech.press("y", "The daemon uses it now")
    assert f"fitted_limit_nats = {limit_in(site)}" in str(site.wait_logged("settings.edited"))


def test_the_limit_is_above_every_real_peak_and_within_the_settings_bounds():
    cases = [(5, None), (9.42, 7), (9, 12.0), (40, 12)]
    assert [own_limit.limit_from(*each) for each in cases] == [8, 9.5, 12.1, 25]

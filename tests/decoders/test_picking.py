"""Picking, on the real engine with a simulated person."""

import os
import time
from math import nan
from unittest.mock import Mock

import numpy as np
import pytest

from nightbell.decoders.fitting.night import fit_night
from nightbell.decoders.picking.choice import Choice
from nightbell.decoders.picking.evidence import Ear
from nightbell.decoders.picking.settings import PickSettings
from nightbell.dialogue.needs import levels
from nightbell.dialogue.speller import FINISH, UNDO, Lexicon, Speller
from nightbell.dialogue.spelling import spell as spell_at_bedside
from nightbell.dialogue.spelling import word_counts
from nightbell.events import Picked, PickOffered
from nightbell.research.anonymiser import Anonymiser
from nightbell.research.replay import Part, replay, under_policy
from nightbell.signals.default_bands import SignalSettings
from nightbell.signals.frame import Frame
from nightbell.signals.recording import Recording
from nightbell.sources.sim.array import SpikeArray
from nightbell.sources.sim.sessions import cued_session
from nightbell.store import spelt
from nightbell.store.home import Home
from picking import spell, wanted
from picking_bedside import PickingBedside
from rig import POWER, config, shipped, simulated

ITEMS = ["suction", "pain", "turn", "cold"]


@pytest.mark.parametrize("policy", ["night-rhythm", "night", "day"])
def test_each_item_is_picked_and_nothing_rings_or_clicks(policy):
    bed = PickingBedside(policy)
    assert [bed.pick(ITEMS, meant) for meant in (*ITEMS, None)] == [*ITEMS, None]
    assert (bed.calls, bed.clicks) == (0, 0)


def test_it_works_from_spikes():
    fit = fit_night([cued_session(7, amplifier=SpikeArray(7))], SignalSettings())
    bed = PickingBedside("night-rhythm", 1, SpikeArray(7), config(fits=[fit]).calibrations["night"])
    assert [bed.pick(ITEMS, meant) for meant in ITEMS] == ITEMS


def choose(signal):
    """`signal` gives a frame's values from whether the person, who means `turn`, is moving."""
    ear, choice, moves_until, dice = Ear(), None, 0, np.random.default_rng(1)
    for number in range(2000):
        values = signal(0 < moves_until - number <= 13)
        ear.hear(Frame(number, **{k: v + dice.normal(0, 0.1) for k, v in values.items()}))
        choice = choice or (number > 150 and Choice(dict.fromkeys(ITEMS, 1), ear, PickSettings()))
        if choice and choice.step(0) == "turn":
            moves_until = number + 18
        if choice and choice.outcome:
            return choice.outcome.item
    raise AssertionError("the choice never ended")


def test_it_works_from_a_muscle_alone():
    assert choose(lambda moving: {"night": 0, "muscle": -1.5 * moving}) == "turn"


@pytest.mark.parametrize("signal", [lambda _: {"night": nan}, lambda m: {"night": nan if m else 0}])
def test_bad_signal_picks_nothing(signal):
    assert choose(signal) is None


@pytest.mark.long
def test_sleep_whose_bursts_look_like_movements_seldom_picks():
    bed = PickingBedside("night-rhythm")
    bed.person.do("sleep")
    assert [bed.pick(ITEMS, None) for _ in range(60)].count(None) >= 58


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_call_that_begins_with_a_choice_rings_and_picks_nothing(seed):
    bed = PickingBedside("night-rhythm", seed)
    bed.person.do("call")
    bed.rest(seed)
    assert bed.pick(ITEMS, None) is None
    assert bed.calls == 1


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["night-rhythm", "night", "day"])
@pytest.mark.long
def test_an_hour_of_picking_and_spelling_rings_nobody_and_a_call_in_it_rings(policy):
    bed, lexicon = PickingBedside(policy, seed=2), Lexicon(word_counts("en"), ())
    while bed.now_s < 3600:
        spell(bed, Speller(lexicon), "i am too warm")
        for _ in range(8):  # The first item, over and over, is the steadiest rhythm of all.
            bed.pick(["yes", "no"], "yes", quick=bed.dice.random() < 0.5)
        assert not bed.calls
    bed.person.call_until_heard()
    began_s = bed.now_s
    while not bed.calls and bed.now_s < began_s + 180:
        bed.pick(ITEMS, None, quick=True)
    assert bed.calls


@pytest.mark.parametrize("policy", shipped().policies)
def test_a_replay_gives_one_result_for_each_choice_even_one_that_is_cut_off(policy):
    script = [(at_s + step_s, "click") for at_s in (44.4, 60.4) for step_s in (0, 1, 2)]
    order = [*ITEMS, *ITEMS, "end", *ITEMS]
    markers = [(200 + 20 * n, f"offer/{item}") for n, item in enumerate(order)]
    recording = Recording.of("", POWER, simulated(script, 90), markers)
    fitted = config(fits=[fit_night([cued_session(7)], SignalSettings())])
    records = list(replay([Part(recording, under_policy(fitted, policy), "")]))
    assert [each["item"] for each in records if each["event"] == "picked"] == ["pain", None]
    assert not [each for each in records if each["event"] in ("click", "call.requested")]


def test_what_is_picked_or_spelt_is_not_in_an_anonymised_export():
    spelt = Picked(item="anna", p=1, t_s=1, topic="spelling", about="call my wife")
    for event in (spelt, PickOffered(item="anna", t_s=1)):
        kept = str(Anonymiser().event(event.record(1e9)))
        assert "anna" not in kept and "wife" not in kept
        assert not Anonymiser().keeps_event(event.record(1e9))


@pytest.mark.parametrize(
    ("language", "text"),
    [("en", "zq finished the xylophone"), ("de", "größe"), ("ru", "боль"), (None, "hi")],
)
def test_any_text_can_be_spelt_and_undone(language, text):
    speller = Speller(Lexicon(word_counts(language) if language else {}, ()))
    for _ in range(200):
        if speller.text != f"{text} ":
            assert len(set(items := speller.items())) == len(items) and (
                speller.group or items[-1] == FINISH
            )
            speller.take(wanted(speller, text))
    assert speller.text == f"{text} "
    for _ in speller.history[:]:
        speller.take(UNDO)
    assert not speller.text


def test_the_persons_own_word_is_offered_early():
    assert "marieke" in Speller(Lexicon(word_counts("en"), ["Marieke"]), "ma").items()[:4]


@pytest.mark.parametrize(
    "needs", [[], ["a", "A"], ["pain: x / x"], [": head"], ["a\x1b"], ["\ufffd"]]
)
def test_a_bad_list_of_needs_is_refused(needs):
    with pytest.raises(ValueError, match="needs"):
        PickSettings(needs=needs)


@pytest.mark.parametrize(("reason", "warns"), [("the person called", 1), ("no item stood out", 0)])
def test_a_carer_is_told_that_a_call_may_have_added_letters(tmp_path, reason, warns):
    results, told = iter([{"item": "o"}, {"item": None, "reason": reason}]), []
    session = Mock(home=Home(tmp_path), settings=shipped().settings, tell=told.append)
    session.make_speech.return_value, session.pick = None, lambda *_: next(results)
    assert spell_at_bedside(session, print) == ("o", False)
    assert sum("not meant" in each for each in told) == warns


@pytest.mark.long
def test_a_sleeper_seldom_spells_and_never_finishes_a_text():
    bed, items = PickingBedside("night-rhythm"), Speller(Lexicon({}, ()), "my ").items()
    bed.person.do("sleep")
    bed.rest(120)
    picks = [bed.pick(items, None, quick=True) for _ in range(20)]
    assert picks.count(None) >= 15
    assert FINISH not in picks


def test_finishing_a_text_takes_two_movements_since_it_cannot_be_undone():
    bed, offered = PickingBedside("night-rhythm"), []
    bed.person.offered = Mock(wraps=bed.person.offered)
    for meant in ("e", FINISH):
        assert bed.pick(["t", "e", "a", FINISH], meant, quick=True) == meant
        offered.append([call.args[0] for call in bed.person.offered.call_args_list].count(meant))
        bed.person.offered.reset_mock()
    assert offered == [1, 2]


def test_something_else_is_offered_once_though_the_site_has_listed_it():
    settings = PickSettings(needs=["Something else", "turn"])
    assert list(levels(settings)) == ["turn", "something else"]


@pytest.mark.parametrize(("age_s", "draft"), [(60, "my foot"), (86_400, "")])
def test_an_old_draft_is_not_given_as_tonights_need(tmp_path, age_s, draft):
    spelt.save_draft(home := Home(tmp_path), "my foot")
    os.utime(spelt.folder(home) / spelt.DRAFT, (time.time() - age_s,) * 2)
    spelt.put_away_old_draft(home)
    assert (spelt.draft(home), spelt.finished(home)) == (draft, [] if draft else ["my foot"])

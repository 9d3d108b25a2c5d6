import os

import pytest

from nightbell.common.clock_time import parse_clock
from nightbell.common.errors import InputError
from nightbell.service.settings_reader import Watcher
from nightbell.store import edits
from nightbell.store.config import read_texts, usable_texts
from nightbell.store.home import Home
from nightbell.store.home_config import guessed_letters, load_config, usable_settings
from nightbell.store.home_setup import create_home
from rig import shipped


@pytest.fixture
def home(tmp_path):
    create_home(Home(tmp_path))
    return Home(tmp_path)


def test_init_never_overwrites(home):
    home.settings.write_text("# mine\n")
    (home.policies / "day.toml").unlink()
    assert create_home(home) == [home.policies / "day.toml"]
    assert home.settings.read_text() == "# mine\n"


def test_every_key_has_a_default(home):
    home.settings.write_text("")
    assert load_config(home).settings.schedule == {"08:00": "day", "22:00": "night"}


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("policies/night.toml", '[sequence]\nrole = "call"\ncycels = 9', ["cycels", "'cycles'"]),
        ("policies/night.toml", '[sequence]\nrole = "off"', ["no way to call"]),
        ("policies/night.toml", '[sequence]\nrole = "call"\nhold_s = nan', ["sequence.hold_s"]),
        ("policies/night.toml", '[sequence]\nrole = "call"\nhold_s = true', ["hold_s", "number"]),
        ("nightbell.toml", "[realy]", ["realy", "'relay'"]),
        ("nightbell.toml", 'timezone = "Europe/Amsterdm"', ["Europe/Amsterdam"]),
        ("nightbell.toml", '[schedule]\n"22:00" = "nihgt"', ["nihgt", "'night'"]),
        ("nightbell.toml", '[schedule]\n"8:00" = "day"\n"08:00" = "night"', ["twice"]),
        ("nightbell.toml", "[relay]\nfault_channel = 1", ["share a relay"]),
        ("nightbell.toml", '[amplifier]\nendpoint = "5590"', ["tcp://"]),
        ("nightbell.toml", "\n[relay\n", ["line 2"]),
    ],
)
def test_a_mistake_is_named_with_its_file_and_cure(home, file, text, words):
    (home.root / file).write_text(text)
    with pytest.raises(InputError) as caught:
        load_config(home)
    assert all(word in str(caught.value) for word in [file, *words])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_settings_as_windows_saves_them(home, encoding):
    text = '# café\r\n[Schedule]\r\n"7:30" = "Day"\r\n"10:00 PM" = "night"\r\n'
    home.settings.write_bytes(text.encode(encoding))
    assert load_config(home).settings.schedule == {"07:30": "day", "22:00": "night"}
    assert not guessed_letters(home)  # A comment's letters do no harm.


@pytest.fixture
def used(home):
    """A home that a daemon has run in, with an amplifier, a relay and a schedule of its own."""
    home.settings.write_text(OWN)
    Watcher(home).keep_last_good()
    return home


OWN = """timezone = "UTC"
[amplifier]
endpoint = "tcp://127.0.0.1:6001"
[relay]
driver = "numato"
port = "/dev/ttyACM3"
baud = 115200
[schedule]
"07:00" = "day"
"21:00" = "night-rhythm"
[faults]
ring_after_s = 45
"""


@pytest.mark.slow
def test_settings_that_are_emptied_or_cut_off_anywhere_never_move_the_call(used):
    good, watcher = usable_settings(used), Watcher(used)
    cuts = [OWN[:length] for length in range(OWN.index('rhythm"') + 7)]
    edited = OWN.replace("UTC", "Europe/Oslo").partition("[relay]")[0]
    for text in ("", " \n\n", "\0" * 200, "# settings\n", edited, OWN[:-2], *cuts):
        used.settings.write_text(text)
        loaded = watcher.load()
        assert loaded.problem, text
        assert loaded.config.settings == good
    for spoil in (lambda: used.settings.write_text(""), used.settings.unlink):
        spoil()
        watcher.load(), watcher.keep_last_good()
        assert usable_settings(used) == good
        assert "last-good.toml" in Watcher(used).at_boot.problem
    assert (used.state / "last-good.toml").read_text() == OWN


@pytest.mark.parametrize(
    "text",
    [
        OWN.replace("baud = 115200\n", ""),
        OWN.replace('[amplifier]\nendpoint = "tcp://127.0.0.1:6001"\n', ""),
        OWN.partition("[faults]")[0],
        OWN.partition("[faults]")[0].replace("21:00", "23:00"),
        OWN.partition("[schedule]")[0] + "# end\n",
    ],
)
def test_settings_can_be_removed_on_purpose(used, text):
    used.settings.write_text(text)
    assert usable_texts(used) == (read_texts(used), None)


def test_a_file_that_always_was_empty_keeps_working(home):
    home.settings.write_text("")
    Watcher(home).keep_last_good()
    home.settings.write_text("# nothing yet\n")
    assert Watcher(home).at_boot.problem is None


def test_odd_entries_among_the_policies(home):
    latin = home.policies / os.fsdecode(b"apr\xe8s.toml")
    latin.write_text((home.policies / "day.toml").read_text())
    (home.policies / "folder.toml").mkdir()
    (home.policies / "link.toml").symlink_to("gone")
    assert set(load_config(home).policies) - set(shipped().policies) == {"après"}
    (home.policies / "night.toml").unlink()
    (home.policies / "night.toml").symlink_to("gone")
    with pytest.raises(InputError, match=r"night\.toml"):
        load_config(home)


def test_an_undo_never_overwrites_an_edit_by_hand(home):
    edits.apply(home, "nightbell.toml", home.settings.read_text(), {"call.repeats": 2})
    home.settings.write_text(by_hand := home.settings.read_text() + "# Mine.\n")
    with pytest.raises(InputError, match="edited by hand"):
        edits.undo(home)
    assert home.settings.read_text() == by_hand


@pytest.mark.parametrize(("typed", "hour"), [("12 AM", 0), ("12:00 pm", 12), ("1 p.m.", 13)])
def test_noon_and_midnight_are_told_apart(typed, hour):
    assert parse_clock(typed).hour == hour

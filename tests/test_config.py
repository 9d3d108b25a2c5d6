import pytest

from nightbell.errors import InputError
from nightbell.store.config import load_config
from nightbell.store.home import Home


@pytest.fixture
def home(tmp_path):
    Home(tmp_path).create()
    return Home(tmp_path)


def test_init_never_overwrites(home):
    home.settings.write_text("# mine\n")
    (home.policies / "day.toml").unlink()
    assert home.create() == [home.policies / "day.toml"]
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

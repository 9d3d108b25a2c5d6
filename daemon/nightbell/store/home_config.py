"""What a command or the interface reads from a home's settings. The daemon never loads this."""

import json
import tomllib
from contextlib import suppress
from zoneinfo import ZoneInfo

from nightbell.common.errors import InputError
from nightbell.common.text import open_text, printable, read_text
from nightbell.engine.settings import Config, Settings
from nightbell.store.calibrations_in_use import CalibrationsInUse
from nightbell.store.config import parse_texts, read_texts, usable_texts
from nightbell.store.home import Home
from nightbell.store.proof_file import load_proof

SAVE_AS_UTF8 = "Check nightbell.toml, and save it as UTF-8."


def load_config(home: Home) -> Config:
    """The settings, policies, calibrations and usual pace, as a daemon would come to have them."""
    config = parse_texts(home, read_texts(home))
    usual_pace_per_min = load_proof(home).usual_pace_per_min
    return Config(
        config.settings, config.policies, CalibrationsInUse(home).in_use(), usual_pace_per_min
    )


def usable_settings(home: Home) -> Settings:
    """The settings that a daemon would run with."""
    return parse_texts(home, usable_texts(home)[0]).settings


def site_zone(home: Home) -> ZoneInfo:
    """Falls back to UTC, since records must stay readable when the settings are what is broken."""
    try:
        return usable_settings(home).zone
    except InputError:
        return ZoneInfo("UTC")


def guessed_letters(home: Home) -> str | None:
    """A warning if a setting's letters had to be guessed. A file does not say which code page it
    is in, so a Cyrillic or a Czech one is read as Windows-1252."""
    with suppress(OSError, InputError, ValueError, RecursionError):
        with open_text(home.settings) as file:
            if file.encoding != "cp1252":
                return None
        values = json.dumps(
            tomllib.loads(read_text(home.settings)), ensure_ascii=False, default=str
        )
        if word := next((each for each in values.split('"') if not each.isascii()), None):
            return f"The letters of '{printable(word)[:30]}' were guessed."
    return None

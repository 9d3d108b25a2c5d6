"""Reading and checking the settings files, and keeping the last set that was good."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import PurePath
from typing import TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from nightbell.engine.policy import Policy
from nightbell.engine.settings import Config, Settings
from nightbell.errors import InputError
from nightbell.model import Model, explain
from nightbell.store.calibrations import Calibrations
from nightbell.store.home import SETTINGS_FILE, Home, shipped, write_atomically
from nightbell.text import read_text

Texts = Mapping[str, str]
"""The text of each settings file, by its path within the home."""
M = TypeVar("M", bound=Model)


def policy_file(name: str) -> str:
    return f"policies/{name}.toml"


def parse(model: type[M], text: str, where: object) -> M:
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        cure = 'Text and times need straight quotes, as in "22:00" = "night"; numbers need a point.'
        raise InputError(f"{where}: {error}. {cure}") from None
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error)}") from None


def read_texts(home: Home) -> dict[str, str]:
    """A shipped policy that the home lacks is read from the package."""
    texts = {SETTINGS_FILE: read_text(home.settings) if home.root.exists() else ""}
    for folder in (shipped("policies"), home.policies):
        for path in sorted(folder.glob("[!.]*.[tT][oO][mM][lL]"), key=lambda path: path.stem):
            texts[policy_file(path.stem.lower())] = read_text(path)
    return texts


def parse_texts(home: Home, texts: Texts) -> Config:
    """Settings and policies, without calibrations."""
    settings = parse(Settings, texts[SETTINGS_FILE], home.settings)
    policies = {
        PurePath(file).stem: parse(Policy, text, home.root / file)
        for file, text in texts.items()
        if file != SETTINGS_FILE
    }
    config = Config(settings, policies)
    for clock, policy in settings.schedule.items():
        try:
            config.policy_named(policy)
        except ValueError as error:
            raise InputError(f"{home.settings}: schedule, at {clock}: {error}") from None
    return config


def load_config(home: Home) -> Config:
    config = parse_texts(home, read_texts(home))
    return Config(config.settings, config.policies, Calibrations(home).in_use())


def save_last_good(home: Home, texts: Texts) -> None:
    saved = json.dumps({"version": 1, "files": texts}, indent=1)
    write_atomically(home.state / "last-good.json", saved.encode())


def usable_texts(home: Home) -> tuple[Texts, str | None]:
    """The files as they are, or else the last good ones and what is wrong with the present ones."""
    try:
        texts = read_texts(home)
        parse_texts(home, texts)
    except InputError as error:
        try:
            texts = json.loads((home.state / "last-good.json").read_bytes())["files"]
            parse_texts(home, texts)
        except (OSError, ValueError, LookupError, TypeError, InputError):
            raise error from None
        return texts, str(error)
    return texts, None


def usable_settings(home: Home) -> Settings:
    """The settings that a daemon would run with."""
    return parse_texts(home, usable_texts(home)[0]).settings


def site_zone(home: Home) -> ZoneInfo:
    """Records must stay readable when the settings are what is broken."""
    try:
        return usable_settings(home).zone
    except InputError:
        return ZoneInfo("UTC")

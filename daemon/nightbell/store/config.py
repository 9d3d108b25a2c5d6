"""Reading and checking the settings files, and keeping the last set that was good."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import TypeVar

from pydantic import ValidationError

from nightbell.common.errors import InputError
from nightbell.common.model import Model, explain
from nightbell.common.text import printable, read_text
from nightbell.engine.policy import Policy
from nightbell.engine.settings import Config, Settings
from nightbell.store.home import SETTINGS_FILE, Home, shipped, write_atomically

Texts = Mapping[str, str]
"""The text of each settings file, by its path within the home."""
M = TypeVar("M", bound=Model)
LAST_GOOD_COPY = "last-good.toml"
"""This file is for a technician to copy back. Nightbell itself reads last-good.json."""


def policy_file(name: str) -> str:
    return f"policies/{name}.toml"


def parse(model: type[M], text: str, where: object) -> M:
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        cure = 'Text and times need straight quotes, as in "22:00" = "night"; numbers need a point.'
        raise InputError(f"{where}: {error}. {cure}") from None
    except RecursionError:
        raise InputError(f"{where}: its brackets nest too deeply. Restore it.") from None
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error)}") from None


def _safe_name(name: str) -> str:
    """A file's name as text that can be stored and shown, though it may not be UTF-8."""
    try:
        return printable(os.fsencode(name).decode()).lower()
    except UnicodeDecodeError:
        return printable(os.fsencode(name).decode("cp1252", "replace")).lower()


def _policy_paths(folder: Path) -> list[Path]:
    """Of two that spell one name, the later counts. An edit is saved under the UTF-8 spelling."""
    paths = folder.glob("[!.]*.[tT][oO][mM][lL]")
    return sorted(paths, key=lambda path: (path.stem.isprintable(), path.stem))


def _settings_text(home: Home, last_good: str | None) -> str:
    if not home.root.exists():
        return ""
    if last_good is None:
        return read_text(home.settings)
    cure = f"Copy {home.state / LAST_GOOD_COPY} to it."
    if not os.path.lexists(home.settings):
        raise InputError(f"{home.settings} is missing. {cure}")
    if (text := read_text(home.settings)) == last_good:
        return text
    from nightbell.store.truncation import END_LINE, what_is_lost

    if lost := what_is_lost(text, last_good):
        raise InputError(
            f"{home.settings} {lost}, as after a full disk or a failed save. {cure} "
            f"If you meant it, add `{END_LINE}` as its last line."
        )
    return text


def read_texts(home: Home, last_good: Texts | None = None) -> dict[str, str]:
    """A shipped policy that the home lacks is read from the package.

    Settings that look like the remains of `last_good` (by default, the stored set) are refused.
    """
    last_good = _load_last_good(home) if last_good is None else last_good
    texts = {SETTINGS_FILE: _settings_text(home, last_good.get(SETTINGS_FILE))}
    for path in (*_policy_paths(shipped("policies")), *_policy_paths(home.policies)):
        file = policy_file(_safe_name(path.stem))
        if os.path.isfile(path):
            try:
                texts[file] = read_text(path)
            except InputError as error:
                raise InputError(printable(error)) from None
        elif file in texts:  # Any other folder or dangling link is simply no policy.
            raise InputError(f"{printable(path)} does not lead to a file. Restore or remove it.")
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


def save_last_good(home: Home, texts: Texts) -> None:
    saved = json.dumps({"version": 1, "files": texts}, indent=1)
    write_atomically(home.state / "last-good.json", saved.encode())
    write_atomically(home.state / LAST_GOOD_COPY, texts[SETTINGS_FILE].encode())


def _load_last_good(home: Home) -> Texts:
    """Empty if there is none that can be read."""
    try:
        files = json.loads((home.state / "last-good.json").read_bytes())["files"]
        return {_safe_name(file): text for file, text in files.items() if isinstance(text, str)}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def usable_texts(home: Home) -> tuple[Texts, str | None]:
    """The files as they are, or else the last good ones and what is wrong with the present ones."""
    last_good = _load_last_good(home)
    try:
        texts = read_texts(home, last_good)
        parse_texts(home, texts)
    except InputError as error:
        try:
            parse_texts(home, last_good)
        except (LookupError, InputError):
            raise error from None
        return last_good, str(error)
    return texts, None

"""Changing a settings file: with its comments kept, checked as a whole, and undoably."""

import difflib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from nightbell.engine.settings import Config
from nightbell.errors import InputError
from nightbell.store.config import parse_texts, read_texts
from nightbell.store.home import Home, write_atomically

Changes = Mapping[str, Any]
"""New values by dotted key, such as `sequence.cycles`. None removes the key."""


def _own_key(table: Mapping[str, Any], name: str) -> str:
    """The key as the file spells it."""
    return next((key for key in table if key.strip().lower() == name.lower()), name)


def patched(text: str, changes: Changes) -> str:
    document = tomlkit.parse(text)
    for dotted, value in changes.items():
        *sections, name = dotted.split(".")
        table: Any = document
        for section in sections:
            table = table.setdefault(_own_key(table, section), tomlkit.table())
        name = _own_key(table, name)
        if value is None:
            table.pop(name, None)
        elif isinstance(value, dict) and name in table:
            for gone in set(table[name]) - set(value):
                del table[name][gone]
            table[name].update({k: v for k, v in value.items() if table[name].get(k) != v})
        else:
            table[name] = value
    return tomlkit.dumps(document)


def diff(before: str, after: str) -> list[str]:
    lines = difflib.unified_diff(before.splitlines(), after.splitlines(), lineterm="", n=1)
    return [line for line in list(lines)[2:] if not line.startswith("@@")]


def draft(home: Home, texts: Mapping[str, str], file: str, changes: Changes) -> tuple[str, Config]:
    """The file's new text, and the settings that would result. Raises if they are not valid."""
    try:
        text = patched(texts[file], changes)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: {error}") from None
    return text, parse_texts(home, {**texts, file: text})


def _path(home: Home, file: str) -> Path:
    existing = (path for path in (home.root / file).parent.glob("*"))
    return next((p for p in existing if p.name.lower() == Path(file).name), home.root / file)


def _undo_files(home: Home) -> list[Path]:
    return sorted((home.state / "undo").glob("[0-9]*.json"))


def apply(home: Home, file: str, based_on: str, changes: Changes) -> tuple[str, list[str]]:
    """`based_on` is the text that the editor saw. Returns the file and its diff."""
    texts = read_texts(home)
    if file not in texts:
        raise InputError(f"{file} is not one of this home's settings files.")
    if texts[file] != based_on:
        raise InputError(f"Someone else changed {file} meanwhile. Reload it, and check your edit.")
    text, _ = draft(home, texts, file, changes)
    number = max((int(path.stem) for path in _undo_files(home)), default=0) + 1
    record = {"version": 1, "file": file, "before": based_on, "after": text}
    write_atomically(home.state / "undo" / f"{number:06}.json", json.dumps(record).encode())
    write_atomically(_path(home, file), text.encode())
    return file, diff(based_on, text)


def undo(home: Home) -> tuple[str, list[str]]:
    """Take back the newest edit that has not been undone."""
    if not (records := _undo_files(home)):
        raise InputError("There is no change to undo.")
    record, texts = json.loads(records[-1].read_bytes()), read_texts(home)
    file = record["file"]
    if texts.get(file) != record["after"]:
        raise InputError(f"{file} was edited by hand since, so the change cannot be undone here.")
    parse_texts(home, {**texts, file: record["before"]})
    write_atomically(_path(home, file), record["before"].encode())
    records[-1].unlink()
    return file, diff(record["after"], record["before"])

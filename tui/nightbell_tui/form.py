"""A form for any settings model: a row for each setting, with its label, unit and range."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, get_args, get_origin

from pydantic import SecretStr
from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widget import Widget
from textual.widgets import Input, Label, Select

from nightbell.common.setting_labels import LABELS
from nightbell.common.setting_reference import Setting
from nightbell.common.text import printable
from nightbell_tui.words import plain


def _holds(kind: Any, *types: type) -> bool:
    """Whether an annotation is, or is made of, one of these types."""
    return (get_origin(kind) or kind) in types or any(_holds(k, *types) for k in get_args(kind))


def _as_text(value: Any) -> str:
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    if isinstance(value, dict):
        return ", ".join(f"{clock}={policy}" for clock, policy in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(_as_text, value))
    return (
        "" if value is None else f"{value:.12g}" if isinstance(value, float) else printable(value)
    )


def _number(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text.replace(",", "."))
        except ValueError:
            continue
    return text


def _from_text(text: str, kind: Any) -> Any:
    """Text that makes no sense is passed on as it is, for the model to refuse in its own words."""
    comma = r",(?=\s*[\w+.-]+://|\s*$)" if "://" in text else ","  # A URL may hold commas.
    parts = [part.strip() for part in re.split(comma, text) if part.strip()]
    read = _number if _holds(kind, int, float) else str
    if _holds(kind, dict):
        return {part.partition("=")[0].strip(): part.partition("=")[2].strip() for part in parts}
    return list(map(read, parts)) if _holds(kind, tuple, list) else read(text.strip())


def _choice(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


class Row(Horizontal):
    """A setting whose type is `SecretStr`, or whose field has `repr=False`, is shown as dots."""

    def __init__(self, setting: Setting) -> None:
        kind = setting.field.annotation
        super().__init__(classes="" if setting.choices or _holds(kind, int, float) else "wide")
        self.setting = setting
        self._field: Input | Select[Any]
        if setting.choices:
            options = [(_choice(choice), choice) for choice in setting.choices]
            self._field = Select(options, value=setting.value, allow_blank=False, compact=True)
        else:
            secret = _holds(kind, SecretStr) or not setting.field.repr
            self._field = Input(
                _as_text(setting.value), placeholder="none", password=secret, compact=True
            )

    def compose(self) -> ComposeResult:
        yield Label(plain(self.setting.label), classes="name")
        yield self._field
        yield Label(self.setting.allowed, classes="allowed")

    @property
    def value(self) -> Any:
        if isinstance(self._field, Select):  # It has no value until it is mounted.
            return self.setting.value if self._field.is_blank() else self._field.value
        return self._read(self._field.value)

    @property
    def changed(self) -> bool:
        before = self.setting.value
        return bool(
            self.value != (before if self.setting.choices else self._read(_as_text(before)))
        )

    def _read(self, text: str) -> Any:
        if not text.strip() and self.setting.field.default is None:
            return None
        return _from_text(text, self.setting.field.annotation)


def with_headings(rows: Iterable[Row]) -> Iterator[Widget]:
    section = ""
    for row in rows:
        if section != (section := row.setting.key.rpartition(".")[0]):
            yield Label(plain(LABELS.get(section, section)), classes="heading section")
        yield row

"""A form for any settings model: a row for each setting, with its unit and range."""

from typing import Any

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widgets import Input, Label, Select

from nightbell.reference import Setting
from nightbell.text import printable


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{clock}={policy}" for clock, policy in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return (
        "" if value is None else f"{value:.12g}" if isinstance(value, float) else printable(value)
    )


def _from_text(text: str, like: Any) -> Any:
    """Text that makes no sense is passed on as it is, for the model to refuse in its own words."""
    parts = [part.strip() for part in text.split(",") if part.strip()]
    if isinstance(like, dict):
        return {part.partition("=")[0].strip(): part.partition("=")[2].strip() for part in parts}
    if isinstance(like, tuple):
        return parts
    if not isinstance(like, str):
        for number in (int, float):
            try:
                return number(text.replace(",", "."))
            except ValueError:
                continue
    return text.strip()


class Row(Horizontal):
    def __init__(self, setting: Setting) -> None:
        super().__init__(
            classes="wide"
            if isinstance(setting.value, dict | tuple | str) and not setting.choices
            else ""
        )
        self.setting = setting
        self._field: Input | Select[Any] = Input(_as_text(setting.value), compact=True)
        if setting.choices:
            options = [(str(choice).lower(), choice) for choice in setting.choices]
            self._field = Select(options, value=setting.value, allow_blank=False, compact=True)

    def compose(self) -> ComposeResult:
        yield Label(self.setting.key.rpartition(".")[2], classes="name")
        yield self._field
        yield Label(self.setting.allowed, classes="allowed")

    @property
    def value(self) -> Any:
        if isinstance(self._field, Select):
            return self._field.value
        if not self._field.value.strip() and self.setting.field.default is None:
            return None
        return _from_text(self._field.value, self.setting.value)

    @property
    def changed(self) -> bool:
        before = self.setting.value
        return bool(self.value != (list(before) if isinstance(before, tuple) else before))

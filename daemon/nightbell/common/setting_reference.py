"""The settings models, described: for the interface's forms and for the manual."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from nightbell.common.model import Model
from nightbell.common.setting_labels import LABELS

_UNITS = {"_s": "s", "_ms": "ms", "_hz": "Hz", "_mb": "MB", "_z": "SD", "_sd": "SD", "_uv": "µV"}
_UNITS |= {"_per_min": "a minute", "_nats": "nats"}
_LONG_S = {"days": 86_400, "h": 3600}


def _amount(value: float, unit: str) -> str:
    for name, length_s in _LONG_S.items():
        if unit == "s" and value > length_s and value % length_s == 0:
            return f"{value / length_s:g} {name}"
    return f"{value:.12g} {unit}".strip()


class Setting(NamedTuple):
    key: str
    """Dotted, as in `sequence.cycles`."""
    value: Any
    field: FieldInfo

    @property
    def label(self) -> str:
        return LABELS.get(self.key, self.key)

    @property
    def choices(self) -> tuple[Any, ...]:
        kind = self.field.annotation
        return (True, False) if kind is bool else get_args(kind) * (get_origin(kind) is Literal)

    @property
    def allowed(self) -> str:
        """The range and the unit, as in `0.2 to 4 s`."""
        bounds = {
            name: getattr(limit, name)
            for limit in self.field.metadata
            for name in ("ge", "gt", "le")
            if hasattr(limit, name)
        }
        low, high = bounds.get("ge", bounds.get("gt")), bounds.get("le")
        unit = next((unit for end, unit in _UNITS.items() if self.key.endswith(end)), "")
        if low is None:
            return unit
        if high is None:
            return f"from {_amount(low, unit)}"
        top = _amount(high, unit)
        same_unit = top == f"{high:.12g} {unit}".strip()
        return f"{_amount(low, '' if same_unit else unit)} to {top}"

    @property
    def help(self) -> str:
        return " ".join((self.field.description or "").split())


def settings_of(model: Model, prefix: str = "") -> Iterator[Setting]:
    for name, field in type(model).model_fields.items():
        value = getattr(model, name)
        if isinstance(value, Model):
            yield from settings_of(value, f"{prefix}{name}.")
        elif name != "version":
            yield Setting(prefix + name, value, field)

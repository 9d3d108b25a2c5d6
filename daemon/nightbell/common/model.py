"""The base of everything that is validated on its way in: settings, calibrations, requests."""

from difflib import get_close_matches
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator


def nearest(word: str, choices: list[str]) -> str:
    return get_close_matches(word.lower(), choices, n=1, cutoff=0)[0]


class Model(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        """Forgive letter case, and answer a typo with the nearest valid key."""
        if not isinstance(given, dict):
            return given
        tidy = {}
        for key, value in given.items():
            name = str(key).strip().lower()
            if name not in cls.model_fields:
                hint = nearest(name, list(cls.model_fields))
                raise ValueError(f"unknown key '{key}'; the nearest valid key is '{hint}'")
            if name in tidy:
                raise ValueError(f"'{name}' is given twice; remove one")
            kind = cls.model_fields[name].annotation
            if isinstance(value, bool) and {int, float} & {kind, *get_args(kind)}:
                raise ValueError(f"'{name}' takes a number, not true or false")
            is_choice = isinstance(value, str) and get_origin(kind) is Literal
            tidy[name] = value.strip().lower() if is_choice else value
        return tidy


def explain(error: ValidationError) -> str:
    """One line that names each bad key and what it should be."""
    problems = []
    for item in error.errors():
        place = ".".join(str(part) for part in item["loc"])
        text = item["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if item["type"] not in ("value_error", "missing", "json_invalid"):
            is_secret = place.lower() == "notify" or "://" in str(item["input"])
            text += "" if is_secret else f", not {str(item['input'])[:40]!r}"
        problems.append(f"{place}: {text}" if place else text)
    return "; ".join(problems[:5])

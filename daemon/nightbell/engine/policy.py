"""A policy: which decoders run, and what they may do."""

from typing import Literal, Self

from pydantic import Field, model_validator

from nightbell.decoders.day import ClickSettings, EscapeSettings
from nightbell.decoders.sequence import SequenceSettings
from nightbell.model import Model


class Policy(Model):
    version: Literal[1] = 1
    """The version of this file's format."""
    overlap_s: float = Field(default=120, ge=0, le=900)
    """After a switch away from this policy, its way to call stays armed this long."""
    click: ClickSettings = ClickSettings()
    escape: EscapeSettings = EscapeSettings()
    sequence: SequenceSettings = SequenceSettings()

    @property
    def calls_at_night(self) -> bool:
        return self.sequence.role == "call"

    def with_night_call_of(self, other: "Policy") -> "Policy":
        return self.model_copy(update={"sequence": other.sequence})

    @model_validator(mode="after")
    def _can_call(self) -> Self:
        if not (self.click.enabled or self.calls_at_night):
            raise ValueError(
                'the person would have no way to call: set role = "call" under [sequence], '
                "or enabled = true under [click]"
            )
        return self

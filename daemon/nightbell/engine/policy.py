"""A policy: which decoders run, and what they may do."""

from typing import Literal, Self

from pydantic import Field, model_validator

from nightbell.common.model import Model
from nightbell.decoders.day import ClickSettings, EscapeSettings
from nightbell.decoders.idle import IdleSettings
from nightbell.decoders.rhythm import RhythmSettings
from nightbell.decoders.sequence import SequenceSettings
from nightbell.decoders.yes_no_model import YesNoSettings
from nightbell.engine.menu import MenuSettings


class NightSettings(Model):
    """What surrounds the night call."""

    action: Literal["call", "wake", "menu"] = "call"
    """`call` rings at once. `wake` only wakes the system, and a click then calls. `menu` offers
    the nurse, then day mode, and rings if nothing is chosen."""
    wake_s: float = Field(default=60, ge=10, le=600)
    """How long the system stays awake for that click."""
    invite_calibration: bool = False
    """At the switch to this policy, invite the 30 s calibration by sound."""
    test_window_s: float = Field(default=0, ge=0, le=180)
    """Then, for this long, the first call is confirmed by sound and does not ring. 0: no test."""


class Policy(Model):
    version: Literal[1] = 1
    """The version of this file's format."""
    overlap_s: float = Field(default=120, ge=0, le=900)
    """This policy's way to call still works for this long after the next policy starts."""
    wait_for_wake: bool = False
    """After a night, its call stays on and clicks stay off, until the person calls or a carer
    runs `nightbell wake`."""
    click: ClickSettings = ClickSettings()
    escape: EscapeSettings = EscapeSettings()
    menu: MenuSettings = MenuSettings()
    idle: IdleSettings = IdleSettings()
    sequence: SequenceSettings = SequenceSettings()
    rhythm: RhythmSettings = RhythmSettings()
    night: NightSettings = NightSettings()
    yes_no: YesNoSettings = YesNoSettings()

    @property
    def calls_at_night(self) -> bool:
        return "call" in (self.sequence.role, self.rhythm.role)

    @property
    def hears_rhythm(self) -> bool:
        """Whether a person who knows only the rhythm can call, whatever else has failed."""
        return self.rhythm.role in ("call", "backup")

    def with_way_out(self) -> "Policy":
        """For a night that the person chose: they can leave it again without a carer."""
        return self.model_copy(update={"night": self.night.model_copy(update={"action": "menu"})})

    def with_usual_pace(self, pace_per_min: float | None) -> "Policy":
        """What the policy itself states comes first."""
        if not pace_per_min or self.rhythm.breaths_per_min or self.rhythm.usual_pace_per_min:
            return self
        rhythm = self.rhythm.model_copy(update={"usual_pace_per_min": pace_per_min})
        return self.model_copy(update={"rhythm": rhythm})

    def with_night_call_of(self, other: "Policy") -> "Policy":
        rhythm = self.rhythm if self.hears_rhythm else other.rhythm  # Typing rings no slow call.
        return self.model_copy(update={"sequence": other.sequence, "rhythm": rhythm})

    @model_validator(mode="after")
    def _can_call(self) -> Self:
        if not (self.click.enabled or self.calls_at_night):
            raise ValueError(
                'the person would have no way to call: set role = "call" under [sequence] '
                "or [rhythm], or enabled = true under [click]"
            )
        return self

"""What yes/no by attention is set up with. A bedside that never uses it loads no more of it."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from nightbell.common.clock_time import parse_clock
from nightbell.common.model import Model
from nightbell.signals.readout import Fitted

BIN_S = 0.04
STARTS = ("block/yes", "block/no", "block/ask")
END, VOID = "block/end", "block/void"
"""`block/void` ends a block whose sounds were not all played."""
STIMULI = {
    f"{word}/{kind}": (word, kind) for word in ("yes", "no") for kind in ("standard", "deviant")
}


class YesNoSettings(Model):
    """Questions that the person answers by attending to one of two spoken words."""

    enabled: bool = False
    """Whether blocks are decoded. It needs a yes-no calibration."""
    spacing_s: float = Field(default=0.25, ge=0.25, le=0.5)
    """From one word's onset to the next. Calibrate again after a change."""
    ears: Literal["both", "left", "right"] = "both"
    """`both`: yes on the right and no on the left. Otherwise both words go to that ear.
    Calibrate again after a change."""
    words_folder: str = ""
    """A folder of your own yes-standard, yes-deviant, no-standard and no-deviant .wav files.
    Calibrate again after a change."""
    long_epochs: bool = False
    """Calibrate on 800 and 1000 ms, for late responses, in place of 500 and 750 ms."""
    confidence: float = Field(default=0.9, ge=0.6, le=0.999)
    """Below this probability the answer is `unclear`."""
    stop_early: bool = True
    """End a block once the evidence suffices."""
    repeats_when_unclear: int = Field(default=0, ge=0, le=3)
    """How often an unclear question is asked again."""
    check_every: int = Field(default=5, ge=0, le=50)
    """After this many questions comes one with a known answer. 0: only when asked for."""
    ask_nurse_at: tuple[str, ...] = ()
    """Local times at which the person is asked whether they need the nurse."""
    unclear_before_ringing: int = Field(default=3, ge=1, le=10)
    """That question is repeated, and this many unclear answers in a row ring the nurse."""

    @field_validator("ask_nurse_at")
    @classmethod
    def _are_times(cls, times: tuple[str, ...]) -> tuple[str, ...]:
        for text in times:
            parse_clock(text)
        return times


class Sounds(Model):
    """What the person heard while a calibration was made. What is not known follows the policy."""

    words: str = Field(pattern="^[0-9a-f]{12}$")
    """A digest of the four files, which names the folder where they are kept."""
    spacing_s: float | None = Field(default=None, ge=0.25, le=0.5)
    ears: Literal["both", "left", "right"] | None = None


class Template(Model):
    """A linear score of an epoch: high when its word was attended."""

    weights: tuple[tuple[float, ...], ...]
    """Shape: channels × time bins."""
    bias: float


class ErpModel(Fitted):
    method: Literal["pooled", "published"]
    """`pooled` sums the scores of single epochs. `published` scores each type's average."""
    lengths_s: dict[str, float]
    templates: dict[str, Template]
    """By stimulus marker."""
    wild_uv: float
    """An epoch that swings by more than this is an artefact."""
    scale: float = 1
    """Turns the summed scores into calibrated log odds."""
    sounds: Sounds | None = None
    """None stands for the words of release 0.1.0, or the policy's own."""

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        for label, (_, kind) in STIMULI.items():
            shape = len(self.channels), round(self.lengths_s.get(kind, 0) / BIN_S)
            if label not in self.templates or np.shape(self.templates[label].weights) != shape:
                raise ValueError(f"the template for {label} does not fit the channels")
        return self

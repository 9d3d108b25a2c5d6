"""A calibration as it is stored: plain, versioned data."""

from typing import Literal

from nightbell.common.model import Model
from nightbell.decoders.yes_no import ErpModel
from nightbell.signals.readout import Readout

CalibrationKind = Literal["night", "day", "idle", "yes-no"]


class Fit(Model):
    """What a calibration found."""

    kind: CalibrationKind
    readout: Readout | ErpModel
    summary: tuple[str, ...]
    """The result in plain words."""
    figures: dict[str, float | str]


class Calibration(Fit):
    version: Literal[1] = 1
    number: int
    made_at: str
    made_by: str
    files: tuple[str, ...]

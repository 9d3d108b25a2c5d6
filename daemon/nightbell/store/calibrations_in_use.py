"""Reading the calibrations that are in use, which is all that the daemon needs of them."""

import json
from contextlib import suppress
from pathlib import Path
from typing import get_args

from pydantic import ValidationError

from nightbell.common.errors import InputError
from nightbell.common.model import explain
from nightbell.decoders.calibration import Calibration, CalibrationKind
from nightbell.store.home import Home

KINDS: tuple[str, ...] = get_args(CalibrationKind)


class CalibrationsInUse:
    def __init__(self, home: Home) -> None:
        self._root = home.calibrations

    def _path(self, kind: str, number: int) -> Path:
        return self._root / kind / f"{number:04}.json"

    def load(self, kind: str, number: int) -> Calibration:
        path = self._path(kind, number)
        command = f"nightbell calibrations use {kind} NUMBER"
        cure = f"Calibrate again, or choose another with `{command}`."
        try:
            return Calibration.model_validate_json(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. {cure}") from None
        except ValidationError as error:
            raise InputError(f"{path}: {explain(error)}. {cure}") from None

    def used(self, kind: str) -> list[int]:
        """The numbers that were taken into use, the present one last."""
        path = self._root / kind / "in-use.json"
        try:
            return [int(number) for number in json.loads(path.read_bytes())["used"]]
        except FileNotFoundError:
            return []
        except (OSError, ValueError, LookupError, TypeError, OverflowError):
            raise InputError(
                f"{path} is damaged. Calibrate again, "
                f"or choose one with `nightbell calibrations use {kind} NUMBER`."
            ) from None

    def files_in_use(self, kind: str) -> list[Path]:
        """Those that `current` reads."""
        paths = [self._root / kind / "in-use.json"]
        with suppress(InputError):
            paths += [self._path(kind, number) for number in self.used(kind)[-1:]]
        return paths

    def current(self, kind: str) -> Calibration | None:
        used = self.used(kind)
        return self.load(kind, used[-1]) if used else None

    def in_use(self) -> dict[str, Calibration]:
        return {kind: calibration for kind in KINDS if (calibration := self.current(kind))}

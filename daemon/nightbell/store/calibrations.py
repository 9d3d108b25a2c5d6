"""Every calibration ever made, and which of each kind is in use."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import get_args

from pydantic import ValidationError

from nightbell.common.errors import InputError
from nightbell.common.model import explain
from nightbell.decoders.calibration import Calibration, CalibrationKind, Fit
from nightbell.store.home import Home, write_atomically

KINDS: tuple[str, ...] = get_args(CalibrationKind)


class Calibrations:
    def __init__(self, home: Home) -> None:
        self._root = home.calibrations

    def _path(self, kind: str, number: int) -> Path:
        return self._root / kind / f"{number:04}.json"

    def numbers(self, kind: str) -> list[int]:
        stems = (path.stem for path in (self._root / kind).glob("*.json"))
        return sorted(int(stem) for stem in stems if stem.isdecimal())

    def load(self, kind: str, number: int) -> Calibration:
        path = self._path(kind, number)
        cure = (
            f"Calibrate again, or choose another with `nightbell calibrations use {kind} NUMBER`."
        )
        try:
            return Calibration.model_validate_json(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. {cure}") from None
        except ValidationError as error:
            raise InputError(f"{path}: {explain(error)}. {cure}") from None

    def history(self, kind: str) -> list[Calibration]:
        """Those that can be read, oldest first."""
        found = []
        for number in self.numbers(kind):
            with suppress(InputError):
                found.append(self.load(kind, number))
        return found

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

    def add(self, fit: Fit, user: str, files: list[str]) -> Calibration:
        """Keep a fit in the history, without using it yet."""
        calibration = Calibration(
            **dict(fit),
            number=max(self.numbers(fit.kind), default=0) + 1,
            made_at=datetime.now(UTC).isoformat(timespec="seconds"),
            made_by=user,
            files=tuple(files),
        )
        self.save(calibration)
        return calibration

    def save(self, calibration: Calibration) -> None:
        path = self._path(calibration.kind, calibration.number)
        write_atomically(path, calibration.model_dump_json(indent=1).encode())

    def use(self, kind: str, number: int) -> None:
        if number not in self.numbers(kind):
            raise InputError(f"There is no {kind} calibration {number}. See `calibrations list`.")
        self.load(kind, number)
        used = []
        with suppress(InputError):  # A damaged list must not stand in the way of its cure.
            used = [earlier for earlier in self.used(kind) if earlier != number]
        self._save_used(kind, [*used, number])

    def roll_back(self, kind: str) -> int:
        """Return to the calibration that was in use before this one."""
        used = self.used(kind)[:-1]
        if not used:
            raise InputError(f"No earlier {kind} calibration was in use, so nothing changed.")
        self.load(kind, used[-1])
        self._save_used(kind, used)
        return used[-1]

    def _save_used(self, kind: str, used: list[int]) -> None:
        saved = json.dumps({"version": 1, "used": used})
        write_atomically(self._root / kind / "in-use.json", saved.encode())

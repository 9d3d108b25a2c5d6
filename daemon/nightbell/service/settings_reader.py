"""Taking changed settings and calibrations into use, and refusing broken ones."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from nightbell.common.errors import InputError
from nightbell.common.text import printable
from nightbell.engine.policy import Policy
from nightbell.engine.settings import Config
from nightbell.store import config as files
from nightbell.store.calibrations_in_use import KINDS, CalibrationsInUse
from nightbell.store.home import Home


class Loaded(NamedTuple):
    config: Config
    changed_files: list[str]
    problem: str | None
    unreadable: Mapping[str, str] = {}
    """By kind, why the calibration that should be in use is not."""

    def lost_way_to_call(self, policy: Policy) -> str | None:
        """An unreadable calibration that a way to call under `policy` rests on."""
        needed = {
            "night": policy.calls_at_night or policy.hears_rhythm,
            "day": policy.click.enabled,
            "yes-no": policy.yes_no.enabled,
        }
        return next((why for kind, why in self.unreadable.items() if needed.get(kind)), None)


def fingerprint(path: Path) -> object:
    """Changes whenever the file does."""
    try:
        stat = path.stat()
    except OSError:
        return path
    return path, stat.st_ino, stat.st_ctime_ns, stat.st_size


class Watcher:
    """Reads the disk, so after start-up it runs on a worker thread."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._texts, problem = files.usable_texts(home)
        self._config = files.parse_texts(home, self._texts)
        self._kept: files.Texts | None = None
        self._seen = self._newest = self._fingerprint()
        self.at_boot = self._with_calibrations([], problem)

    def _fingerprint(self) -> list[object]:
        home = self._home
        paths = [home.settings, *home.policies.glob("*")]
        paths += [path for kind in KINDS for path in CalibrationsInUse(home).files_in_use(kind)]
        return [fingerprint(path) for path in sorted(paths)]

    def poll(self) -> Loaded | None:
        """Loads a change once it has stood still, so that a half-saved file is not taken."""
        before, self._newest = self._newest, self._fingerprint()
        return self.load() if self._seen != self._newest == before else None

    def keep_last_good(self) -> None:
        if self._kept != self._texts:
            files.save_last_good(self._home, self._texts)
            self._kept = self._texts

    def load(self, just_edited: bool = False) -> Loaded:
        """Settings that the daemon has `just_edited` are whole, whatever they now lack."""
        self._seen = self._newest = self._fingerprint()
        try:
            texts = files.read_texts(self._home, {} if just_edited else self._texts)
            parsed = files.parse_texts(self._home, texts)
        except InputError as error:
            return self._with_calibrations([], str(error))
        names = {**self._texts, **texts}
        changed = [name for name in names if texts.get(name) != self._texts.get(name)]
        self._texts, self._config = texts, replace(parsed, calibrations=self._config.calibrations)
        if just_edited:  # An edit is stored at once, as other readers compare with that.
            with suppress(OSError):
                self.keep_last_good()
        return self._with_calibrations(changed, None)

    def _with_calibrations(self, changed: list[str], problem: str | None) -> Loaded:
        store, calibrations = CalibrationsInUse(self._home), dict(self._config.calibrations)
        unreadable = {}
        for kind in KINDS:
            wanted: list[int] = []
            try:
                if wanted := store.used(kind)[-1:]:
                    calibrations[kind] = store.load(kind, wanted[0])
                else:
                    calibrations.pop(kind, None)
            except InputError as error:
                problem = problem or str(error)
                # While the good copy in memory is the one that is meant, calls work as before.
                held = calibrations.get(kind)
                if not held or wanted not in ([], [held.number]):
                    unreadable[kind] = printable(error)
        if "yes-no" in calibrations:  # Its decoder is loaded here, off the main loop.
            import_module("nightbell.decoders.yes_no")
        self._config = replace(self._config, calibrations=calibrations)
        return Loaded(self._config, changed, problem and printable(problem), unreadable)

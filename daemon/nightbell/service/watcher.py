"""Taking changed settings and calibrations into use, and refusing broken ones."""

from dataclasses import replace
from typing import NamedTuple

from nightbell.engine.settings import Config
from nightbell.errors import InputError
from nightbell.store import config as files
from nightbell.store.calibrations import KINDS, Calibrations
from nightbell.store.home import Home


class Loaded(NamedTuple):
    config: Config
    changed_files: list[str]
    problem: str | None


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
        paths = [home.settings, *home.policies.glob("*"), *home.calibrations.glob("*/in-use.json")]
        found: list[object] = []
        for path in sorted(paths):
            try:
                stat = path.stat()
                found.append((path, stat.st_ino, stat.st_ctime_ns, stat.st_size))
            except OSError:
                found.append(path)
        return found

    def poll(self) -> Loaded | None:
        """Loads a change once it has stood still, so that a half-saved file is not taken."""
        before, self._newest = self._newest, self._fingerprint()
        return self.load() if self._seen != self._newest == before else None

    def keep_last_good(self) -> None:
        if self._kept != self._texts:
            files.save_last_good(self._home, self._texts)
            self._kept = self._texts

    def load(self) -> Loaded:
        self._seen = self._newest = self._fingerprint()
        try:
            texts = files.read_texts(self._home)
            parsed = files.parse_texts(self._home, texts)
        except InputError as error:
            return self._with_calibrations([], str(error))
        changed = [
            name for name in {**self._texts, **texts} if texts.get(name) != self._texts.get(name)
        ]
        self._texts, self._config = texts, replace(parsed, calibrations=self._config.calibrations)
        return self._with_calibrations(changed, None)

    def _with_calibrations(self, changed: list[str], problem: str | None) -> Loaded:
        calibrations = dict(self._config.calibrations)
        for kind in KINDS:
            try:
                if current := Calibrations(self._home).current(kind):
                    calibrations[kind] = current
                else:
                    calibrations.pop(kind, None)
            except InputError as error:
                problem = problem or str(error)
        self._config = replace(self._config, calibrations=calibrations)
        return Loaded(self._config, changed, problem)

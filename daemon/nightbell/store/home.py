"""The home folder: where everything is, and how its files are written."""

import os
from dataclasses import dataclass
from pathlib import Path

SERVICE_HOME = Path("/var/lib/nightbell")
SETTINGS_FILE = "nightbell.toml"
_PACKAGE = Path(__file__).resolve().parents[1]


def shipped(name: str) -> Path:
    """A file or folder that comes with Nightbell: inside the wheel, or atop a checkout."""
    packaged = _PACKAGE / "shipped" / name
    return packaged if packaged.exists() else _PACKAGE.parents[1] / name


def write_atomically(path: Path, data: bytes) -> None:
    """Leave either the old file or the new one, whenever the power fails."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def append_whole(path: Path, data: bytes, sync: bool = False) -> None:
    """All of it or none, so that a full disk leaves no half line or half sample."""
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            file.truncate(size)
            raise
        if sync:
            os.fsync(file.fileno())


def overwrite(path: Path, data: bytes, sync: bool = False) -> None:
    """In place and by one write, so that it works on a full disk too."""
    path.parent.mkdir(exist_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb", buffering=0) as file:
        os.pwrite(file.fileno(), data, 0)
        if sync:
            os.fsync(file.fileno())


def sync_folder(path: Path) -> None:
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


@dataclass(frozen=True)
class Home:
    root: Path

    @property
    def settings(self) -> Path:
        return self.root / SETTINGS_FILE

    @property
    def policies(self) -> Path:
        return self.root / "policies"

    @property
    def calibrations(self) -> Path:
        return self.root / "calibrations"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def recordings(self) -> Path:
        return self.root / "recordings"

    @property
    def state(self) -> Path:
        return self.root / "state"

    @property
    def keys(self) -> Path:
        return self.root / "keys"

    @property
    def sockets(self) -> Path:
        return self.root / "run"

"""Setting Nightbell up as a systemd service. Safe to run again, to upgrade."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from nightbell.common.errors import InputError, NightbellError, NoDaemonError
from nightbell.control.client import Client
from nightbell.store.home import SERVICE_HOME, Home, shipped, write_atomically
from nightbell.store.home_config import usable_settings
from nightbell.store.home_setup import create_home
from nightbell.upkeep.backup import require_outside
from nightbell.upkeep.metrics import address_and_port

USER = "nightbell"
UNITS = (
    "nightbell.service",
    "nightbell-source.service",
    "nightbell-awake.service",
    "nightbell-notify.service",
)
SCREEN_UNIT = "nightbell-screen.service"
BACKUP_UNIT, BACKUP_TIMER = "nightbell-backup.service", "nightbell-backup.timer"
METRICS_UNIT = "nightbell-metrics.service"
FILES = {
    **{unit: f"/etc/systemd/system/{unit}" for unit in (*UNITS, SCREEN_UNIT, BACKUP_TIMER)},
    "nightbell.sysusers": "/etc/sysusers.d/nightbell.conf",
    "70-nightbell.rules": "/etc/udev/rules.d/70-nightbell.rules",
}
SOURCE_FILE = "/etc/default/nightbell-source"
LINK = Path("/usr/local/bin/nightbell")
UPGRADE_SILENCE_S = 60


def _unit_text(name: str, option: str = "") -> str:
    if set(option) & set('"\\%$\n'):
        raise InputError(f"{option!r} holds a character that systemd would change. Choose another.")
    text = (shipped("systemd") / name).read_text().replace("@OPTION@", option)
    return text.replace("@NIGHTBELL@", f"{sys.executable} -I -m nightbell")


def system_files(
    source: str | None, backup_to: Path | None = None, metrics: str | None = None
) -> dict[str, str]:
    """By path, the text of each file that the installation writes."""
    files = {path: _unit_text(name) for name, path in FILES.items()}
    if backup_to:
        files[f"/etc/systemd/system/{BACKUP_UNIT}"] = _unit_text(BACKUP_UNIT, str(backup_to))
    if metrics:
        option = f"--textfile={metrics}"
        if not metrics.startswith("/"):
            address_and_port(metrics)  # A bad one would make the unit fail at every start.
            option = f"--serve={metrics}"
        files[f"/etc/systemd/system/{METRICS_UNIT}"] = _unit_text(METRICS_UNIT, option)
    if source:
        quoted = " ".join(source.split()).replace("\\", "\\\\").replace('"', '\\"')
        files[SOURCE_FILE] = f'# What follows `nightbell source`.\nNIGHTBELL_SOURCE="{quoted}"\n'
    return files


def _run(*command: str) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise NightbellError(f"`{' '.join(command)}` failed: {done.stderr.strip()}")


def _check_machine() -> None:
    if os.geteuid():
        raise InputError("Installing needs root. Run it with sudo.")
    if not Path("/run/systemd/system").is_dir():
        raise InputError(
            "This machine does not run systemd. Use `nightbell run` under its own init."
        )
    for path in (Path(sys.executable), Path(sys.executable).resolve(), Path(__file__).resolve()):
        if path.parts[1] in ("home", "root", "tmp") or " " in str(path):
            raise InputError(
                f"The service could not reach {path}. Install into /opt first:\n"
                "  sudo /usr/bin/python3 -m venv /opt/nightbell\n"
                "  sudo /opt/nightbell/bin/pip install .\n"
                "  sudo /opt/nightbell/bin/nightbell install"
            )


def _prepare_home(home: Home) -> None:
    os.umask(0o007)
    create_home(home)
    restored = (path for path in home.root.rglob("*") if not path.lstat().st_uid)
    for path in (home.root, home.policies, home.settings, *home.policies.iterdir(), *restored):
        if not path.is_symlink():
            shutil.chown(path, USER, USER)
            path.chmod(0o2770 if path.is_dir() else 0o660)


def _require_writable(folder: Path, cure: str) -> None:
    try:
        _run("runuser", "-u", USER, "--", "test", "-d", str(folder), "-a", "-w", str(folder))
    except NightbellError:
        raise InputError(f"The user {USER} cannot write in {folder}. {cure}") from None


def _prepare_backups(home: Home, folder: Path) -> None:
    require_outside(home, folder)
    if not folder.exists():
        folder.mkdir(0o700, parents=True)
        shutil.chown(folder, USER, USER)
    _require_writable(folder, "Give it a new folder.")


def _write(path: str, text: str) -> str:
    write_atomically(Path(path), text.encode())
    return f"Wrote {path}"


def _set_screen(screen: bool | None) -> Iterator[str]:
    try:
        if screen is not None:
            _run("systemctl", "enable" if screen else "disable", "--now", SCREEN_UNIT)
        _run("systemctl", "try-restart", SCREEN_UNIT)
    except NightbellError:
        raise NightbellError(
            "The service is running, but the carer's screen does not start on this PC's monitor. "
            "`sudo journalctl -u nightbell-screen` says why, and `--no-screen` turns it off."
        ) from None
    if screen is not None:
        yield f"This PC's monitor {'shows' if screen else 'does not show'} the carer's screen."


def install(
    source: str | None,
    screen: bool | None = None,
    backup_to: Path | None = None,
    metrics: str | None = None,
) -> Iterator[str]:
    """Yields a line for each step that is done. Whatever is None stays as it is."""
    _check_machine()
    home = Home(SERVICE_HOME)
    if home.settings.exists():
        usable_settings(home)  # Never stop a working daemon for one that could not start.
    os.umask(0o022)
    files, users = system_files(source, backup_to, metrics), FILES["nightbell.sysusers"]
    # The user comes first, so that a folder which it cannot use is refused before anything changes.
    yield _write(users, files.pop(users))
    _run("systemd-sysusers", "nightbell.conf")
    if backup_to:
        _prepare_backups(home, backup_to)
    if metrics and metrics.startswith("/"):
        _require_writable(Path(metrics).parent, "Make that folder, and let the user write in it.")
    for path, text in files.items():
        yield _write(path, text)
    if LINK.is_symlink() or not LINK.exists():
        LINK.unlink(missing_ok=True)
        LINK.symlink_to(Path(sys.executable).with_name("nightbell"))
    _prepare_home(home)
    yield f"The home is {home.root}"
    with suppress(OSError, NightbellError):  # Not every machine runs udev.
        _run("udevadm", "control", "--reload")

    client, silenced_here = Client(home), False
    with suppress(NoDaemonError):
        if silenced_here := not client.status().silenced_for_s:
            client.silence(UPGRADE_SILENCE_S)  # Or the restart would ring.
    _run("systemctl", "daemon-reload")
    _run("systemctl", "enable", *UNITS)
    _run("systemctl", "restart", *UNITS)
    if silenced_here:
        client.silence(0)
    if backup_to:
        _run("systemctl", "enable", "--now", BACKUP_TIMER)
        yield f"Each night a backup goes to {backup_to}, without raw signal."
        yield "The last seven are kept."
    if metrics:
        _run("systemctl", "enable", "--now", METRICS_UNIT)
    with suppress(NightbellError):  # Most sites do not have it.
        _run("systemctl", "try-restart", METRICS_UNIT)
    yield from _set_screen(screen)
    yield "The service is running, and starts at boot."
    yield "nightbell-awake.service asks the PC not to suspend, and to ignore its power key and lid."

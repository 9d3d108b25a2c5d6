"""Making a home from the shipped files, and telling what kind of home a folder is."""

from pathlib import Path

from nightbell.common.errors import InputError
from nightbell.engine.settings import system_timezone
from nightbell.store.home import SETTINGS_FILE, Home, shipped, write_atomically

SIMULATED_FILE = "SIMULATED"


def create_home(home: Home) -> list[Path]:
    """Write whichever shipped files are missing, and return them. Never overwrites."""
    settings = Path(__file__).with_name(SETTINGS_FILE).read_text("utf-8")
    texts = {home.settings: settings.replace('"UTC"', f'"{system_timezone()}"')}
    for policy in sorted(shipped("policies").glob("*.toml")):
        texts[home.policies / policy.name] = policy.read_text("utf-8")
    missing = [path for path in texts if not path.exists()]
    for path in missing:
        write_atomically(path, texts[path].encode())
    return missing


def require_home(home: Home) -> Home:
    if not (home.settings.exists() or home.state.exists()):
        raise InputError(
            f"{home.root} is not a Nightbell home: it has no {SETTINGS_FILE}. "
            "Make one with `nightbell init`, or name another with --home or NIGHTBELL_HOME."
        )
    return home


def is_simulated(home: Home) -> bool:
    return (home.root / SIMULATED_FILE).exists()

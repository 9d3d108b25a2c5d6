"""The engine's state on disk: open calls, the override and the silence."""

from pydantic import ValidationError

from nightbell.engine.calls import SavedCall
from nightbell.engine.state import State
from nightbell.store.home import Home, overwrite, sync_folder

SIZE_BYTES = 4096
MOST_CALLS = 40
"""Only this many open calls are stored, as a restart places them all as one ring anyway."""


def save_state(home: Home, state: State) -> None:
    state = state.model_copy(update={"calls": state.calls[-MOST_CALLS:]})
    # An earlier release takes a key that it does not know for damage, and would ring.
    newer = "machines_per_min", "first_unanswered", "movement_checks"
    unused = {key for key in newer if not getattr(state, key)}
    text = state.model_dump_json(exclude=unused)
    path = home.state / "engine.json"
    is_new = not path.exists()
    overwrite(path, text.encode().ljust(SIZE_BYTES), sync=True)
    if is_new:
        sync_folder(home.state)


def load_state(home: Home) -> State:
    try:
        saved = (home.state / "engine.json").read_bytes()
        return State.model_validate_json(saved) if saved else State()
    except (FileNotFoundError, NotADirectoryError):
        return State()
    except (OSError, ValidationError):
        # The damaged file may have held a call, and a needless ring is the lesser harm.
        return State(calls=(SavedCall(call_id="unreadable-state", cause="fault", rings_done=0),))

"""Unix users, by name."""

import os
import pwd
import threading
from functools import lru_cache

LONGEST_LOOKUP_S = 0.25


@lru_cache
def user_name(uid: int | None = None) -> str:
    """Without a uid, whoever runs this process."""
    uid = os.getuid() if uid is None else uid
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"uid {uid}"


@lru_cache
def _looked_up(uid: int) -> list[str]:
    """Holds the name once it is known."""
    found: list[str] = []
    lookup = threading.Thread(target=lambda: found.append(user_name(uid)), daemon=True)
    lookup.start()
    lookup.join(LONGEST_LOOKUP_S)
    return found


def user_name_at_once(uid: int) -> str:
    """Accounts may come from a directory server that is down. Until it answers, the number does."""
    return next(iter(_looked_up(uid)), f"uid {uid}")

"""Unix users, by name."""

import os
import pwd
from functools import lru_cache


@lru_cache
def user_name(uid: int | None = None) -> str:
    """Without a uid, whoever runs this process."""
    uid = os.getuid() if uid is None else uid
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"uid {uid}"

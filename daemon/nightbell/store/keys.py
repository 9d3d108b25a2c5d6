"""CURVE keys, for an amplifier on another machine."""

import struct
from pathlib import Path
from typing import NamedTuple

import zmq.auth
from zmq.utils import z85

from nightbell.common.errors import InputError
from nightbell.store.home import Home

SIDES = ("daemon", "source")


class Keys(NamedTuple):
    public: bytes
    secret: bytes
    peer: bytes
    """The other side's public key."""


def create_keys(home: Home) -> Path:
    if home.keys.exists() and any(home.keys.iterdir()):
        raise InputError(f"{home.keys} holds keys already. Remove them first to make new ones.")
    home.keys.mkdir(exist_ok=True)
    home.keys.chmod(0o2770)
    for side in SIDES:
        for path in zmq.auth.create_certificates(home.keys, side):
            Path(path).chmod(0o640)
    return home.keys


def load_keys(home: Home, side: str) -> Keys:
    (other,) = set(SIDES) - {side}
    own, theirs = home.keys / f"{side}.key_secret", home.keys / f"{other}.key"
    try:
        public, secret = zmq.auth.load_certificate(own)
        keys = Keys(public, secret or b"", zmq.auth.load_certificate(theirs)[0])
        if all(len(key) == 40 and z85.decode(key) for key in keys):
            return keys
    except (OSError, ValueError, KeyError, struct.error):
        pass
    raise InputError(f"amplifier.curve needs {own} and {theirs}. `nightbell keys` makes them.")

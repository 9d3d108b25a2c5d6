"""Counts with their nouns, for messages."""


def counted(count: int, noun: str, several: str = "") -> str:
    """`1 call`, `2 calls`. Give `several` where an s will not do, as in `marker lies`."""
    return f"{count} {noun if count == 1 else several or noun + 's'}"

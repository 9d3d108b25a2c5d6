"""Headers, and the files that they name, as other computers leave them."""

import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from nightbell.common.errors import InputError

MAX_HEADER_BYTES = 64 << 20
_WIDE = "[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]"
_JAPANESE = re.compile(f"μ|{_WIDE}{{2}}|(?<![A-Za-z]){_WIDE}(?![A-Za-z])")
"""A Western accent or quote and the next letter can pass for one kanji, but inside a word."""


def decoded(raw: bytes) -> str:
    """UTF-8, Shift-JIS, Windows-1252 or Latin-1. What a file says of its encoding is unreliable."""
    with suppress(UnicodeDecodeError):
        return raw.decode("utf-8-sig")
    with suppress(UnicodeDecodeError):
        if re.search(rb"[\x81-\x9f]", raw) and _JAPANESE.search(text := raw.decode("cp932")):
            return text
    with suppress(UnicodeDecodeError):
        return raw.decode("cp1252")
    return raw.decode("latin-1")


def number(text: str) -> float:
    return float(text.replace(",", "."))


def sections(path: Path) -> dict[str, list[str]]:
    """The lines under each `[Title]`, by title in lower case."""
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(
            f"{path} is over {MAX_HEADER_BYTES >> 20} MB, too large for a header or a list of "
            "markers. Check that the recording's files have the right endings."
        )
    raw = path.read_bytes()
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        raw = raw.decode("utf-16", "replace").encode()
    found: dict[str, list[str]] = {}
    lines = found.setdefault("", [])
    for line in (decoded(each).strip("\0 \t") for each in raw.splitlines()):
        if line.startswith("[") and line.endswith("]"):
            lines = found.setdefault(line[1:-1].strip().lower(), [])
        elif line:
            lines.append(line)
    return found


def entries(lines: list[str]) -> dict[str, str]:
    """The values of `Key=value` lines, by key in lower case."""
    pairs = (line.partition("=") for line in lines if not line.startswith(";"))
    return {key.strip().lower(): value.strip() for key, equals, value in pairs if equals}


def sibling(path: Path, *names: str) -> Path | None:
    """The first of these that lies beside `path`, in any letter case, as on Windows."""
    there = {each.name: each for each in sorted(path.parent.iterdir()) if each != path}
    there = {name.lower(): each for name, each in there.items()} | there
    found = (there.get(name) or there.get(name.lower()) for name in names)
    return next((each for each in found if each and each.is_file()), None)


def file_beside(header: Path, stated: str, endings: list[str], notices: list[str]) -> Path | None:
    """The header's namesake comes first: after a renaming, the stated name may be another's."""
    named = PureWindowsPath(stated.replace("$b", header.stem))
    first = [header.stem + named.suffix, named.name] if named.name else []
    found = sibling(header, *first)
    with suppress(OSError):
        if not found and (header.parent / named.as_posix()).is_file():
            found = header.parent / named.as_posix()
    found = found or sibling(header, *(header.stem + ending for ending in endings))
    if found and named.name and found.name.lower() != named.name.lower():
        notices.append(f"It names {named.name}, but seems renamed, so {found.name} is read.")
    return found

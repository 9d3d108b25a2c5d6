import re
from pathlib import Path

import nightbell
import nightbell_tui
from nightbell.common.plurals import counted


def test_only_one_is_singular():
    assert [counted(n, "call") for n in (0, 1, 2)] == ["0 calls", "1 call", "2 calls"]
    assert [counted(n, "other is", "others are") for n in (1, 2)] == ["1 other is", "2 others are"]


def test_no_message_leaves_the_plural_to_the_reader():
    for package in (nightbell, nightbell_tui):
        for path in Path(package.__file__).parent.rglob("*.py"):
            assert not re.search(r"(?i)\} [a-z ]+\(s\)", path.read_text()), path

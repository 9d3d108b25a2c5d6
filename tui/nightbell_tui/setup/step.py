"""What every step of the checklist has in common."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

from nightbell.control.protocol import Status
from nightbell.engine.settings import Settings
from nightbell_tui.link import Update
from nightbell_tui.setup.rows import Item, Mark
from nightbell_tui.setup.site import Site

Progress = tuple[Mark, str]


class Step:
    TITLE: ClassVar[str]
    PURPOSE: ClassVar[str]
    OPTIONAL: ClassVar[bool] = False
    """An optional step is not counted, and is never what comes next."""
    LONG: ClassVar[bool] = False
    """Whether the checklist makes room for its rows on a small screen."""
    KEYS: ClassVar[dict[str, tuple[str, str]]] = {}
    """By key: the method that it calls, and its words in the footer."""
    label_width = 26

    def __init__(self, site: Site) -> None:
        self.site, self.host = site, site.host

    @property
    def settings(self) -> Settings:
        return self.site.files.config.settings

    def progress(self, status: Status) -> Progress:
        """Its line in the checklist."""
        raise NotImplementedError

    def items(self, width: int) -> Sequence[Item]:
        """Its rows. `width` is the room for a value."""
        raise NotImplementedError

    def header(self) -> str:
        """The names of its columns, if it has any."""
        return ""

    def entered(self) -> None:
        """The technician went into it."""

    def update_from(self, update: Update, is_shown: bool) -> None:
        """News from the daemon."""

    def setting_item(self, key: str, value: str, act: Callable[[], object] | None = None) -> Item:
        """A site setting under its plain label. By default, Enter opens a form for it."""
        (setting,) = self.site.settings(key)
        act = act or partial(self.site.edit, setting.label, key)
        return Item(setting.label, value, setting.help.replace("`", '"'), act)


def heard_item(label: str, was_heard: bool, help: str, act: Callable[[], object]) -> Item:
    """A test that is done once the technician has said that it was heard."""
    if was_heard:
        return Item(label, "heard", help, act, "done")
    return Item(label, "not yet heard with these settings", help, act, "todo")

"""What every tab has in common."""

from typing import ClassVar, cast

from textual.containers import Vertical

from nightbell_tui.host import Host
from nightbell_tui.link import Update


class Pane(Vertical):
    HELP: ClassVar[str] = ""
    """What the tab is for, and its keys. `?` shows it."""

    @property
    def host(self) -> Host:
        return cast(Host, self.app)

    @property
    def is_open(self) -> bool:
        return self.host.open_pane is self

    def opened(self) -> None:
        """The tab came to the front. Load what it shows."""

    def focus_first(self) -> None:
        """Focus the part whose keys matter most. It is never a text field."""
        (self.query(".first").first() if self.query(".first") else self).focus()

    def update_from(self, update: Update) -> None:
        """News from the daemon, whether or not the tab is in front."""

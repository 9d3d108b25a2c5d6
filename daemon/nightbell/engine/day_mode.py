"""What clicks and escapes mean by day: typing, the menu, standby, and the idle switch."""

from nightbell.decoders.baseline import Baseline
from nightbell.decoders.day import DayDecoder
from nightbell.decoders.idle import IdleSwitch
from nightbell.engine.menu import Menu
from nightbell.engine.policy import Policy
from nightbell.events import CallRequested, Click, Escape, Event, IdleChanged, StandbyChanged
from nightbell.signals.frame import Frame


class DayMode:
    def __init__(self, policy: Policy) -> None:
        self.decoder = DayDecoder(policy.click, policy.escape, calibrated=False)
        self.menu = Menu(policy.menu)
        self.idle = IdleSwitch(policy.idle) if policy.idle.enabled else None
        self.standby = False
        self._policy = policy
        self._basis: float | None = None

    @property
    def state(self) -> str:
        if self.menu.item:
            return f"menu: {self.menu.item}"
        if self.standby:
            return "standby"
        return "idle" if self.idle and self.idle.known and not self.idle.active else "clicks on"

    def restart(self) -> None:
        """Start the decoder afresh. An open menu stays open, and the resting level is kept."""
        policy, before = self._policy, self.decoder.baseline
        self.decoder = DayDecoder(policy.click, policy.escape, (self._basis or 0) > 0)
        self.decoder.baseline = Baseline(policy.click.baseline_s, before)

    def under(self, policy: Policy, beside_machine: bool = False) -> "DayMode":
        """What goes on under the next policy: this very one, if it decodes in the same way."""
        before = self._policy
        same = (policy.click, policy.escape) == (before.click, before.escape)
        following = self if same else DayMode(policy)
        # A level that is learned at a machine's crest makes the rest of each cycle a rise. With no
        # machine, a fresh one is better, as the spread of sleep would hide a faint movement.
        if not same and beside_machine:
            following.decoder, following._basis = self.decoder, self._basis
            following.restart()
        if policy.idle != before.idle:
            following.idle = IdleSwitch(policy.idle) if policy.idle.enabled else None
        if policy.click.enabled and before.click.enabled:
            following.menu, self.menu = self.menu, following.menu
            following.standby = self.standby
        following._policy, following.menu.settings = policy, policy.menu
        return following

    def detect(self, frame: Frame) -> str | None:
        if frame.day_basis != self._basis:
            self._basis = frame.day_basis
            self.decoder.rescale(calibrated=frame.day_basis > 0)
        return self.decoder.step(frame.day)

    def act(self, frame: Frame, found: str | None) -> list[Event]:
        events, t_s = list[Event](), frame.t_s
        if self.idle and self.idle.step(frame.idle):
            events.append(IdleChanged(state="active" if self.idle.active else "idle", t_s=t_s))
        if found == "escape":
            events += self._escape(t_s)
        elif found and self.menu.item:
            events += self._select(t_s)
        elif found and self.state == "clicks on":
            events.append(Click(t_s=t_s))
        elif self._scans() and (moved := self.menu.step(t_s)):
            events.append(moved)
        return events

    def _scans(self) -> bool:
        """The scan waits until the person lets go of their escape, and while no click is heard."""
        return bool(self.menu.item) and self.decoder.progress < 1 and self.decoder.can_hear

    def _escape(self, t_s: float) -> list[Event]:
        events: list[Event] = [Escape(t_s=t_s)]
        if self.standby:
            self.standby = False
            events.append(StandbyChanged(standby=False, t_s=t_s))
        if self._policy.escape.action == "call":
            return [*events, CallRequested(cause="escape", t_s=t_s)]
        return [*events, self.menu.open(["night", "standby", "back"], t_s)]

    def _select(self, t_s: float) -> list[Event]:
        closed = self.menu.select(t_s)
        events: list[Event] = [Click(to="menu", t_s=t_s), closed]
        if closed.selected == "nurse":
            events.append(CallRequested(cause="escape", t_s=t_s))
        elif closed.selected == "standby":
            self.standby = True
            events.append(StandbyChanged(standby=True, t_s=t_s))
        return events

"""The daemon's end of the support process."""

import time
from math import inf
from typing import Any

import zmq

from nightbell.engine.engine import Engine
from nightbell.events import Event
from nightbell.service.child import Child
from nightbell.service.observer import UNKNOWN, Observer, Standing
from nightbell.store.home import Home

TOLD_FOR_S, PATIENCE_S, LONGEST_AWAY_S = 5, 1.5, 60
UNFOLLOWED = ("click", "menu.", "sequence.", "idle.", "notice", "calibration.cue", "command")
"""These events are not passed on, because they come often and bear on no proof."""


class SupportLink(Child):
    NAME, MODULE = "support process", "nightbell.service.support.process"

    def __init__(self, home: Home, poller: zmq.Poller, engine: Engine) -> None:
        super().__init__(home, poller)
        self.emit, self.label_call = engine.emit, engine.label_call
        self._engine, self._observer, self._dropped_s = engine, Observer(engine), -inf
        self._behind, self._patient_until_s = 0, time.monotonic() + PATIENCE_S
        self._followed_s = time.monotonic()

    @property
    def standing(self) -> Standing:
        """Nothing counts as proven while nobody keeps the proofs."""
        standing = self.state.get("standing", UNKNOWN)
        return Standing(reason=self.stopped) if self.stopped else standing

    def follow(self, unix_s: float, event: Event | None = None) -> None:
        """Call with each event that is logged, and once a second."""
        self.keep("configure", self._engine.config)
        if not event or not event.name.startswith(UNFOLLOWED):
            if event and time.monotonic() - self._followed_s < 2 * PATIENCE_S:
                self._patient_until_s = time.monotonic() + PATIENCE_S
            self._behind += 1
            scene = self._observer.scene(unix_s, event)
            if self.stopped and event:  # The child's successor must still hear of the event.
                self.send("asked", -1, "follow", (scene, event))
            self.ask(self._followed, "follow", scene, event)
        away = time.monotonic() - self._followed_s > LONGEST_AWAY_S
        self._engine.set_fault("support_lost", self.stopped or "it is silent" if away else None)

    def _followed(self, _: None, error: str | None) -> None:
        self._behind -= 1
        self._followed_s = self._followed_s if error else time.monotonic()

    def report(self, state: dict[str, Any]) -> None:
        super().report(state)
        self._observer.apply(self.standing)

    @property
    def is_catching_up(self) -> bool:
        """Requests wait a moment for it, so that a status shows what the last command did."""
        return self._behind > 0 and time.monotonic() < self._patient_until_s

    @property
    def trouble(self) -> str | None:
        """Why signal is not being recorded."""
        if time.monotonic() - self._dropped_s < TOLD_FOR_S:
            return "the recorder has fallen behind"
        return self.stopped or self.state.get("trouble")

    def record(self, *signal: object) -> None:
        if not self.send("signal", *signal):
            self._dropped_s = time.monotonic()

"""Clicks as closures of their own relay channel, for devices that take a plain switch."""

from nightbell.engine.calls import Demand

LATEST_S = 1.0
"""A click that the relay could not take by then is dropped: it would select the wrong thing."""


class SwitchOutput:
    def __init__(self) -> None:
        self._count = 0
        self._until_s = 0.0

    def click(self, now_s: float) -> None:
        self._count, self._until_s = self._count + 1, now_s + LATEST_S

    def demands(self, now_s: float, closure_s: float) -> list[Demand]:
        waiting = self._count and now_s < self._until_s + closure_s
        return [Demand("click", self._count, "switch", closure_s)] if waiting else []

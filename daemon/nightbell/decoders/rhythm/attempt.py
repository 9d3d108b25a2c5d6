"""The course of one attempt to call, from when its evidence left chance."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from nightbell.decoders.rhythm.budget import LIMIT_NATS

CHANCE_NATS = 4.0
"""Resting signal is below this for all but a few seconds in a hundred."""
STALLED_S, FALLEN_NATS = 20, 3.0
"""An attempt has faded when its evidence has not grown for two cycles, and has fallen this far."""
FURTHER_NATS = 12.0
"""A rise of this much is a call's worth, wherever it starts. So no old peak can hide a new call."""
NEAR_SHARE = 0.7
"""A near miss reaches this share of the limit. Resting signal does so about once in five nights."""


class NearMiss(NamedTuple):
    share: float
    """The share of the limit that the attempt reached at its best."""
    lasted_s: float
    """The time from leaving chance to its best."""
    ago_s: float
    """The time since its best."""


@dataclass
class Attempt:
    """Times are in the listener's own seconds."""

    nats: float = 0.0
    began_s: float = inf
    peak_nats: float = CHANCE_NATS
    """The highest evidence so far. The attempt is growing while its evidence equals this."""
    stalled_s: int = 0
    bar_nats: float = 0.0
    """After a finding that did not ring, the next one needs this much evidence."""
    found_s: float = -inf
    enough_s: float = inf
    """When it first had enough evidence for the shipped limit, whatever the policy asks for."""
    best_nats: float = 0.0
    best_s: float = -inf
    was_vetoed: bool = False
    accounted_for: bool = False
    """Whether it has been put down to a machine, or has already been told of as a near miss."""

    @property
    def has_faded(self) -> bool:
        fallen = self.stalled_s >= STALLED_S and self.nats < self.peak_nats - FALLEN_NATS
        return fallen or self.nats <= CHANCE_NATS

    def follow(self, nats: float, now_s: float) -> None:
        self.nats, self.stalled_s = nats, self.stalled_s + 1
        self.bar_nats = min(self.bar_nats, nats + FURTHER_NATS)
        if nats >= LIMIT_NATS:
            self.enough_s = min(self.enough_s, now_s)
        if nats > self.peak_nats:
            self.began_s, self.peak_nats, self.stalled_s = min(self.began_s, now_s), nats, 0
            self.best_s = now_s if nats > self.best_nats else self.best_s
            self.best_nats = max(self.best_nats, nats)
        elif self.began_s < inf:
            self.peak_nats = min(self.peak_nats, nats + FURTHER_NATS)

    def lower_to(self, nats: float) -> None:
        """The evidence was lowered by hand, which is no sign that the person has stopped."""
        self.peak_nats = max(CHANCE_NATS, self.peak_nats - (self.nats - nats))
        self.bar_nats -= self.nats - nats
        self.nats = nats

    def raise_to(self, other: "Attempt") -> None:
        """`other` is the same stretch, weighed again. Its gain is no further call's worth."""
        if other.nats > self.nats:
            self.bar_nats += other.nats - self.nats if self.bar_nats > CHANCE_NATS else 0
            self.nats, self.peak_nats, self.stalled_s = other.nats, other.peak_nats, other.stalled_s
            self.began_s = min(self.began_s, other.began_s)
            self.enough_s = min(self.enough_s, other.enough_s)
            if other.best_nats > self.best_nats:
                self.best_nats, self.best_s = other.best_nats, other.best_s

    def near_miss(self, limit_nats: float, now_s: float) -> NearMiss | None:
        """Ask when it has faded without ringing. It answers once."""
        if self.accounted_for or self.best_nats < NEAR_SHARE * limit_nats:
            return None
        self.accounted_for = True
        share = min(self.best_nats / limit_nats, 1.0)
        return NearMiss(share, self.best_s - self.began_s, now_s - self.best_s)

"""The paces that the listener follows: which of them call, and their shares of the budget."""

from functools import reduce
from math import isnan, nan, pi
from operator import or_

import numpy as np

from nightbell.decoders.breaths import BreathCounter
from nightbell.decoders.rhythm.budget import PACES_PER_MIN, RhythmSettings, pace_shares
from nightbell.signals.block import Array

NEAR_RATE_PER_MIN = np.array([-1, -0.5, 0, 0.5, 1])
"""With a rate over 20 stated, these paces around it hear the rhythm of one breath."""
BREATHS_PER_SPELL = (1, 2)
"""Two more paces follow a breath channel."""
EXTRA_SHARE = 0.3
"""The budget of each added kind of pace. It comes on top, so that the usual paces lose nothing."""
BREATH_SLACK = 1.2
"""Breaths count while their pace is within this factor of one that calls: they come unevenly."""
COUNT = len(PACES_PER_MIN) + len(NEAR_RATE_PER_MIN) + len(BREATHS_PER_SPELL)


class Paces:
    def __init__(self, settings: RhythmSettings, breaths: BreathCounter) -> None:
        self._breaths, self._ranges_per_min = breaths, [settings.range_per_min]
        near_rate = nan * NEAR_RATE_PER_MIN
        if settings.breaths_per_min and settings.breaths_per_spell > 1:
            near_rate = settings.breaths_per_min + NEAR_RATE_PER_MIN
            self._ranges_per_min.append((near_rate[0] - 0.5, near_rate[-1] + 0.5))
        self._by_clock_per_min = np.r_[PACES_PER_MIN, near_rate]
        every_per_min = np.r_[self._by_clock_per_min, [nan] * len(BREATHS_PER_SPELL)]
        self.rad_per_s: Array = every_per_min * pi / 60  # A cycle is two spells.
        extra = [EXTRA_SHARE / len(near_rate)] * len(near_rate) + [EXTRA_SHARE] * 2
        self.shares = np.r_[pace_shares(settings), extra]
        self.outside_shares = np.zeros(COUNT)
        """Weights for the paces that do not call, as if they were unlikely ones that do."""
        least = self.shares[self.shares > 0].min()
        at_the_edge = self.calls(PACES_PER_MIN - 0.5) | self.calls(PACES_PER_MIN + 0.5)
        self.outside_shares[: len(PACES_PER_MIN)] = least * ~at_the_edge

    def per_min(self) -> Array:
        """Each pace now. One that is out of use is NaN."""
        return np.append(self._by_clock_per_min, self._counted_per_min())

    def angles_rad(self, now_s: int) -> Array:
        """How far each pace has come. One that is out of use is NaN."""
        if isnan(self._breaths.per_min):
            return self.rad_per_s * now_s
        counted = [
            nan if isnan(per_min) else pi * self._breaths.position / per_spell
            for per_min, per_spell in zip(self._counted_per_min(), BREATHS_PER_SPELL, strict=True)
        ]
        return np.concatenate([self.rad_per_s[: -len(counted)] * now_s, counted])

    def calls(self, per_min: Array | float) -> Array:
        """Whether a rhythm at each of these paces may be the person's."""
        counted = [(each / 1.1, each * 1.1) for each in self._counted_per_min() if not isnan(each)]
        ranges = self._ranges_per_min + counted
        return np.asarray(reduce(or_, [(low <= per_min) & (per_min <= top) for low, top in ranges]))

    def _counted_per_min(self) -> list[float]:
        if isnan(rate := self._breaths.per_min):
            return [nan] * len(BREATHS_PER_SPELL)
        ranges = [(low / BREATH_SLACK, top * BREATH_SLACK) for low, top in self._ranges_per_min]
        paces = [rate / per_spell for per_spell in BREATHS_PER_SPELL]
        return [each if any(low <= each <= top for low, top in ranges) else nan for each in paces]

"""A stored series, smoothed as the live decoders would smooth it."""

import numpy as np

from nightbell.decoders.smoothing import Smoother
from nightbell.signals.block import Array
from nightbell.signals.frame import SMOOTHING_S


def smoothed(values: Array, window_s: float = SMOOTHING_S) -> Array:
    smoother = Smoother(window_s)
    return np.array([smoother.step(value) for value in values.tolist()])

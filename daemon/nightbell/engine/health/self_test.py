"""Checking that a call made now would ring, on a copy of the live listener.

The copy is given a clear simulated call, a few seconds of it beside each live frame, so that no
frame waits long. It runs on the signal's own time, and a replay gives the same result.
"""

from collections.abc import Iterator
from copy import deepcopy
from math import exp, inf, pi
from typing import Literal

import numpy as np

from nightbell.decoders.rhythm.machine import RESIDUE_SHARE
from nightbell.engine.night_mode import NightMode
from nightbell.events import CallRequested
from nightbell.signals.frame import FRAME_HZ, Frame, frames_in

EVERY_FRAMES, AGAIN_FRAMES = frames_in(240), frames_in(5)
"""The time from one test to the next: while all is well, and after one has failed."""
PATIENCE_S = 320
"""The strictest settings need two findings of about two minutes each."""
REST_S = 40
"""A person who has just called rests for this long first, which makes the call a new one."""
SWING_NATS = 0.6
FRAMES_AT_ONCE = frames_in(4)


class SelfTest:
    def __init__(self) -> None:
        self.failures = 0
        """How many tests in a row have failed."""
        self._due_frames = EVERY_FRAMES
        self._trial: Iterator[bool] | None = None

    def step(self, night: NightMode, frame: Frame) -> Literal["passed", "failed"] | None:
        """Call after each live frame."""
        if self._trial is None:
            self._due_frames -= 1
            if self._due_frames <= 0:
                self._trial = _trial(night, frame)
            return None
        try:
            rang = next(self._trial, None)
        except Exception:  # Whatever broke in the copy would break in a real call too.
            rang = None
        if rang is False:
            return None
        self.failures = 0 if rang else self.failures + 1
        self._trial, self._due_frames = None, EVERY_FRAMES if rang else AGAIN_FRAMES
        return "passed" if rang else "failed"


def _trial(live: NightMode, newest: Frame) -> Iterator[bool]:
    """Yields whether the copy has rung, after each few seconds. It ends if that never happens."""
    if not live.level:
        yield True  # The rhythm is no way to call under this policy.
    night = deepcopy(live, {id(live.policy): live.policy, id(live.sequence): None})
    # Beside a calibration, the default signal rests, so that the call must come through the first.
    resting_power = exp(night.listener.signals["default"].scorer.level)
    for number, log_power in enumerate(_clear_call(night).tolist(), 1):
        frame = Frame(number, resting_power, night=log_power, night_basis=newest.night_basis)
        if any(isinstance(event, CallRequested) for event in night.step(frame)):
            yield True
        elif number % FRAMES_AT_ONCE == 0:
            yield False


def _clear_call(night: NightMode) -> np.ndarray:
    """Log power at the live level, with the machines that are running now, and a call on top."""
    listener = night.listener
    signal, rest_s = next(iter(listener.signals.values())), REST_S if listener.rung else -inf
    t_s = (len(signal.frames) + np.arange(1, frames_in(PATIENCE_S + REST_S))) / FRAME_HZ
    machines = sum((each.wave(t_s) for each in signal.machines.running), np.zeros(len(t_s)))
    pace_per_min = listener.settings.likeliest_per_min
    call = np.sin(pi * pace_per_min / 60 * t_s) * (t_s > rest_s)
    # The swing is so large that no machine at the same pace can cancel it.
    swing_nats = SWING_NATS + 2 * signal.machines.residue(pace_per_min) / RESIDUE_SHARE
    return np.asarray(signal.scorer.level + machines + swing_nats * call)

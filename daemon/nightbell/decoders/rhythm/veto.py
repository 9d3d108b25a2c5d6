"""Ruling out a machine that has not yet run for long enough to be taken out of the signal.

A mattress pump just outside the range of paces leaks into it, a slower one has overtones inside
it, and a steady heartbeat that is sampled once a second can alias into it.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nightbell.decoders.rhythm import spectrum
from nightbell.decoders.rhythm.machines import Machines
from nightbell.decoders.rhythm.paces import Paces

SHORTEST_S, PART_S, LONGEST_S = 32, 56, 120
FIRST_RING_S = 180  # What may be an echo gets no second ring, or it could ring all night.
NEARBY = 1.45
"""Paces within this factor are compared. Single breaths, at twice the pace, lie beyond it."""
ECHO_SHARE = 0.25
"""With less than this share of its amplitude in the raw signal, a rhythm is of our own making."""
ENDED_SHARE, TRACE_RESIDUES = 0.5, 3  # A call is over once its last seconds are under both.
LOUD_SHARE = 0.25  # The larger of two rhythms has this much of the variance, even in noise.

Reason = Literal["pace", "machine", "marked"]


class Verdict(NamedTuple):
    pace_per_min: float
    against: Reason | Literal["echo", "misfit"] | None
    """None if it may be the person's. An echo is left by taking out what is no longer there, and
    a misfit by taking out an overtone at the wrong size."""


def loudest_per_min(signals: list[Machines], lasted_s: int, paces: Paces) -> float:
    """The pace of a rhythm that holds much of a signal's last seconds and may be a call, or NaN."""
    for machines in signals:
        values = spectrum.centred(machines.history[-lasted_s:, :1])
        sizes = spectrum.amplitudes(values)[0] * paces.calls(spectrum.PER_MIN)
        if sizes.max() ** 2 / 2 > LOUD_SHARE * values.var():
            per_min, against = judge(machines, lasted_s, spectrum.PER_MIN[sizes.argmax()], paces)
            return np.nan if against else per_min
    return np.nan


def judge(
    machines: Machines, lasted_s: float, pace_per_min: float, paces: Paces, has_rung: bool = False
) -> Verdict:
    """Of the rhythm that has gone on for `lasted_s`, with most of its evidence at this pace."""
    stretch = (past := machines.history[-LONGEST_S:])[-max(SHORTEST_S, round(lasted_s) + 10) :]
    sampled, averaged, raw = spectrum.amplitudes(values := spectrum.centred(stretch))
    nearby = np.abs(np.log((spectrum.PER_MIN + 1e-9) / pace_per_min)) < np.log(NEARBY)
    peak = int(np.argmax(sampled * nearby))
    per_min = float(spectrum.PER_MIN[peak])
    is_shown = any(each.shown_at(per_min, raw) > sampled[peak] / 2 for each in machines.running)
    if raw[peak] < ECHO_SHARE * sampled[peak] and not (is_shown and lasted_s < FIRST_RING_S):
        return Verdict(per_min, "echo")
    # A pause shifts the phase, and with it that peak, so the pace is read from short parts.
    parts = sliding_window_view(values[:, 0], min(PART_S, len(values)))[::-4]
    kept_per_min = spectrum.PER_MIN[np.argmax((spectrum.amplitudes(parts.T) ** 2).sum(0) * nearby)]
    if not paces.calls(kept_per_min):
        return Verdict(float(kept_per_min), "pace")
    # A long call leaves so much evidence that a machine's trace would make it ring again.
    lately = spectrum.amplitudes(values[-SHORTEST_S:])[::2, peak].min()
    has_ended = has_rung and lately < ENDED_SHARE * min(sampled[peak], raw[peak])
    if (lately / TRACE_RESIDUES if has_ended else sampled[peak]) < machines.residue(per_min):
        return Verdict(per_min, "machine")
    if any(max(sampled[peak], raw[peak]) < each.room_at(per_min) for each in machines.running):
        return Verdict(per_min, "misfit")
    if spectrum.is_any_overtone(sampled, per_min):
        return Verdict(per_min, "machine")
    # A slow machine's other overtones may have been taken out as machines of their own.
    are_all_faster = machines.running and all(each.per_min > per_min for each in machines.running)
    if are_all_faster and spectrum.is_any_overtone(raw, per_min):
        return Verdict(per_min, "echo")
    is_in_step = spectrum.is_in_step(past[:, 2:], per_min, SHORTEST_S if has_rung else len(values))
    is_alias = spectrum.is_alias(sampled, averaged, raw)[peak]
    return Verdict(float(kept_per_min), "machine" if is_in_step or is_alias else None)

"""What goes wrong in a trial of `engine_campaign`. Each trouble is set up before the trial runs."""

from __future__ import annotations

from functools import partial
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from nightbell.engine.engine import Engine
from nightbell.signals.default_bands import SignalSettings
from oracle import Span

if TYPE_CHECKING:
    from engine_campaign import Trial

HOUR_S = 3600


def _rows(trial: Trial, start_s: float, end_s: float = inf) -> slice:
    return slice(trial.sample_at(start_s), trial.sample_at(end_s))


def _repeated(trial: Trial, at_s: float, length_s: float, every_s: float) -> np.ndarray:
    since_s = np.arange(len(trial.samples)) / trial.stream.rate_hz - at_s
    return (since_s >= 0) & (since_s % every_s < length_s)


def _unplug(trial: Trial, span: Span, restarts: bool) -> None:
    plug_in = trial.restart_source if restarts else partial(setattr, trial, "source_up", True)
    trial.at(span.start_s, partial(setattr, trial, "source_up", False))
    trial.at(span.end_s, plug_in)


def _raise_once(decoder: object, method: str) -> None:
    def broken(*_: object) -> None:
        delattr(decoder, method)
        raise ArithmeticError("injected")

    setattr(decoder, method, broken)


# Troubles that leave the person able to call


def source_restart(trial: Trial, at_s: float) -> None:
    _unplug(trial, Span(at_s, at_s + trial.dice.uniform(0.4, 6)), restarts=True)


def daemon_restart(trial: Trial, at_s: float) -> None:
    down_s = trial.dice.uniform(2, 8)
    trial.tell(at_s, lambda _: trial.restart_daemon(down_s))


def new_calibration(trial: Trial, at_s: float) -> None:
    newer = {"night": trial.calibration(trial.dice.randint(5, 8))}
    trial.at(at_s, partial(trial.configure, calibrations=newer))


def policy_switch(trial: Trial, at_s: float) -> None:
    if trial.dice.random() < 0.5:
        trial.clock_s += 10 * HOUR_S - at_s  # From noon, to the evening's switch.
    else:
        trial.tell(at_s, lambda engine: engine.set_mode(trial.other_policy))


def policy_edit(trial: Trial, at_s: float) -> None:
    policies = trial.config.policies
    edited = {name: each.model_copy(update={"overlap_s": 60}) for name, each in policies.items()}
    trial.at(at_s, partial(trial.configure, policies=edited))


def settings_edit(trial: Trial, at_s: float) -> None:
    edited = trial.config.settings.model_copy(update={"signal": SignalSettings(mains_hz=60)})
    trial.at(at_s, partial(trial.configure, settings=edited))


def evening_test(trial: Trial, at_s: float) -> None:
    def open_window(engine: Engine) -> None:
        if engine.pipeline.runner.policy.calls_at_night:
            engine.open_test_window(length_s)

    length_s = trial.dice.uniform(60, 180)
    trial.tell(at_s, open_window)


def drift(trial: Trial, at_s: float) -> None:
    """Power goes to between a quarter and four times what it was."""
    t_s = np.arange(len(trial.samples)) / trial.stream.rate_hz
    share = np.clip((t_s - at_s) / trial.dice.uniform(10, 120), 0, 1)
    power = trial.dice.uniform(-1, 1) * (0.5 if trial.stream.kind == "voltage" else 1)
    trial.samples *= 4 ** (power * share[:, None])


def coughs(trial: Trial, at_s: float) -> None:
    during = _repeated(trial, at_s, trial.dice.uniform(0.4, 1.4), trial.dice.uniform(30, 90))
    trial.samples[during] *= 5 if trial.stream.kind == "voltage" else 25


def glitches(trial: Trial, at_s: float) -> None:
    during = _repeated(trial, at_s, trial.dice.uniform(0.2, 3), trial.dice.uniform(40, 90))
    trial.samples[during] = trial.dice.choice([0, np.nan])


def wrong_clock(trial: Trial, at_s: float) -> None:
    def step() -> None:
        trial.clock_s += step_s
        trial.clock_doubt = "it reads years ago" if step_s < -24 * HOUR_S else None

    step_s = trial.dice.choice([12, -12, -1, -200_000]) * HOUR_S
    trial.at(at_s, step)


def other_decoder_error(trial: Trial, at_s: float) -> None:
    def strike(engine: Engine) -> None:
        runner = engine.pipeline.runner
        if runner.day:
            _raise_once(runner.day.decoder, "step")
        elif runner.night and runner.night.sequence:
            _raise_once(runner.night.sequence, "step")
        else:
            _raise_once(engine.pipeline, "_answers")

    trial.tell(at_s, strike)


def silence(trial: Trial, at_s: float) -> None:
    def begin(engine: Engine) -> None:
        engine.fault_board.silence(length_s)
        trial.story.silences.append(Span(trial.now_s, trial.now_s + length_s))

    length_s = trial.dice.uniform(30, 120)
    trial.tell(at_s, begin)


def lead_lost(trial: Trial, at_s: float) -> None:
    end_s = at_s + trial.dice.choice([3, 30, inf])
    trial.samples[_rows(trial, at_s, end_s), trial.dice.randrange(2)] = 0


def care(trial: Trial, at_s: float) -> None:
    """A long silence for a change of electrodes. It must not hide a later outage."""
    unplugged = Span(at_s + 5, at_s + trial.dice.uniform(30, 90))
    trial.tell(at_s, lambda engine: engine.fault_board.silence(HOUR_S))
    _unplug(trial, unplugged, restarts=True)
    trial.story.silences.append(Span(at_s, unplugged.end_s + 130))


# Outages: troubles that take the call away


def _outage(trial: Trial, at_s: float, for_good: bool = False) -> Span:
    lasts = for_good or trial.dice.random() < 0.5
    span = Span(at_s, inf if lasts else at_s + trial.dice.uniform(12, 150))
    trial.story.outages.append(span)
    return span


def source_lost(trial: Trial, at_s: float) -> None:
    _unplug(trial, _outage(trial, at_s), restarts=trial.dice.random() < 0.5)


def source_keeps_restarting(trial: Trial, at_s: float) -> None:
    span, every_s = _outage(trial, at_s), trial.dice.uniform(4, 40)
    for start_s in np.arange(at_s, min(span.end_s - 2, at_s + 600), every_s).tolist():
        _unplug(trial, Span(start_s, start_s + 2), restarts=True)


def signal_stuck(trial: Trial, at_s: float) -> None:
    rows = _rows(trial, *_outage(trial, at_s))
    trial.samples[rows] = trial.dice.choice([0, np.nan, np.inf, trial.samples[rows.start].copy()])


def signal_loops(trial: Trial, at_s: float) -> None:
    rows = _rows(trial, *_outage(trial, at_s))
    loop = trial.samples[_rows(trial, at_s - trial.dice.choice([1, 2, 4]), at_s)]
    trial.samples[rows] = np.resize(loop, trial.samples[rows].shape)


def signal_in_scraps(trial: Trial, at_s: float) -> None:
    span, every_s = _outage(trial, at_s), trial.dice.uniform(1, 30)
    lost = _repeated(trial, at_s, every_s * trial.dice.uniform(0.1, 0.8), every_s)
    lost[trial.sample_at(span.end_s) :] = False
    trial.samples[lost] = np.nan


def link_queues(trial: Trial, at_s: float) -> None:
    _outage(trial, at_s, for_good=True)
    trial.at(at_s, partial(setattr, trial, "speed", trial.dice.uniform(0.1, 0.9)))


def rhythm_decoder_error(trial: Trial, at_s: float) -> None:
    """It loses what it has heard, so the person is without a call for as long as one takes."""

    def strike(engine: Engine) -> None:
        _raise_once(engine.pipeline.runner.night.rhythm, "step")
        trial.story.outages.append(Span(trial.now_s, trial.now_s + 120))

    trial.tell(at_s, strike)


def only_hum(trial: Trial, at_s: float) -> None:
    rows = _rows(trial, *_outage(trial, at_s))
    turns = np.arange(rows.start, rows.stop) * trial.dice.choice([49.97, 60.02]) / 160
    hum = trial.dice.uniform(5000, 20_000) * np.sin(2 * np.pi * turns)
    noise = np.random.default_rng(rows.start).normal(0, 10, trial.samples[rows].shape)
    trial.samples[rows] = hum[:, None] + noise


HARMLESS = (
    source_restart,
    daemon_restart,
    new_calibration,
    policy_switch,
    policy_edit,
    settings_edit,
    evening_test,
    drift,
    coughs,
    glitches,
    wrong_clock,
    other_decoder_error,
    silence,
    lead_lost,
)
OUTAGES = (
    source_lost,
    source_keeps_restarting,
    signal_stuck,
    signal_loops,
    signal_in_scraps,
    link_queues,
    rhythm_decoder_error,
    only_hum,
)
NEED_VOLTAGE = (lead_lost, only_hum)

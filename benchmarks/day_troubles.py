"""What goes wrong in a simulated day. Each trouble begins when it is called, and ends by itself.

Each returns how long it lasts, in seconds.
"""

from collections.abc import Callable
from math import inf
from unittest.mock import patch

import numpy as np

from day_bedside import POLICIES, Bedside
from day_source import VOLTAGE, Flaw, calibration
from nightbell.decoders.day import DayDecoder
from nightbell.decoders.rhythm.score import Scorer
from nightbell.decoders.sequence import Sequence
from nightbell.engine.engine import Engine
from nightbell.signals.block import Array
from nightbell.signals.default_bands import SignalSettings
from oracle import ABRUPT_S, AFTER_CALL_S, LIMIT_S, Outage, Span

HOUR_S, LONGEST_S = 3600, 600
RECOVERY_S = 120
"""A decoder that lost its evidence, or a source that kept restarting, must prove itself again."""
Trouble = Callable[[Bedside], float]


def _spoil(
    bed: Bedside, length_s: float, spoil: Callable[[Array, Array], Array], is_outage: bool = False
) -> float:
    bed.source.flaws.append(Flaw(bed.now_s, bed.now_s + length_s, spoil, is_outage))
    return length_s


def _unplug(bed: Bedside, length_s: float, restarts: bool) -> float:
    def plug_in() -> None:
        bed.source.unplugged -= 1
        if restarts:
            bed.source.restart()

    bed.source.unplugged += 1
    bed.after(length_s, plug_in)
    return length_s


def _break(bed: Bedside, owner: type, method: str, length_s: float, once: bool) -> None:
    def broken(*_: object, **__: object) -> None:
        if once:
            patcher.stop()
        raise ArithmeticError("injected")

    patcher = patch.object(owner, method, broken)
    patcher.start()
    bed.after(length_s, patcher.stop)
    bed.patches.callback(patcher.stop)


# Troubles that leave the person able to call


def source_restart(bed: Bedside) -> float:
    length_s = _unplug(bed, bed.dice.uniform(0.4, 6), restarts=True)
    bed.timeline.restarts_s.append(bed.now_s + length_s)
    return length_s


def daemon_restart(bed: Bedside) -> float:
    down_s = bed.dice.uniform(2, 8)
    bed.daemon.kill()
    bed.after(down_s, bed.daemon.start)
    bed.timeline.restarts_s += [bed.now_s, bed.now_s + down_s]
    return down_s


def new_calibration(bed: Bedside) -> float:
    bed.daemon.configure(
        calibrations={"night": calibration(bed.source.stream, bed.dice.randint(5, 8))}
    )
    return 0


def policy_switch(bed: Bedside) -> float:
    other, length_s = bed.dice.choice(sorted(POLICIES)), bed.dice.uniform(30, LONGEST_S)
    bed.tell(lambda engine: engine.set_mode(other))
    bed.tell(lambda engine: engine.set_mode(None), length_s)
    return length_s


def policy_edit(bed: Bedside) -> float:
    edited = {name: each.model_copy(update={"overlap_s": 60}) for name, each in POLICIES.items()}
    bed.daemon.configure(policies=edited if bed.daemon.config.policies == POLICIES else POLICIES)
    return 0


def settings_edit(bed: Bedside) -> float:
    settings = bed.daemon.config.settings
    other = SignalSettings(mains_hz=60 if settings.signal.mains_hz == 50 else 50)
    bed.daemon.configure(settings=settings.model_copy(update={"signal": other}))
    return 0


def evening_test(bed: Bedside) -> float:
    def open_window(engine: Engine) -> None:
        if POLICIES[engine.policy].calls_at_night:
            engine.open_test_window(length_s)

    length_s = bed.dice.uniform(60, 180)
    bed.tell(open_window)
    return length_s


def drift(bed: Bedside) -> float:
    """Power goes to between a quarter and four times what it was, and later comes back."""
    ramp_s = bed.dice.uniform(10, 120)
    power = bed.dice.uniform(-1, 1) * (0.5 if bed.source.stream == VOLTAGE else 1)
    course = (0, ramp_s, LONGEST_S - ramp_s, LONGEST_S), (0, power, power, 0)
    return _spoil(bed, LONGEST_S, lambda samples, t_s: samples * 4 ** np.interp(t_s, *course))


def coughs(bed: Bedside) -> float:
    each_s, every_s = bed.dice.uniform(0.4, 1.4), bed.dice.uniform(30, 90)
    gain = 5 if bed.source.stream == VOLTAGE else 25
    return _spoil(bed, LONGEST_S, lambda x, t_s: np.where(t_s % every_s < each_s, gain * x, x))


def glitches(bed: Bedside) -> float:
    each_s, every_s = bed.dice.uniform(0.2, 3), bed.dice.uniform(40, 90)
    value = bed.dice.choice([0, np.nan])
    # A quiet day goes in blocks of a minute, and two in a row could each end within a glitch.
    bed.watch_closely(LONGEST_S)
    return _spoil(bed, LONGEST_S, lambda x, t_s: np.where(t_s % every_s < each_s, value, x))


def wrong_clock(bed: Bedside) -> float:
    def step(by_s: float) -> None:
        bed.daemon.clock_s += by_s
        bed.daemon.clock_doubt = "it reads years ago" if by_s < -24 * HOUR_S else None

    step_s = bed.dice.choice([12, -12, -1, -200_000]) * HOUR_S
    step(step_s)
    bed.after(LONGEST_S, lambda: step(-step_s))
    return LONGEST_S


def other_decoder_error(bed: Bedside) -> float:
    owner = DayDecoder if POLICIES[bed.policy].click.enabled else Sequence
    _break(bed, owner, "step", 10, once=True)
    return 10


def silence(bed: Bedside) -> float:
    def begin(engine: Engine) -> None:
        engine.fault_board.silence(length_s)
        bed.timeline.silences.append(Span(bed.now_s, bed.now_s + length_s))

    length_s = bed.dice.uniform(30, 120)
    bed.tell(begin)
    return length_s


def lead_lost(bed: Bedside) -> float:
    lost = np.arange(len(VOLTAGE.channels)) == bed.dice.randrange(2)
    return _spoil(bed, bed.dice.choice([3, 30, LONGEST_S]), lambda x, _: np.where(lost, 0, x))


# Outages: troubles that take the call away


def _outage(bed: Bedside, ring_by_s: float = ABRUPT_S, length_s: float = 0) -> float:
    dice = bed.dice
    length_s = length_s or dice.choice([dice.uniform(12, 150), dice.uniform(150, LONGEST_S)])
    bed.timeline.outages.append(Outage(bed.now_s, bed.now_s + length_s, ring_by_s))
    if bed.pump:  # Nobody can know that it ran unbroken, so it may ring once more.
        bed.timeline.lookalikes.append(Span(bed.now_s, bed.pump.end_s + AFTER_CALL_S))
    return length_s


def care(bed: Bedside) -> float:
    """A long silence for a change of electrodes. It must not hide a later outage."""
    length_s = _outage(bed, length_s=bed.dice.uniform(25, 85))
    bed.tell(lambda engine: engine.fault_board.silence(HOUR_S))
    bed.timeline.silences.append(Span(bed.now_s, bed.now_s + length_s + 130))
    return _unplug(bed, length_s, restarts=True)


def source_lost(bed: Bedside) -> float:
    return _unplug(bed, _outage(bed), restarts=bed.dice.random() < 0.5)


def source_keeps_restarting(bed: Bedside) -> float:
    length_s = _outage(bed, ring_by_s=LIMIT_S)
    _outage(bed, inf, length_s + RECOVERY_S)
    for wait_s in np.arange(0, length_s - 2, bed.dice.uniform(4, 35)).tolist():
        bed.after(wait_s, lambda: _unplug(bed, 2, restarts=True))
    return length_s


def signal_stuck(bed: Bedside) -> float:
    value = bed.dice.choice([0, np.nan, np.inf, 55.5])
    return _spoil(bed, _outage(bed), lambda x, _: np.full_like(x, value), is_outage=True)


def signal_loops(bed: Bedside) -> float:
    def repeat(samples: Array, _: Array) -> Array:
        nonlocal sent
        loop.extend(samples[: size - len(loop)].copy())
        first, sent = sent, sent + len(samples)
        return np.reshape([loop[n % size] for n in range(first, sent)], samples.shape)

    size, sent = round(bed.dice.choice([1, 2, 4]) * bed.source.stream.rate_hz), 0
    loop: list[Array] = []
    return _spoil(bed, _outage(bed), repeat, is_outage=True)


def signal_in_scraps(bed: Bedside) -> float:
    """A call can get through a small loss, so only a third or more has to ring."""
    every_s, share = bed.dice.uniform(1, 30), bed.dice.uniform(0.1, 0.8)
    length_s = _outage(bed, ring_by_s=LIMIT_S if share > 1 / 3 else inf)
    return _spoil(bed, length_s, lambda x, t: np.where(t / every_s % 1 < share, np.nan, x), True)


def source_off_pace(bed: Bedside) -> float:
    """Its link queues, or it outruns its stated rate, until someone restarts it."""

    def mend() -> None:
        bed.source.speed = 1
        bed.source.restart()

    dice = bed.dice
    bed.source.speed = dice.choice([dice.uniform(0.1, 0.85), 1.1 * 8 ** dice.random()])
    length_s = _outage(bed, ring_by_s=LIMIT_S, length_s=dice.uniform(200, LONGEST_S))
    bed.note(f"at {bed.source.speed:.2f} times real time", length_s)
    # A queued call comes late, and breathing that is stretched in time has a call's pace.
    bed.timeline.lookalikes.append(Span(bed.now_s, bed.now_s + length_s + AFTER_CALL_S))
    bed.after(length_s, mend)
    return length_s


def rhythm_decoder_error(bed: Bedside) -> float:
    """It raises once, which the system may get over, or every time for a while."""
    once = bed.dice.random() < 0.5
    length_s = 10 if once else _outage(bed)
    _outage(bed, inf, length_s + RECOVERY_S)
    _break(bed, Scorer, "score", length_s, once)
    return length_s


def only_hum(bed: Bedside) -> float:
    hz, size_uv = bed.dice.choice([49.97, 60.02]), bed.dice.uniform(5000, 20_000)
    rng = np.random.default_rng(bed.dice.getrandbits(32))

    def hum(samples: Array, _: Array) -> Array:
        nonlocal sent
        first, sent = sent, sent + len(samples)
        turns = np.arange(first, sent)[:, None] * hz / VOLTAGE.rate_hz
        return size_uv * np.sin(2 * np.pi * turns) + rng.normal(0, 10, samples.shape)

    sent = 0
    return _spoil(bed, _outage(bed), hum, is_outage=True)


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
    source_off_pace,
    rhythm_decoder_error,
    only_hum,
)
NEED_VOLTAGE = (lead_lost, only_hum)

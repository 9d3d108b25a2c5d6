"""A home with months of history, for trying the reports.

One simulated day is decoded, and every other is made from it with another gain and order. The log
is drawn at the rates of Leinders et al., not decoded: it shows the reports, and measures nothing.
"""

import shutil
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from nightbell import __version__, events
from nightbell.common.errors import InputError
from nightbell.decoders.calibration import Calibration
from nightbell.decoders.fitting.night import fit_night
from nightbell.engine.cues import PLANS
from nightbell.engine.health.faults import raised
from nightbell.engine.pipeline import Pipeline
from nightbell.signals.block import Array, Block
from nightbell.signals.feature_blocks import FEATURE_STREAM
from nightbell.signals.features import Features
from nightbell.signals.frame import COLUMNS, FRAME_HZ, Frame, frames_in
from nightbell.signals.readout import Readout
from nightbell.sources.sim.array import SpikeArray
from nightbell.sources.sim.implant import Implant
from nightbell.sources.sim.listener import Listener, recorded_blocks
from nightbell.sources.sim.person import Person, Script
from nightbell.sources.sim.sessions import cued_session, record
from nightbell.store import eventlog
from nightbell.store.brainvision_file import CALL_PREFIX, Context
from nightbell.store.calibrations import Calibrations
from nightbell.store.edits import patched
from nightbell.store.home import Home
from nightbell.store.home_config import load_config
from nightbell.store.home_setup import SIMULATED_FILE, create_home
from nightbell.store.period import local_hours
from nightbell.store.tracks import Stamp, Track, TrackWriter

PATTERN_S, CALL_S = 3 * 3600, 200
DAY_BYTES = 86_400 * FRAME_HZ * len(COLUMNS) * 4
FADE_A_YEAR = 0.55
FALSE_SHARE, MISSED_SHARE, LOGGED_SHARE = 0.08, 0.15, 0.85
_LFB, _HFB, _NIGHT, _DAY = map(COLUMNS.index, ("lfb", "hfb", "night", "day"))


def _table(frames: list[Frame]) -> Array:
    return np.array([frame[1 : 1 + len(COLUMNS)] for frame in frames], np.float32)


class _Writer:
    def __init__(self, home: Home, seed: int) -> None:
        self._home, self._dice = home, np.random.default_rng(seed)
        self._config = load_config(home)
        self._fit = fit_night([cued_session(3)], self._config.settings.signal)
        self._calibration = Calibrations(home).add(self._fit, "simulator", [])
        self._config = replace(self._config, calibrations={"night": self._calibration})
        self._awake = self._measured([(at, "click") for at in range(30, PATTERN_S, 60)])
        self._asleep = self._measured([(0, "sleep")])
        self._call, self._call_events = self._decoded([(0, "sleep"), (60, "call")], CALL_S)
        (self._called_s,) = (
            vars(e)["t_s"] for e in self._call_events if e.name == "call.requested"
        )
        self._wander = np.zeros(2)
        self.zero_unix_s = 0.0
        """Of the stream. If each day began at 0, an event would match another day's signal."""
        self.log: list[events.Record] = []

    def _measured(self, script: Script) -> Array:
        """Only the frames are needed, and decoding them would take most of the time."""
        signal = record(Person(1, script), Implant(1), PATTERN_S)
        readout = self._calibration.readout
        assert isinstance(readout, Readout)
        readouts = {"night": (self._calibration.number, readout)}
        features = Features(signal.stream, self._config.settings.signal, readouts)
        return _table(features.process(next(signal.blocks(PATTERN_S))))

    def _decoded(self, script: Script, duration_s: float) -> tuple[Array, list[events.Event]]:
        pipeline = Pipeline(self._config, self._config.policies["night"])
        signal = record(Person(1, script), Implant(1), duration_s)
        found = list(pipeline.feed(next(signal.blocks(duration_s))))
        timed = (events.SequenceEvent, events.CallShadowed, events.CallRequested)
        return _table(pipeline.frames), [event for event in found if isinstance(event, timed)]

    def note(self, at_unix_s: float, event: events.Event) -> None:
        self.log.append(event.record(at_unix_s))

    def calibrate(self, at_unix_s: float, fade: float, number: int) -> None:
        clarity = round(float(0.85 * fade**0.5 + self._dice.normal(0, 0.02)), 3)
        changes = {
            "number": number,
            "made_at": datetime.fromtimestamp(at_unix_s, UTC).isoformat(timespec="seconds"),
            "figures": self._fit.figures | {"clarity": clarity},
            "summary": (f"Simulated: clarity {clarity:.2f} of 1.",),
        }
        self._calibration = Calibration(**dict(self._calibration) | changes)
        Calibrations(self._home).save(self._calibration)
        Calibrations(self._home).use("night", number)
        self.note(at_unix_s, events.CalibrationChanged(kind="night", number=number))

    def day(self, day: date, zone: ZoneInfo, fade: float, with_signal: bool) -> None:
        dice = self._dice
        self._wander = 0.7 * self._wander + dice.normal(0, 0.03, 2)
        for policy, hours in (("day", (8, 15)), ("day", (15, 22)), ("night", (22, 32))):
            start_s, end_s = local_hours(day, *hours, zone)
            stream_s = start_s - self.zero_unix_s
            if hours[0] != 15:
                self.note(start_s, events.PolicyChanged(policy=policy, reason="schedule"))
            if policy == "day":
                for t_s in np.sort(dice.uniform(0, end_s - start_s, 100)).round(1).tolist():
                    self.note(start_s + t_s, events.Click(t_s=round(stream_s + t_s, 1)))
            calls_s = self._night(day, start_s) if policy == "night" else []
            lost = (0, 0)
            if dice.random() < 0.04:
                lost = 600, 600 + round(dice.uniform(20, 900))
                fault = str(dice.choice(["no_signal", "no_signal", "signal_patchy"]))
                self.note(start_s + lost[0], raised(fault))
                self.note(start_s + lost[1], events.FaultCleared(fault=fault))
            if with_signal:
                table = self._signal(policy, end_s - start_s, calls_s, fade)
                base = frames_in(stream_s)
                called = base + frames_in(self._called_s) - 1
                marks = [(frames_in(s) + called, CALL_PREFIX + "sequence") for s in calls_s]
                first, second = (round(s * FRAME_HZ) for s in lost)
                blocks = [Block(FEATURE_STREAM, base, table[:first])] if first else []
                blocks.append(Block(FEATURE_STREAM, base + second, table[second:], tuple(marks)))
                self.write("features", blocks, start_s, policy)

    def _night(self, day: date, start_s: float) -> list[int]:
        """Logs its calls and the carers' labels. Returns when each call's signal starts."""
        dice = self._dice
        intended = [True] * min(6, dice.poisson(1.3)) + [False] * int(dice.random() < FALSE_SHARE)
        slots = dice.choice(np.arange(1800, 8 * 3600, 900), len(intended), replace=False).tolist()
        logged, morning_s = dice.random() < LOGGED_SHARE, start_s + 8.5 * 3600
        for number, (at_s, meant) in enumerate(zip(slots, intended, strict=True), 1):
            call_id = f"{dice.bytes(4).hex()}-{number}"
            for event in self._call_events:
                t_s = round(at_s + vars(event)["t_s"], 1)
                own = {"call_id": call_id} if isinstance(event, events.CallRequested) else {}
                timed = {"t_s": round(start_s - self.zero_unix_s + t_s, 1)}
                self.note(start_s + t_s, type(event)(**vars(event) | own | timed))
                if own:
                    placed = events.CallPlaced(
                        cause="sequence", call_id=call_id, confirmed=True, ring=1
                    )
                    self.note(start_s + t_s + 0.01, placed)
                    self.note(start_s + t_s + 1, events.CallCompleted(**own))
            if logged:
                self.note(
                    morning_s,
                    events.CallLabelled(call_id=call_id, intended=meant, user="simulator"),
                )
        if logged:
            missed = int(dice.integers(1, 4)) * int(dice.random() < MISSED_SHARE)
            self.note(
                morning_s,
                events.NightLogged(night=day.isoformat(), missed=missed, user="simulator"),
            )
        return list(slots)

    def _signal(self, policy: str, duration_s: float, calls_s: list[int], fade: float) -> Array:
        pattern = self._asleep if policy == "night" else self._awake
        pattern = np.roll(pattern, self._dice.integers(len(pattern)), axis=0)
        table = np.resize(pattern, (frames_in(duration_s), len(COLUMNS)))
        for at_s in calls_s:
            table[frames_in(at_s) :][: len(self._call)] = self._call
        lfb, hfb = np.log(fade) + self._wander + self._dice.normal(0, 0.03, 2)
        table[:, _LFB] *= np.exp(lfb)
        table[:, _HFB] *= np.exp(hfb)
        table[:, _NIGHT] += lfb
        table[:, _DAY] += hfb - lfb
        return table

    def write(self, track: Track, blocks: list[Block], start_unix_s: float, policy: str) -> None:
        context = Context(
            policy_name=policy,
            policy=self._config.policies[policy],
            signal=self._config.settings.signal,
            calibrations={"night": self._calibration},
        )
        first = blocks[0]
        head = replace(first, samples=first.samples[:1], markers=())
        rest = replace(first, first_sample=first.first_sample + 1, samples=first.samples[1:])
        writer = TrackWriter(self._home, track)
        stamp = Stamp(start_unix_s + 1 / first.stream.rate_hz, f"{start_unix_s:.0f}", context)
        for block in (head, rest, *blocks[1:]):  # A file is dated by its first block's arrival.
            writer.write(block, stamp)


def write_history(
    home: Home, days: int, signal_every: int, seed: int, advance: Callable[[float], object]
) -> None:
    if home.root.exists() and any(home.root.iterdir()):
        raise InputError(f"{home.root} is not empty. Simulated data needs a new folder.")
    home.root.mkdir(parents=True, exist_ok=True)
    if (needed := (days // signal_every + 5) * DAY_BYTES) > shutil.disk_usage(home.root).free:
        raise InputError(
            f"It needs {needed / 1e9:.1f} GB. Give fewer --days, or --signal-every more."
        )
    create_home(home)
    as_logged = {"schedule": {"08:00": "day", "22:00": "night"}}
    home.settings.write_text(patched(home.settings.read_text("utf-8"), as_logged), "utf-8")
    (home.root / SIMULATED_FILE).write_text("Everything in this home is simulated.\n")
    writer, zone = _Writer(home, seed), load_config(home).settings.zone
    first = datetime.now(zone).date() - timedelta(days + 1)
    start_s = local_hours(first, 8, 8, zone).since_unix_s
    writer.zero_unix_s = start_s
    writer.note(start_s, events.DaemonStarted(version=__version__, pid=1))
    idle = cued_session(seed, PLANS["idle"].cues, SpikeArray(seed))
    words = recorded_blocks(Listener(seed), ["yes", "no"] * 7, seed)
    for hour, session in enumerate((idle, words), 1):
        writer.write("calibration", list(session.blocks()), start_s + hour * 3600, "day")
    for index in range(days):
        day, fade = first + timedelta(index), FADE_A_YEAR ** (index / 365)
        noon_s = local_hours(day, 12, 12, zone).since_unix_s
        if index % 7 == 0:
            writer.calibrate(noon_s, fade, index // 7 + 1)
        if index % 120 == 100:
            writer.note(noon_s, events.SettingsLoaded(files=["policies/night.toml"]))
        writer.day(day, zone, fade, (days - 1 - index) % signal_every == 0)
        eventlog.append(home, sorted(writer.log, key=lambda record: record["ts"]))
        writer.log.clear()
        advance(1)

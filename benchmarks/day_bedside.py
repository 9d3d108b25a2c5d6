"""One simulated day at a bedside. It runs a plan, and writes down what the oracle must know."""

import heapq
import random
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import count
from math import inf
from pathlib import Path

from day_daemon import Daemon
from day_person import Person
from day_source import Source, calibration
from nightbell.control.account import account_of
from nightbell.control.status_line import first_line
from nightbell.engine.engine import Engine
from nightbell.engine.settings import Config, Settings
from nightbell.phones.watch import Watch
from nightbell.signals.block import Stream
from nightbell.signals.frame import FRAME_HZ
from nightbell.store.home import Home
from nightbell.store.home_config import load_config
from oracle import (
    AFTER_CALL_S,
    LIMIT_S,
    LONG_LIMIT_S,
    Attempt,
    Look,
    Ring,
    Sent,
    Span,
    Timeline,
    touches,
)

POLICIES = load_config(Home(Path("/nonexistent"))).policies
EVENING_UNIX_S, DAYTIME_SHARE = datetime(2026, 3, 18, 22, tzinfo=UTC).timestamp(), 14 / 24
BLOCKS_S, QUIET_BLOCK_S = (1, 2, 2, 4, 4, 4), 60
"""Long blocks save time. A ring is dated at its block's end, so they never flatter."""
GIVES_UP_S = 900
SETTLES_S = 300
"""The person rests for this long after a call or a switch, by when the old way to call is off."""
SPELL_S = 1500
"""By day they type for this long, and then rest for as long."""
LOOK_EVERY_S = 10
Action = Callable[[], object]


def schedule_for(seed: int) -> dict[str, str]:
    """Seeds in a row rotate through every policy by day, and every one without clicks by night."""
    by_day = sorted(POLICIES)[seed % len(POLICIES)]
    quiet = [name for name in sorted(POLICIES) if not POLICIES[name].click.enabled]
    quiet = [name for name in quiet if name != by_day]
    return {"08:00": by_day, "22:00": quiet[seed % len(quiet)]}


class Bedside:
    def __init__(self, seed: int, length_s: float, stream: Stream) -> None:
        dice = self.dice = random.Random(seed)
        self.length_s, self.now_s, self.resting_s = length_s, 0.0, 0.0
        pace_per_min = dice.choice([10, 20, *[round(dice.uniform(10, 20), 1)] * 6])
        self.person = Person(seed, length_s + 4 * GIVES_UP_S, pace_per_min)
        self.source = Source(self.person, stream, seed)
        fitted = {"night": calibration(stream, dice.randint(1, 4))} if dice.random() < 0.6 else {}
        config = Config(Settings(timezone="UTC", schedule=schedule_for(seed)), POLICIES, fitted)
        self._evening_s = DAYTIME_SHARE * length_s
        self.daemon = Daemon(config, EVENING_UNIX_S - self._evening_s)
        self.policy = config.settings.schedule["08:00"]
        self.timeline, self.struck = Timeline(sent=[]), Counter[str]()
        self._phones = Watch()
        self.notes: list[tuple[Span, str]] = []
        """What was done and for how long, to tell the story of a failure."""
        self.patches = ExitStack()
        self.pump: Span | None = None
        """A machine at a calling pace that is running now."""
        self.plan: list[tuple[float, int, Action]] = []
        """What has yet to begin. What follows from something that has begun is kept apart."""
        self._sequels: list[tuple[float, int, Action]] = []
        self._order, self._block_s = count(), dice.choice(BLOCKS_S)
        self._lively_until_s = self._rests_until_s = self._next_look_s = 0.0
        self._when_heard: Action | None = None

    # What plans and troubles work with

    def begin_at(self, at_s: float, action: Action) -> None:
        heapq.heappush(self.plan, (at_s, next(self._order), action))

    def after(self, wait_s: float, action: Action) -> None:
        heapq.heappush(self._sequels, (self.now_s + wait_s, next(self._order), action))

    def tell(self, command: Callable[[Engine], object], wait_s: float = 0) -> None:
        """A command waits for the daemon to be back."""
        if self.daemon.engine and not wait_s:
            command(self.daemon.engine)
        else:
            self.after(wait_s or 1, lambda: self.tell(command))

    def note(self, text: str, length_s: float = 0) -> None:
        self.notes.append((Span(self.now_s, self.now_s + length_s), text))

    def is_calling(self, within_s: float = 0) -> bool:
        attempts = self.timeline.attempts
        return bool(attempts) and attempts[-1].end_s + within_s > self.now_s

    def call(self, caller: str, unanswered_s: float = 0, again_after_s: float = 0) -> Attempt:
        """The person goes on until they hear the bell, or for `unanswered_s` if nobody comes."""
        length_s, limit_s = unanswered_s or GIVES_UP_S, LIMIT_S
        if caller != "clear":
            limit_s = LONG_LIMIT_S
        attempt = Attempt(self.now_s, self.now_s + length_s, limit_s, caller)
        self.timeline.attempts.append(attempt)
        clarity = self.dice.uniform(0.4, 0.55) if caller == "weak" else 1
        self.person.call(self.now_s, length_s, clarity, tires=caller == "tiring")
        self.note(f"a {'long ' * bool(unanswered_s)}{caller} call", length_s * bool(unanswered_s))

        def stop() -> None:
            attempt.end_s = min(attempt.end_s, self.now_s + self.dice.uniform(1, 8))
            self.person.stop_calling(attempt.end_s)
            self.tell(self._acknowledge, self.dice.uniform(20, 50))
            if again_after_s:
                self.begin_at(attempt.end_s + again_after_s, lambda: self.call("clear"))

        self._when_heard = None if unanswered_s else stop
        return attempt

    # The passing of time

    def run(self, until_s: float, done: Callable[[], object] = lambda: False) -> None:
        while self.now_s < until_s and not done():
            self._choose_pastime()
            step_s = max(1, round(self._step_s(until_s) * FRAME_HZ)) / FRAME_HZ
            self.now_s = round(self.now_s + step_s, 1)
            if not (
                self.person.machine or POLICIES[self.policy].click.enabled or self.is_calling()
            ):
                self.resting_s += step_s
            rings = self.daemon.turn(self.now_s, self.source.read(self.now_s))
            self._follow_policy()
            for call_id, ring in rings.items():
                self._hear(call_id, ring)
            if self.now_s >= self._next_look_s:
                self._look()
            for queue in (self._sequels, self.plan):
                while queue and queue[0][0] < self.now_s + 0.5 / FRAME_HZ:
                    heapq.heappop(queue)[2]()

    def watch_closely(self, for_s: float) -> None:
        self._lively_until_s = max(self._lively_until_s, self.now_s + for_s)

    def in_outage_at(self, at_s: float) -> bool:
        return any(touches(each, at_s - LIMIT_S, at_s) for each in self.timeline.outages)

    def _in_outage(self, within_s: float = 0) -> bool:
        return any(touches(o, self.now_s - within_s, self.now_s) for o in self.timeline.outages)

    def _step_s(self, until_s: float) -> float:
        lively = self.now_s < self._lively_until_s or self.is_calling(AFTER_CALL_S)
        step_s = self._block_s if lively or self._in_outage(LIMIT_S) else QUIET_BLOCK_S
        if self.daemon.pulses_end_s or self.source.unplugged or not self.daemon.engine:
            step_s = 1
        due_s = min(queue[0][0] if queue else inf for queue in (self.plan, self._sequels))
        return min(step_s, due_s - self.now_s, until_s - self.now_s)

    def _follow_policy(self) -> None:
        if (engine := self.daemon.engine) and engine.policy != self.policy:
            if POLICIES[engine.policy].click.enabled != POLICIES[self.policy].click.enabled:
                self._rests_until_s = self.now_s + SETTLES_S
            self.policy = engine.policy
            self.note(f"a switch to {self.policy}")
        if self.is_calling() and POLICIES[self.policy].rhythm.role != "call":
            attempt = self.timeline.attempts[-1]
            if attempt.caller == "weak":  # A backup is meant to be stricter.
                attempt.limit_s = inf

    def _choose_pastime(self) -> None:
        """Sleep is known to cause false escapes, so the person sleeps only while clicks are off."""
        if self.now_s < self._rests_until_s or self.is_calling(SETTLES_S):
            pastime = "rest"
        elif POLICIES[self.policy].click.enabled:
            pastime = "rest" if self.now_s // SPELL_S % 2 else "type"
        else:
            pastime = "sleep" if self.now_s > self._evening_s else "rest"
        if pastime != self.person.pastime:
            spans = self.timeline.disturbances
            if self.person.pastime == "type":
                index = next(n for n, span in enumerate(spans) if span.end_s == inf)
                spans[index] = Span(spans[index].start_s, self.now_s)
            elif pastime == "type":
                spans.append(Span(self.now_s))
            self.person.pastime = pastime

    def _look(self) -> None:
        if status := self.daemon.status():
            line, timeline = first_line(status)[0], self.timeline
            timeline.looks.append(Look(self.now_s, "CANNOT" in line, "CALLED" in line))
            settings = self.daemon.config.settings
            news = self._phones.look(account_of(status), settings, status.now_unix_s).first
            timeline.sent += [Sent(self.now_s, each.kind) for each in news]
            self._next_look_s = self.now_s + LOOK_EVERY_S

    def _hear(self, call_id: str, ring: Ring) -> None:
        timeline = self.timeline
        timeline.rings.append(ring)
        self._look()
        intended = timeline.is_called_for(ring.at_s)
        if ring.kind == "call" and (intended or self.pump):
            self.tell(lambda e: self._label(e, call_id, intended), self.dice.uniform(30, 90))
        if self._when_heard and timeline.heard(timeline.attempts[-1]):
            stop, self._when_heard = self._when_heard, None
            stop()

    def _acknowledge(self, engine: Engine) -> None:
        engine.acknowledge("carer")
        self.timeline.acknowledged_s.append(self.now_s)

    def _label(self, engine: Engine, call_id: str, intended: bool) -> None:
        engine.label_call(call_id, intended)
        if self.pump and not intended:
            self.note("the pump's call is marked false")
            # A mark holds for a rhythm that is unbroken since its call, and an outage breaks it.
            if not self._in_outage(within_s=LIMIT_S):
                self.timeline.lookalikes = [
                    Span(start_s, min(end_s, self.now_s))
                    for start_s, end_s in self.timeline.lookalikes
                ]

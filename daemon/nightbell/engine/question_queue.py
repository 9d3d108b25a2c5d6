"""Which question comes next, and what an answer leads to."""

import random
from collections import deque
from dataclasses import replace
from zoneinfo import ZoneInfo

from nightbell.decoders.yes_no_model import YesNoSettings
from nightbell.engine.schedule import Schedule
from nightbell.events import (
    Answer,
    CallRequested,
    ChecksChanged,
    Event,
    QuestionAsked,
    QuestionFailed,
)

CHECKS_KEPT, WRONG_TO_SUSPEND = 6, 2
DEADLINE_S = 120
NURSE_QUESTION = "Do you need the nurse?"
SUSPENDED = (
    "Answers are suspended, because questions with a known answer went wrong. "
    "Calibrate again, or run `nightbell ask --check` until they pass."
)


def suspends(checks: deque[bool]) -> bool:
    return checks.count(False) >= WRONG_TO_SUSPEND


class Questions:
    def __init__(
        self, checks: tuple[bool, ...], seed: object, movement_checks: tuple[bool, ...] = ()
    ) -> None:
        self.checks = deque(checks, maxlen=CHECKS_KEPT)
        """Whether each of the latest known answers came out right. Unclear ones say nothing."""
        self.movement_checks = deque(movement_checks, maxlen=CHECKS_KEPT)
        """The same for answers by movement. Neither way of answering vouches for the other."""
        self.current: QuestionAsked | None = None
        self._waiting: deque[QuestionAsked] = deque()
        self.held = False
        """Set while a calibration has the person's ears."""
        self._asked_s, self.asked_sample = 0.0, 0
        self._since_check = 0
        self._looked_unix_s = 0.0
        self._random = random.Random(str(seed))

    @property
    def worse_checks(self) -> deque[bool]:
        return max(self.checks, self.movement_checks, key=lambda way: (way.count(False), len(way)))

    def _checks_for(self, question: QuestionAsked) -> deque[bool]:
        return self.movement_checks if question.by else self.checks

    @property
    def nurse(self) -> QuestionAsked | None:
        """The question of the nurse, if it is being asked or waits its turn."""
        questions = (self.current, *self._waiting)
        return next((each for each in questions if each and each.purpose == "nurse"), None)

    @property
    def by_movement(self) -> bool:
        """Such questions need nothing of the policy."""
        return any(each and each.by for each in (self.current, *self._waiting))

    def ask(self, question: QuestionAsked, settings: YesNoSettings) -> None:
        if question.purpose == "open" and suspends(self._checks_for(question)):
            raise ValueError(SUSPENDED)
        if question.purpose == "nurse":
            if not self.nurse:
                self._waiting.appendleft(question)
            return
        if self.held:
            raise ValueError("A calibration is under way. Ask when it has ended.")
        if self.current or self._waiting:
            raise ValueError("Another question is being asked. Wait for its answer.")
        # The check goes first: it is what vouches for the answer.
        if question.purpose == "open" and 0 < settings.check_every <= self._since_check:
            check = self.check(question.question_id + "-check")
            self._waiting.append(replace(check, by=question.by))
        self._waiting.append(question)

    def nurse_is_due(self, settings: YesNoSettings, zone: ZoneInfo, unix_s: float) -> bool:
        """True once as each of the policy's times passes. A start or a step back asks nothing."""
        before_s, self._looked_unix_s = self._looked_unix_s, unix_s
        if not (settings.enabled and settings.ask_nurse_at) or int(before_s) == int(unix_s):
            return False
        slot = Schedule(dict.fromkeys(settings.ask_nurse_at, ""), zone).slot_at(unix_s)
        return 0 < before_s < slot.since_unix_s

    def check(self, question_id: str) -> QuestionAsked:
        word = self._random.choice(("yes", "no"))
        text = f"Listen to {word}."
        return QuestionAsked(question_id=question_id, question=text, purpose="check", expected=word)

    def next(self, settings: YesNoSettings, now_s: float, sample: int) -> list[Event]:
        if self.current and now_s - self._asked_s > DEADLINE_S:
            return self.fail("no answer came", settings)
        if self.current or self.held or not self._waiting:
            return []
        self.current, self._asked_s, self.asked_sample = self._waiting.popleft(), now_s, sample
        if suspends(self._checks_for(self.current)) and self.current.purpose in ("open", "nurse"):
            return self.fail(SUSPENDED, settings)
        return [self.current]

    def fail(self, reason: str, settings: YesNoSettings) -> list[Event]:
        """The present question could not be put. For the nurse's, that counts as unclear."""
        question, self.current = self.current, None
        if not question:
            return []
        failed = QuestionFailed(question_id=question.question_id, reason=reason)
        following = self._after_unclear(question, settings) if question.purpose == "nurse" else []
        return [failed, *following]

    def drop(self, reason: str) -> list[Event]:
        """Nobody is asked any more, and nothing counts as unclear."""
        dropped, self.current = filter(None, (self.current, *self._waiting)), None
        self._waiting.clear()
        return [QuestionFailed(question_id=each.question_id, reason=reason) for each in dropped]

    def answered(self, answer: Answer, settings: YesNoSettings) -> list[Event]:
        # A block that began before the question cannot be its answer.
        if not (question := self.current) or answer.first_sample < self.asked_sample:
            return [answer]
        self.current = None
        events: list[Event] = []
        if question.purpose == "check":
            self._since_check = 0
            if answer.answer != "unclear":
                (checks := self._checks_for(question)).append(answer.answer == question.expected)
                right, count = checks.count(True), len(checks)
                events.append(ChecksChanged(right=right, count=count, suspended=suspends(checks)))
        else:
            self._since_check += 1
            if answer.answer == "unclear":
                events += self._after_unclear(question, settings)
            elif answer.answer == "yes" and question.purpose == "nurse":
                events.append(CallRequested(cause="answer", t_s=answer.t_s, detail="yes"))
        again = bool(self._waiting) and self._waiting[0].question_id == question.question_id
        told = replace(
            answer,
            question_id=question.question_id,
            question=question.question,
            expected=question.expected,
            asked_again=again,
        )
        return [told, *events]

    def _after_unclear(self, question: QuestionAsked, settings: YesNoSettings) -> list[Event]:
        nurse = question.purpose == "nurse"
        if question.attempt < (
            settings.unclear_before_ringing if nurse else 1 + settings.repeats_when_unclear
        ):
            self._waiting.appendleft(replace(question, attempt=question.attempt + 1))
        elif nurse:
            return [CallRequested(cause="answer", detail=f"{question.attempt} unclear answers")]
        return []

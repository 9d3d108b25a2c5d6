"""When a yes/no question may be put: by the policy, the clock and the state of the signal."""

from dataclasses import replace

from nightbell.engine.health.arrival_watch import Arrivals
from nightbell.engine.pipeline import Pipeline
from nightbell.engine.policy_in_force import Policies
from nightbell.engine.question_queue import NURSE_QUESTION, Questions
from nightbell.engine.shared import Shared
from nightbell.events import Answer, Picked, QuestionAsked


class Asking:
    def __init__(
        self,
        shared: Shared,
        questions: Questions,
        pipeline: Pipeline,
        policies: Policies,
        arrivals: Arrivals,
    ) -> None:
        self.questions = questions
        self._shared, self._pipeline = shared, pipeline
        self._policies, self._arrivals = policies, arrivals

    def ask(self, text: str | None, by_movement: bool = False) -> str:
        """Queue a question, or with None one whose answer is known. Returns its id."""
        if not ((settings := self._pipeline.yes_no).enabled or by_movement):
            raise ValueError(
                f"Policy {self._policies.in_force} asks no questions. Use `nightbell mode yes-no`."
            )
        if not ("yes-no" in self._shared.config.calibrations or by_movement):
            raise ValueError("There is no yes-no calibration. Run `nightbell calibrate yes-no`.")
        question_id = f"q{self._shared.new_id()}"
        question = QuestionAsked(question_id=question_id, question=text or "", purpose="open")
        question = question if text else self.questions.check(question_id)
        self.questions.ask(replace(question, by="movement" if by_movement else None), settings)
        self.put_next()
        return question_id

    def ask_for_nurse(self, attempt: int = 1) -> None:
        question_id = f"q{self._shared.new_id()}"
        question = QuestionAsked(
            question_id=question_id, question=NURSE_QUESTION, purpose="nurse", attempt=attempt
        )
        self.questions.ask(question, self._pipeline.yes_no)
        self._pipeline.still_asking = self._pipeline.yes_no.model_copy(update={"enabled": True})

    def answered(self, answer: Answer) -> None:
        self._shared.take(self.questions.answered(answer, self._pipeline.yes_no))

    def picked(self, pick: Picked) -> None:
        if not (asked := self.questions.current) or asked.question_id != pick.choice_id:
            return
        answer = Answer(
            answer="yes" if pick.item == "yes" else "no" if pick.item else "unclear",
            p_yes={"yes": pick.p, "no": round(1 - pick.p, 4)}.get(pick.item or "", 0.5),
            reason=pick.reason,
            t_s=pick.t_s,
            first_sample=self.questions.asked_sample,
            last_sample=self._pipeline.end_sample,
        )
        self.answered(answer)
        # A choice that was cut short has no chance. With the menu open, a further one would ring.
        if not pick.p:
            self.stop(pick.reason or "the choice was cut short")

    def stop(self, reason: str) -> None:
        """Ends the present question and all behind it, unless the nurse's is among them."""
        if not self.questions.nurse:
            self._shared.take(self.questions.drop(reason))

    def fail(self, reason: str) -> None:
        """The present question could not be put."""
        self._shared.take(self.questions.fail(reason, self._pipeline.yes_no))

    def put_next(self) -> None:
        shared, questions, pipeline = self._shared, self.questions, self._pipeline
        scheduled, zone = pipeline.runner.policy.yes_no, self._policies.schedule.zone
        if questions.nurse_is_due(scheduled, zone, shared.now.unix_s):
            self.ask_for_nurse()
        if not questions.nurse:
            pipeline.still_asking = None
        elif not questions.current and self._arrivals.recovering:
            return
        if not (pipeline.yes_no.enabled or questions.by_movement):
            shared.take(questions.drop("the policy changed"))
        shared.take(questions.next(pipeline.yes_no, shared.now.steady_s, pipeline.end_sample))
        if self._arrivals.lost:
            self.fail("there is no signal")

"""Auditory yes/no (Séguin et al. 2024): which of two streams of words is attended?"""

from collections.abc import Iterable
from math import log, tanh
from typing import Literal

from nightbell.decoders.epoch_scores import is_wild, log_odds, without_channels
from nightbell.decoders.epochs import Epocher, Trial
from nightbell.decoders.yes_no_model import STARTS, ErpModel, YesNoSettings
from nightbell.events import Answer
from nightbell.signals.block import Block, Stream
from nightbell.signals.channel_kinds import Names, brain_mask
from nightbell.signals.channels import find_channel

SWAMPED_SHARE = 0.25
LEAST_DEVIANTS = 2
"""Of each word, before any answer is given."""
EARLY_EVIDENCE = log(999)
"""Stopping early takes many looks at the evidence, so it asks for odds of 999 to 1."""


class YesNoDecoder:
    """Gives exactly one answer for each block. A block's own label is never looked at."""

    def __init__(
        self,
        settings: YesNoSettings,
        stream: Stream,
        model: ErpModel | None,
        trigger_channel: Names = "",
    ) -> None:
        self._settings, self._stream = settings, stream
        self._unfit = model.misfit(stream) if model else "there is no yes-no calibration"
        self._model = None if self._unfit else model
        if self._model:
            names, brain = self._model.channels, brain_mask(stream, trigger_channel)
            if (lost := ~brain[[find_channel(name, stream.channels) or 0 for name in names]]).any():
                self._model = without_channels(self._model, lost)
                if not self._model:
                    self._unfit = f"it needs {names[lost.argmax()]}, which is not brain signal"
        self._epocher: Epocher | None = None
        if self._model:
            found = (find_channel(name, stream.channels) or 0 for name in self._model.channels)
            self._epocher = Epocher(stream, list(found), self._model.lengths_s)

    def feed(self, block: Block) -> list[Answer]:
        if self._epocher:
            return self._decide(self._epocher.feed(block))
        starts = (at for at, label in block.markers if label in STARTS)
        return [self._answer(Trial("", at, at), at, "unclear", 0.5, self._unfit) for at in starts]

    def flush(self) -> list[Answer]:
        return self._decide(self._epocher.flush()) if self._epocher else []

    def _decide(self, trials: Iterable[Trial]) -> list[Answer]:
        return [answer for trial in trials if (answer := self._judge(trial))]

    def _judge(self, trial: Trial) -> Answer | None:
        assert self._model and self._epocher
        if trial.answered:
            return None
        tame = [epoch for epoch in trial.epochs if not is_wild(self._model, epoch)]
        evidence, spoiled = log_odds(self._model, tame), trial.spoiled
        if len(tame) < (1 - SWAMPED_SHARE) * len(trial.epochs):
            spoiled = spoiled or "the signal was swamped by artefacts"
        if (
            min(sum(e[:2] == (word, "deviant") for e in tame) for word in ("yes", "no"))
            < LEAST_DEVIANTS
        ):
            spoiled = spoiled or "the block held too few deviants"
        may_stop = self._settings.stop_early and self._model.method == "pooled" and not spoiled
        if not (trial.complete or (may_stop and abs(evidence) >= EARLY_EVIDENCE)):
            return None

        trial.answered, now = True, self._epocher.end_sample
        p_yes = (1 + tanh(evidence / 2)) / 2
        if spoiled:
            return self._answer(trial, now, "unclear", 0.5, spoiled)
        if max(p_yes, 1 - p_yes) < self._settings.confidence:
            return self._answer(trial, now, "unclear", p_yes, "the evidence was too weak")
        return self._answer(trial, now, "yes" if p_yes > 0.5 else "no", p_yes, None)

    def _answer(
        self,
        trial: Trial,
        now: int,
        answer: Literal["yes", "no", "unclear"],
        p_yes: float,
        reason: str | None,
    ) -> Answer:
        return Answer(
            answer=answer,
            p_yes=round(p_yes, 5),
            reason=reason,
            t_s=round(now / self._stream.rate_hz, 3),
            first_sample=trial.first_sample,
            last_sample=trial.last_sample,
        )

"""Joining the engine's questions to the loudspeaker."""

from nightbell import events
from nightbell.engine.engine import Engine
from nightbell.service.sound.calibration_sounds import model_in_use
from nightbell.service.sound.word_player import WordPlayer

_PROMPTS = {"open": "question", "nurse": "need-nurse"}


def play_question(event: events.Event, engine: Engine, word_player: WordPlayer) -> None:
    match event:
        case events.QuestionAsked(purpose=purpose, expected=expected):
            prompt = _PROMPTS.get(purpose, f"attend-{expected}")
            model = model_in_use(engine.config)
            word_player.start(
                prompt,
                f"block/{expected or 'ask'}",
                engine.pipeline.yes_no,
                engine.asking.fail,
                model.sounds if model else None,
                event.question if purpose == "open" else "",
            )
        case events.Answer(question_id=str()) | events.QuestionFailed():
            word_player.stop()
        case events.FaultRaised(fault="no_signal"):
            word_player.stop("the signal stopped")

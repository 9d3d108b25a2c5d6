"""Putting choices and questions to the person, and waiting for what comes of them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, Literal

from nightbell.common.errors import NightbellError
from nightbell.control import piper_voice, speech
from nightbell.control.client import Client, Subscription
from nightbell.control.protocol import Pick, StopPick
from nightbell.devices.clips import WORDS
from nightbell.devices.phrases import phrase_for
from nightbell.engine.settings import SoundSettings
from nightbell.events import Record, Topic
from nightbell.store.calibrations_in_use import CalibrationsInUse
from nightbell.store.folders import make_shared
from nightbell.store.home import Home, write_atomically
from nightbell.store.home_config import usable_settings

Way = Literal["movement", "attention"]
RESTARTED = "The daemon restarted. Try again."


@cache
def _piper(voice: str) -> Any:
    return piper_voice.load(voice)


def make_speech(home: Home, sound: SoundSettings, texts: Iterable[str]) -> str | None:
    """For each text that has no speech yet. Returns why some of them will have none."""
    voice = sound.question_voice
    for text in texts:
        *_, made = paths = speech.item_paths(home, sound, text)
        kept = (path for path in paths if path != speech.speech_path(home, text))
        if phrase_for(text) or any(map(os.path.exists, kept)):
            continue
        try:
            make_shared(made.parent)
            if voice == "none" or voice.startswith(speech.ESPEAK):
                if problem := speech.prepare(home, voice, text):
                    return problem
                speech.speech_path(home, text).replace(made)
            else:  # The voice stays loaded, since spelling needs new words at every step.
                place = str(home.root / voice) if (home.root / voice).exists() else voice
                piper_voice.speak(_piper(place), f"{text}.", draft := made.with_suffix(".part"))
                draft.replace(made)
        except ImportError:
            return "the `speech` extra is not installed"
        except Exception as error:  # The hub, the runtime and the voice each raise their own.
            return " ".join(str(error).split())[:300] or repr(error)
    return None


class Session:
    def __init__(self, home: Home, tell: Callable[[str], object] = lambda _: None) -> None:
        """`tell` hears what the carer should know meanwhile."""
        self.home, self.client, self.tell = home, Client(home), tell
        self.settings = usable_settings(home)

    def way(self) -> Way:
        """By movement wherever one has been seen, unless the policy in force asks by attention."""
        status = self.client.status()
        attends = "yes-no" in status.calibrations
        night = CalibrationsInUse(self.home).in_use().get("night")
        moves = (
            bool(self.settings.signal.muscle_channel)
            or any(way.proven and way.way != "answer" for way in status.ways)
            or bool(night and not (attends and night.figures.get("suits") == "neither"))
        )
        return "movement" if moves and not (attends and status.takes_questions) else "attention"

    def make_speech(self, texts: Iterable[str]) -> str | None:
        return make_speech(self.home, self.settings.sound, texts)

    def pick(
        self,
        items: Sequence[str],
        say_first: Sequence[str] = (),
        topic: Topic | None = None,
        about: str | None = None,
        settled: bool = False,
    ) -> Record:
        """Returns the event `picked`."""
        request = Pick(
            items=list(items), say_first=list(say_first), topic=topic, about=about, settled=settled
        )
        with self._listening() as events:
            return self._outcome(events, self.client.send(request))

    @contextmanager
    def _listening(self) -> Iterator[Subscription]:
        """If the carer leaves, the person is not left to answer nobody."""
        with Subscription(self.home) as events:
            self.client.status()  # By its answer, the subscription has joined.
            try:
                yield events
            except KeyboardInterrupt:
                with suppress(NightbellError):
                    self.client.send(StopPick())
                raise

    def _outcome(self, events: Subscription, choice_id: str) -> Record:
        is_known = True
        while (record := events.receive(2)) or is_known:
            if not record:
                choice = self.client.status().choice
                is_known = bool(choice and choice.choice_id == choice_id and choice.is_open)
            elif record["event"] == "pick.offered":
                self.tell(f"On offer: {record['item']}")
            elif record["event"] == "picked" and record.get("choice_id") == choice_id:
                return record
        raise NightbellError(RESTARTED)

    def speak_question(self, question: str) -> str | None:
        """Returns why it cannot be spoken."""
        *own, made = speech.item_paths(self.home, self.settings.sound, question)
        name, path = phrase_for(question), speech.speech_path(self.home, question)
        known = [each for each in own if each != path] + [WORDS / f"{name}.wav" if name else made]
        if source := next(filter(os.path.exists, known), None):
            make_shared(path.parent)
            write_atomically(path, source.read_bytes())
            return None
        return speech.prepare(self.home, self.settings.sound.question_voice, question)

    def ask(self, question: str | None, way: Way) -> Record:
        """Returns the event `answer`. None asks a question whose answer is known."""
        with self._listening() as events:
            question_id = self.client.ask(question, way == "movement")
            while (record := events.receive(5)) or self.client.status().question:
                if not record:
                    continue
                if record["event"] == "question.asked":
                    self.tell(f"Playing: {record['question']}")
                if record.get("message") == speech.READ_OUT:
                    self.tell(speech.READ_OUT)
                if record.get("question_id") != question_id:
                    continue
                if record["event"] == "question.failed":
                    raise NightbellError(f"It could not be asked: {record['reason']}")
                if record["event"] == "answer" and not record["asked_again"]:
                    return record
        raise NightbellError("The daemon restarted. Ask again.")

"""`nightbell ask`."""

import random
from pathlib import Path
from typing import Annotated

import typer

from nightbell.cli.common import HomeOption, JsonOption, existing_home, note
from nightbell.common.errors import InputError, NightbellError
from nightbell.common.text import printable


def _export(home: Path | None, path: Path) -> None:
    from nightbell.devices.clips import RATE_HZ, open_wav, to_pcm
    from nightbell.devices.stimuli import stimulus_block
    from nightbell.store.config import load_config

    config = load_config(existing_home(home))
    if path.exists():
        raise InputError(f"{path} exists already. Give another name.")
    block = stimulus_block(config.policies["yes-no"].yes_no, random.Random())
    with open_wav(path) as file:
        file.writeframes(to_pcm(block.sound * config.settings.sound.volume))
    print("onset_s,stimulus", *(f"{at / RATE_HZ},{label}" for at, label in block.onsets), sep="\n")


def ask(
    question: Annotated[
        str | None, typer.Argument(help="It is spoken to the person, and logged.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Ask a question whose answer is known, as a check.")
    ] = False,
    familiarise: Annotated[
        bool,
        typer.Option("--familiarise", help="Only play the words, for the person to practise on."),
    ] = False,
    wav: Annotated[
        Path | None,
        typer.Option(help="Only write the words to this file, and print when each starts."),
    ] = None,
    json: JsonOption = False,
    home: HomeOption = None,
) -> None:
    """Ask a yes/no question by sound. Prints yes, no or unclear.

    Example: nightbell ask "Are you in pain?"
    """
    from nightbell.control.client import Client, Subscription
    from nightbell.control.speech import READ_OUT, prepare
    from nightbell.store.config import usable_settings
    from nightbell.store.eventlog import to_json

    if sum(map(bool, (question, check, familiarise, wav))) != 1:
        raise InputError("Give a question, or one of --check, --familiarise and --wav.")
    if wav:
        _export(home, wav)
        return
    client = Client(existing_home(home))
    if familiarise:
        client.familiarise()
        print("Playing. Ask the person to count the long words on the yes side: there are six.")
        return
    if question:
        client.status()  # With no daemon, say so before the wait for speech.
        voice = usable_settings(client.home).sound.question_voice
        if why := prepare(client.home, voice, question):
            note(f"The question cannot be spoken: {why}. Be ready to read it out.")
    with Subscription(client.home) as events:
        client.status()  # By its answer, the subscription has joined.
        question_id = client.ask(question)
        while (record := events.receive(5)) or client.status().question:
            if record and record["event"] == "question.asked" and not json:
                note(f"Playing: {record['question']}")
            if record and record.get("message") == READ_OUT:
                note(READ_OUT)
            if not record or record.get("question_id") != question_id:
                continue
            if record["event"] == "question.failed":
                raise NightbellError(f"It could not be asked: {record['reason']}")
            if record["event"] == "answer" and not record["asked_again"]:
                why = record.get("reason") or f"probability of yes {record['p_yes']:.3f}"
                print(to_json(record) if json else printable(f"{record['answer']} ({why})"))
                return
    raise NightbellError("The daemon restarted. Ask again.")

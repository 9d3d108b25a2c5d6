"""`nightbell phrases`."""

import wave
from pathlib import Path
from typing import Annotated

import typer

from nightbell.cli.common import HomeOption, home_or_defaults
from nightbell.common.errors import InputError
from nightbell.common.text import printable


def _strays(folder: Path, used: set[Path]) -> list[str]:
    """Files that were probably meant to be heard, and will not be."""
    from nightbell.common.model import nearest
    from nightbell.decoders.yes_no_model import STIMULI
    from nightbell.devices.own_phrases import phrase_of
    from nightbell.devices.phrases import PHRASES

    stimuli = {label.replace("/", "-") for label in STIMULI}
    problems = []
    for path in sorted(set(folder.iterdir()) - used):
        name = path.stem.lower()
        if path.name.startswith(".") or name in stimuli:
            continue
        if phrase_of(path):
            problems.append(f"{path}: another file has this name in other letter case. Keep one.")
        elif path.suffix.lower() == ".wav":
            hint = nearest(name, list(PHRASES))
            problems.append(f"{path}: no phrase has this name. The nearest is {hint}.wav.")
        elif name in PHRASES and name not in map(phrase_of, used):
            problems.append(f"{path}: only .wav files are played. Save it as {name}.wav.")
    return problems


def phrases(
    folder: Annotated[
        Path | None, typer.Argument(help="Your own recordings. Default: sound.phrases_folder.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """List what the person is told, and check a folder of recordings. Exits 2 if one is bad.

    Example: nightbell phrases /var/lib/nightbell/phrases
    """
    from nightbell.devices.own_phrases import own_files, read_phrase
    from nightbell.devices.phrases import PHRASES
    from nightbell.store.home_config import usable_settings

    if not folder:
        place = home_or_defaults(home)
        chosen = usable_settings(place).sound.phrases_folder
        folder = place.root / chosen if chosen else None
    if folder and not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that holds your .wav files.")
    files, problems, good = own_files(folder) if folder else {}, [], 0
    for name, phrase in PHRASES.items():
        voice = "shipped"
        if path := files.get(name):
            try:
                read_phrase(name, path)
                voice, good = "yours", good + 1
            except (OSError, wave.Error) as error:
                why = getattr(error, "strerror", None) or error
                problems.append(f"{path}: {why}. Record or save it again, as a plain WAV file.")
                voice = "BAD"
        print(f'{name + ".wav":19} {voice:8} "{phrase.text}"  ({phrase.when})')
    if folder:
        print(printable(f"{folder} replaces {good} of the {len(PHRASES)} phrases."))
        if problems := problems + _strays(folder, set(files.values())):
            raise InputError("\n".join([*problems, "The shipped voice says these meanwhile."]))

"""Remake the shipped phrases and yes/no words. Needs the `speech` extra, and sox.

python scripts/make_words.py [NAME...]
"""

import subprocess
import sys
import tempfile
import wave
from pathlib import Path

from nightbell.control.piper_voice import load, speak
from nightbell.devices.phrases import PHRASES

VOICE = "en_US-ljspeech-medium"
WORDS = Path(__file__).parents[1] / "daemon/nightbell/devices/words"
STIMULI = {"yes": ("Yes.", 0.7), "no": ("No!", 0.5)}
"""Each word's text and pace. Most other choices were not recognised once they were shortened."""
STIMULI_S = {"standard": 0.1, "deviant": 0.15}


def sox(source, target, effects):
    subprocess.run(["sox", "-V1", "-D", source, target, "gain", "-6", *effects.split()], check=True)


def trim(level):
    return f"silence 1 0.001 {level} reverse silence 1 0.001 {level} reverse"


def main(names, scratch):
    voice, raw, cut = load(VOICE), scratch / "raw.wav", scratch / "cut.wav"
    for name, phrase in PHRASES.items():
        if name in names:
            speak(voice, phrase.text, raw)
            sox(raw, WORDS / f"{name}.wav", f"{trim('0.2%')} rate 16000 norm -1")
    for word in names & set(STIMULI):
        text, pace = STIMULI[word]
        speak(voice, text, raw, pace)
        sox(raw, cut, trim("2%"))
        with wave.open(str(cut)) as file:
            spoken_s = file.getnframes() / file.getframerate()
        # Exact lengths. Their loudness is matched when they are loaded.
        for kind, length_s in STIMULI_S.items():
            squeeze = f"tempo {spoken_s / length_s} 15 8 4 rate 48000 pad 0 0.05 trim 0 {length_s}"
            sox(cut, WORDS / f"{word}-{kind}.wav", f"{squeeze} fade h 0.005 -0 0.005 norm -6")


if __name__ == "__main__":
    known = {*PHRASES, *STIMULI}
    if unknown := set(sys.argv[1:]) - known:
        sys.exit(f"There is no phrase {', '.join(sorted(unknown))}.")
    with tempfile.TemporaryDirectory() as folder:
        main(set(sys.argv[1:]) or known, Path(folder))

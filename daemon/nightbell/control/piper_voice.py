"""Speech by Piper, from the `speech` extra. As a process it takes VOICE FILE, and text on stdin."""

import json
import re
import sys
import wave
from pathlib import Path
from typing import Any

HUB_REPOSITORY = "rhasspy/piper-voices"
HUB_NAME = re.compile(r"(([a-z]+)_[A-Z]+)-(\w+)-(x_low|low|medium|high)")
PACE = 1.15
"""A little slower than the voice's own."""


def _from_hub(path: str) -> Path:
    from huggingface_hub import hf_hub_download

    try:  # A bedside may have no network, and must not wait to find that out.
        return Path(hf_hub_download(HUB_REPOSITORY, path, local_files_only=True))
    except OSError:
        return Path(hf_hub_download(HUB_REPOSITORY, path))


def _files(voice: str) -> tuple[Path, Path]:
    if not (path := Path(voice)).exists() and (name := HUB_NAME.fullmatch(voice)):
        region, language, speaker, quality = name.groups()
        stem = f"{language}/{region}/{speaker}/{quality}/{voice}"
        return _from_hub(f"{stem}.onnx"), _from_hub(f"{stem}.onnx.json")
    models = sorted(path.glob("*.onnx")) if path.is_dir() else [path]
    if len(models) != 1 or not models[0].is_file():
        raise ValueError(f"{voice} is no voice's name, .onnx file or folder with one such file")
    return models[0], Path(f"{models[0]}.json")


def load(voice: str) -> Any:
    import onnxruntime
    from piper import PiperConfig, PiperVoice

    model, config = _files(voice)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # The daemon keeps a core.
    return PiperVoice(
        onnxruntime.InferenceSession(str(model), options, ["CPUExecutionProvider"]),
        PiperConfig.from_dict(json.loads(config.read_bytes())),
    )


def speak(voice: Any, text: str, path: Path, pace: float = PACE) -> None:
    from piper import SynthesisConfig

    # With no noise, the same text always gives the same sound.
    style = SynthesisConfig(length_scale=pace, noise_scale=0, noise_w_scale=0)
    pause = bytes(2 * (voice.config.sample_rate // 5))
    sentences = [each.audio_int16_bytes for each in voice.synthesize(text, style)]
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, voice.config.sample_rate, 0, "NONE", ""))
        file.writeframes(pause.join(sentences))


if __name__ == "__main__":
    try:
        speak(load(sys.argv[1]), sys.stdin.buffer.read().decode(), Path(sys.argv[2]))
    except ImportError:
        sys.exit("the `speech` extra is not installed")
    except Exception as error:  # The hub, the runtime and the voice each raise their own.
        sys.exit(" ".join(str(error).split()) or repr(error))

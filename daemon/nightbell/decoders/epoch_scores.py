"""What a yes/no model makes of the epochs that follow the words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nightbell.decoders.yes_no_model import STIMULI, ErpModel, Template
from nightbell.signals.block import Array
from nightbell.signals.lost_leads import MOST_WEIGHT_LOST, weight_share


class Epoch(NamedTuple):
    word: str
    kind: str
    values: Array
    """Shape: channels × time bins."""


def without_channels(model: ErpModel, lost: Array) -> ErpModel | None:
    """The model on its other channels. None if the `lost` ones weigh too much."""
    weights = {label: np.array(each.weights) for label, each in model.templates.items()}
    sizes = np.linalg.norm(np.hstack(list(weights.values())), axis=1)
    if lost.all() or weight_share(sizes[None], lost)[0] > MOST_WEIGHT_LOST:
        return None
    templates = {
        label: Template(weights=weights[label][~lost].tolist(), bias=each.bias)
        for label, each in model.templates.items()
    }
    channels = tuple(np.array(model.channels)[~lost].tolist())
    return model.model_copy(update={"channels": channels, "templates": templates})


def is_wild(model: ErpModel, epoch: Epoch) -> bool:
    return bool(np.ptp(epoch.values, axis=1).max() > model.wild_uv)


def log_odds(model: ErpModel, epochs: Sequence[Epoch]) -> float:
    """For yes, against no."""
    total = 0.0
    for label, (word, kind) in STIMULI.items():
        if values := [each.values for each in epochs if each[:2] == (word, kind)]:
            template = model.templates[label]
            score = np.vdot(template.weights, np.mean(values, axis=0)) + template.bias
            count = len(values) if model.method == "pooled" else 1
            total += count * score * (1 if word == "yes" else -1)
    return float(model.scale * total)

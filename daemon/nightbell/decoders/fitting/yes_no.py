"""Calibrating yes/no, and refusing to unless held-out blocks are decoded above chance."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Literal

import numpy as np
from scipy import linalg, stats

from nightbell.common.errors import InputError, NotGoodEnoughError
from nightbell.common.plurals import counted
from nightbell.decoders.calibration import Fit
from nightbell.decoders.epoch_scores import is_wild, log_odds
from nightbell.decoders.epochs import BAND_HZ, Epocher, Trial
from nightbell.decoders.fitting.session import Session, require_markers
from nightbell.decoders.yes_no import SWAMPED_SHARE
from nightbell.decoders.yes_no_model import STIMULI, ErpModel, Template
from nightbell.signals.bandpower import fits_rate
from nightbell.signals.block import Array
from nightbell.signals.channel_kinds import Names
from nightbell.signals.recording import Recording

LENGTHS_S = {False: {"standard": 0.5, "deviant": 0.75}, True: {"standard": 0.8, "deviant": 1.0}}
ALPHA = 0.01
LEAST_BLOCKS = 8
MOST_FOLDS, INNER_FOLDS = 14, 4
WILD_TIMES_MEDIAN = 4
POOLED_FILTERS = 8
FILTER_COUNTS = range(1, 6)
SHRINKAGE = 0.05
REFUSAL = (
    "Try again when the person is rested; check the electrodes, the earphones and that they can "
    "count the long words (`nightbell ask --familiarise`); or try a slower spacing_s or "
    "long_epochs. This says nothing about whether they are aware or can hear."
)

Templates = dict[str, Template]
Method = Literal["pooled", "published"]


class Epochs:
    """The epochs of one kind, as arrays."""

    def __init__(self, trials: Sequence[Trial], kind: str) -> None:
        rows = [(n, t, e) for n, t in enumerate(trials) for e in t.epochs if e.kind == kind]
        self.values = np.array([epoch.values for _, _, epoch in rows])
        self.block = np.array([number for number, _, _ in rows])
        self.word = np.array([epoch.word for _, _, epoch in rows])
        self.attended = np.array([epoch.word == trial.label for _, trial, epoch in rows])


def _xdawn(values: Array, attended: Array) -> Array:
    """Spatial filters as rows, by how far they lift the attention effect out of the signal.

    They maximise (wᵀ E Eᵀ w) / (wᵀ X Xᵀ w), for the effect E and the signal X.
    """
    effect = values[attended].mean(axis=0) - values[~attended].mean(axis=0)
    flat = values.transpose(1, 0, 2).reshape(values.shape[1], -1)
    noise = flat @ flat.T
    noise += np.eye(len(noise)) * (1e-4 * np.trace(noise) / len(noise) + 1e-12)
    return np.asarray(linalg.eigh(effect @ effect.T, noise)[1].T[::-1])


def stationary_scatter(residual: Array) -> Array:
    """Covariance of channels × time bins, on the premise that background EEG ignores the stimulus.

    It then depends on the lag alone, and a few minutes of signal suffice to estimate it.
    """
    count, width, bins = residual.shape
    lagged = [
        np.tensordot(residual[:, :, lag:], residual[:, :, : bins - lag], ((0, 2), (0, 2)))
        for lag in range(bins)
    ]
    by_lag = np.array(lagged + [each.T for each in lagged[:0:-1]]) / (count * bins)
    lags = np.subtract.outer(np.arange(bins), np.arange(bins))
    return np.asarray(by_lag[lags].transpose(2, 0, 3, 1).reshape(width * bins, -1))


def _discriminant(
    values: Array, attended: Array, filters: Array, naive: bool = False
) -> tuple[Array, float]:
    """Shrunk LDA or naive Bayes behind spatial filters, as weights on the channels."""
    terms = filters @ values
    means = np.array([terms[~attended].mean(axis=0), terms[attended].mean(axis=0)])
    residual, effect = terms - means[attended.astype(int)], (means[1] - means[0]).ravel()
    if naive:
        weights = effect / ((residual**2).mean(axis=0).ravel() + 1e-30)
    else:
        scatter = stationary_scatter(residual)
        scatter += np.diag(SHRINKAGE * np.diag(scatter) + 1e-30)
        weights = linalg.solve(scatter, effect, assume_a="pos", check_finite=False)
    bias = -weights @ means.mean(axis=0).ravel()
    return filters.T @ weights.reshape(len(filters), -1), float(bias)


def _template(weights: Array, bias: float) -> Template:
    return Template.model_construct(weights=tuple(map(tuple, weights.tolist())), bias=bias)


def _log_odds_per_score(signed: Array) -> float:
    """If scores are normal around ±m with variance v, a score of x has log odds of 2 m x / v.

    m is taken one standard error low, so that a kind with no effect adds next to no noise.
    """
    mean = max(signed.mean() - signed.std() / np.sqrt(len(signed)), 1e-3 * signed.std())
    return float(2 * mean / (signed.var() + 1e-30))


def _pooled(epochs: Mapping[str, Epochs], blocks: Array) -> Templates:
    """One shrunk LDA for each kind, over both words, trusted as far as inner folds bear it out."""
    templates = {}
    for kind, each in epochs.items():

        def train(rows: Array, each: Epochs = each) -> tuple[Array, float]:
            values, attended = each.values[rows], each.attended[rows]
            many = values.shape[1] > POOLED_FILTERS
            filters = _xdawn(values, attended)[:POOLED_FILTERS] if many else np.eye(values.shape[1])
            return _discriminant(values, attended, filters)

        rows, scores = np.isin(each.block, blocks), np.zeros(len(each.block))
        for fold in range(INNER_FOLDS):
            held = np.isin(each.block, blocks[fold::INNER_FOLDS])
            weights, bias = train(rows & ~held)
            scores[held] = np.tensordot(each.values[held], weights) + bias
        trust = _log_odds_per_score(np.where(each.attended, scores, -scores)[rows])
        weights, bias = train(rows)
        for word in ("yes", "no"):
            templates[f"{word}/{kind}"] = _template(trust * weights, trust * bias)
    return templates


def _published(
    epochs: Mapping[str, Epochs], blocks: Array, counts: Sequence[int] = FILTER_COUNTS
) -> Templates:
    """xDAWN, then a naive Bayes classifier on the block average of each of the four stimuli."""
    averages, attended, present = {}, {}, {}
    for label, (word, kind) in STIMULI.items():
        each = epochs[kind]
        rows = [(each.block == block) & (each.word == word) for block in blocks]
        present[label] = np.array([some.any() for some in rows])
        averages[label] = np.array([each.values[r].sum(axis=0) / max(1, r.sum()) for r in rows])
        attended[label] = np.array([each.attended[some].any() for some in rows])

    def train(kept: Array, counts: Sequence[int]) -> list[dict[str, tuple[Array, float]]]:
        rows = {kind: np.isin(each.block, blocks[kept]) for kind, each in epochs.items()}
        filters = {k: _xdawn(e.values[rows[k]], e.attended[rows[k]]) for k, e in epochs.items()}
        used = {label: kept & present[label] for label in STIMULI}
        return [
            {
                label: _discriminant(
                    averages[label][used[label]],
                    attended[label][used[label]],
                    filters[kind][:count],
                    naive=True,
                )
                for label, (_, kind) in STIMULI.items()
            }
            for count in counts
        ]

    right = np.zeros(len(counts))
    for held in range(len(blocks) if len(counts) > 1 else 0):
        for index, model in enumerate(train(np.arange(len(blocks)) != held, counts)):
            right[index] += (
                sum(
                    (np.vdot(weights, averages[label][held]) + bias)
                    * (2 * attended[label][held] - 1)
                    for label, (weights, bias) in model.items()
                    if present[label][held]
                )
                > 0
            )
    (model,) = train(np.ones(len(blocks), bool), [counts[int(np.argmax(right))]])
    return {label: _template(*fitted) for label, fitted in model.items()}


def read_trials(
    recordings: Sequence[Recording], long_epochs: bool, trigger_channel: Names = ""
) -> tuple[ErpModel, list[Trial]]:
    """A model that is yet to be fitted, and the instructed blocks with good signal."""
    session = Session(recordings, {}, trigger_channel=trigger_channel)
    stream, lengths_s = session.stream, LENGTHS_S[long_epochs]
    if stream.kind != "voltage" or not fits_rate(BAND_HZ, stream.rate_hz):
        raise InputError(f"{recordings[0].name} holds {stream}; give EEG at 50 Hz or more.")
    channels = np.flatnonzero(session.usable).tolist()
    trials = []
    for recording in recordings:
        require_markers(recording, list(STIMULI))
        epocher = Epocher(stream, channels, lengths_s)
        trials += [t for block in recording.blocks() for t in epocher.feed(block) if t.complete]
        trials += epocher.flush()
    trials = [t for t in trials if t.label != "ask" and t.epochs and not t.spoiled]
    swings_uv = [np.ptp(epoch.values, axis=1).max() for trial in trials for epoch in trial.epochs]
    blank = ErpModel.model_construct(
        kind="voltage",
        rate_hz=stream.rate_hz,
        channels=tuple(stream.channels[index] for index in channels),
        method="pooled",
        lengths_s=lengths_s,
        templates={},
        wild_uv=WILD_TIMES_MEDIAN * float(np.median(swings_uv or [0])),
    )
    usable = []
    for trial in trials:
        tame = [epoch for epoch in trial.epochs if not is_wild(blank, epoch)]
        whole = len({epoch[:2] for epoch in tame}) == len(STIMULI)
        if whole and len(tame) >= (1 - SWAMPED_SHARE) * len(trial.epochs):
            trial.epochs = tame
            usable.append(trial)
    return blank, usable


def trainer(
    blank: ErpModel, trials: Sequence[Trial], method: Method, counts: Sequence[int] = FILTER_COUNTS
) -> Callable[[Array], ErpModel]:
    """A function from the numbers of some blocks to a model fitted on those alone."""
    epochs = {kind: Epochs(trials, kind) for kind in blank.lengths_s}
    learn = _pooled if method == "pooled" else partial(_published, counts=counts)
    return lambda blocks: blank.model_copy(
        update={"method": method, "templates": learn(epochs, blocks)}
    )


def folds_of(count: int) -> list[tuple[Array, Array]]:
    """The numbers of the blocks to train on and to hold out, for each contiguous fold."""
    blocks = np.arange(count)
    folds = blocks * min(MOST_FOLDS, count) // count
    return [(blocks[folds != fold], blocks[folds == fold]) for fold in np.unique(folds)]


def held_out_models(train: Callable[[Array], ErpModel], count: int) -> list[ErpModel]:
    """For each block, a model that never saw it."""
    return [model for kept, held in folds_of(count) for model in [train(kept)] * len(held)]


def sides_of(trials: Sequence[Trial]) -> Array:
    """1 for yes and -1 for no. Refuses blocks that are too few to test."""
    sides = np.array([1 if trial.label == "yes" else -1 for trial in trials])
    if len(trials) < LEAST_BLOCKS or min((sides > 0).sum(), (sides < 0).sum()) < 3:
        raise NotGoodEnoughError(
            f"Only {(sides > 0).sum()} yes and {(sides < 0).sum()} no blocks have good signal; it "
            f"needs {LEAST_BLOCKS}, with 3 of each. {REFUSAL}"
        )
    return sides


def fit_yes_no(
    recordings: Sequence[Recording],
    method: Method = "pooled",
    long_epochs: bool = False,
    trigger_channel: Names = "",
) -> Fit:
    blank, trials = read_trials(recordings, long_epochs, trigger_channel)
    sides = sides_of(trials)
    train, blocks = trainer(blank, trials, method), np.arange(len(trials))
    models = held_out_models(train, len(trials))
    signed = sides * [log_odds(m, trial.epochs) for m, trial in zip(models, trials, strict=True)]
    right = int((signed > 0).sum())
    # A model that always said the commoner word would be right this often.
    chance = max((sides > 0).mean(), (sides < 0).mean()) if method == "published" else 0.5
    p_value = float(stats.binom.sf(right - 1, len(blocks), chance))
    result = f"{right} of {len(blocks)} held-out blocks were decoded right (p = {p_value:.2g})"
    if p_value >= ALPHA:
        raise NotGoodEnoughError(f"{result}, which chance could do. {REFUSAL}")
    # Overlapping epochs are not independent, so the odds are scaled to what whole blocks showed.
    scale = float(np.clip(2 * signed.mean() / signed.var(ddof=1), 1e-6, 1))
    return Fit(
        kind="yes-no",
        readout=ErpModel(**dict(train(blocks)) | {"scale": scale}),
        summary=(
            f"{result}.",
            f"The {method} method, on {counted(len(blank.channels), 'channel')}.",
        ),
        figures={"accuracy": right / len(blocks), "blocks": len(blocks), "p_value": p_value},
    )

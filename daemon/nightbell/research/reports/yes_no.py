"""Séguin et al.'s offline analyses of instructed yes/no blocks."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from nightbell.common.errors import NotGoodEnoughError
from nightbell.common.plurals import counted
from nightbell.decoders.epoch_scores import Epoch, log_odds
from nightbell.decoders.epochs import Trial
from nightbell.decoders.fitting import yes_no as fitting
from nightbell.decoders.yes_no_model import ErpModel
from nightbell.research.erp import Eeg
from nightbell.research.reports import Advance
from nightbell.research.reports.erp_maps import ALPHA, SEED, show_responses
from nightbell.research.reports.page import BLUE, GREY, ORANGE, Page, canvas
from nightbell.signals.block import Array
from nightbell.signals.channel_kinds import Names
from nightbell.signals.recording import Recording

METHODS: dict[fitting.Method, str] = {"pooled": BLUE, "published": ORANGE}
PERMUTATIONS, QUICK_PERMUTATIONS = 10_000, 200
LENGTH_SHARES = (0.25, 0.5, 0.75, 1)
TYPES = ("standard", "deviant", "yes", "no")


def _accuracy(
    models: Sequence[ErpModel],
    trials: Sequence[Trial],
    keep: Callable[[list[Epoch]], list[Epoch]] = list,
) -> float:
    evidence = [log_odds(m, keep(trial.epochs)) for m, trial in zip(models, trials, strict=True)]
    return float(100 * np.mean(np.sign(fitting.sides_of(trials) * evidence) / 2 + 0.5))


def _held_out(
    blank: ErpModel,
    trials: Sequence[Trial],
    method: fitting.Method,
    counts: Sequence[int] = fitting.FILTER_COUNTS,
) -> list[ErpModel]:
    return fitting.held_out_models(fitting.trainer(blank, trials, method, counts), len(trials))


def _by_design(page: Page, blank: ErpModel, trials: list[Trial], limit: float) -> None:
    rows: list[tuple[str, str, object, float]] = []
    for method in METHODS:
        models = _held_out(blank, trials, method)
        accuracy = _accuracy(models, trials)
        side = "at or above" if accuracy >= limit else "below"
        page.summary.append(
            f"The {method} method: {accuracy:.0f} % right, {side} the chance limit."
        )
        theirs = "86 % in healthy people; 100 % in two patients, and chance in five"
        page.comparison.append((f"Blocks right, {method} method", theirs, f"{accuracy:.0f} %"))
        for share in LENGTH_SHARES:
            found = _accuracy(models, trials, lambda e, s=share: e[: round(s * len(e))])  # type: ignore[misc]
            rows.append(("Share of the block", method, f"{share:.0%}", found))
        for name in TYPES:
            found = _accuracy(models, trials, lambda e, n=name: [x for x in e if n in x[:2]])  # type: ignore[misc]
            rows.append(("Stimulus type", method, name, found))
    for count in fitting.FILTER_COUNTS:
        found = _accuracy(_held_out(blank, trials, "published", [count]), trials)
        rows.append(("xDAWN filters", "published", count, found))
    figure, panels = canvas(1, 3, 3, sharey=True)
    for axes, title in zip(panels, dict.fromkeys(row[0] for row in rows), strict=True):
        for method, colour in METHODS.items():
            own = [row for row in rows if row[:2] == (title, method)]
            style = "o" if title == "Stimulus type" else "o-"
            axes.plot(
                [str(r[2]) for r in own], [r[3] for r in own], style, color=colour, label=method
            )
        axes.axhline(limit, color=GREY, ls="--", lw=1, label="chance limit")
        axes.set(xlabel=title, ylim=(0, 104))
    panels[0].set_ylabel("% right")
    panels[0].legend(loc="lower right")
    page.section("Accuracy", "Every block is decoded by a model that never saw it.")
    page.plot(figure, "Accuracy by block length, stimulus type and filter count")
    page.table("accuracy", ["By", "Method", "Value", "% right"], rows)


def _eliminate(epochs: fitting.Epochs, kept: Array) -> list[tuple[int, Array, float]]:
    """On these blocks: each channel as it goes, with the weights and bias just before."""
    rows = np.isin(epochs.block, kept)
    values, attended = epochs.values[rows], epochs.attended[rows]
    means = np.array([values[~attended].mean(axis=0), values[attended].mean(axis=0)])
    scatter = fitting.stationary_scatter(values - means[attended.astype(int)])
    precision = np.linalg.inv(scatter + np.diag(fitting.SHRINKAGE * np.diag(scatter) + 1e-30))
    places = np.arange(means[0].size).reshape(means[0].shape)
    left, steps = list(range(len(places))), []
    while left:
        weights = precision @ (means[1] - means[0]).ravel()
        # What the distance between the classes would lose without each channel.
        losses = [
            weights[own] @ np.linalg.solve(precision[np.ix_(own, own)], weights[own])
            for own in places[left]
        ]
        own = places[weakest := left.pop(int(np.argmin(losses)))]
        steps.append((weakest, weights, float(-weights @ means.mean(axis=0).ravel())))
        precision -= precision[:, own] @ np.linalg.solve(
            precision[np.ix_(own, own)], precision[own]
        )
    return steps


def _electrodes(page: Page, channels: Sequence[str], trials: list[Trial], limit: float) -> None:
    epochs, right = fitting.Epochs(trials, "deviant"), np.zeros(len(channels))
    flat = epochs.values.reshape(len(epochs.block), -1)
    for kept, held in fitting.folds_of(len(trials)):
        for step, (_, weights, bias) in enumerate(_eliminate(epochs, kept)):
            signed = (flat @ weights + bias) * np.where(epochs.attended, 1, -1)
            right[step] += (np.bincount(epochs.block, signed)[held] > 0).sum() * 100 / len(trials)
    order = [channels[index] for index, _, _ in _eliminate(epochs, np.arange(len(trials)))]
    counts = range(len(channels), 0, -1)
    page.summary.append(f"The electrodes that are kept longest: {', '.join(order[:-4:-1])}.")
    figure, axes = canvas()
    axes.plot(counts, right, "o-", color=BLUE)
    axes.axhline(limit, color=GREY, ls="--", lw=1)
    axes.set_xticks(counts, [f"{n}\n{name}" for n, name in zip(counts, order, strict=True)], size=7)
    axes.set(xlabel="Electrodes left, and the next to go", ylabel="% right", ylim=(0, 104))
    axes.invert_xaxis()
    page.section(
        "Backward electrode selection",
        "On the deviants. The selection is made again inside each fold, so accuracy is held out; "
        "the names are from all blocks.",
    )
    page.plot(figure, "Accuracy as electrodes are removed")
    page.table("electrodes", ["Left", "% right", "Next"], zip(counts, right, order, strict=True))


def _eyes(
    page: Page, eeg: Eeg, long_epochs: bool, trigger: Names, permutations: int, advance: Advance
) -> None:
    if not eeg.frontal:
        page.lacks_data("ICA needs a frontal electrode, such as Fp1 or Fz, to find the eyes.")
        return
    cleaning, eyes = eeg.eye_components()
    if not len(eyes):
        page.summary.append("ICA found no eye component, so accuracy is the same with it.")
        return
    page.section(
        "With and without ICA",
        "Components that follow the frontal electrodes in spikes, or the difference across the "
        "temples, are taken as the eyes'. ICA sees every block, and no label.",
    )
    rows = []
    for name, recordings in (("without", eeg.recordings), ("with", eeg.cleaned(cleaning))):
        blank, trials = fitting.read_trials(recordings, long_epochs, trigger)
        rows.append((name, len(trials), _accuracy(_held_out(blank, trials, "pooled"), trials)))
    page.table("ica", ["ICA", "Blocks", "% right"], rows)
    names = [f"eye {n + 1}" for n in range(len(eyes))]
    carried = show_responses(page, eeg, eyes, names, permutations, advance)
    page.summary.append(
        f"Without {counted(len(eyes), 'eye component')}, {rows[1][2]:.0f} % are right. They "
        + ("carry an attention effect." if carried else "show no attention effect.")
    )


def build(
    recordings: Sequence[Recording],
    long_epochs: bool,
    trigger: Names,
    source: str,
    advance: Advance,
    permutations: int = PERMUTATIONS,
) -> Page:
    page = Page("yes-no", "Yes/no", source)
    page.made_with["Seed"] = f"{SEED}, for {permutations:,} permutations and for ICA"
    if permutations < PERMUTATIONS:
        page.warnings.append(f"A quick look: {permutations} permutations, not the paper's 10,000.")
    if not recordings:
        return page.lacks_data("give files, or run `nightbell calibrate yes-no` first.")
    try:
        blank, trials = fitting.read_trials(recordings, long_epochs, trigger)
        count = len(fitting.sides_of(trials))
        limit = 100 * (stats.binom.isf(fitting.ALPHA, count, 0.5) + 1) / count
        page.summary.append(f"{count} blocks. The chance limit (p < 0.01) is {limit:.0f} %.")
        _by_design(page, blank, trials, limit)
        advance(0.3)
        _electrodes(page, blank.channels, trials, limit)
        advance(0.1)
        eeg = Eeg(recordings, blank.channels)
        page.section(
            "Evoked responses",
            "0.5–20 Hz, no baseline, and the 15 % of epochs with the largest swing dropped. Grey: "
            f"p < {ALPHA} by {permutations:,} permutations, with clusters over electrodes and time "
            "(threshold-free cluster enhancement).",
        )
        found = show_responses(
            page, eeg, None, blank.channels, permutations, lambda share: advance(0.5 * share)
        )
        page.summary.append(f"Responses that differ: {'; '.join(found) or 'none was found'}.")
        _eyes(page, eeg, long_epochs, trigger, permutations, lambda share: advance(0.1 * share))
    except NotGoodEnoughError as error:
        return page.lacks_data(str(error))
    page.summary.append("An effect that is not found says nothing about the person's awareness.")
    return page

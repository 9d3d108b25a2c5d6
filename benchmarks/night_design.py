"""How the rhythm detector's limit was set (`tune`), and its design chosen (`compare`)."""

import argparse
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from night_data import TUNING_SEEDS, frames_of, motor_runs, real_night_lfb, surrogate
from nightbell.decoders import night_fit, rhythm, spatial
from nightbell.errors import NotGoodEnoughError
from nightbell.signals.default_bands import SignalSettings
from nightbell.signals.running_mean import NIGHT_MEAN_FRAMES, RunningMean
from nightbell.sources.files import open_recording

MARGIN = 1.8
MISSED_S = 200
READOUTS = {
    "4 bands × 3 filters": [],
    "3 bands × 2 filters": [
        (night_fit, "BANDS_HZ", ((10.0, 14.0), (14.0, 20.0), (20.0, 30.0))),
        (spatial, "FILTERS_PER_BAND", 2),
    ],
    "strongly regularised": [(spatial, "REGULARISATION", 0.05)],
    "fixed Laplacians": [(night_fit, "LEARNING_MOVEMENTS", 1000)],
}
DETECTORS = {
    "lightly clipped and whitened": [],
    "not whitened": [(rhythm, "WHITENING", 0)],
    "heavily clipped": [(rhythm, "CLIPPED_SHARE", 0.15)],
}


def patched(changes):
    stack = ExitStack()
    for change in changes:
        stack.enter_context(patch.object(*change))
    return stack


def strengths(log_power):
    """Each second's evidence over `rhythm.LIMITS`, as the detector weighs it, but never calling."""
    frames = np.reshape(log_power[: len(log_power) // 5 * 5], (-1, 5))
    size = rhythm.WINDOWS[-1]
    histories = np.c_[np.full((2, size), np.nan), [frames[:, -1], frames.mean(axis=1)]]
    evidence, found, second = rhythm.Evidence(rhythm.DEFAULT_PACES), np.zeros(len(frames)), 0
    while second < len(found):
        sampled, averaged = histories[:, second + 1 : second + 1 + size]
        found[second] = strength = (evidence.weigh(sampled) / rhythm.LIMITS).max()
        if strength > 0.4:
            found[second] = min(strength, (evidence.weigh(averaged) / rhythm.LIMITS).max())
        second += 1 + max(0, int(20 * (0.6 - strength)))
    return found


def tune(lfb, nights):
    """The limit's scale for one false call in 100 nights, and its slope, from the peaks' tail."""
    peaks = []
    for seed in range(TUNING_SEEDS, TUNING_SEEDS + nights):
        power = RunningMean(NIGHT_MEAN_FRAMES).of(surrogate(lfb, seed)[:, None])[:, 0]
        peaks += strengths(np.log(power)).reshape(-1, 120).max(axis=1).tolist()
    tail = np.sort(peaks)[::-1][:81]
    slope = np.mean(tail[:-1] - tail[-1])  # An exponential tail, by maximum likelihood.
    return tail[-1] + slope * np.log(len(tail) * 100 / nights * MARGIN), slope, tail[:5]


def scores():
    found = {}
    for path, others in motor_runs():
        try:
            fit = night_fit.fit_night([*map(open_recording, others)], SignalSettings())
            readouts = {"night": (1, fit.readout)}
        except NotGoodEnoughError:
            readouts = {}
        found[path.stem] = [frame.night for frame in frames_of(open_recording(path), readouts)]
    return found


def describe(times):
    executed = [t for run, t in times.items() if "executed" in run and t < MISSED_S]
    imagined = [t for run, t in times.items() if "imagined" in run and t < MISSED_S]
    return (
        f"{len(executed)}/18 executed at {np.median(executed):.0f} s, {len(imagined)}/18 imagined"
    )


def compare(lfb, nights):
    by_readout, results = {}, {}
    for name, changes in READOUTS.items():
        with patched(changes):
            by_readout[name] = scores()
    for detector, changes in DETECTORS.items():
        with patched(changes):
            scale = tune(lfb, nights)[0]
            for readout, runs in by_readout.items():
                calls = {run: np.flatnonzero(strengths(x) >= scale) + 1 for run, x in runs.items()}
                times = {run: at[0] if len(at) else MISSED_S for run, at in calls.items()}
                results[f"{readout}, {detector}"] = times
                print(f"{readout}, {detector} (scale {scale:.2f}): {describe(times)}", flush=True)
    held_out = {}
    for person in sorted({run[:4] for run in times}):
        cost = {
            d: sum(t for run, t in ts.items() if run[:4] != person) for d, ts in results.items()
        }
        chosen = min(cost, key=cost.get)
        held_out |= {run: t for run, t in results[chosen].items() if run[:4] == person}
        print(f"Without {person}, the best is: {chosen}")
    print(f"Each person under the design chosen without them: {describe(held_out)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["tune", "compare"])
    parser.add_argument("--nights", type=int, default=130)
    options = parser.parse_args()
    if options.job == "compare":
        compare(real_night_lfb(), options.nights)
    else:
        scale, slope, highest = tune(real_night_lfb(), options.nights)
        print(f"SCALE_AT_ONE, SCALE_PER_E_FOLD = {scale:.3f}, {slope:.3f}; highest: {highest}")

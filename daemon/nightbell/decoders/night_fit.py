"""The night calibration: what the rebound looks like for this person."""

from collections.abc import Sequence

import numpy as np

from nightbell.decoders import trials
from nightbell.decoders.calibration import Fit
from nightbell.decoders.smoothing import smoothed
from nightbell.errors import NotGoodEnoughError
from nightbell.signals.default_bands import SignalSettings, default_derivations
from nightbell.signals.readout import Readout, Scorer, SpatialFilter
from nightbell.signals.recording import Recording


def fit_night(recordings: Sequence[Recording], settings: SignalSettings) -> Fit:
    stream = trials.common_stream(recordings)
    if stream.kind == "voltage":
        chosen = default_derivations(stream, settings, np.ones(len(stream.channels), bool))
        used = np.any(list(chosen.values()), axis=0)
        readout = Readout(
            kind="voltage",
            rate_hz=stream.rate_hz,
            channels=tuple(np.array(stream.channels)[used]),
            filters=tuple(
                SpatialFilter(band_hz=settings.low_band_hz, weights=tuple(weights[used]))
                for weights in chosen.values()
            ),
            weights=(1 / len(chosen),) * len(chosen),
        )
    else:
        readout = Readout(kind="power", rate_hz=stream.rate_hz, channels=("lfb",), weights=(1,))
    scores = []
    for recording in recordings:
        trials.require_markers(recording, ["move", "rest"])
        scorer = Scorer(readout, stream, settings.mains_hz)
        scores += [scorer.score(*each) for each in trials.spans(recording)]
    power = smoothed(np.exp(np.concatenate(scores)))
    if np.isnan(power).mean() > 0.3:
        raise NotGoodEnoughError("The recording is flat or broken. Check the electrodes.")
    scale = {"mean": float(np.nanmean(power)), "sd": float(np.nanstd(power))}
    return Fit(kind="night", readout=readout.model_copy(update=scale), summary=(), figures={})

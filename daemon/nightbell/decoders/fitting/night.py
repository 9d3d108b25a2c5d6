"""The night calibration: where this person's rebound shows, how clearly, and on what scale."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nightbell.common.errors import NotGoodEnoughError
from nightbell.common.plurals import counted
from nightbell.decoders import call_chance
from nightbell.decoders.calibration import Fit
from nightbell.decoders.fitting import spatial
from nightbell.decoders.fitting.response import LAG_S as LAG_S
from nightbell.decoders.fitting.response import Match, Waveform, best_match
from nightbell.decoders.fitting.session import MOVEMENT, Session
from nightbell.decoders.sequence import Sequence as SequenceDecoder
from nightbell.decoders.sequence import SequenceSettings
from nightbell.decoders.smoothed_series import smoothed
from nightbell.signals.bandpower import fits_rate
from nightbell.signals.block import Array
from nightbell.signals.channels import find_channel, is_scalp
from nightbell.signals.default_bands import SignalSettings, default_derivations
from nightbell.signals.frame import FRAME_HZ
from nightbell.signals.readout import Readout
from nightbell.signals.recording import Recording
from nightbell.signals.running_mean import NIGHT_MEAN_FRAMES, RunningMean

BANDS_HZ = ((8.0, 11.0), (11.0, 14.0), (14.0, 20.0), (20.0, 30.0))
KEPT = "the channels of the calibration before"
LEARNING_MOVEMENTS = 10
"""With fewer than this, no spatial filter is learned."""
SHRINKAGE, MANY_SHRINKAGE = 0.5, 3.0
"""The second is for the many features of a voltage stream."""
CHANCE, CHANCE_UNATTENDED = 0.01, 0.0005
"""A rebound is believed when noise would give one as clear less often than this."""
FAVOUR = 0.1
"""The clarity by which another readout must beat the favoured one, as chance alone might."""
LEAST_SUITED_CLARITY = 0.39


class _Candidate(NamedTuple):
    name: str
    readout: Readout
    held_out: Array
    """Its score in each frame, from weights that never saw that frame."""


def _averaged(levels: Array) -> Array:
    return RunningMean(NIGHT_MEAN_FRAMES).of(levels)


def _fixed_readouts(session: Session, settings: SignalSettings) -> dict[str, Readout]:
    stream, usable = session.stream, session.usable
    if stream.kind == "power":
        if not usable[find_channel("lfb", stream.channels)]:
            raise NotGoodEnoughError("The low band is flat or frozen. Check the amplifier.")
        return {
            "the low band": Readout(
                kind="power", rate_hz=stream.rate_hz, channels=("lfb",), weights=(1,)
            )
        }
    if stream.kind == "counts":
        mean = session.counts_readout()
        return {"mean firing": mean.model_copy(update={"weights": tuple(-w for w in mean.weights)})}
    band = settings.low_band_hz
    if not fits_rate(band, stream.rate_hz):
        raise NotGoodEnoughError(f"{stream.rate_hz:g} Hz is too slow for the low band.")
    defaults = default_derivations(stream, settings, usable, with_laplacians=False)
    choices = {" and ".join(defaults): list(defaults.values())}
    if not settings.channels and (rings := spatial.laplacians(stream, usable)):
        choices["Laplacians over the hand areas"] = rings
    return {
        name: spatial.voltage_readout(stream, [(band, row) for row in rows])
        for name, rows in choices.items()
    }


def _learned(
    session: Session, start: Readout, waveform: Waveform, settings: SignalSettings
) -> _Candidate:
    stream, target = session.stream, waveform.expected(session)
    bands_hz = [band for band in BANDS_HZ if fits_rate(band, stream.rate_hz)]
    scatter = (
        spatial.Scatter(session, bands_hz, settings.mains_hz) if stream.kind == "voltage" else None
    )

    def fit(fold: int | None) -> tuple[Readout, Array]:
        readout = scatter.readout(fold, whitened=True) if scatter else start
        scorer, levels = session.calm_levels(readout, settings.mains_hz)
        terms = session.centred(scorer.terms(_averaged(levels)))
        rows = session.training(fold, guard_s=2) & np.isfinite(terms.sum(axis=1) + target)
        weights = spatial.ridge(terms[rows], target[rows], MANY_SHRINKAGE if scatter else SHRINKAGE)
        weights /= np.abs(weights).sum() or 1  # So that the score stays on the scale of log power.
        return readout.model_copy(update={"weights": tuple(weights.tolist())}), terms @ weights

    held_out = session.held_out(lambda fold: fit(fold)[1])
    readout = fit(None)[0]
    name = f"{len(readout.weights)} learned features on {counted(len(readout.channels), 'channel')}"
    return _Candidate("both bands" if stream.kind == "power" else name, readout, held_out)


def _both_bands(session: Session) -> Readout | None:
    high = find_channel("hfb", session.stream.channels)
    if session.stream.kind != "power" or high is None or not session.usable[high]:
        return None
    rate_hz = session.stream.rate_hz
    return Readout(kind="power", rate_hz=rate_hz, channels=("lfb", "hfb"), weights=(0.5, -0.5))


def _choose(
    session: Session, fixed: dict[str, Readout], settings: SignalSettings
) -> tuple[Match, _Candidate]:
    """The clearest readout. The one that has seen the most is favoured, or else the low band."""
    judged = []
    for name, readout in fixed.items():
        scorer, levels = session.calm_levels(readout, settings.mains_hz)
        score = scorer.score(_averaged(levels))
        judged.append((best_match(session, score), _Candidate(name, readout, score)))
    waveform = max(match for match, _ in judged).waveform
    favoured, start = judged[-1][1], _both_bands(session)
    if start or _learns_filters(session):
        learned = _learned(session, start or judged[0][1].readout, waveform, settings)
        judged.append((best_match(session, learned.held_out), learned))
        favoured = favoured if start else learned
    return max(judged, key=lambda each: each[0].clarity + FAVOUR * (each[1] is favoured))


def _learns_filters(session: Session) -> bool:
    return len(session.onsets) >= LEARNING_MOVEMENTS and session.stream.kind != "power"


def _cycles_with_one_event(session: Session, score: Array) -> float:
    power = np.exp(session.centred(score))
    spread = smoothed(power)
    decoder = SequenceDecoder(SequenceSettings(smoothing_s=0.2), calibrated=True)
    z = (spread - np.nanmean(spread)) / np.nanstd(spread)
    events = np.cumsum([decoder.step(value) is not None for value in z.tolist()])
    edges = np.minimum([*session.onsets + FRAME_HZ, len(z)], len(z) - 1)
    whole = [(a, b) for a, b in pairwise(edges) if b - a > 6 * FRAME_HZ] or [(0, 0)]
    return float(np.mean([events[b] - events[a] == 1 for a, b in whole]))


def _suits(clarity: float, event_share: float) -> tuple[str, str]:
    if clarity < LEAST_SUITED_CLARITY:
        return "neither", "Calls would be slow or missed with either detector."
    if event_share >= 0.9:
        return "both", "Both detectors suit this person, and night-rhythm is faster."
    return "rhythm", "Use night-rhythm: the sequence would miss too many cycles."


def fit_night(
    recordings: Sequence[Recording],
    settings: SignalSettings,
    current: Readout | None = None,
    attended: bool = True,
    movement: str = "",
    current_chance: float | None = None,
) -> Fit:
    """A short calibration rescales `current` if that still shows the rebound best, and then keeps
    its `current_chance`."""
    session = Session(recordings, MOVEMENT, LAG_S, trigger_channel=settings.not_brain)
    stream, movements = session.stream, len(session.onsets)
    if movements < 3:
        raise NotGoodEnoughError(
            f"It holds {counted(movements, 'movement')}, and three are needed."
        )
    fixed = _fixed_readouts(session, settings)
    fits = current and not _learns_filters(session) and not current.misfit(stream)
    if current and fits and (before := spatial.on_usable_channels(session, current)):
        fixed[KEPT] = before
    (clarity, chance, waveform), best = _choose(session, fixed, settings)
    if chance > (CHANCE if attended else CHANCE_UNATTENDED):
        raise NotGoodEnoughError(
            f"No rebound or dip follows the cues (clarity {clarity:.2f}). Check that the person "
            "is awake and hears the cues, check the electrodes, or try the long calibration."
        )
    scorer, levels = session.calm_levels(
        best.readout.model_copy(update={"bias": 0}), settings.mains_hz
    )
    power = smoothed(np.exp(scorer.score(levels)))
    scale = {"bias": 0.0, "mean": float(np.nanmean(power)), "sd": float(np.nanstd(power))}
    event_share = _cycles_with_one_event(session, best.held_out)
    suits, advice = _suits(clarity, event_share)
    # Only long calibrations of scalp EEG have been followed up in real people.
    forecast = current_chance if best.name == KEPT else None
    if is_scalp(stream) and _learns_filters(session):
        forecast = round(call_chance.from_clarity(clarity), 2)
    known = {"call_chance": forecast, "movement": movement or None}
    word = "clear" if clarity >= 0.7 else "fair" if clarity >= 0.55 else "weak"
    return Fit(
        kind="night",
        readout=spatial.with_covariances(
            session, best.readout.model_copy(update=scale), settings.mains_hz
        ),
        summary=(
            f"The rebound is {word}: clarity {clarity:.2f} of 1, on held-out signal.",
            f"Read from {best.name}: {waveform.shape}, {waveform.lag_s:g} s after the cue.",
            f"{event_share:.0%} of {movements} movements gave the sequence its one event.",
            advice,
            call_chance.in_words(forecast),
        ),
        figures={
            "clarity": round(clarity, 3),
            "event_share": round(event_share, 3),
            "suits": suits,
            "waveform": waveform.shape,
            "lag_s": waveform.lag_s,
            "movements": movements,
            **{name: value for name, value in known.items() if value is not None},
        },
    )

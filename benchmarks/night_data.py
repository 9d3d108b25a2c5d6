"""The real runs, surrogate nights and simulated calls that the night call is judged on."""

import os
import sys
from pathlib import Path

import numpy as np
from scipy import ndimage

from nightbell.signals.block import Block
from nightbell.signals.default_bands import SignalSettings
from nightbell.signals.features import Features
from nightbell.sources.files import open_recording
from nightbell.store.recorder import Segment, Sidecar

STRETCH_FRAMES = 3000
SMOOTHING_BINS = 15
TUNING_SEEDS, SCORING_SEEDS = 0, 1_000_000
"""Where each series of surrogate nights starts. The two never meet."""


def data_folder():
    return Path(os.environ.get("NIGHTBELL_TEST_DATA") or sys.exit("Set NIGHTBELL_TEST_DATA."))


def frames_of(recording, readouts=None):
    features = Features(recording.stream, SignalSettings(), readouts or {})
    return [frame for block in recording.blocks() for frame in features.process(block)]


def motor_runs():
    """Each run, with the next two of that person and kind to calibrate from."""
    paths = sorted(data_folder().glob("motor/*.edf"))
    for path in paths:
        kin = [other for other in paths if other.stem[:-3] == path.stem[:-3]]
        yield path, [kin[(kin.index(path) + step) % len(kin)] for step in (1, 2)]


def real_night_lfb():
    night = open_recording(data_folder() / "no-call/sleep-whole-night.edf")
    lfb = np.array([frame.lfb for frame in frames_of(night)])
    return lfb[np.isfinite(lfb)]


def surrogate(lfb, seed):
    """Each 10 minutes redrawn with the same smoothed spectrum of log power, and the same values."""
    stretches = np.log(lfb[: len(lfb) // STRETCH_FRAMES * STRETCH_FRAMES]).reshape(
        -1, STRETCH_FRAMES
    )
    spectra = np.abs(np.fft.rfft(stretches - stretches.mean(axis=1, keepdims=True))) ** 2
    spectra = ndimage.uniform_filter1d(spectra, SMOOTHING_BINS, axis=1, mode="mirror")
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *spectra.shape))
    ranks = np.fft.irfft(np.sqrt(spectra) * (real + 1j * imaginary)).argsort().argsort()
    return np.exp(np.take_along_axis(np.sort(stretches), ranks, axis=1)).ravel()


def save(path, stream, samples, markers=()):
    """In the daemon's own format, which is the quickest to write and read."""
    sidecar = Sidecar(**vars(stream), first_sample=0, start_unix_s=0, stream_id=path.name)
    Segment(path, sidecar, Block(stream, 0, np.asarray(samples, np.float32), tuple(markers)))
    return path.with_suffix(".vhdr")

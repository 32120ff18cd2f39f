"""Fitting independent components with Picard."""

import math

import mne
import numpy as np

from stimsys.preprocessing.fir import Fir, unbroken_stretches
from stimsys.preprocessing.ica.picard import picard
from stimsys.preprocessing.samples import piece_sizes
from stimsys.preprocessing.sensors import signal_picks
from stimsys.preprocessing.settings import Ica
from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.signals import blocks_of, raw_of, samples_of

FIT_BAND = (1.0, 40.0)
"""Slow drifts spoil the decomposition, so it is fitted on a copy in this band and applied to the data themselves."""
FIT_SFREQ = 100.0

_SAMPLES_PER_WEIGHT = 20
_FEWEST_COMPONENTS = 6
_WILD = 3  # seconds whose RMS is this many times the usual are not fitted
_ITERATIONS = 300
_TOLERANCE = 1e-4


def fit(data: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Give the unmixing matrix (components, channels), with the strongest component first."""
    unmixing = picard(data, count, seed, iterations=_ITERATIONS, tolerance=_TOLERANCE)
    strengths = (np.linalg.pinv(unmixing) ** 2).sum(axis=0)
    return unmixing[np.argsort(-strengths)]


def training_copy(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Filter and downsample a copy, less the seconds with gross movement, on which components would be wasted."""
    step = max(1, int(raw.info["sfreq"] // FIT_SFREQ))
    sfreq = raw.info["sfreq"] / step
    data = _filtered_and_downsampled(raw, step)
    is_calm = _calm_samples(data, sfreq)
    count = int(is_calm.sum())
    for channel in data:
        channel[:count] = channel[is_calm]
    return raw_of(data[:, :count], info_at_rate(raw.info, sfreq))


def _filtered_and_downsampled(raw: mne.io.BaseRaw, step: int) -> np.ndarray:
    sfreq = raw.info["sfreq"]
    low_pass = None
    if step > 1 and raw.info["lowpass"] > FIT_BAND[1]:
        low_pass = Fir.passing(None, FIT_BAND[1], sfreq)
    high_pass = Fir.passing(FIT_BAND[0], None, sfreq / step)
    stretches, downsampled_stretches = unbroken_stretches(raw), unbroken_stretches(raw, step)
    data = np.empty_like(samples_of(raw)[:, ::step], order="C")
    for channel, downsampled in zip(samples_of(raw), data, strict=True):
        if low_pass:
            channel = channel.copy()
            low_pass.apply(channel, stretches)
        downsampled[:] = channel[::step]
        high_pass.apply(downsampled, downsampled_stretches)
    return data


def _calm_samples(data: np.ndarray, sfreq: float) -> np.ndarray:
    seconds = max(1, round(data.shape[1] / sfreq))
    bounds, by_channel = zip(*(piece_sizes(channel, seconds) for channel in data), strict=True)
    sizes = np.median(by_channel, axis=0)  # the median channel ignores blinks
    return np.repeat(sizes <= _WILD * np.median(sizes), np.diff(bounds[0]))


def component_count(training: mne.io.BaseRaw, settings: Ica) -> tuple[int, str]:
    """Decide how many components to fit, or say why there can be none."""
    picks = signal_picks(training)
    if len(picks) < settings.min_channels:
        return 0, f"it needs {settings.min_channels} EEG channels, and there are {len(picks)}"
    variances = np.linalg.eigvalsh(_scatter(samples_of(training), picks))
    rank = int((variances > 1e-8 * variances.max()).sum())
    affordable = math.isqrt(training.n_times // _SAMPLES_PER_WEIGHT)
    if rank < 2 or affordable < min(_FEWEST_COMPONENTS, rank):
        return 0, "the recording is too short, or its channels are all alike"
    return min(rank, affordable, settings.max_components), ""


def _scatter(data: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """Give the covariance of some channels, times the number of samples."""
    means = data.mean(axis=1, keepdims=True, dtype=float)[picks]
    centred = (block[picks] - means for block in blocks_of(data))
    return np.asarray(sum(block @ block.T for block in centred))

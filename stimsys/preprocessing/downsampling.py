"""Downsampling of data that are already low-pass filtered: by a whole factor, or to any times.

Neither way filters or delays the signal, so time 0 stays on its event.
"""

from collections.abc import Sequence

import mne
import numpy as np
from scipy.interpolate import make_interp_spline

from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.events.marks import annotate, marks_of

_SAMPLES_PER_CYCLE = 6


def downsampling_factor(raw: mne.io.BaseRaw, lowest_sfreq: float = 0.0) -> int:
    """Find the largest factor that keeps the rate at `lowest_sfreq` or above, and far above the low-pass edge."""
    needed = max(lowest_sfreq, _SAMPLES_PER_CYCLE * raw.info["lowpass"])
    return max(1, int(raw.info["sfreq"] // needed))


def downsampled_data(raw: mne.io.BaseRaw, factor: int, picks: Sequence[int] | np.ndarray) -> np.ndarray:
    """Take every `factor`-th sample, as (channels, samples). One channel at a time needs little memory."""
    return np.array([raw.get_data([pick])[0, ::factor].copy() for pick in picks])


def downsampled(raw: mne.io.BaseRaw, factor: int) -> mne.io.RawArray:
    """Copy every `factor`-th sample of a recording, with its annotations."""
    data = downsampled_data(raw, factor, range(len(raw.ch_names)))
    copy = mne.io.RawArray(data, info_at_rate(raw.info, raw.info["sfreq"] / factor), verbose="error")
    annotate(copy, [mark._replace(sample=mark.sample // factor) for mark in marks_of(raw)])
    return copy


def resampled(data: np.ndarray, times: np.ndarray, new_times: np.ndarray, *, axis: int = -1) -> np.ndarray:
    """Read `data` off a cubic spline at `new_times`, which should lie a few samples inside `times`."""
    return make_interp_spline(times, data, k=min(3, len(times) - 1), axis=axis)(new_times)

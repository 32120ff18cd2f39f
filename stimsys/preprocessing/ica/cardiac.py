"""Telling which independent components come from the heart, with or without an ECG channel."""

from collections.abc import Sequence

import numpy as np
from scipy import signal, stats

from stimsys.preprocessing.filters import butterworth_band_pass
from stimsys.preprocessing.ica.ocular import strongest_correlation

HEARTBEAT = "heartbeat"

_BAND = (8.0, 25.0)  # where the QRS complex stands out
_LEAST_CORRELATION = 0.5
_HEIGHT = 4  # robust standard deviations, which no response to a single note reaches
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.4, 1.5
_STEADY, _MOSTLY = 0.2, 0.75


def shows_heartbeat(sfreq: float) -> bool:
    """Say whether a rate is high enough for the heart to be looked for."""
    return sfreq >= 2.5 * _BAND[1]


def find_heartbeat(
    sources: Sequence[np.ndarray], ecg: Sequence[np.ndarray], sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give each of (components, samples) `sources` its correlation with the ECG, and say whether it is the heart's."""
    if not shows_heartbeat(sfreq):
        return np.full(len(sources), np.nan), np.zeros(len(sources), bool)
    sharp_ecg = [butterworth_band_pass(each, _BAND, sfreq) for each in ecg]
    correlation = np.full(len(sources), np.nan)
    beats = np.zeros(len(sources), bool)
    for index, source in enumerate(sources):
        sharp = butterworth_band_pass(source, _BAND, sfreq)
        if sharp_ecg:
            correlation[index] = strongest_correlation(sharp, sharp_ecg)
        beats[index] = _beats_throughout(sharp, sfreq)
    return correlation, (correlation > _LEAST_CORRELATION) | beats


def _beats_throughout(course: np.ndarray, sfreq: float) -> bool:
    """Whether sharp peaks follow each other at a steady pulse for most of the recording."""
    height = _HEIGHT * stats.median_abs_deviation(course, scale="normal")
    peaks, _ = signal.find_peaks(np.abs(course), height, distance=_SHORTEST_INTERVAL * sfreq)
    intervals = np.diff(peaks) / sfreq
    if not len(intervals):
        return False
    usual = np.median(intervals)
    if usual > _LONGEST_INTERVAL:
        return False
    steady = intervals[np.abs(intervals / usual - 1) < _STEADY]
    return bool(steady.sum() > _MOSTLY * len(course) / sfreq)

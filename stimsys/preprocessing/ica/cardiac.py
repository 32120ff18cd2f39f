"""Telling which independent components come from the heart, with or without an ECG channel."""

from collections.abc import Sequence

import numpy as np
from scipy import signal, stats

from stimsys.preprocessing.ica.ocular import strongest_correlation

HEARTBEAT = "heartbeat"

_BAND = (8.0, 25.0)  # where the QRS complex stands out
_LEAST_CORRELATION = 0.5
_HEIGHT = 4  # robust standard deviations, which no response to a single note reaches
_INTERVALS = (0.4, 1.5)
_STEADY, _MOSTLY = 0.2, 0.75


def find_heartbeat(sources: np.ndarray, ecg: Sequence[np.ndarray], sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Give each of (components, samples) `sources` its correlation with the ECG, and say whether it is the heart's."""
    if sfreq < 2.5 * _BAND[1]:
        return np.full(len(sources), np.nan), np.zeros(len(sources), bool)
    band = signal.butter(2, _BAND, "bandpass", fs=sfreq, output="sos")
    sharp, references = signal.sosfiltfilt(band, sources), [signal.sosfiltfilt(band, each) for each in ecg]
    correlation = strongest_correlation(sharp, references) if references else np.full(len(sources), np.nan)
    return correlation, (correlation > _LEAST_CORRELATION) | [_beats_throughout(each, sfreq) for each in sharp]


def _beats_throughout(course: np.ndarray, sfreq: float) -> bool:
    """Whether sharp peaks follow each other at a steady pulse for most of the recording."""
    height = _HEIGHT * stats.median_abs_deviation(course, scale="normal")
    intervals = np.diff(signal.find_peaks(np.abs(course), height, distance=_INTERVALS[0] * sfreq)[0]) / sfreq
    if not len(intervals) or (usual := np.median(intervals)) > _INTERVALS[1]:
        return False
    return bool(intervals[np.abs(intervals / usual - 1) < _STEADY].sum() > _MOSTLY * len(course) / sfreq)

"""The acoustic features of Haumann et al. (2021), in frames of 25 ms that overlap by half."""

import numpy as np
import pandas as pd
from scipy import fft

from stimsys.acoustics.sound import SAMPLE_RATE, Sound

FRAME, HOP = 1200, 600
FRAME_RATE = SAMPLE_RATE / HOP
DENSITY_WINDOW = 5.0

_WINDOW = np.hanning(FRAME + 1)[:-1].astype(np.float32)
_FREQUENCIES = np.fft.rfftfreq(2048, 1 / SAMPLE_RATE).astype(np.float32)
_BRIGHT_ABOVE = 1500.0
_PARTIALS = 24


def frame_features(sound: Sound) -> pd.DataFrame:
    """Tabulate `time`, `rms`, `flux`, `brightness`, `zero_crossing_rate` and `roughness`.

    Spectra are scaled so that a sine of amplitude 1 peaks at 1. The brightness of digital silence is NaN.
    """
    batches = []
    previous = np.zeros((1, len(_FREQUENCIES)), np.float32)
    for frames in sound.frames(FRAME, HOP):
        spectra = np.abs(fft.rfft(frames * _WINDOW, 2048)) * (2 / _WINDOW.sum())
        total = spectra.sum(axis=1)
        negative = frames < 0
        rms = np.sqrt(np.square(frames).mean(axis=1))
        flux = np.linalg.norm(np.diff(spectra, axis=0, prepend=previous), axis=1)
        brightness = spectra[:, _FREQUENCIES > _BRIGHT_ABOVE].sum(axis=1) / np.where(total > 0, total, np.nan)
        zero_crossing_rate = (negative[:, 1:] != negative[:, :-1]).mean(axis=1) * SAMPLE_RATE
        batches.append(np.column_stack([rms, flux, brightness, zero_crossing_rate, _roughness(spectra)]))
        previous = spectra[-1:]
    table = pd.DataFrame(
        np.concatenate(batches), columns=["rms", "flux", "brightness", "zero_crossing_rate", "roughness"]
    )
    table.insert(0, "time", table.index / FRAME_RATE)
    return table


def event_density(onsets: np.ndarray, times: np.ndarray, duration: float) -> np.ndarray:
    """Count the onsets per second in a window around each of `times`, which ends where the sound does."""
    starts = np.clip(times - DENSITY_WINDOW / 2, 0, duration)
    ends = np.clip(times + DENSITY_WINDOW / 2, 0, duration)
    return (np.searchsorted(onsets, ends, "right") - np.searchsorted(onsets, starts)) / (ends - starts)


def _roughness(spectra: np.ndarray) -> np.ndarray:
    """Sum the dissonance of each pair of the strongest partials, by Sethares's (1993) fit to Plomp and Levelt."""
    inner = spectra[:, 1:-1]
    peaks = np.where((inner > spectra[:, :-2]) & (inner >= spectra[:, 2:]), inner, 0)
    strongest = np.sort(np.argpartition(peaks, -_PARTIALS, axis=1)[:, -_PARTIALS:], axis=1)
    amplitudes = np.take_along_axis(peaks, strongest, axis=1)
    frequencies = _FREQUENCIES[strongest + 1]
    lower, upper = np.triu_indices(_PARTIALS, 1)
    apart = 0.24 * (frequencies[:, upper] - frequencies[:, lower]) / (0.021 * frequencies[:, lower] + 19)
    return (amplitudes[:, lower] * amplitudes[:, upper] * (np.exp(-3.5 * apart) - np.exp(-5.75 * apart))).sum(axis=1)

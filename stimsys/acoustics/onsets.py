"""Finding the onsets of notes and other sounds, by spectral flux with vibrato suppression (Böck and Widmer, 2013)."""

import numpy as np
import pandas as pd
from scipy import fft

from stimsys.acoustics.sound import SAMPLE_RATE, Sound

_FRAME, _HOP = 2048, 240
FLUX_RATE = SAMPLE_RATE / _HOP
_WINDOW = np.hanning(_FRAME).astype(np.float32)
_LOWEST, _HIGHEST, _BANDS_PER_OCTAVE = 30.0, 16_000.0, 24
_CONTEXT = 20.0  # the level is judged over this long, so that a soft movement is heard as well as a loud one

# These five were chosen on labelled music. The spans are in hops of 5 ms.
_COMPRESSION = 50.0
_LAG = 4
_APART = 4
_BACKGROUND = 30
_THRESHOLD = 0.046


def detect_onsets(sound: Sound, threshold: float = 1.0) -> pd.DataFrame:
    """Give an `onset_table`. A `strength` of 1 just passes the usual threshold."""
    flux = pd.Series(spectral_flux(sound))
    is_peak = flux == flux.rolling(2 * _APART + 1, center=True, min_periods=1).max()
    background = flux.rolling(2 * _BACKGROUND + 1, center=True, min_periods=1).median()
    strengths = (flux - background) / _THRESHOLD
    peaks = np.flatnonzero(is_peak & (strengths >= threshold))
    peaks = peaks[np.diff(peaks, prepend=-np.inf) > _APART]  # of two that are exactly equal
    # The vertex of the parabola through a peak and its two neighbours gives the time between frames.
    padded = np.pad(flux.to_numpy(float), 1)
    before, at, after = padded[peaks], padded[peaks + 1], padded[peaks + 2]
    vertex = 0.5 * (before - after) / np.minimum(before - 2 * at + after, -1e-12)
    return onset_table(np.maximum(0, (peaks + vertex) * _HOP / SAMPLE_RATE), strengths.to_numpy(float)[peaks])


def onset_table(times: np.ndarray, strengths: np.ndarray | float = np.nan) -> pd.DataFrame:
    """Tabulate `onset`, `strength` and `rate`: the inverse of the time since the last onset, and NaN for the first."""
    return pd.DataFrame({"onset": times, "strength": strengths, "rate": 1 / np.diff(times, prepend=np.nan)})


def spectral_flux(sound: Sound) -> np.ndarray:
    """Measure how far the bands of each frame rise above themselves and their neighbours a moment before."""
    bands = _bands()
    parts = []
    count = 0
    earlier = np.zeros((_LAG, bands.shape[1]), np.float32)
    for frames in sound.frames(_FRAME, _HOP):
        gains = _COMPRESSION / sound.level((count + np.arange(len(frames))) * _HOP / SAMPLE_RATE, _CONTEXT)
        levels = np.log1p(np.abs(fft.rfft(frames * _WINDOW)) @ bands * gains[:, None].astype(np.float32))
        padded = np.pad(levels, ((0, 0), (1, 1)))
        neighbours = np.maximum(padded[:, :-2], padded[:, 2:])
        earlier = np.concatenate([earlier[-_LAG:], np.maximum(levels, neighbours)])
        parts.append(np.maximum(levels - earlier[:-_LAG], 0).mean(axis=1))
        count += len(frames)
    return np.concatenate(parts)


def _bands() -> np.ndarray:
    """Make triangles a quarter tone apart, or one bin where that is wider: (bins, bands)."""
    steps = np.arange(int(np.log2(_HIGHEST / _LOWEST) * _BANDS_PER_OCTAVE) + 1)
    centres = np.unique(np.rint(_LOWEST * 2 ** (steps / _BANDS_PER_OCTAVE) * _FRAME / SAMPLE_RATE))
    bins = np.arange(_FRAME // 2 + 1)
    corners = np.lib.stride_tricks.sliding_window_view(centres, 3)
    triangles = np.array([np.interp(bins, each, [0, 1, 0]) for each in corners])
    return (triangles.T * 2 / _WINDOW.sum()).astype(np.float32)

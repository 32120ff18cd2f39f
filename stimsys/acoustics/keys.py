"""How strongly stretches of music imply each key, and how far they keep to the keys before them."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from stimsys.acoustics.sound import SAMPLE_RATE, Sound

if TYPE_CHECKING:
    import pandas as pd

_TONICS = ("C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B")
KEYS = [f"{tonic}_{mode}" for mode in ("major", "minor") for tonic in _TONICS]

# Krumhansl and Kessler (1982): how well each pitch class fits after a cadence in C.
MAJOR_PROFILE = (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88)
MINOR_PROFILE = (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17)
_LOWEST, _HIGHEST = 100.0, 6400.0
_RANGE_DB = 20.0
_SHORTEST_TRANSFORM, _LONGEST_STRETCH = 2**15, 30.0


def tonal_features(sound: Sound, onsets: np.ndarray) -> "pd.DataFrame":
    """Describe the stretch from each of `onsets` to the next: `key_clarity`, `tonal_stability`, `key`, and `KEYS`."""
    import pandas as pd  # a session's workers need only the profiles, and are spared its memory

    strengths = key_strengths(chromagram(sound, onsets))
    table = pd.DataFrame(strengths, columns=KEYS)
    table.insert(0, "key", table.idxmax(axis=1).where(strengths.any(axis=1)))
    table.insert(0, "tonal_stability", tonal_stability(strengths))
    table.insert(0, "key_clarity", strengths.max(axis=1))
    return table


def chromagram(sound: Sound, onsets: np.ndarray) -> np.ndarray:
    """Weigh the pitch classes from each of `onsets` to the next. The last stretch is as long as is usual."""
    last = np.median(np.diff(onsets)) if len(onsets) > 1 else sound.duration
    ends = np.minimum(np.append(onsets[1:], onsets[-1:] + last), onsets + _LONGEST_STRETCH)
    return np.reshape([_chroma(each) for each in sound.stretches(onsets, ends)], (-1, 12))


def key_strengths(chroma: np.ndarray) -> np.ndarray:
    """Correlate (stretches, 12) weights of the pitch classes, from C up, with each key's. Silence gives 0."""
    profiles = _profiles()
    return _unit(chroma - chroma.mean(axis=1, keepdims=True)) @ _unit(profiles - profiles.mean(axis=1, keepdims=True)).T


def tonal_stability(strengths: np.ndarray) -> np.ndarray:
    """Compare each row with the mean of those before it, by equation 1 of Leahy et al. (2021).

    With nothing to compare, as in the first row, it is 0, which is what their table 1 implies.
    """
    now = _unit(strengths)
    before = _unit(np.cumsum(strengths, axis=0) - strengths)
    similarity = 1 - np.arccos(np.clip((now * before).sum(axis=1), -1, 1)) / np.pi
    return np.where(now.any(axis=1) & before.any(axis=1), similarity, 0.0)


def _profiles() -> np.ndarray:
    """Give every note of each key its first four partials, as Gómez (2006) does: (24, 12)."""
    notes = np.array([np.roll(weights, tonic) for weights in (MAJOR_PROFILE, MINOR_PROFILE) for tonic in range(12)])
    return np.sum([0.6**number * np.roll(notes, step, axis=1) for number, step in enumerate((0, 0, 7, 0))], axis=0)


def _chroma(samples: np.ndarray) -> np.ndarray:
    """Average the top of the spectrum, in decibels, within each semitone, and fold those into the pitch classes."""
    size = fft.next_fast_len(max(len(samples), _SHORTEST_TRANSFORM), real=True)
    frequencies = fft.rfftfreq(size, 1 / SAMPLE_RATE)
    spectrum = np.abs(fft.rfft(samples * np.hamming(len(samples)), size))
    if spectrum.max() < 1e-5 * len(samples) + 1e-12:
        return np.zeros(12)
    heard = (frequencies >= _LOWEST) & (frequencies < _HIGHEST)
    levels = np.maximum(0, _RANGE_DB + 20 * np.log10(spectrum[heard] / spectrum[heard].max() + 1e-12))
    pitches = np.rint(69 + 12 * np.log2(frequencies[heard] / 440)).astype(int)
    return np.bincount(pitches % 12, levels / np.bincount(pitches)[pitches], 12)


def _unit(rows: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 1e-9, lengths, np.inf)

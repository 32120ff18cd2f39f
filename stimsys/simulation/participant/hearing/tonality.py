"""A listener's sense of key, from the notes alone. It shares neither code nor key profiles with `acoustics.keys`."""

from collections.abc import Sequence

import numpy as np

from stimsys.music.score import CUE, Note

# Each pitch class weighs as many levels as it belongs to: all twelve, the scale, the triad, the fifth, the tonic.
_MAJOR = (5, 1, 2, 1, 3, 2, 1, 4, 1, 2, 1, 2)
_MINOR = (5, 1, 2, 3, 1, 2, 1, 4, 2, 1, 2, 1)
_KEYS = np.array([np.roll(levels, tonic) for levels in (_MAJOR, _MINOR) for tonic in range(12)], float)
_PRESENT = 0.2  # the notes that sound this long from a beat are heard as its harmony
_MEMORY = 4.0  # the time constant with which earlier harmonies fade
_LEAST_SPREAD = 0.05  # a piece that varies less than this is not heard as if it varied much


def sense_of_key(notes: Sequence[Note], beats: Sequence[float]) -> list[dict[str, float]]:
    """Give each beat its ``key_clarity`` and ``tonal_stability``, relative to the piece's other beats.

    Clarity is how well the beat's harmony fits any key, and stability how well it fits the key of the harmonies before.
    Both are 0 at the piece's mean, and 0.5 one SD above it. They are 0 too where there is nothing to judge.
    """
    clarity = np.full(len(beats), np.nan)
    stability = np.full(len(beats), np.nan)
    remembered = np.zeros(12)
    elapsed = np.diff(beats, prepend=0.0)
    for number, harmony in enumerate(_harmonies(notes, beats)):
        remembered *= np.exp(-elapsed[number] / _MEMORY)
        if np.ptp(harmony) > 0:
            fits = _fits(harmony)
            clarity[number] = fits.max()
            if np.ptp(remembered) > 0:
                stability[number] = fits[_fits(remembered).argmax()]
        remembered += harmony
    return [
        {"key_clarity": clear, "tonal_stability": stable}
        for clear, stable in zip(_relative(clarity), _relative(stability), strict=True)
    ]


def _harmonies(notes: Sequence[Note], beats: Sequence[float]) -> np.ndarray:
    """Weigh the pitch classes at each beat by how long and how loudly they sound: (beats, 12)."""
    pitched = [note for note in notes if note.line != CUE]
    starts = np.array([note.start for note in pitched])
    ends = starts + [note.duration for note in pitched]
    classes = np.array([note.pitch % 12 for note in pitched], int)
    velocities = np.array([note.velocity for note in pitched])
    harmonies = np.zeros((len(beats), 12))
    for harmony, beat in zip(harmonies, beats, strict=True):
        near = np.flatnonzero((starts < beat + _PRESENT) & (ends > beat))
        sounding = np.minimum(ends[near], beat + _PRESENT) - np.maximum(starts[near], beat)
        np.add.at(harmony, classes[near], np.maximum(0, sounding.round(6)) * velocities[near])
    return harmonies


def _fits(weights: np.ndarray) -> np.ndarray:
    """Correlate the weights of the pitch classes with each key's."""
    return np.corrcoef(weights, _KEYS)[0, 1:]


def _relative(values: np.ndarray) -> list[float]:
    judged = values[~np.isnan(values)]
    if not len(judged):
        return [0.0] * len(values)
    scaled = (values - judged.mean()) / (2 * max(judged.std(), _LEAST_SPREAD))
    return np.nan_to_num(scaled).tolist()

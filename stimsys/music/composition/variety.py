"""Choosing excerpts that sound as different from one another as possible."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform

from stimsys.music.score import MELODY, Score

_STEP = 0.05
_NEAR = 0.1  # onsets this close sound like the same rhythm
_ROUNDS = 10


def distances(scores: Sequence[Score]) -> np.ndarray:
    """Measure how far apart melodies are, in contour and in rhythm equally, whatever their key and register."""
    times = np.arange(0, max(score.duration for score in scores), _STEP)
    contours, rhythms = [], []
    for score in scores:
        starts, pitches = np.array([(note.start, note.pitch) for note in score.lines[MELODY]]).T
        contour = pitches[np.searchsorted(starts, times, "right") - 1]
        contours.append(contour - contour.mean())
        rhythms.append(np.exp(-0.5 * ((times[:, None] - starts) / _NEAR) ** 2).sum(axis=1))
    return squareform(np.hypot(_relative_distances(contours), _relative_distances(rhythms)))


def _relative_distances(curves: Sequence[np.ndarray]) -> np.ndarray:
    """Give the distance of each pair of curves, in units of the mean distance."""
    apart = pdist(curves)
    return apart / (apart.mean() or 1)


def most_varied(pools: Sequence[Sequence[Score]]) -> list[int]:
    """Pick one score from each of equally large pools, so that each is as far as it can be from its nearest rival."""
    if len(pools) < 2:
        return [0] * len(pools)
    size = len(pools[0])
    apart = distances([score for pool in pools for score in pool])
    chosen = size * np.arange(len(pools))
    for _ in range(_ROUNDS):
        for pool in range(len(pools)):
            nearest = apart[pool * size : (pool + 1) * size, np.delete(chosen, pool)].min(axis=1)
            chosen[pool] = pool * size + nearest.argmax()
    return (chosen % size).tolist()

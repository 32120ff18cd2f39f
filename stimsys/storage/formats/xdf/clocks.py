"""Bringing a stream's time stamps onto the recording computer's clock."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

_RESET = 0.5  # between two measurements, no drift and no slow network moves an offset this far
_MOST_DRIFT = 1e-3
_NEAR = 30.0


def synchronised(stamps: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Add a straight line through the clock offsets, and a new line wherever the stream's clock was reset.

    Each row of `offsets` has the stream's time, the offset, and how many samples came before it in the file.
    """
    if not len(offsets) or not len(stamps):
        return stamps
    steady = median_filter(offsets[:, 1], 3, mode="nearest")  # one stray measurement is no reset
    jumps = np.abs(np.diff(steady)) > _RESET + _MOST_DRIFT * np.abs(np.diff(offsets[:, 0]))
    eras = np.split(offsets, np.flatnonzero(jumps) + 1)
    bounds = [0]
    for before, after in pairwise(eras):
        bounds.append(bounds[-1] + _count_before_reset(stamps[bounds[-1] :], before[-1], after[0], bounds[-1]))
    parts = np.split(stamps, bounds[1:])
    return np.concatenate([part + _offset_at(part, era) for part, era in zip(parts, eras, strict=True)])


def _count_before_reset(stamps: np.ndarray, last: np.ndarray, first: np.ndarray, skipped: int) -> int:
    """Find where the stamps leave the clock of the `last` old offset for that of the `first` new one."""
    leap = last[1] - first[1]
    steps = np.diff(stamps) * np.sign(leap)
    shows_it = (np.abs(stamps[:-1] - last[0]) < _NEAR) & (np.abs(stamps[1:] - first[0]) < _NEAR) & (steps > _RESET / 2)
    if shows_it.any():
        return int(np.where(shows_it, steps, 0).argmax()) + 1
    if leap < 0 and (backwards := steps > _RESET / 2).any():
        return int(backwards.argmax()) + 1
    # Markers are too sparse to show the leap. Those written before the last old offset are surely old.
    surely_old = min(max(0, int(last[2]) - skipped), len(stamps)) if leap < 0 else 0
    nearer_new = np.abs(stamps[surely_old:] - first[0]) < np.abs(stamps[surely_old:] - last[0])
    return surely_old + int(np.append(nearer_new, True).argmax())


def _offset_at(stamps: np.ndarray, era: np.ndarray) -> np.ndarray:
    centre = era[:, 0].mean()
    times, offsets = era[:, 0] - centre, era[:, 1]
    slope, level = 0.0, float(np.median(offsets))
    for _ in range(4):  # least squares, leaving out the measurements that the network delayed
        errors = np.abs(offsets - level - slope * times)
        usual = errors <= 5 * np.median(errors)
        if (spread := times[usual].var()) > 0.01:
            slope = float(np.mean((times[usual] - times[usual].mean()) * (offsets[usual] - level)) / spread)
            level = float(np.mean(offsets[usual] - slope * times[usual]))
    return level + slope * (stamps - centre)

"""Means over sliding windows."""

import numpy as np


def sliding_means(data: np.ndarray, times: np.ndarray, window: float) -> tuple[np.ndarray, np.ndarray]:
    """Average the last axis over a `window` centred on each time at which it fits. Return the means and those times."""
    reach = int(window / 2 / (times[1] - times[0]) + 1e-6)
    views = np.lib.stride_tricks.sliding_window_view(data, 2 * reach + 1, axis=-1)
    return views.mean(axis=-1), times[reach : len(times) - reach]

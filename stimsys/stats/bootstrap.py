"""Bootstrap intervals."""

import numpy as np


def mean_interval(values: np.ndarray, rng: np.random.Generator, *, draws: int) -> tuple[float, float]:
    """Give the 95% percentile interval of the mean. One value has none."""
    if len(values) < 2:
        return np.nan, np.nan
    resamples = rng.choice(values, (draws, len(values)))
    low, high = np.percentile(resamples.mean(axis=1), [2.5, 97.5])
    return float(low), float(high)

"""A cluster test of any contrast of conditions, across the trials of one participant."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from stimsys.stats.clusters import ClusterTest, Maps, Neighbours, run_permutations, sign_patterns


def weighted_cluster_test(
    samples: Sequence[np.ndarray],
    weights: np.ndarray,
    neighbours: Neighbours,
    rng: np.random.Generator,
    *,
    alpha: float,
    permutations: int,
) -> ClusterTest:
    """Test weighted sums of the means of `samples`, each (trials, channels, times), against 0.

    `weights` has a row for each sum. One row gives Welch's t. Several, which must be orthonormal, give an F.

    Shuffling the labels would mix in the effects that are not being tested. So the means that fit the null hypothesis
    best are taken out, and the signs of what is left of each trial are flipped. Each condition keeps its own variance.
    """
    sizes = np.array([len(sample) for sample in samples])
    columns = [sample.reshape(len(sample), -1) for sample in samples]
    means = np.array([each.mean(axis=0, dtype=float) for each in columns])
    shares = weights / sizes
    excess = shares.T @ np.linalg.solve(shares @ weights.T, weights @ means)
    residuals = [each - (mean - own) for each, mean, own in zip(columns, means, excess, strict=True)]

    # Flipping signs leaves a condition's sum of squares alone, so its variance follows from its mean.
    loads = np.square(weights).sum(axis=0) / (sizes - 1)
    mean_squares = loads @ np.array([np.square(each).mean(axis=0) for each in residuals])
    floor = 1e-12 * mean_squares + 1e-300

    def statistics(rows: np.ndarray) -> np.ndarray:
        parts = np.split(rows, sizes.cumsum()[:-1], axis=1)
        flipped = np.array([signs @ each / len(each) for signs, each in zip(parts, residuals, strict=True)])
        sums = np.tensordot(weights, flipped, 1)
        variances = np.maximum(mean_squares - np.tensordot(loads, np.square(flipped), 1), floor)
        if len(weights) == 1:
            return sums[0] / np.sqrt(variances)
        return np.square(sums).sum(axis=0) / variances

    df = sizes.sum() - len(sizes)
    threshold = stats.t.isf(alpha / 2, df) if len(weights) == 1 else stats.f.isf(alpha, len(weights), df)
    signs = sign_patterns(int(sizes.sum()), permutations, rng)
    exhaustive = len(signs) == 2 ** (int(sizes.sum()) - 1)
    maps = Maps(statistics, threshold, lambda values: values)
    return run_permutations(maps, signs, samples[0].shape[1:], neighbours, threshold, exhaustive=exhaustive)

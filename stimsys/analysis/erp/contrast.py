"""The second condition against the first: across participants or, for a single one, across trials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from stimsys.analysis.erp.recipe import Statistics
from stimsys.base.errors import InputError
from stimsys.stats.clusters import ClusterTest, Neighbours, independent_cluster_test, paired_cluster_test
from stimsys.stats.ranks import rank_sum_p, signed_rank_p
from stimsys.stats.windows import sliding_means


@dataclass(frozen=True)
class Contrast:
    """Arrays of shape (channels, times)."""

    difference: np.ndarray
    error: np.ndarray
    """The standard error of the difference."""
    test_times: np.ndarray
    """The centres of the windows, to which the two tests refer."""
    smoothed: np.ndarray
    """The difference of the sliding means."""
    wilcoxon_p: np.ndarray
    cluster_test: ClusterTest


def contrast(
    samples: Sequence[np.ndarray],
    times: np.ndarray,
    neighbours: Neighbours,
    settings: Statistics,
    rng: np.random.Generator,
    *,
    paired: bool,
) -> Contrast:
    """Compare two `samples` of shape (observations, channels, times) on their sliding means."""
    if settings.window >= (span := times[-1] - times[0]):
        raise InputError(f"The epochs last {span:.3f} s. Set statistics.window to less than that.")
    first, second = samples
    (before, centres), (after, _) = (sliding_means(sample, times, settings.window) for sample in samples)
    alpha, permutations = settings.cluster_alpha, settings.permutations
    if len(first) < 2:  # one participant's averages leave nothing to test
        error, p = np.full(first.shape[1:], np.nan), np.full(before.shape[1:], np.nan)
        test = ClusterTest(p, (), np.nan, 0, False)
    elif paired:
        error, p = stats.sem(second - first), signed_rank_p(after - before)
        test = paired_cluster_test(after - before, neighbours, rng, alpha=alpha, permutations=permutations)
    else:
        error, p = np.hypot(stats.sem(first), stats.sem(second)), rank_sum_p(before, after)
        test = independent_cluster_test(before, after, neighbours, rng, alpha=alpha, permutations=permutations)
    smoothed = after.mean(axis=0) - before.mean(axis=0)
    return Contrast(second.mean(axis=0) - first.mean(axis=0), error, centres, smoothed, p, test)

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
    span = times[-1] - times[0]
    if settings.window >= span:
        raise InputError(f"The epochs last {span:.3f} s. Set statistics.window to less than that.")
    first, second = samples
    first_means, centres = sliding_means(first, times, settings.window)
    second_means, _ = sliding_means(second, times, settings.window)
    alpha, permutations = settings.cluster_alpha, settings.permutations
    if len(first) < 2:  # one participant's averages leave nothing to test
        error = np.full(first.shape[1:], np.nan)
        p = np.full(first_means.shape[1:], np.nan)
        test = ClusterTest(p, (), np.nan, 0, False)
    elif paired:
        differences = second_means - first_means
        error = stats.sem(second - first)
        p = signed_rank_p(differences)
        test = paired_cluster_test(differences, neighbours, rng, alpha=alpha, permutations=permutations)
    else:
        error = np.hypot(stats.sem(first), stats.sem(second))
        p = rank_sum_p(first_means, second_means)
        test = independent_cluster_test(
            first_means, second_means, neighbours, rng, alpha=alpha, permutations=permutations
        )
    return Contrast(
        difference=second.mean(axis=0) - first.mean(axis=0),
        error=error,
        test_times=centres,
        smoothed=second_means.mean(axis=0) - first_means.mean(axis=0),
        wilcoxon_p=p,
        cluster_test=test,
    )

"""The Mann-Whitney cluster test of one region: stimsys beside scipy called for each permutation, on one core.

The work is that of Feng et al. (2022): 200 and 200 windows of 206 time points, and 1,000 permutations. Both get the
same ones. The values are rounded, so that there are ties. `ratio` is scipy's time over ours, which is the best of
five. `--quick` does the same.
"""

import time
import timeit

import harness
import numpy as np
from scipy import signal, stats
from threadpoolctl import threadpool_limits

from stimsys.stats.clusters import rank_cluster_test, shuffled_labels

WINDOWS, TIMES, PERMUTATIONS, ALPHA = 200, 206, 1000, 0.05


def with_stimsys(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give z and the cluster's p at each time point."""
    test = rank_cluster_test(first, second, np.random.default_rng(1), alpha=ALPHA, permutations=PERMUTATIONS)
    return test.t[0], test.p[0]


def with_scipy(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the same."""
    both, courses, threshold = np.concatenate([first, second]), [], stats.norm.isf(ALPHA / 2)
    for is_second in shuffled_labels(WINDOWS, WINDOWS, PERMUTATIONS, np.random.default_rng(1)).astype(bool):
        u, p = stats.mannwhitneyu(both[is_second], both[~is_second], use_continuity=False, method="asymptotic")
        courses.append(np.sign(u - WINDOWS**2 / 2) * stats.norm.isf(p / 2))
    z, peaks, p = courses[0], np.abs(courses).max(axis=1), np.ones(TIMES)
    sides = np.sign(z) * (np.abs(z) > threshold)
    for run in np.split(np.arange(TIMES), np.flatnonzero(np.diff(sides)) + 1):
        p[run] = np.mean(peaks >= np.abs(z[run]).max() - 1e-9) if sides[run[0]] else 1
    return z, p


if __name__ == "__main__":
    harness.start(__doc__)
    data = signal.lfilter([10], [1, -0.9], np.random.default_rng(0).normal(size=(2, WINDOWS, TIMES))).round()
    data[1, :, 90:110] += 7
    with threadpool_limits(1):
        start, theirs = time.perf_counter(), with_scipy(*data)
        scipy_s, stimsys_s = (
            time.perf_counter() - start,
            min(timeit.repeat(lambda: with_stimsys(*data), number=1, repeat=5)),
        )
    differences = [float(f"{np.abs(a - b).max():.1g}") for a, b in zip(with_stimsys(*data), theirs, strict=True)]
    harness.finish(
        ratio=round(scipy_s / stimsys_s),
        agrees=max(differences) < 1e-9,
        stimsys_s=round(stimsys_s, 4),
        scipy_s=round(scipy_s, 1),
        z_difference=differences[0],
        p_difference=differences[1],
    )

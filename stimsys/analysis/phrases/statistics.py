"""The tests: notes, phrase boundaries and reference windows against each other, and the count of sessions."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from stimsys.analysis.phrases.recipe import COMPARISONS, NOTES, PHRASES, RankStatistics
from stimsys.base.errors import InputError
from stimsys.pipeline.results import stack
from stimsys.pipeline.tables import cluster_records, long_table
from stimsys.stats.clusters import ClusterTest, rank_cluster_test

PUBLISHED_DRAWS = 200

_CLUSTERS = ["cluster", "p", "sign", "z", "tmin", "tmax"]
_FEWEST_FOR_DAGOSTINO = 20
_SHAM_POOL = 200


def session_tables(
    windows: Mapping[str, np.ndarray],
    regions: Sequence[str],
    times: np.ndarray,
    settings: RankStatistics,
    rng: np.random.Generator,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """Average and test each kind's `windows`, in microvolts, of shape (windows, regions, times). Add to `notes`."""
    enough = _kinds_with_enough(windows, settings.min_windows, notes)
    tests = {}
    for comparison, kinds in COMPARISONS.items():
        if set(kinds) <= enough.keys():
            for index, region in enumerate(regions):
                both = [enough[kind][:, index] for kind in kinds]
                tests[comparison, region] = compare(both, settings, rng, resample=settings.resample)

    axes = {"region": regions, "time": times.round(6)}
    averages, normality = {}, {}
    for kind, each in enough.items():
        averages[kind] = long_table(axes, amplitude_uv=each.mean(axis=0), sem_uv=stats.sem(each))
        normality[kind] = _normality(each, regions, settings.alpha)
    courses, clusters = {}, {}
    for key, test in tests.items():
        courses[key] = pd.DataFrame({"time": axes["time"], "z": test.t[0], "p_corrected": test.p[0]})
        clusters[key] = pd.DataFrame(cluster_records(test, [""], times, "t")).rename(columns={"mass": "z"})
    keys = ["comparison", "region"]
    return {
        "erp": stack(averages, "condition").round(4),
        "significance": stack(courses, keys).round(6),
        "clusters": stack(clusters, keys).reindex(columns=[*keys, *_CLUSTERS]),
        "normality": stack(normality, "condition"),
        "shams": _shams(enough, regions, settings, rng),
    }


def compare(
    both: Sequence[np.ndarray], settings: RankStatistics, rng: np.random.Generator, *, resample: int
) -> ClusterTest:
    """Test two sets of (windows, times), as they are or after drawing `resample` from each with replacement."""
    first, second = both
    if resample:
        first = rng.choice(first, resample)
        second = rng.choice(second, resample)
    return rank_cluster_test(first, second, rng, alpha=settings.cluster_alpha, permutations=settings.permutations)


def in_significant_cluster(significance: pd.DataFrame, alpha: float) -> pd.Series:
    """Say for each row of the table ``significance`` whether its time lies in a significant cluster."""
    return significance["p_corrected"] <= alpha


def count_p_value(significant: ArrayLike, sessions: ArrayLike, alpha: float) -> np.ndarray:
    """Give the binomial probability that chance alone makes this many sessions `significant`, or more."""
    return stats.binom.sf(np.asarray(significant) - 1, sessions, alpha)


def _kinds_with_enough(windows: Mapping[str, np.ndarray], fewest: int, notes: list[str]) -> dict[str, np.ndarray]:
    enough = {kind: each for kind, each in windows.items() if len(each) >= fewest}
    counts = ", ".join(f"{len(each)} of {kind}" for kind, each in windows.items())
    if len(enough) < 2:
        raise InputError(
            f"Too few windows are left ({counts}), and a test needs {fewest} of two kinds. Check "
            "the events with stimsys info, or raise discharges.threshold."
        )
    for kind, each in windows.items():
        is_unmarked = kind == PHRASES and len(each) == 0  # music without boundaries has a note of its own
        if kind not in enough and not is_unmarked:
            notes.append(f"The {kind} are not tested, for want of windows ({counts}).")
    return enough


def _normality(windows: np.ndarray, regions: Sequence[str], alpha: float) -> pd.DataFrame:
    """Give the share of time points at which the windows are not normally distributed."""
    if len(windows) >= _FEWEST_FOR_DAGOSTINO:
        name, test = "D'Agostino-Pearson", stats.normaltest
    else:
        name, test = "Shapiro-Wilk", stats.shapiro
    rejected = (test(windows, axis=0).pvalue < alpha).mean(axis=-1)
    return pd.DataFrame({"region": regions, "test": name, "windows": len(windows), "rejected": rejected.round(4)})


def _shams(
    windows: Mapping[str, np.ndarray], regions: Sequence[str], settings: RankStatistics, rng: np.random.Generator
) -> pd.DataFrame:
    """Test notes against other notes, as many as there are phrases. Nothing differs, so any finding is false."""
    rows = []
    phrases = len(windows.get(PHRASES, ()))
    if phrases and len(windows.get(NOTES, ())) >= phrases + settings.min_windows:
        draws_by_method = {"real": 0, "resampled": settings.resample or PUBLISHED_DRAWS}
        for index, region in enumerate(regions):
            shuffled = rng.permutation(windows[NOTES][:, index])
            both = shuffled[:phrases], shuffled[phrases : phrases + _SHAM_POOL]
            for method, draws in draws_by_method.items():
                rows.append((region, method, compare(both, settings, rng, resample=draws).p.min()))
    return pd.DataFrame(rows, columns=["region", "method", "p"])

"""The tests within one session: notes, phrase boundaries and reference windows against each other, by region."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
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
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Average and test each kind's `windows`, in microvolts, of shape (windows, regions, times), with notes."""
    enough = {kind: each for kind, each in windows.items() if len(each) >= settings.min_windows}
    counts = ", ".join(f"{len(each)} of {kind}" for kind, each in windows.items())
    if len(enough) < 2:
        raise InputError(
            f"Too few windows are left ({counts}), and a test needs {settings.min_windows} of two kinds. Check "
            "the events with stimsys info, or raise discharges.threshold."
        )
    tests = {
        (name, region): compare([enough[kind][:, index] for kind in kinds], settings, rng, resample=settings.resample)
        for name, kinds in COMPARISONS.items()
        if set(kinds) <= enough.keys()
        for index, region in enumerate(regions)
    }
    axes, keys = {"region": regions, "time": times.round(6)}, ["comparison", "region"]
    averages = {
        kind: long_table(axes, amplitude_uv=each.mean(axis=0), sem_uv=stats.sem(each)) for kind, each in enough.items()
    }
    courses = {
        key: pd.DataFrame({"time": axes["time"], "z": test.t[0], "p_corrected": test.p[0]})
        for key, test in tests.items()
    }
    clusters = {
        key: pd.DataFrame(cluster_records(test, [""], times, "t")).rename(columns={"mass": "z"})
        for key, test in tests.items()
    }
    tables = {
        "erp": stack(averages, "condition").round(4),
        "significance": stack(courses, keys).round(6),
        "clusters": stack(clusters, keys).reindex(columns=[*keys, *_CLUSTERS]),
        "normality": stack(
            {kind: _normality(each, regions, settings.alpha) for kind, each in enough.items()}, "condition"
        ),
        "shams": _shams(enough, regions, settings, rng),
    }
    few = [kind for kind, each in windows.items() if kind not in enough and (len(each) or kind != PHRASES)]
    return tables, [f"The {kind} are not tested, for want of windows ({counts})." for kind in few]


def compare(
    both: Sequence[np.ndarray], settings: RankStatistics, rng: np.random.Generator, *, resample: int
) -> ClusterTest:
    """Test two sets of (windows, times), as they are or after drawing `resample` from each with replacement."""
    first, second = (rng.choice(each, resample) if resample else each for each in both)
    return rank_cluster_test(first, second, rng, alpha=settings.cluster_alpha, permutations=settings.permutations)


def _normality(windows: np.ndarray, regions: Sequence[str], alpha: float) -> pd.DataFrame:
    """Give the share of time points at which the windows are not normally distributed."""
    name, test = (
        ("D'Agostino-Pearson", stats.normaltest)
        if len(windows) >= _FEWEST_FOR_DAGOSTINO
        else ("Shapiro-Wilk", stats.shapiro)
    )
    rejected = (test(windows, axis=0).pvalue < alpha).mean(axis=-1)
    return pd.DataFrame({"region": regions, "test": name, "windows": len(windows), "rejected": rejected.round(4)})


def _shams(
    windows: Mapping[str, np.ndarray], regions: Sequence[str], settings: RankStatistics, rng: np.random.Generator
) -> pd.DataFrame:
    """Test notes against other notes, as many as there are phrases. Nothing differs, so any finding is false."""
    rows = []
    if PHRASES in windows and len(windows.get(NOTES, ())) >= len(windows[PHRASES]) + settings.min_windows:
        for index, region in enumerate(regions):
            drawn = rng.permutation(windows[NOTES][:, index])[: len(windows[PHRASES]) + _SHAM_POOL]
            for way, resample in (("real", 0), ("resampled", settings.resample or PUBLISHED_DRAWS)):
                test = compare(np.split(drawn, [len(windows[PHRASES])]), settings, rng, resample=resample)
                rows.append((region, way, test.p.min()))
    return pd.DataFrame(rows, columns=["region", "method", "p"])

"""The tests: notes, phrase boundaries and reference windows against each other, and the count of sessions."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from stimsys.analysis.phrases.recipe import COMPARISONS, KINDS, NOTES, PHRASES, PhrasesRecipe, RankStatistics
from stimsys.analysis.phrases.windows import RegionWindows
from stimsys.base.errors import InputError
from stimsys.pipeline.results import stack
from stimsys.pipeline.tables import cluster_records, long_table
from stimsys.preprocessing.epochs import subtract_baseline
from stimsys.stats.clusters import ClusterTest, rank_cluster_test
from stimsys.stats.shifts import ChannelTest, Stretch, shift_cluster_tests

PUBLISHED_DRAWS = 200

_CLUSTERS = ["cluster", "p", "sign", "z", "tmin", "tmax", "p_over_regions"]
_FEWEST_FOR_DAGOSTINO = 20
_SHAM_POOL = 200
_ROUNDING = 1e-9  # 20 times 0.05 squared must count as 0.05


def session_tables(
    windows: RegionWindows, recipe: PhrasesRecipe, rng: np.random.Generator, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Average and test each kind's kept `windows`. Add to `notes`."""
    settings = recipe.statistics
    regions = windows.regions
    enough = _kinds_with_enough({kind: windows.kept_uv(kind) for kind in KINDS}, settings.min_windows, notes)
    if not settings.is_published:
        _note_short_music(windows, recipe, notes)

    axes: dict[str, Iterable[object]] = {"region": regions, "time": windows.times.round(6)}
    averages, normality = {}, {}
    for kind, each in enough.items():
        averages[kind] = long_table(axes, amplitude_uv=each.mean(axis=0), sem_uv=stats.sem(each))
        normality[kind] = _normality(each, regions, settings.alpha)
    courses, clusters = {}, {}
    for comparison, kinds in COMPARISONS.items():
        if not set(kinds) <= enough.keys():
            continue
        for region, outcome in zip(regions, compare_regions(windows, kinds, recipe, rng), strict=True):
            test = outcome.test
            courses[comparison, region] = pd.DataFrame({"time": axes["time"], "z": test.t[0], "p_corrected": test.p[0]})
            records = pd.DataFrame(cluster_records(test, [""], windows.times, "t")).rename(columns={"mass": "z"})
            clusters[comparison, region] = records.assign(p_over_regions=outcome.p_over_channels)
    keys = ["comparison", "region"]
    return {
        "erp": stack(averages, "condition").round(4),
        "significance": stack(courses, keys).round(6),
        "clusters": stack(clusters, keys).reindex(columns=[*keys, *_CLUSTERS]),
        "normality": stack(normality, "condition"),
        "shams": _shams(enough, regions, settings, rng),
    }


def compare_regions(
    windows: RegionWindows, kinds: tuple[str, str], recipe: PhrasesRecipe, rng: np.random.Generator
) -> list[ChannelTest]:
    """Test the second kind of window against the first in each region, by the recipe's method."""
    settings = recipe.statistics
    first, second = kinds
    if not settings.is_published:
        return shift_cluster_tests(
            [Stretch(each.scores, each.usable, each.starts[first], each.starts[second]) for each in windows.passages],
            len(windows.times),
            rng,
            sfreq=recipe.epoch.sfreq,
            alpha=settings.cluster_alpha,
            shifts=settings.permutations,
            baseline=partial(subtract_baseline, times=windows.times, baseline=recipe.epoch.baseline or None),
        )
    by_region = [windows.kept_uv(kind).swapaxes(0, 1) for kind in kinds]
    tests = []
    for both in zip(*by_region, strict=True):
        test = compare(both, settings, rng, resample=settings.resample)
        bonferroni = [min(1.0, len(windows.regions) * cluster.p) for cluster in test.clusters]
        tests.append(ChannelTest(test, bonferroni))
    return tests


def compare(
    both: Sequence[np.ndarray], settings: RankStatistics, rng: np.random.Generator, *, resample: int
) -> ClusterTest:
    """Shuffle two sets of (windows, times), as they are or after drawing `resample` from each with replacement."""
    first, second = both
    if resample:
        first = rng.choice(first, resample)
        second = rng.choice(second, resample)
    return rank_cluster_test(first, second, rng, alpha=settings.cluster_alpha, permutations=settings.permutations)


def is_significant(p: ArrayLike, alpha: float) -> np.ndarray:
    """Say which p-values count. One that equals `alpha` does, as in the paper."""
    return np.asarray(p, float) <= alpha * (1 + _ROUNDING)


def in_significant_cluster(significance: pd.DataFrame, alpha: float) -> pd.Series:
    """Say for each row of the table ``significance`` whether its time lies in a significant cluster."""
    return pd.Series(is_significant(significance["p_corrected"], alpha), significance.index)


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
            notes.append(f"The {kind} are not tested, because they have too few windows ({counts}).")
    return enough


def _note_short_music(windows: RegionWindows, recipe: PhrasesRecipe, notes: list[str]) -> None:
    """Warn if so many shifts leave a response inside its window that hardly any can be significant."""
    lengths = np.array([each.scores.shape[1] for each in windows.passages])
    smallest = np.prod(len(windows.times) / lengths)
    if smallest > recipe.statistics.alpha / 2:
        notes.append(
            f"The windows span only {lengths.sum() / recipe.epoch.sfreq:.0f} s of music, so even a large response "
            f"gets a p-value of about {smallest:.2g}. Analyse more music, or shorten the epoch."
        )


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
    """Test notes against other notes, as many as there are phrases. Nothing differs, so any finding is false.

    That shows what resampling does. Windows drawn at random are exchangeable, so it cannot show what rhythms do.
    """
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

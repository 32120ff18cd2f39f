"""Analysis of variance, within participants and between observations."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import linalg, stats

COLUMNS = ["effect", "df_effect", "df_error", "f", "mse", "p", "partial_eta2"]
SPHERICITY = ["mauchly_w", "mauchly_p", "epsilon", "p_greenhouse_geisser"]


def repeated_anova(values: np.ndarray, factors: Sequence[str]) -> pd.DataFrame:
    """Test every effect of `factors` in `values` of shape (participants, levels of the first, of the second, ...).

    Mauchly's test is NaN where there are too few participants for it.
    """
    count, levels, rows = len(values), values.shape[1:], []
    for name, members in _effects(factors):
        parts = [
            linalg.helmert(size) if axis in members else np.full((1, size), size**-0.5)
            for axis, size in enumerate(levels)
        ]
        scores = values.reshape(count, -1) @ reduce(np.kron, parts).T
        df, covariance = scores.shape[1], np.atleast_2d(np.cov(scores, rowvar=False))
        row = _f_test(
            name, count * (scores.mean(axis=0) ** 2).sum(), df, (count - 1) * covariance.trace(), df * (count - 1)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            epsilon = covariance.trace() ** 2 / (df * (covariance**2).sum())
        corrected = stats.f.sf(row[3], epsilon * df, epsilon * df * (count - 1))
        rows.append((*row, *_mauchly(covariance, count - 1), epsilon, corrected))
    return pd.DataFrame(rows, columns=[*COLUMNS, *SPHERICITY])


def factorial_anova(values: np.ndarray, factors: pd.DataFrame) -> pd.DataFrame:
    """Test every effect of `factors`, with a row per value, by type III sums of squares. No cell may be empty."""
    codes = [pd.factorize(factors[name])[0] for name in factors]
    contrasts = [linalg.helmert(each.max() + 1).T[each] for each in codes]
    blocks = {
        name: reduce(lambda a, b: linalg.khatri_rao(a.T, b.T).T, (contrasts[member] for member in members))
        for name, members in _effects(list(factors))
    }

    def unexplained(without: str | None = None) -> float:
        design = np.column_stack([np.ones(len(values)), *(each for name, each in blocks.items() if name != without)])
        return float(((values - design @ np.linalg.lstsq(design, values)[0]) ** 2).sum())

    error, df_error = unexplained(), len(values) - 1 - sum(block.shape[1] for block in blocks.values())
    rows = [_f_test(name, unexplained(name) - error, each.shape[1], error, df_error) for name, each in blocks.items()]
    return pd.DataFrame(rows, columns=COLUMNS)


def post_hoc(samples: dict[str, np.ndarray], *, paired: bool) -> pd.DataFrame:
    """Compare each pair of `samples` by a paired t-test, or else Welch's, and correct for their number (Bonferroni)."""
    pairs, rows = list(combinations(samples, 2)), []
    for first, second in pairs:
        a, b = samples[first], samples[second]
        test = stats.ttest_rel(b, a) if paired else stats.ttest_ind(b, a, equal_var=False)
        corrected = np.minimum(1.0, test.pvalue * len(pairs))
        rows.append((first, second, b.mean() - a.mean(), test.statistic, test.df, test.pvalue, corrected))
    return pd.DataFrame(rows, columns=["first", "second", "difference", "t", "df", "p", "p_corrected"])


def _effects(factors: Sequence[str]) -> Iterator[tuple[str, tuple[int, ...]]]:
    for order in range(1, len(factors) + 1):
        for members in combinations(range(len(factors)), order):
            yield " × ".join(factors[member] for member in members), members


def _f_test(name: str, effect: float, df: int, error: float, df_error: int) -> tuple:
    with np.errstate(divide="ignore", invalid="ignore"):
        mse, share = np.divide(error, df_error), np.divide(effect, effect + error)
        f = effect / df / mse
    return name, df, df_error, f, mse, stats.f.sf(f, df, df_error), share


def _mauchly(covariance: np.ndarray, df_error: int) -> tuple[float, float]:
    """Give W and its p-value, with the second-order term of Anderson's (1958) expansion as R has it."""
    if (size := len(covariance)) == 1:
        return 1.0, 1.0
    if df_error < size or not (determinant := np.linalg.det(covariance / (covariance.trace() / size or 1))) > 0:
        return np.nan, np.nan
    scale = df_error - (2 * size**2 + size + 2) / (6 * size)
    weight = (
        (size + 2) * (size - 1) * (size - 2) * (2 * size**3 + 6 * size**2 + 3 * size + 5) / (288 * (size * scale) ** 2)
    )
    first, second = stats.chi2.sf(-scale * np.log(determinant), size * (size + 1) // 2 - 1 + np.array([0, 4]))
    return float(determinant), float(min(1.0, first + weight * (second - first)))

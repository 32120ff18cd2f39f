"""Wilcoxon's two tests, for many columns at once.

Each column gets the p-value that scipy gives for that column alone. Given them all at once, scipy would let one tie
anywhere choose the method for every column, which changes p-values and can take minutes.
"""

from itertools import product

import numpy as np
from scipy import stats

_MOST_FOR_ENUMERATION = 13  # scipy's own limit
_MOST_FOR_AN_EXACT_RANK_SUM = 8  # scipy's too
_COLUMNS_AT_ONCE = 512
_VALUES_AT_ONCE = 500_000


def signed_rank_p(differences: np.ndarray) -> np.ndarray:
    """Test paired `differences` of shape (pairs, ...) against 0, two-sided. Zeros are dropped; all zeros give 1."""
    columns = differences.reshape(len(differences), -1)
    tied = _has_ties(np.abs(columns)) | (columns == 0).any(axis=0)
    testable = tied & columns.any(axis=0)
    p = np.ones(columns.shape[1])
    if not tied.all():
        p[~tied] = stats.wilcoxon(columns[:, ~tied]).pvalue
    if testable.any() and len(columns) > _MOST_FOR_ENUMERATION:
        p[testable] = stats.wilcoxon(columns[:, testable], method="asymptotic").pvalue
    elif testable.any():
        parts = np.array_split(columns[:, testable], 1 + testable.sum() // _COLUMNS_AT_ONCE, axis=1)
        p[testable] = np.concatenate([_enumerate_signs(part) for part in parts])
    return p.reshape(differences.shape[1:])


def rank_sum_p(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Test two independent samples of shape (observations, ...) against each other, two-sided (Mann-Whitney)."""
    left = first.reshape(len(first), -1)
    right = second.reshape(len(second), -1)
    p = np.ones(left.shape[1])
    parts = 1 + (left.size + right.size) // _VALUES_AT_ONCE  # scipy makes many copies
    for columns in np.array_split(np.arange(len(p)), parts):
        tied = np.zeros(len(columns), bool)
        if min(len(left), len(right)) <= _MOST_FOR_AN_EXACT_RANK_SUM:  # with more, ties do not choose the method
            tied = _has_ties(np.concatenate([left[:, columns], right[:, columns]]))
        for group in (columns[tied], columns[~tied]):
            if len(group):
                p[group] = stats.mannwhitneyu(left[:, group].astype(float), right[:, group].astype(float)).pvalue
    return np.nan_to_num(p, nan=1.0).reshape(first.shape[1:])


def _has_ties(columns: np.ndarray) -> np.ndarray:
    return (np.diff(np.sort(columns, axis=0), axis=0) == 0).any(axis=0)


def _enumerate_signs(columns: np.ndarray) -> np.ndarray:
    """Count the sign patterns whose sum of signed ranks is as extreme. Ranks are halves, so the sums are exact."""
    is_zero = columns == 0
    ranks_without_zeros = stats.rankdata(np.abs(columns), axis=0) - is_zero.sum(axis=0)
    ranks = np.where(is_zero, 0.0, ranks_without_zeros)
    observed = np.abs((np.sign(columns) * ranks).sum(axis=0))
    patterns = np.array(list(product((-1.0, 1.0), repeat=len(columns))))
    return (np.abs(patterns @ ranks) >= observed).mean(axis=0)

"""The inner loop of nested cross-validation, among the few mixtures of columns that carry the predictions.

Filtered EEG has far fewer degrees of freedom than a model has lags. The inner loop only chooses penalties, and takes
from the smaller problem only how a fold's r changes when a second fold is left out. Pairs of folds for which the
smaller problem cannot be trusted are fitted in full.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from stimsys.analysis.trf.solvers.eigen import without_one, without_two
from stimsys.analysis.trf.solvers.problem import Precision, Problem, decomposed, inverse_root

_FEWEST_COLUMNS = 48
_FEWEST_FOLDS = 6  # smaller problems are quickly fitted in full
_LARGEST_SHARE = 0.7  # of the columns, beyond which little is saved
_WORST_CONDITION = 1e10
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Tolerance:
    """How closely the smaller problem must follow the full one."""

    variance: float
    """The share of the predictions' variance that it may lose."""
    r: float
    """How far it may miss a fold's r, at any penalty and output."""


def inner_accuracies(problem: Problem, outer: np.ndarray, tolerance: Tolerance, precision: Precision) -> np.ndarray:
    """For each fold, sum the r that the others have without it. `outer` is the r that each has with all the others."""
    designs = range(len(problem.alike))
    pairs = [(a, b) for a, b in combinations_with_replacement(designs, 2) if a != b or len(problem.alike[a]) > 1]
    smaller = _smaller_problem(problem, tolerance.variance)
    if smaller is None:
        return without_two(problem, pairs, precision)

    rough = np.empty_like(outer)
    without_one(smaller, designs, smaller.precision, rough)
    errors = outer - rough
    is_close = np.array([np.abs(errors[folds]).max() <= tolerance.r for folds in problem.alike])
    leverages = _leverages(smaller)
    is_trusted = np.outer(is_close, is_close) & (leverages + leverages[:, None] <= _MOST_LEVERAGE)

    partners = is_trusted[np.ix_(problem.sums.designs, problem.sums.designs)]
    np.fill_diagonal(partners, False)
    totals = np.tensordot(partners, errors, 1)
    totals += without_two(smaller, [pair for pair in pairs if is_trusted[pair]], smaller.precision)
    totals += without_two(problem, [pair for pair in pairs if not is_trusted[pair]], precision)
    return totals


def _smaller_problem(problem: Problem, lost_variance: float) -> Problem | None:
    """Keep the principal components of the predictions that each fold's sums would give, at every penalty."""
    if problem.columns < _FEWEST_COLUMNS or problem.folds < _FEWEST_FOLDS or problem.condition > _WORST_CONDITION:
        return None
    values, vectors = problem.spectrum
    products = problem.yx.reshape(-1, problem.columns)
    spread = vectors.T @ (products.T @ products) @ vectors
    lengths = np.sqrt(values + problem.total_penalties.min())
    gains = lengths / (values + problem.total_penalties[:, None])
    gains *= inverse_root(gains**2 @ np.diag(spread))[:, None]  # every penalty counts alike
    variances, components = decomposed(spread * (gains.T @ gains))
    kept = components[:, np.cumsum(variances) > lost_variance * variances.sum()]
    if not 0 < kept.shape[1] <= _LARGEST_SHARE * problem.columns:
        return None
    return problem.within(vectors @ np.linalg.qr(kept / lengths[:, None]).Q)


def _leverages(problem: Problem) -> np.ndarray:
    """For each design, give the largest share that one of its folds has in the variance of any mixture of columns.

    Near 1, the other folds hardly have that mixture, and the little that the smaller problem lacks may set its weight.
    """
    values, vectors = problem.spectrum
    whitening = vectors / np.sqrt(values + problem.total_penalties.min())
    shares = (whitening.T @ problem.xx(folds[:1])[0] @ whitening for folds in problem.alike)
    return np.array([np.linalg.eigvalsh(each)[-1] for each in shares])

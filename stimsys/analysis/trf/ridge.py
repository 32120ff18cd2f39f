"""Cross-validated ridge regression, from sums of products. benchmarks/trf.py compares it with mTRFpy.

A penalty is added to the mean of the trials' sums of products, and leaves the intercept free.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from stimsys.analysis.trf.lagged import Sums
from stimsys.analysis.trf.solvers.eigen import without_one
from stimsys.analysis.trf.solvers.problem import Precision, Problem
from stimsys.analysis.trf.solvers.series import Series
from stimsys.analysis.trf.solvers.subspace import Tolerance, inner_accuracies
from stimsys.base.errors import InputError

LAMBDAS = tuple(2.0**power for power in range(-10, 11))
"""The lambdas of Leahy et al. (2021). As in mTRFpy, a penalty is a lambda times the sampling rate."""
FEWEST_FOLDS = 3
"""One to test on, one to choose the penalty on, and one to fit."""

_BAND_RATIOS = (1.0, 16.0, 256.0)
_MOST_BANDS = 8
_MOST_CANDIDATES = 30
_MANY_COLUMNS = 200  # with fewer, neither the series nor single precision saves much
_FEWEST_DESIGNS_FOR_SERIES = 16
_OF_A_MODEL = Tolerance(variance=1e-5, r=1e-3)
_OF_A_DRAW = Tolerance(variance=3e-4, r=1e-2)  # the mean of many draws hardly feels a close choice going the other way


@dataclass(frozen=True)
class RidgeFit:
    """How well a model predicts, and its weights."""

    accuracy: np.ndarray
    """Pearson's r in each fold, of shape (folds, outputs). The fold had no say in the weights or in the penalty."""
    curves: np.ndarray
    """The r that every penalty would have had, of shape (folds, penalties, outputs)."""
    choices: np.ndarray
    """Of shape (folds, outputs): which penalty the other folds chose."""
    penalties: np.ndarray
    """The penalties that did best over all folds, of shape (bands, outputs)."""
    weights: np.ndarray
    """Fitted to all folds with those penalties, of shape (columns, outputs)."""


def fit_ridge(sums: Sums, penalties: np.ndarray, bands: np.ndarray | None = None) -> RidgeFit:
    """Choose each output's penalty by nested cross-validation. If `bands` numbers the columns, each band has one."""
    return _fit(sums, penalties, bands, _OF_A_MODEL)


def accuracy_of_draw(sums: Sums, penalties: np.ndarray, bands: np.ndarray | None = None) -> np.ndarray:
    """Give each output's mean r as `fit_ridge` does, for one of many random draws that are to be averaged."""
    return _fit(sums, penalties, bands, _OF_A_DRAW).accuracy.mean(axis=0)


def accuracies(problem: Problem) -> np.ndarray:
    """Leave each fold out in turn: Pearson's r of shape (folds, penalties, outputs).

    The series is tried for a fold that is one of many and shares its design with none. Other designs are decomposed.
    """
    found = np.empty((problem.folds, len(problem.penalties), problem.outputs))
    left = dict(enumerate(problem.alike))
    if problem.columns >= _MANY_COLUMNS and len(left) >= _FEWEST_DESIGNS_FOR_SERIES:
        series = Series(problem)
        for design, folds in enumerate(problem.alike):
            r = series.without(folds[0]) if len(folds) == 1 else None
            if r is not None:
                found[folds] = r
                del left[design]
    without_one(problem, left, _precision(problem), found)
    return found


def at_choices(found: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Keep one of the `accuracies` for each fold and output."""
    return np.take_along_axis(found, choices[:, None], axis=1)[:, 0]


def _fit(sums: Sums, penalties: np.ndarray, bands: np.ndarray | None, tolerance: Tolerance) -> RidgeFit:
    bands = np.zeros(sums.x.shape[1], int) if bands is None else bands
    ratios = _band_ratios(bands.max() + 1)
    has_choice = len(ratios) * len(penalties) > 1
    outers, inners, weights = [], [], []
    for each in ratios:
        problem = Problem(sums, penalties, each[bands])
        found = accuracies(problem)
        outers.append(found)
        inners.append(inner_accuracies(problem, found, tolerance, _precision(problem)) if has_choice else found)
        weights.append(problem.weights(penalties[found.mean(axis=0).argmax(axis=0)]))
    outer = np.concatenate(outers, axis=1)
    choices = np.concatenate(inners, axis=1).argmax(axis=1)

    best = outer.mean(axis=0).argmax(axis=0)
    candidates, steps = np.divmod(best, len(penalties))  # each output's row of `ratios`, and its penalty
    best_weights = np.array(weights)[candidates, :, np.arange(len(best))].T
    return RidgeFit(at_choices(outer, choices), outer, choices, ratios[candidates].T * penalties[steps], best_weights)


def _precision(problem: Problem) -> Precision:
    return problem.precision if problem.columns >= _MANY_COLUMNS else np.float64


def _band_ratios(bands: int) -> np.ndarray:
    """List how the bands' penalties may relate: (candidates, bands). Of too many, the most even are kept."""
    if bands > _MOST_BANDS:
        raise InputError(
            f"Banded ridge takes up to {_MOST_BANDS} features, and not {bands}. Join some as parts of one."
        )
    every = (each for each in product(_BAND_RATIOS, repeat=bands) if min(each) == 1)
    return np.array(sorted(every, key=lambda each: np.log(each).var())[:_MOST_CANDIDATES])

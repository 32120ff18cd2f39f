"""Cross-validated ridge regression, from sums of products. benchmarks/trf.py compares it with mTRFpy.

One eigendecomposition serves all penalties, all outputs, and all folds whose training sets hold the same stimuli.
A penalty is added to the mean of the trials' sums of products, and leaves the intercept free.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from stimsys.analysis.trf.lagged import Sums
from stimsys.base.errors import InputError

LAMBDAS = tuple(2.0**power for power in range(-10, 11))
"""The lambdas of Leahy et al. (2021). As in mTRFpy, a penalty is a lambda times the sampling rate."""
FEWEST_FOLDS = 3
"""One to test on, one to choose the penalty on, and one to fit."""

_BAND_RATIOS = (1.0, 16.0, 256.0)
_MOST_BANDS = 8
_MOST_CANDIDATES = 30
_VALUES_AT_ONCE = 40_000  # keeps a batch in the processor's cache
_SAME_EIGENVALUE = 1e-5


@dataclass(frozen=True)
class RidgeFit:
    """How well a model predicts, and its weights."""

    accuracy: np.ndarray
    """Pearson's r in each fold, of shape (folds, outputs). The fold had no say in the weights or in the penalty."""
    choices: np.ndarray
    """Of the same shape: which penalty the other folds chose."""
    penalties: np.ndarray
    """The penalties that did best over all folds, of shape (bands, outputs)."""
    weights: np.ndarray
    """Fitted to all folds with those penalties, of shape (columns, outputs)."""


def fit_ridge(sums: Sums, penalties: np.ndarray, bands: np.ndarray | None = None) -> RidgeFit:
    """Choose each output's penalty by nested cross-validation. If `bands` numbers the columns, each band has one."""
    bands = np.zeros(sums.x.shape[1], int) if bands is None else bands
    ratios = _band_ratios(bands.max() + 1)
    outer = np.concatenate([accuracies(sums, penalties, each[bands]) for each in ratios], axis=1)
    inner = outer
    if outer.shape[1] > 1:
        inner = np.concatenate([_inner_accuracies(sums, penalties, each[bands]) for each in ratios], axis=1)
    choices = inner.argmax(axis=1)

    best = outer.mean(axis=0).argmax(axis=0)
    candidates, steps = np.divmod(best, len(penalties))  # each output's row of `ratios`, and its penalty
    weights = np.empty(sums.xy.shape[1:])
    for candidate in np.unique(candidates):
        own = candidates == candidate
        weights[:, own] = ridge_weights(sums, penalties[steps], ratios[candidate][bands])[:, own]
    return RidgeFit(at_choices(outer, choices), choices, ratios[candidates].T * penalties[steps], weights)


def ridge_weights(sums: Sums, penalties: np.ndarray, ratios: np.ndarray | float = 1.0) -> np.ndarray:
    """Fit all folds with a penalty for each output, times each column's ratio: (columns, outputs)."""
    training = _Training(sums, _totals(sums), np.empty((1, 0), int), ratios)
    return training.vectors @ (training.whole / (training.values[:, None] + training.trials * penalties))


def accuracies(sums: Sums, penalties: np.ndarray, ratios: np.ndarray | float = 1.0) -> np.ndarray:
    """Leave each fold out in turn: Pearson's r of shape (folds, penalties, outputs)."""
    found = np.empty((len(sums.y), len(penalties), sums.y.shape[1]))
    for held, _, r in _held_out(sums, penalties, ratios, 1):
        found[held[:, 0]] = r
    return found


def at_choices(found: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Keep one of the `accuracies` for each fold and output."""
    return np.take_along_axis(found, choices[:, None], axis=1)[:, 0]


def _inner_accuracies(sums: Sums, penalties: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """For each fold, sum the `accuracies` that the others have among themselves."""
    totals = np.zeros((len(sums.y), len(penalties), sums.y.shape[1]))
    for held, tested, r in _held_out(sums, penalties, ratios, 2):
        for fold, each in zip(held[:, 1 - tested], r, strict=True):
            totals[fold] += each
    return totals


def _held_out(
    sums: Sums, penalties: np.ndarray, ratios: np.ndarray | float, size: int
) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
    """Fit without each set of `size` folds. Yield some sets, which of their members was tested, and its r."""
    alike: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for held in combinations(np.argsort(sums.designs, kind="stable").tolist(), size):
        alike.setdefault(tuple(sums.designs[list(held)].tolist()), []).append(held)
    totals = _totals(sums)
    for sets in map(np.array, alike.values()):
        training = _Training(sums, totals, sets, ratios)
        tests = [_Test(sums, training, fold, penalties) for fold in sets[0]]
        step = _VALUES_AT_ONCE // training.whole.size + 1
        for start in range(0, len(sets), step):
            batch = sets[start : start + step]
            places = np.searchsorted(training.held, batch)
            remaining = _without(training.whole, training.shares, places)
            for tested, test in enumerate(tests):
                yield batch, tested, test.correlate(remaining, places, tested)


def _without(whole: np.ndarray, shares: np.ndarray, places: np.ndarray) -> np.ndarray:
    remaining = whole - shares[places[:, 0]]
    for further in places.T[1:]:
        remaining -= shares[further]
    return remaining


def _totals(sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    return np.tensordot(np.bincount(sums.designs), sums.xx, 1), sums.xy.sum(axis=0)


class _Training:
    """The design that is left when any one of `sets` of folds is held out. The sets all have the same stimuli.

    Along its eigenvectors, the centred sums of products with the outputs are `whole`, less the `shares` of the folds
    that are `held` out, each of shape (columns, outputs).
    """

    def __init__(
        self, sums: Sums, totals: tuple[np.ndarray, np.ndarray], sets: np.ndarray, ratios: np.ndarray | float
    ) -> None:
        self.trials = sums.trials.sum() - sums.trials[sets[0]].sum()
        self.held = np.unique(sets)
        total_xx, total_xy = totals
        x = sums.x.sum(axis=0) - sums.x[sets[0]].sum(axis=0)
        self.mean = x / (sums.samples.sum() - sums.samples[sets[0]].sum())
        xx = total_xx - sums.xx[sums.designs[sets[0]]].sum(axis=0) - np.outer(x, self.mean)
        scales = np.ones(len(xx)) / np.sqrt(ratios)  # a smaller column is penalised more
        values, vectors = np.linalg.eigh(xx * np.outer(scales, scales))
        self.values = np.maximum(values, 0)
        self.vectors = vectors * scales[:, None]
        self.whole = self.vectors.T @ (total_xy - np.outer(self.mean, sums.y.sum(axis=0)))
        self.shares = self.vectors.T @ (sums.xy[self.held] - self.mean[:, None] * sums.y[self.held, None])


class _Test:
    """Correlates predictions with outputs, in folds that have one design, without computing the predictions.

    With the weights u·d, where d = 1 / (e + penalty) for the eigenvalues e, a prediction's variance is the sum of
    u[p]·u[q]·C[p, q]·d[p]·d[q]. As d[p]·d[q] = (d[p] - d[q]) / (e[q] - e[p]), one matrix product gives it for every
    penalty at once. Where two eigenvalues are all but equal, d[p]² does instead.
    """

    def __init__(self, sums: Sums, training: _Training, fold: int, penalties: np.ndarray) -> None:
        vectors = training.vectors
        values = training.values
        mean = sums.x[fold] / sums.samples[fold]
        covariance = vectors.T @ (sums.xx[sums.designs[fold]] - np.outer(sums.x[fold], mean)) @ vectors
        self._shrinkage = 1 / (values + training.trials * penalties[:, None])
        gaps = values - values[:, None]
        scale = values + training.trials * penalties.min()
        close = np.abs(gaps) <= _SAME_EIGENVALUE * np.minimum.outer(scale, scale)
        apart = 2 * covariance / np.where(close, np.inf, gaps)
        self._whole = apart @ training.whole
        self._shares = apart @ training.shares
        self._own = self._shrinkage**2 * np.diag(covariance)
        np.fill_diagonal(close, False)
        self._twins = np.flatnonzero(close.any(axis=0))
        self._close = np.where(close, covariance, 0)[np.ix_(self._twins, self._twins)]

        y = sums.y[training.held]
        self._products = training.shares + ((training.mean - mean) @ vectors)[:, None] * y[:, None]
        self._observed = sums.yy[training.held] - y**2 / sums.samples[fold]

    def correlate(self, remaining: np.ndarray, places: np.ndarray, tested: int) -> np.ndarray:
        """Give r of shape (sets, penalties, outputs), which is 0 where a prediction or an output is constant."""
        shrinkage = self._shrinkage
        own = places[:, tested]
        predicted = shrinkage @ (remaining * _without(self._whole, self._shares, places)) + self._own @ remaining**2
        if len(self._twins):
            twins = remaining[:, self._twins]
            predicted += shrinkage[:, self._twins] ** 2 @ (twins * (self._close @ twins))
        variances = predicted * self._observed[own, None]
        return shrinkage @ (remaining * self._products[own]) / np.sqrt(np.where(variances > 0, variances, np.inf))


def _band_ratios(bands: int) -> np.ndarray:
    """List how the bands' penalties may relate: (candidates, bands). Of too many, the most even are kept."""
    if bands > _MOST_BANDS:
        raise InputError(
            f"Banded ridge takes up to {_MOST_BANDS} features, and not {bands}. Join some as parts of one."
        )
    every = (each for each in product(_BAND_RATIOS, repeat=bands) if min(each) == 1)
    return np.array(sorted(every, key=lambda each: np.log(each).var())[:_MOST_CANDIDATES])

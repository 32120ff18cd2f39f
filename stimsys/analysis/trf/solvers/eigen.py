"""Accuracies from an eigendecomposition of each training design, which holds for any data.

One decomposition serves all penalties, all outputs, and all folds whose training sets hold the same stimuli.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from stimsys.analysis.trf.solvers.problem import Precision, Problem, decomposed, inverse_root

_VALUES_AT_ONCE = 100_000  # keeps a batch in the processor's cache
_SAME_EIGENVALUE = 1e-4
_MOST_SENSITIVE_IN_SINGLE = 3e3  # r is then within about 1e-5


def without_one(problem: Problem, designs: Iterable[int], precision: Precision, found: np.ndarray) -> None:
    """Leave out each fold of some designs in turn, and put its r in `found`: (folds, penalties, outputs)."""
    for (folds,) in _batches(problem, [(design,) for design in designs]):
        found[folds] = _Test(problem, _train(problem, [folds], precision), 0).correlate().mT


def without_two(problem: Problem, pairs: Iterable[tuple[int, int]], precision: Precision) -> np.ndarray:
    """Leave out any two folds of each pair of designs. For each fold, sum the r that its partners have without it."""
    totals = np.zeros((problem.folds, problem.outputs, len(problem.penalties)))
    for held in _batches(problem, pairs):
        training = _train(problem, held, precision)
        is_one_design = np.array_equal(held[0], held[1])
        for tested in (0,) if is_one_design else (0, 1):
            test = _Test(problem, training, tested)
            for place, r in enumerate(test.correlate_without(training.shares[1 - tested])):
                if is_one_design:
                    r[:, place] = 0  # a fold is no partner of its own
                for fold, total in zip(held[1 - tested][:, place].tolist(), r.sum(axis=1, dtype=float), strict=True):
                    totals[fold] += total
    return totals.mT


def _batches(problem: Problem, sets: Iterable[tuple[int, ...]]) -> Iterator[list[np.ndarray]]:
    """Gather sets of designs that have one shape. For each member, yield the folds as (sets, folds of the design)."""
    by_shape: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for designs in sets:
        counts = [len(problem.alike[design]) for design in designs]
        by_shape.setdefault((len(set(designs)), *counts), []).append(designs)
    for (_, *counts), alike in by_shape.items():
        values = problem.columns * max(problem.columns, max(counts) * problem.outputs)
        step = _VALUES_AT_ONCE // values + 1
        for start in range(0, len(alike), step):
            members = zip(*alike[start : start + step], strict=True)
            yield [np.array([problem.alike[design] for design in member]) for member in members]


class _Training:
    """The designs that are left when one fold of each member of `held` is left out. Every array's first axis is sets.

    Along the eigenvectors, the centred sums of products with the outputs are `whole`, less the `shares` of the folds
    that are left out. Each member's shares have the shape (sets, folds, outputs, columns).
    """

    def __init__(self, problem: Problem, held: Sequence[np.ndarray], precision: Precision) -> None:
        sums = problem.sums
        firsts = np.stack([folds[:, 0] for folds in held], axis=1)
        trials = sums.trials.sum() - sums.trials[firsts].sum(axis=1)
        x = -problem.x[firsts].sum(axis=1, keepdims=True)
        mean = x / (sums.samples.sum() - sums.samples[firsts].sum(axis=1))[:, None, None]
        held_xx = [problem.xx(each) for each in firsts.T]
        # The whole's variance is also that between the means of the folds that are held out, and of the rest.
        between = np.hstack([problem.x[firsts], x]).mT @ np.hstack([problem.means(firsts), mean])
        training_xx = reduce(np.subtract, held_xx, problem.total_xx - between).astype(precision, copy=False)
        values, each_vectors = zip(*map(decomposed, training_xx), strict=True)
        vectors = np.array(each_vectors)

        self.held = held
        self.values = np.array(values, float)[:, :, None]
        self.penalties = trials[:, None, None] * problem.penalties
        self.covariances = [vectors.mT @ xx.astype(precision, copy=False) @ vectors for xx in held_xx]
        self.whole = (problem.total_yx.astype(precision) @ vectors)[:, None]
        self.products = [_times(problem.yx[folds].astype(precision, copy=False), vectors) for folds in held]
        """Those of each fold about its own means."""
        self.shares = []
        for folds, products in zip(held, self.products, strict=True):
            offsets = (problem.means(folds[:, :1]) - mean).astype(precision) @ vectors
            self.shares.append(products + problem.y[folds].astype(precision)[..., None] * offsets[:, None])

    @property
    def sensitivity(self) -> float:
        """How many times larger a rounding error of the design may come out in a held-out fold's predictions."""
        variances = np.abs(sum(np.diagonal(each, axis1=1, axis2=2) for each in self.covariances))[:, :, None]
        shrinkage = 1 / (self.values + self.penalties.min())
        weights = (self.whole[:, 0] - sum(each[:, 0] for each in self.shares)) * shrinkage.mT
        spread = np.mean(variances * (shrinkage * self.values[:, -1:]) ** 2, axis=1)
        errors = np.sqrt(spread * np.sum(weights**2, axis=2))
        return float(np.max(errors * inverse_root(weights**2 @ variances)[..., 0]))


def _train(problem: Problem, held: Sequence[np.ndarray], precision: Precision) -> _Training:
    """Fall back on double precision where rounding would show in r, as when a feature is absent from training."""
    training = _Training(problem, held, precision)
    if precision is np.float32 and training.sensitivity > _MOST_SENSITIVE_IN_SINGLE:
        return _Training(problem, held, np.float64)
    return training


class _Test:
    """Correlates predictions with outputs in the folds of one member, without computing the predictions.

    With the weights u·d, where d = 1 / (e + penalty) for the eigenvalues e, a prediction's variance is the sum of
    u[p]·u[q]·C[p, q]·d[p]·d[q]. As d[p]·d[q] = (d[p] - d[q]) / (e[q] - e[p]), one matrix product gives it for every
    penalty at once. Where two eigenvalues are all but equal, d[p]² does instead.
    """

    def __init__(self, problem: Problem, training: _Training, member: int) -> None:
        values = training.values
        covariance = training.covariances[member]
        precision = covariance.dtype
        largest = values[:, -1:]
        shrinkage = (largest + training.penalties) / (values + training.penalties)  # r is the same at any scale
        self._shrinkage = shrinkage.astype(precision)
        # Only differences of d count, and a large penalty would leave those to the last digits.
        self._differences = (shrinkage * (largest - values)).astype(precision)
        self._own = self._shrinkage**2 * np.diagonal(covariance, axis1=1, axis2=2)[:, :, None]

        gaps = values - values.mT
        is_close = np.abs(gaps) <= _SAME_EIGENVALUE * (values + training.penalties.min())
        is_close |= is_close.mT
        gaps[is_close] = np.inf
        self._apart = 2 * covariance / gaps.astype(precision, copy=False)
        is_close &= ~np.eye(problem.columns, dtype=bool)
        self._twins = twins = np.flatnonzero(is_close.any(axis=(0, 1)))
        among_twins = np.s_[:, twins[:, None], twins]
        self._close = covariance[among_twins] * is_close[among_twins]

        scales = inverse_root(problem.yy[training.held[member]]).astype(precision)
        self._products = training.products[member] * scales[..., None]
        self._remaining = training.whole - training.shares[member]
        self._coupled = _times(self._remaining, self._apart)

    def correlate(self) -> np.ndarray:
        """Give r of shape (sets, folds, outputs, penalties), which is 0 where a prediction or an output is constant."""
        return self._correlate(self._remaining, self._coupled)

    def correlate_without(self, shares: np.ndarray) -> Iterator[np.ndarray]:
        """Yield r without each of another member's folds in turn."""
        coupled = _times(shares, self._apart)
        for place in range(shares.shape[1]):
            yield self._correlate(self._remaining - shares[:, place, None], self._coupled - coupled[:, place, None])

    def _correlate(self, remaining: np.ndarray, coupled: np.ndarray) -> np.ndarray:
        variances = _times(remaining * coupled, self._differences)
        variances += _times(remaining**2, self._own)
        if len(self._twins):
            twins = remaining[..., self._twins]
            variances += _times(twins * _times(twins, self._close), self._shrinkage[:, self._twins] ** 2)
        if variances.min() <= 0:
            variances[variances <= 0] = np.inf
        r = _times(remaining * self._products, self._shrinkage)
        r /= np.sqrt(variances, out=variances)
        return r


def _times(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Multiply (sets, folds, outputs, columns) by each set's matrix, in one product for all of its folds."""
    return (rows.reshape(len(rows), -1, rows.shape[-1]) @ matrices).reshape(*rows.shape[:-1], -1)

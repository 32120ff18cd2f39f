"""Accuracies from the decomposition of the whole design alone, for folds whose absence changes that design little.

Along the whole design's eigenvectors, a training design is a diagonal less a small `change`. With the shrinkage D that
the diagonal and a penalty make, the weights are the series D·u + D·change·D·u + ..., of which a few terms are enough.
The shrinkages of all penalties are mixtures of a few patterns, so the series is summed for those alone.
"""

import numpy as np
from scipy import linalg

from stimsys.analysis.trf.solvers.problem import Problem, inverse_root

_TOLERANCE = 3e-4  # of the weights' size, and so about the largest error in r, as a share of r
_SMALLEST_CHANGED = 0.02  # a change that needs only one term is negligible in any smaller pattern
_WORST_CONDITION_FOR_SINGLE = 1e4  # once on the eigenvectors, any design suits single precision
_LIFT = 10
_PROBES = 8
_MOST_TERMS = 3  # a decomposition of the fold's own is quicker than more


class Series:
    """What the series of all folds share. Columns are scaled so that the diagonal and the smallest penalty make 1."""

    def __init__(self, problem: Problem) -> None:
        values, vectors = problem.spectrum
        penalised = values + problem.total_penalties.min()
        self._problem = problem
        self._penalised = penalised
        precision = np.float32 if problem.condition <= _WORST_CONDITION_FOR_SINGLE else np.float64
        self._vectors = np.asfortranarray(vectors / np.sqrt(penalised), precision)
        self._diagonal = (values / penalised).astype(np.float32)
        self._whole = (problem.total_yx @ self._vectors).astype(np.float32)
        varying = np.flatnonzero(problem.output_scales)
        self._tried = varying[:: len(varying) // _PROBES + 1]
        # The outputs may lack the very mixture of columns in which a series converges slowly. Noise has them all.
        self._noise = np.random.default_rng(0).standard_normal((_PROBES, problem.columns), np.float32)

        shrinkage = penalised / (values + problem.total_penalties[:, None])
        shares = self._whole * inverse_root(np.sum(self._whole**2, axis=1, keepdims=True))
        emphasis = np.sqrt(np.mean(shares**2, axis=0) + 1 / problem.columns)
        rows = shrinkage / np.linalg.norm(shrinkage * emphasis, axis=1, keepdims=True)  # r is the same at any scale
        mixtures, sizes, _ = np.linalg.svd(rows * emphasis, full_matrices=False)
        self._sizes = sizes[sizes > _TOLERANCE]
        self._mixtures = mixtures = mixtures[:, sizes > _TOLERANCE]
        """Of shape (penalties, patterns)."""
        self._patterns = (mixtures.T @ rows).astype(np.float32)
        self._shrinkage = np.einsum("lp,lq,lc->pqc", mixtures, mixtures, shrinkage).astype(np.float32)
        """What D makes of the patterns, of shape (patterns, patterns, columns)."""

    def without(self, fold: int) -> np.ndarray | None:
        """Give a fold's r of shape (penalties, outputs), or None if its series would converge too slowly."""
        problem = self._problem
        sums = problem.sums
        kept = float(1 - sums.trials[fold] / sums.trials.sum())
        # The fold takes with it its own variance, and that between its means and those of the others.
        between = float(sums.samples[fold] / (1 - sums.samples[fold] / sums.samples.sum()))
        offsets = self._along_vectors(problem.means(np.array(fold)))
        try:
            change = self._rotated(problem.xx(np.array([fold]))[0])
        except np.linalg.LinAlgError:  # rounding has left the sums indefinite
            return None
        change += np.outer(between * offsets, offsets)
        change[np.diag_indices(problem.columns)] -= (1 - kept) * self._diagonal
        change /= kept
        products = self._along_vectors(problem.yx[fold])
        shift = (between / sums.samples[fold] * problem.y[fold]).astype(np.float32)
        remaining = self._whole - products - np.outer(shift, offsets)
        terms = _terms_needed(np.vstack([remaining[self._tried], self._noise]), change)
        if terms > _MOST_TERMS:
            return None

        weights = self._patterns[:, None] * remaining  # (patterns, outputs, columns), like all that follow
        leading = slice(np.count_nonzero(self._sizes > _SMALLEST_CHANGED**terms))
        changed = np.zeros_like(weights[leading])
        unchanged = weights.copy()
        for _ in range(terms):
            product = (unchanged[leading].reshape(-1, problem.columns) @ change).reshape(changed.shape)
            term = np.einsum("pqc,qoc->poc", self._shrinkage[:, leading], product)
            changed += product
            weights += term
            unchanged[leading] = 0
            unchanged += term

        # By symmetry, the small part of the weights that is not in `changed` can be counted twice on the other side.
        variances = kept * self._crossed(weights + unchanged, changed)
        variances += (1 - kept) * self._crossed(weights, weights * self._diagonal)
        variances -= between * (self._mixtures @ (weights @ offsets)) ** 2
        covariances = self._mixtures @ np.einsum("poc,oc->po", weights, products)
        return covariances * inverse_root(variances) * inverse_root(problem.yy[fold])

    def _along_vectors(self, rows: np.ndarray) -> np.ndarray:
        return (rows.astype(self._vectors.dtype) @ self._vectors).astype(np.float32, copy=False)

    def _rotated(self, xx: np.ndarray) -> np.ndarray:
        """Turn sums of products onto the eigenvectors, by their Cholesky factor, which saves a third of the work."""
        diagonal = np.diag_indices(len(xx))
        lifted = xx.astype(self._vectors.dtype)
        lift = _LIFT * np.finfo(lifted.dtype).eps * np.trace(self._problem.total_xx)  # one fold's may be singular
        lifted[diagonal] += lift
        factor = linalg.cholesky(lifted.T, overwrite_a=True, check_finite=False)
        (triangle_times,) = linalg.get_blas_funcs(["trmm"], [factor])
        root = triangle_times(1.0, factor, self._vectors)
        rotated = root.T @ root
        rotated[diagonal] -= lift / self._penalised
        return rotated.astype(np.float32, copy=False)

    def _crossed(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Sum the products of two arrays of patterns over the columns: (penalties, outputs)."""
        by_patterns = left.swapaxes(0, 1) @ right.transpose(1, 2, 0)
        pairs = self._mixtures[:, :, None] * self._mixtures[:, None, : len(right)]
        return np.tensordot(pairs, by_patterns, ((1, 2), (1, 2)))


def _terms_needed(probes: np.ndarray, change: np.ndarray) -> int:
    """Count the terms after the first, by trying the smallest penalty, at which they fall off most slowly."""
    negligible = _TOLERANCE * np.linalg.norm(probes, axis=1)
    term = probes @ change
    for terms in range(1, _MOST_TERMS + 1):
        term = term @ change
        if np.all(np.linalg.norm(term, axis=1) <= negligible):
            return terms
    return _MOST_TERMS + 1

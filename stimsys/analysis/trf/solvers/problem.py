"""A ridge regression as the solvers take it: centred, scaled to suit single precision, and decomposed once."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from stimsys.analysis.trf.lagged import Sums

_WORST_CONDITION_FOR_SINGLE = 5e5

Precision = type[np.floating]


class Problem:
    """The sums of all folds, with the penalties to try. A column's penalty is multiplied by its `ratios`.

    Columns and outputs are scaled, which changes no correlation. Methods take arrays of folds, and give one result for
    each. The attributes are named as those of `Sums`.
    """

    def __init__(self, sums: Sums, penalties: np.ndarray, ratios: np.ndarray | float = 1.0) -> None:
        self.sums = sums
        self.folds, self.columns, self.outputs = sums.xy.shape
        mean_x = sums.x.sum(axis=0) / sums.samples.sum()
        total_xx = np.tensordot(np.bincount(sums.designs), sums.xx, 1) - np.outer(sums.x.sum(axis=0), mean_x)
        self._size = abs(np.trace(total_xx)) / self.columns + penalties.min()
        self.penalties = penalties / self._size
        self.scales = np.ones(self.columns) / np.sqrt(self._size * ratios)  # a smaller column is penalised more
        self._scales_of_xx = np.outer(self.scales, self.scales)
        self.total_xx = total_xx * self._scales_of_xx
        self.x = (sums.x - np.outer(sums.samples, mean_x)) * self.scales

        own_means = sums.y / sums.samples[:, None]
        variances = sums.yy - sums.y * own_means
        self.output_scales = inverse_root(variances.sum(axis=0))
        self.yy = variances * self.output_scales**2
        """About each fold's own mean."""
        mean_y = sums.y.sum(axis=0) / sums.samples.sum()
        self.y = (sums.y - np.outer(sums.samples, mean_y)) * self.output_scales
        self.yx = np.empty((self.folds, self.outputs, self.columns))
        """About each fold's own means. Columns come last, which makes for the quickest matrix products."""
        scales_of_yx = np.outer(self.output_scales, self.scales)
        for fold, yx in enumerate(self.yx):
            np.multiply(sums.xy[fold].T - np.outer(own_means[fold], sums.x[fold]), scales_of_yx, out=yx)
        self.total_yx = self.yx.sum(axis=0) + self.y.T @ self.means(np.arange(self.folds))

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of the whole design."""
        return decomposed(self.total_xx)

    @property
    def total_penalties(self) -> np.ndarray:
        """The penalties of a fit to all folds."""
        return self.sums.trials.sum() * self.penalties

    @property
    def condition(self) -> float:
        """The condition number of a fit to all folds, at the smallest penalty."""
        penalised = self.spectrum[0] + self.total_penalties.min()
        return float(penalised[-1] / penalised[0])

    @property
    def precision(self) -> Precision:
        """The least precision that resolves the smallest penalty beside the largest eigenvalue."""
        return np.float32 if self.condition <= _WORST_CONDITION_FOR_SINGLE else np.float64

    @cached_property
    def alike(self) -> list[np.ndarray]:
        """The folds of each design."""
        return [np.flatnonzero(self.sums.designs == design) for design in range(len(self.sums.xx))]

    def means(self, folds: np.ndarray) -> np.ndarray:
        """Give the columns' means in each fold, less those in all."""
        return self.x[folds] / self.sums.samples[folds, None]

    def xx(self, folds: np.ndarray) -> np.ndarray:
        """Give the columns' sums of products in each fold, about its own means."""
        sums = self.sums
        xx = sums.xx[sums.designs[folds]]
        xx -= sums.x[folds, :, None] * (sums.x[folds] / sums.samples[folds, None])[:, None]
        xx *= self._scales_of_xx
        return xx

    def weights(self, penalties: np.ndarray) -> np.ndarray:
        """Fit all folds with each output's own penalty. Both that and the weights are in the scale of the sums."""
        values, vectors = self.spectrum
        scaled = self.sums.trials.sum() * penalties / self._size
        weights = vectors @ (vectors.T @ self.total_yx.T / (values[:, None] + scaled))
        return self.scales[:, None] * weights / np.where(self.output_scales > 0, self.output_scales, np.inf)

    def within(self, basis: np.ndarray) -> "Problem":
        """Give the smaller problem whose weights are mixtures of the orthonormal columns of `basis`."""
        sums = self.sums
        mixing = self.scales[:, None] * basis
        xx = np.array([mixing.T @ each @ mixing for each in sums.xx])
        mixed = Sums(sums.trials, sums.samples, sums.x @ mixing, sums.y, sums.yy, mixing.T @ sums.xy, sums.designs, xx)
        return Problem(mixed, self.penalties)


def decomposed(xx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rising eigenvalues of sums of products, and the eigenvectors. NumPy would not keep single precision."""
    syevd = lapack.ssyevd if xx.dtype == np.float32 else lapack.dsyevd
    values, vectors, failure = syevd(xx.T)
    if failure:
        raise np.linalg.LinAlgError("The eigenvalues did not converge.")
    return np.maximum(values, 0), vectors


def inverse_root(variances: np.ndarray) -> np.ndarray:
    """Give what scales each variance to 1, or 0 if there is none. So r is 0 for a constant prediction or output."""
    return 1 / np.sqrt(np.where(variances > 0, variances, np.inf))

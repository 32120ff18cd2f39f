"""Separating responses that overlap, by regression (Smith and Kutas, 2015)."""

import numpy as np
from scipy import linalg, sparse

_STABLE = 1e-8


def deconvolve(
    data: np.ndarray, samples: np.ndarray, kinds: np.ndarray, lags: np.ndarray, usable: np.ndarray, *, ridge: float
) -> np.ndarray:
    """Find the (kinds, channels, lags) responses whose sum explains the `usable` samples of `data`.

    Events lie at `samples`, and their `kinds` count from 0. A `ridge` of 0 gives least squares, which amplifies the
    slow noise that a steady stream of events cannot tell from a response. A larger one pulls the answer towards the
    plain average, and not towards 0, so that responses which do not overlap keep their size.
    """
    count = int(kinds.max()) + 1
    rows, columns = samples[:, None] + lags, kinds[:, None] * len(lags) + np.arange(len(lags))
    seen = (rows >= 0) & (rows < len(usable)) & usable[np.clip(rows, 0, len(usable) - 1)]
    covered, places = np.unique(rows[seen], return_inverse=True)
    design = sparse.csr_array((np.ones(len(places)), (columns[seen], places)), (count * len(lags), len(covered)))

    normal = (design @ design.T).toarray()
    factor = linalg.cho_factor((normal + np.diag(ridge * normal.diagonal() + _STABLE)) / (1 + ridge))
    weights = linalg.cho_solve(factor, design @ data[:, covered].T)
    return weights.reshape(count, len(lags), -1).swapaxes(1, 2)

"""Separating responses that overlap, by regression (Smith and Kutas, 2015)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse


@dataclass(frozen=True)
class Deconvolved:
    """One response for each kind of event."""

    responses: np.ndarray
    """Of shape (kinds, channels, lags)."""
    inflation: np.ndarray
    """For each kind: its variance in white noise over that of an average of as many events that do not overlap."""


def deconvolve(
    data: np.ndarray, samples: np.ndarray, kinds: np.ndarray, lags: np.ndarray, usable: np.ndarray, *, ridge: float
) -> Deconvolved:
    """Find the responses whose sum best explains the `usable` samples of (channels, samples) `data`.

    Events lie at `samples`, and their `kinds` count from 0. The `ridge` weighs as much as that many flat trials.
    """
    count = int(kinds.max()) + 1
    rows, columns = samples[:, None] + lags, kinds[:, None] * len(lags) + np.arange(len(lags))
    seen = (rows >= 0) & (rows < len(usable)) & usable[np.clip(rows, 0, len(usable) - 1)]
    covered, places = np.unique(rows[seen], return_inverse=True)
    design = sparse.csr_array((np.ones(len(places)), (columns[seen], places)), (count * len(lags), len(covered)))

    normal = (design @ design.T).toarray()
    middles = np.arange(count) * len(lags) + len(lags) // 2
    events = normal.diagonal()[middles]
    factor = linalg.cho_factor(normal + ridge * np.eye(len(normal)), overwrite_a=True)
    weights = linalg.cho_solve(factor, design @ data[:, covered].T)
    variances = linalg.cho_solve(factor, (np.arange(len(normal))[:, None] == middles) * 1.0)[middles].diagonal()
    return Deconvolved(weights.reshape(count, len(lags), -1).swapaxes(1, 2), events * variances)

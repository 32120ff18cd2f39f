"""Explaining a measurement by a few of many candidates: orthogonal least squares with replacement."""

from functools import partial
from itertools import combinations

import numpy as np
from scipy import linalg

_MOST_ROUNDS = 20
_DISTINCT = 0.02  # the part of a candidate that must be new, or else two neighbours fit the noise with huge weights


def choose_few(gains: np.ndarray, measured: np.ndarray, *, least_share: float, most: int) -> list[int]:
    """Choose among (candidates, sensors, directions) `gains`, for as long as one more explains `least_share`.

    After each addition, every choice is made again given the others, until none changes. Unlike a penalty, that does
    not pull the solution towards the strongest candidates.
    """
    bases, _ = np.linalg.qr(gains)
    least = least_share * (measured @ measured)
    explained = partial(_explained, bases=bases, measured=measured)
    chosen = [_best_beside([], bases, measured)]
    while len(chosen) < most:
        larger = _settled([*chosen, _best_beside(chosen, bases, measured)], bases, measured)
        if explained(larger) - explained(chosen) < least:
            break
        chosen = larger
    while len(chosen) > 1:  # a later choice may have made an earlier one needless
        with_one_fewer = [_settled(list(rest), bases, measured) for rest in combinations(chosen, len(chosen) - 1)]
        smaller = max(with_one_fewer, key=explained)
        if explained(chosen) - explained(smaller) >= least:
            break
        chosen = smaller
    return chosen


def _settled(chosen: list[int], bases: np.ndarray, measured: np.ndarray) -> list[int]:
    for _ in range(_MOST_ROUNDS):
        before = list(chosen)
        for place in range(len(chosen)):
            chosen[place] = _best_beside(chosen[:place] + chosen[place + 1 :], bases, measured)
        if chosen == before:
            break
    return chosen


def _span(chosen: list[int], bases: np.ndarray) -> np.ndarray:
    return linalg.orth(np.hstack(list(bases[chosen]))) if chosen else np.zeros((bases.shape[1], 0))


def _explained(chosen: list[int], bases: np.ndarray, measured: np.ndarray) -> float:
    return float(((measured @ _span(chosen, bases)) ** 2).sum())


def _best_beside(others: list[int], bases: np.ndarray, measured: np.ndarray) -> int:
    """Find the candidate that explains most of what the `others` leave."""
    span = _span(others, bases)
    residual = measured - span @ (span.T @ measured)
    fits = residual @ bases
    shared = span.T @ bases
    overlaps = (1 + _DISTINCT) * np.eye(bases.shape[2]) - shared.mT @ shared
    weights = np.linalg.solve(overlaps, fits[..., None])[..., 0]
    explained = (fits * weights).sum(axis=1)
    return int(explained.argmax())

"""How well two sets of onsets agree."""

from typing import NamedTuple

import numpy as np

TOLERANCE = 0.05


class _Chain(NamedTuple):
    """Pairs of onsets that do not cross, as the best pairs on a line never do."""

    pairs: int
    closeness: float
    """Minus the summed distance within the pairs."""
    last_pair: tuple[int, int] | None
    before: int
    """The index of the chain that the last pair extends."""


def pair_onsets(reference: np.ndarray, found: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
    """Pair sorted times that lie within `tolerance`, each at most once: (pairs, 2) indices.

    There are as many pairs as can be and, of all such pairings, the least summed distance.
    """
    reach = tolerance + 1e-9
    firsts = np.searchsorted(found, reference - reach)
    stops = np.searchsorted(found, reference + reach, "right")
    chains = [_Chain(0, 0.0, None, 0)]
    best_before = [0]  # for each index of `found` so far, the best chain that uses only earlier ones

    def merit(number: int) -> tuple[int, float]:
        return chains[number].pairs, chains[number].closeness

    for index, (first, stop) in enumerate(zip(firsts.tolist(), stops.tolist(), strict=True)):
        while len(best_before) <= stop:
            best_before.append(best_before[-1])
        for other, before in enumerate(best_before[first:stop], start=first):
            closeness = chains[before].closeness - abs(found[other] - reference[index])
            chains.append(_Chain(chains[before].pairs + 1, closeness, (index, other), before))
            rivals = best_before[other + 1], best_before[other], len(chains) - 1
            best_before[other + 1] = max(rivals, key=merit)

    pairs = []
    chain = chains[best_before[-1]]
    while chain.last_pair:
        pairs.append(chain.last_pair)
        chain = chains[chain.before]
    return np.array(pairs[::-1], int).reshape(-1, 2)


def agreement(reference: np.ndarray, found: np.ndarray, tolerance: float = TOLERANCE) -> dict[str, float]:
    """Score `found` against `reference`. A positive `bias` means that it comes later."""
    pairs = pair_onsets(reference, found, tolerance)
    errors = found[pairs[:, 1]] - reference[pairs[:, 0]]
    matched = len(pairs)
    return {
        "tolerance": tolerance,
        "reference": len(reference),
        "found": len(found),
        "matched": matched,
        "missed": len(reference) - matched,
        "extra": len(found) - matched,
        "precision": matched / max(1, len(found)),
        "recall": matched / max(1, len(reference)),
        "f_measure": 2 * matched / max(1, len(reference) + len(found)),
        "median_error": float(np.median(np.abs(errors))) if matched else np.nan,
        "bias": float(np.median(errors)) if matched else np.nan,
    }

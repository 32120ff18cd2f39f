"""How well two sets of onsets agree."""

import numpy as np

TOLERANCE = 0.05


def pair_onsets(reference: np.ndarray, found: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
    """Pair sorted times that lie within `tolerance`, each at most once: (pairs, 2) indices.

    There are as many pairs as can be and, of all such pairings, the least summed distance.
    """
    reach = tolerance + 1e-9
    firsts, stops = np.searchsorted(found, reference - reach), np.searchsorted(found, reference + reach, "right")
    # On a line the best pairs never cross. A chain is (pairs, minus their distance, last pair, the chain before it).
    Chain = tuple[int, float, tuple[int, int] | None, int]
    chains: list[Chain] = [(0, 0.0, None, 0)]
    best_before = [0]  # for each index of `found` so far, the best chain that uses only earlier ones
    for index, (first, stop) in enumerate(zip(firsts.tolist(), stops.tolist(), strict=True)):
        best_before += best_before[-1:] * (stop + 1 - len(best_before))
        for other, before in enumerate(best_before[first:stop], start=first):
            count, closeness, *_ = chains[before]
            chains.append((count + 1, closeness - abs(found[other] - reference[index]), (index, other), before))
            rivals = best_before[other + 1], best_before[other], len(chains) - 1
            best_before[other + 1] = max(rivals, key=lambda chain: chains[chain][:2])
    pairs, (*_, pair, before) = [], chains[best_before[-1]]
    while pair:
        pairs.append(pair)
        *_, pair, before = chains[before]
    return np.array(pairs[::-1], int).reshape(-1, 2)


def agreement(reference: np.ndarray, found: np.ndarray, tolerance: float = TOLERANCE) -> dict[str, float]:
    """Score `found` against `reference`. A positive `bias` means that it comes later."""
    pairs = pair_onsets(reference, found, tolerance)
    errors, matched = found[pairs[:, 1]] - reference[pairs[:, 0]], len(pairs)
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

"""The short-term model: it starts empty, and predicts each symbol before it learns it."""

from collections.abc import Iterator, Sequence

import numpy as np

from stimsys.music.expectation.ppm import Escape, Order, blend, columns_of, places_in


def predict_while_learning(
    sequences: Sequence[np.ndarray],
    candidates: np.ndarray,
    *,
    alphabet_size: int,
    escape: Escape = "AX",
    update_exclusion: bool = True,
) -> np.ndarray:
    """Weigh the (positions, candidates) symbols at each position of the sequences in turn. The order has no bound."""
    known, symbols = np.unique(np.concatenate(sequences), return_inverse=True)
    orders = _orders(symbols, places_in(sequences), len(known) + 1, update_exclusion)
    weights = blend(orders, escape, alphabet_size)
    return np.take_along_axis(weights, columns_of(candidates, known), axis=1)


def _orders(symbols: np.ndarray, places: np.ndarray, width: int, update_exclusion: bool) -> Iterator[Order]:
    """Count what has followed each position's context so far, up to the shortest context with one kind of sequel."""
    positions = np.arange(len(symbols))
    contexts = np.zeros(len(symbols), int)
    is_predicted = np.ones(len(symbols), bool)
    length = 0
    while is_predicted.any():
        length += 1
        following = symbols[positions]
        # A context that cannot be made longer gets a number of its own.
        longer = np.where(places[positions] >= length, contexts * width + symbols[positions - length], -1 - positions)
        longer = np.unique(longer, return_inverse=True)[1]
        has_longer = ~_is_first(longer)

        counts = _earlier_counts(contexts, following, np.ones(len(positions), bool), width)
        is_deterministic = np.count_nonzero(counts, axis=1) == 1
        if length == 1:  # IDyOM's output shows that it never stops at the empty context
            is_deterministic[:] = False
        if update_exclusion:
            is_news = _is_first(longer * width + following)
            excluded = _earlier_counts(contexts, following, is_news, width)
            is_shortened = is_deterministic & has_longer
            counts = np.where(is_shortened[:, None], counts, excluded)
        yield Order(positions[is_predicted], counts[is_predicted])

        is_predicted = is_predicted & has_longer & ~is_deterministic
        is_needed = np.isin(longer, longer[is_predicted])
        positions = positions[is_needed]
        contexts = longer[is_needed]
        is_predicted = is_predicted[is_needed]


def _is_first(values: np.ndarray) -> np.ndarray:
    is_first = np.zeros(len(values), bool)
    is_first[np.unique(values, return_index=True)[1]] = True
    return is_first


def _earlier_counts(contexts: np.ndarray, symbols: np.ndarray, amounts: np.ndarray, width: int) -> np.ndarray:
    """Add up the `amounts` of each symbol over the earlier positions with the same context: (positions, width)."""
    by_context = np.argsort(contexts, kind="stable")
    added = np.zeros((len(contexts), width), np.int32)
    added[np.arange(len(contexts)), symbols[by_context]] = amounts[by_context]
    before = np.cumsum(added, axis=0, dtype=np.int32)
    before -= added
    firsts = np.searchsorted(contexts[by_context], contexts[by_context])
    before -= before[firsts]
    return before[np.argsort(by_context)]

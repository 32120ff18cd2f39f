"""Each viewpoint's probabilities for the pitch of each note, and ways of combining them. All are (notes, pitches)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from stimsys.music.expectation.keys import KEY_COUNT, follow_key, possible_keys
from stimsys.music.expectation.long_term import ContextTree
from stimsys.music.expectation.melody import Melody
from stimsys.music.expectation.ppm import Escape
from stimsys.music.expectation.short_term import predict_while_learning
from stimsys.music.expectation.viewpoints import Viewpoint

_NOTES_AT_ONCE = 200  # which bounds the memory


def short_term(melody: Melody, viewpoint: Viewpoint, alphabet: np.ndarray) -> np.ndarray:
    """Predict each note from the melody's earlier ones. Any one key names the degrees equally well for that."""
    key = np.zeros(1, int)
    candidates = viewpoint.symbols(melody, slice(None), np.tile(alphabet, (len(melody.pitches), 1)), key)
    size = viewpoint.alphabet_size(len(alphabet))
    sequence = viewpoint.sequence(melody, key)
    weights = predict_while_learning([sequence], candidates, alphabet_size=size)
    for first in range(0, len(weights), _NOTES_AT_ONCE):
        notes = slice(first, first + _NOTES_AT_ONCE)
        weights[notes] = normalised(weights[notes] / _namesakes(candidates[notes]))
    return weights


def long_term(
    melody: Melody, viewpoint: Viewpoint, alphabet: np.ndarray, tree: ContextTree, escape: Escape
) -> np.ndarray:
    """Predict each note from a corpus. Where it matters, each key counts by how well it predicted the notes before."""
    keys = np.arange(KEY_COUNT if viewpoint.needs_key else 1)[:, None]
    contexts = tree.longest_contexts(np.atleast_2d(viewpoint.sequence(melody, keys)))
    size = viewpoint.alphabet_size(len(alphabet))
    heard = np.searchsorted(alphabet, melody.pitches)
    possible = possible_keys(melody)
    belief = np.full(KEY_COUNT, 1 / KEY_COUNT)
    parts = []
    for first in range(0, len(heard), _NOTES_AT_ONCE):
        notes = slice(first, first + _NOTES_AT_ONCE)
        count = len(heard[notes])
        candidates = viewpoint.symbols(melody, notes, np.tile(alphabet, (count, 1)), keys[..., None])
        candidates = candidates.reshape(len(keys), count, -1)
        weights = tree.predict(contexts[:, notes], candidates, escape, size)
        in_each_key = normalised(weights / _namesakes(candidates[0]))
        if viewpoint.needs_key:
            chances = follow_key(in_each_key[:, np.arange(count), heard[notes]].T, possible[notes], belief)
            parts.append(np.einsum("nk,knp->np", chances, in_each_key))
        else:
            parts.append(in_each_key[0])
    return np.concatenate(parts)


def by_certainty(distributions: Sequence[np.ndarray], bias: float) -> np.ndarray:
    """Combine as IDyOM does: by a geometric mean, with weights that go as the entropy to the power of -`bias`."""
    stacked = np.array(distributions)
    weights = softmax(-bias * np.log(entropy(stacked).clip(min=1e-12)), axis=0)
    return softmax(np.einsum("dn,dnp->np", weights, np.log(stacked)), axis=1)


def entropy(probabilities: np.ndarray) -> np.ndarray:
    """Give the entropy along the last axis, in bits."""
    return 0.0 - (probabilities * np.log2(probabilities.clip(min=1e-300))).sum(axis=-1)


def normalised(weights: np.ndarray) -> np.ndarray:
    """Scale the last axis to a sum of 1."""
    return weights / weights.sum(axis=-1, keepdims=True)


def _namesakes(candidates: np.ndarray) -> np.ndarray:
    """Count, for each pitch of each note, the pitches with its symbol. They share that symbol's probability."""
    apart = candidates + (candidates.max() + 1) * np.arange(len(candidates))[:, None]
    _, which, counts = np.unique(apart, return_inverse=True, return_counts=True)
    return counts[which].reshape(candidates.shape)

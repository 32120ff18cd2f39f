"""Whole models: the default one, and IDyOM's with any viewpoints."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from stimsys.music.expectation.distributions import by_certainty, entropy, long_term, normalised, short_term
from stimsys.music.expectation.keys import keys_in_hindsight
from stimsys.music.expectation.long_term import ContextTree, grow_tree
from stimsys.music.expectation.melody import Melody
from stimsys.music.expectation.shipped import shipped_fit, shipped_tree
from stimsys.music.expectation.short_term import predict_while_learning
from stimsys.music.expectation.viewpoints import IOI, Viewpoint

ALL_PITCHES = np.arange(128)

# The default setting, of which docs/methods/accuracy.md says how it was chosen.
LONG_TERM = tuple(map(Viewpoint.named, ("interval+degree", "degree+height", "interval+ioi", "degree+ioi")))
SHORT_TERM = tuple(map(Viewpoint.named, ("pitch", "interval+ioi")))
MAX_ORDER = 4
_RAREST_CONTEXT = 0.0006  # as a share of the corpus's notes: 120 times in the built-in songs
_HALF_FAMILIAR = 10  # after so many notes, the weights are half way from those of an opening to their last
_LAPSES = 0.001  # this much is spread over all pitches, so that no note has over 17 bits

_VIEWPOINT_BIAS, _MEMORY_BIAS = 2, 7  # IDyOM's

Trees = Callable[[Viewpoint], ContextTree]


@dataclass(frozen=True)
class Surprise:
    """For each note of a melody, in bits."""

    information: np.ndarray
    """How unexpected the note was: -log2 of its probability."""
    entropy: np.ndarray
    """How uncertain the model was before it."""

    @classmethod
    def of(cls, probabilities: np.ndarray, heard: np.ndarray) -> "Surprise":
        """Read (notes, outcomes) probabilities, given the outcome of each note."""
        return cls(0.0 - np.log2(probabilities[np.arange(len(heard)), heard]), entropy(probabilities))


def corpus_trees(melodies: Sequence[Melody], *, max_order: int | None = None, min_count: int = 1) -> Trees:
    """Make the function that counts a viewpoint in a corpus, when it is first asked for."""
    keys = [keys_in_hindsight(melody) for melody in melodies]
    trees: dict[Viewpoint, ContextTree] = {}

    def tree_of(viewpoint: Viewpoint) -> ContextTree:
        if viewpoint not in trees:
            sequences = [viewpoint.sequence(melody, key) for melody, key in zip(melodies, keys, strict=True)]
            trees[viewpoint] = grow_tree(sequences, max_order=max_order, min_count=min_count)
        return trees[viewpoint]

    return tree_of


def default_trees(melodies: Sequence[Melody]) -> Trees:
    """Count a corpus for the default model, which leaves out long and rare contexts."""
    notes = sum(len(melody.pitches) for melody in melodies)
    return corpus_trees(melodies, max_order=MAX_ORDER, min_count=round(_RAREST_CONTEXT * notes))


def default_surprise(melody: Melody, trees: Trees = shipped_tree) -> Surprise:
    """Predict pitches by the product of the default viewpoints' probabilities, each raised to a fitted power.

    The long-term model knows no absolute pitch, so nothing predicts the first note, which gets a constant.
    """
    fit = shipped_fit()
    weighted = np.zeros((len(melody.pitches), len(ALL_PITCHES)))
    for number, term in _numbered_terms(melody, trees):  # all terms of a long melody would take much memory
        weighted += fit.weights[number] * term
    probabilities = softmax(weighted, axis=1)
    surprise = Surprise.of((1 - _LAPSES) * probabilities + _LAPSES / len(ALL_PITCHES), melody.pitches)
    surprise.information[0] = fit.first_note_bits
    surprise.entropy[0] = fit.first_note_bits
    return surprise


def default_terms(melody: Melody, trees: Trees) -> np.ndarray:
    """Give the log probabilities that the default model weighs: (terms, notes, 128).

    The terms are the long-term viewpoints in an opening, the same in a familiar melody, and the short-term ones.
    Several viewpoints favour small steps, and a product counts that several times. A long-term term gives it back.
    """
    return np.array([term for _, term in sorted(_numbered_terms(melody, trees), key=lambda each: each[0])])


def _numbered_terms(melody: Melody, trees: Trees) -> Iterator[tuple[int, np.ndarray]]:
    """Make the `default_terms` one by one, each with its place among them."""
    heard = np.arange(len(melody.pitches))[:, None]
    familiarity = heard / (heard + _HALF_FAMILIAR)
    count = len(LONG_TERM) + 1
    for number, term in enumerate(_long_terms(melody, trees)):
        yield number, (1 - familiarity) * term
        yield count + number, familiarity * term
    for number, viewpoint in enumerate(SHORT_TERM, start=2 * count):
        yield number, familiarity * np.log(short_term(melody, viewpoint, ALL_PITCHES))


def _long_terms(melody: Melody, trees: Trees) -> Iterator[np.ndarray]:
    for viewpoint in LONG_TERM:
        yield np.log(long_term(melody, viewpoint, ALL_PITCHES, trees(viewpoint), "AX"))
    yield np.log1p(np.abs(ALL_PITCHES - np.append(melody.pitches[:1], melody.pitches[:-1])[:, None]))


def idyom_surprise(melody: Melody, viewpoints: Sequence[Viewpoint], trees: Trees, alphabet: np.ndarray) -> Surprise:
    """Predict pitches as IDyOM does: combine the viewpoints within each memory, and then the two memories."""
    long = by_certainty([long_term(melody, each, alphabet, trees(each), "C") for each in viewpoints], _VIEWPOINT_BIAS)
    short = by_certainty([short_term(melody, each, alphabet) for each in viewpoints], _VIEWPOINT_BIAS)
    return Surprise.of(by_certainty([long, short], _MEMORY_BIAS), np.searchsorted(alphabet, melody.pitches))


def onset_surprise(melody: Melody, trees: Trees) -> Surprise:
    """Predict the time from each onset to the next, relative to the time before. The first two notes have none."""
    symbols = IOI.sequence(melody, np.zeros(1, int))
    size = IOI.alphabet_size(1)
    undefined = size - 1
    candidates = np.tile(np.arange(undefined), (len(symbols), 1))
    tree = trees(IOI)
    long = tree.predict(tree.longest_contexts(symbols[None])[0], candidates, "C", size)
    short = predict_while_learning([symbols], candidates, alphabet_size=size)
    probabilities = by_certainty([normalised(long), normalised(short)], _MEMORY_BIAS)
    probabilities[:2] = np.nan
    return Surprise.of(probabilities, symbols.clip(max=undefined - 1))

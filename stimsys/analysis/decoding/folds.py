"""Folds through which nothing leaks. docs/methods/decoding.md gives the rules in words.

The trials are cut into consecutive parts, at the same places for both classes. Stratified folds cut each class at its
own places, so that a drift parts the classes within a fold.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from sklearn.model_selection import StratifiedKFold

from stimsys.analysis.decoding.sequence import TrialSequence, members_of
from stimsys.base.errors import InputError

FEWEST_TRIALS = 5

_FEWEST_IN_A_PART = 2
_LEAST_TRAINING_SHARE = 0.2
_LEAST_TESTED_SHARE = 0.9
_STRETCHES_IN_A_PART = 4  # with fewer, removing a part's trend takes much of a true difference with it
_ITEMS_IN_A_GROUP = 2  # with fewer, there are few ways to relabel them

Cut = Literal["runs", "blocks", "stretches", "time", "trials"]
Stimuli = Literal["unknown", "held out", "not repeated", "one in a class", "too few trials", "ignored"]


@dataclass(frozen=True)
class Fold:
    """Indices into a sequence."""

    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class Folding:
    """The folds, and how they came about. Each trial is in the test set of one."""

    folds: list[Fold]
    cut: Cut
    """What the parts are made of."""
    parts: np.ndarray
    """The part of each trial."""
    stimuli: Stimuli
    """Whether repeated stimuli are held out, or why they are not."""
    stimulus_groups: np.ndarray | None = None
    """For each trial, the group with which its stimulus is held out."""
    trends: np.ndarray | None = None
    """Numbers the segments from which a linear trend must be removed."""
    can_be_tested: bool = True


def careful_folds(sequence: TrialSequence, count: int) -> Folding:
    """Make up to `count` parts of whole runs or blocks, and cross them with groups of stimuli if those recur."""
    plain = _first_that_serves(sequence, count)
    if sequence.items is None:
        return plain
    if sequence.fewest_of(sequence.items) < 2:
        return replace(plain, stimuli="one in a class")
    if not _recurs(sequence.items, plain.parts):
        return replace(plain, stimuli="not repeated")

    most_groups = int(np.clip(sequence.fewest_of(sequence.items) // _ITEMS_IN_A_GROUP, 2, count))
    for fewer in range(count, 1, -1):
        coarser = _first_that_serves(sequence, fewer)
        for groups in range(most_groups, 1, -1):
            stimulus_groups = _deal(sequence.items, sequence.labels, groups)
            folds = _folds_of(sequence, coarser.parts, stimulus_groups)
            if _share_tested(sequence, folds) >= _LEAST_TESTED_SHARE:
                return replace(coarser, folds=folds, stimuli="held out", stimulus_groups=stimulus_groups)
    return replace(plain, stimuli="too few trials")


def stratified_folds(sequence: TrialSequence, count: int) -> Folding:
    """Make scikit-learn's stratified folds without shuffling, which respect nothing."""
    splitter = StratifiedKFold(min(count, int(sequence.counts().min())))
    folds = [Fold(train, test) for train, test in splitter.split(sequence.onsets, sequence.labels)]
    parts = np.empty(len(sequence.labels), int)
    for number, fold in enumerate(folds):
        parts[fold.test] = number
    return Folding(folds, "trials", parts, "ignored", can_be_tested=not sequence.follows_time)


def without_trends(features: np.ndarray, onsets: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Take from (times, trials, features) each segment's mean and slope across its trials. No label is used."""
    detrended = np.empty_like(features)
    for trials in members_of(segments):
        basis, _ = np.linalg.qr(np.vander(onsets[trials] - onsets[trials].mean(), 2))
        for index, at_a_time in enumerate(features):
            values = at_a_time[trials] - at_a_time[trials[0]]  # so that a flat feature stays exactly flat
            detrended[index, trials] = values - basis @ (basis.T @ values)
    return detrended


def _first_that_serves(sequence: TrialSequence, count: int) -> Folding:
    for cut, parts in _cuts(sequence, count):
        if any(sequence.counts(trials).min() < _FEWEST_IN_A_PART for trials in members_of(parts)):
            continue
        folds = _folds_of(sequence, parts)
        needed = np.maximum(_FEWEST_IN_A_PART, _LEAST_TRAINING_SHARE * sequence.counts())
        if all((sequence.counts(fold.train) >= needed).all() for fold in folds):
            return Folding(folds, cut, parts, "unknown", trends=_trend_segments(sequence, parts))
    if sequence.follows_time:
        raise InputError(
            "Its classes fill different parts of the recording, so a classifier could tell them apart by time alone, "
            'as by drift or fatigue. Compare conditions that alternate. With folds.by = "trials" you get ROC areas '
            "all the same, but no test."
        )
    raise InputError(
        "Its trials are too few, or their epochs overlap too far, to divide them into training and test sets. "
        'Shorten the epoch, lower folds.gap, or set folds.by = "trials".'
    )


def _cuts(sequence: TrialSequence, count: int) -> Iterator[tuple[Cut, np.ndarray]]:
    """Propose ways to cut the trials into consecutive parts, the best first."""
    units: dict[Cut, np.ndarray] = {}
    if sequence.runs.max() > 0:
        units["runs"] = sequence.runs
    if sequence.blocks.max() > sequence.runs.max():
        units["blocks"] = sequence.blocks
    if sequence.comes_in_stretches:
        units["stretches"] = sequence.stretches
        count = int(np.clip((sequence.stretches.max() + 1) // _STRETCHES_IN_A_PART, 2, count))
    else:
        units["time"] = np.arange(len(sequence.labels))
    for cut, numbers in units.items():
        total = int(numbers.max()) + 1
        for parts in range(min(count, total), 1, -1):
            yield cut, numbers * parts // total
        for edge in 1 + np.argsort(np.abs(np.arange(1, total) - total / 2), kind="stable"):
            yield cut, (numbers >= edge).astype(int)


def _folds_of(sequence: TrialSequence, parts: np.ndarray, stimulus_groups: np.ndarray | None = None) -> list[Fold]:
    folds = []
    for trials in members_of(parts):
        may_train = (parts != parts[trials[0]]) & ~sequence.near(trials)
        if stimulus_groups is None:
            folds.append(Fold(np.flatnonzero(may_train), trials))
            continue
        for group in np.unique(stimulus_groups[trials]):
            train = np.flatnonzero(may_train & (stimulus_groups != group))
            if len(train) >= 2 * _FEWEST_IN_A_PART:
                folds.append(Fold(train, trials[stimulus_groups[trials] == group]))
    return folds


def _trend_segments(sequence: TrialSequence, parts: np.ndarray) -> np.ndarray | None:
    """Choose where to remove trends: in each part, or in each run or block if all have the classes in one order."""
    if not sequence.follows_time:
        return None
    for numbers in (sequence.blocks, sequence.runs):
        lies_within_parts = not _recurs(numbers, parts)
        if lies_within_parts and _has_one_order(sequence, numbers):
            return numbers
    return parts


def _has_one_order(sequence: TrialSequence, numbers: np.ndarray) -> bool:
    orders = set()
    for trials in members_of(numbers):
        if sequence.counts(trials).min() == 0:
            return False
        onsets, labels = sequence.onsets[trials], sequence.labels[trials]
        orders.add(onsets[labels].mean() > onsets[~labels].mean())
    return len(orders) == 1


def _recurs(numbers: np.ndarray, parts: np.ndarray) -> bool:
    """Whether any number is found in two parts."""
    return len(set(zip(numbers, parts, strict=True))) > len(set(numbers))


def _deal(items: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Deal the items of each class, and those of both, evenly into groups. Give each trial's group."""
    shares = np.bincount(items, labels) / np.bincount(items)
    groups = np.empty(len(shares), int)
    for family in (shares == 0, shares == 1, (shares > 0) & (shares < 1)):
        groups[family] = np.arange(np.count_nonzero(family)) % count
    return groups[items]


def _share_tested(sequence: TrialSequence, folds: list[Fold]) -> float:
    """Give the share of the trials that are in folds with both classes to train on and to test."""
    tested = 0
    for fold in folds:
        if sequence.counts(fold.test).min() > 0 and sequence.counts(fold.train).min() >= _FEWEST_IN_A_PART:
            tested += len(fold.test)
    return tested / len(sequence.labels)

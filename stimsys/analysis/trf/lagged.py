"""The sums of products that a regression on lagged signals needs. With them, no fit has to see the samples again."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from stimsys.analysis.trf.design import Design, ShiftedProducts


@dataclass(frozen=True)
class Sums:
    """One row for each fold of trials. A column of the design is one input at one lag, with lags running fastest."""

    trials: np.ndarray
    samples: np.ndarray
    x: np.ndarray
    """Of shape (folds, columns)."""
    y: np.ndarray
    """Of shape (folds, outputs), like `yy`."""
    yy: np.ndarray
    xy: np.ndarray
    """Of shape (folds, columns, outputs)."""
    designs: np.ndarray
    """Each fold's index into `xx`. Folds in which the same stimuli were played share one."""
    xx: np.ndarray
    """Of shape (designs, columns, columns)."""

    def of_columns(self, columns: np.ndarray) -> Self:
        """Keep a part of the design."""
        xx = np.array([each[np.ix_(columns, columns)] for each in self.xx])
        return replace(self, x=self.x[:, columns], xy=self.xy.take(columns, axis=1), xx=xx)


def lags_between(tmin: float, tmax: float, sfreq: float) -> np.ndarray:
    """List the whole samples that cover a span."""
    return np.arange(np.floor(round(tmin * sfreq, 9)), np.ceil(round(tmax * sfreq, 9)) + 1).astype(int)


def reach(lags: np.ndarray) -> int:
    """Count the samples of a trial that have not all of their lags within it."""
    return int(max(lags.max(), 0) - min(lags.min(), 0))


def lagged_sums(
    inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], folds: np.ndarray, lags: np.ndarray, *, valid: bool
) -> Sums:
    """Sum over trials of shape (samples, signals), which `folds` numbers from 0. The lags must be evenly spaced.

    At a positive lag the output follows the input. Samples whose lags reach beyond the trial are left out if only the
    `valid` ones are wanted, and else see zeros there.
    """
    signals = inputs[0].shape[1]
    columns = signals * len(lags)
    if lags[0] > lags[-1]:
        rising = lagged_sums(inputs, outputs, folds, lags[::-1], valid=valid)
        return rising.of_columns(np.arange(columns).reshape(signals, -1)[:, ::-1].ravel())
    count = folds.max() + 1
    width = outputs[0].shape[1]
    trials_by_stimulus = _repeats(inputs)
    played = np.array([np.bincount(folds[trials], minlength=count) for trials in trials_by_stimulus]).T
    mixtures, designs = np.unique(played, axis=0, return_inverse=True)  # how often a design has each stimulus

    samples = np.zeros(count)
    x = np.zeros((count, columns))
    y = np.zeros((count, width))
    xy = np.zeros((count, columns, width))
    yy = np.zeros((count, width))
    xx = ShiftedProducts(len(mixtures), signals, lags)
    for trials, repeats in zip(trials_by_stimulus, mixtures.T, strict=True):
        design = Design(inputs[trials[0]], lags, valid=valid)
        if not design.samples:
            continue
        xx.add(design, repeats)
        total = design.totals()
        for fold in np.unique(folds[trials]):
            responses = [outputs[trial][design.rows] for trial in trials if folds[trial] == fold]
            summed = reduce(np.add, responses)
            samples[fold] += len(responses) * design.samples
            x[fold] += len(responses) * total
            y[fold] += summed.sum(axis=0)
            yy[fold] += sum(np.einsum("sc,sc->c", each, each) for each in responses)
            xy[fold] += design.products(summed)
    return Sums(np.bincount(folds), samples, x, y, yy, xy, designs.ravel(), xx.completed())


def _repeats(inputs: Sequence[np.ndarray]) -> list[list[int]]:
    """Group the numbers of the trials whose inputs are the same."""
    by_digest: dict[bytes, list[int]] = {}
    for trial, each in enumerate(inputs):
        digest = hashlib.sha1(np.ascontiguousarray(each).data).digest()
        by_digest.setdefault(digest, []).append(trial)
    return list(by_digest.values())


def standardized(signals: np.ndarray) -> np.ndarray:
    """Z-score (samples, signals). A signal that does not vary becomes 0."""
    centred = signals - signals.mean(axis=0)
    return centred / np.where(varies(signals), centred.std(axis=0), np.inf)


def varies(signals: np.ndarray) -> np.ndarray:
    """Say for each of (samples, signals) whether it changes by more than rounding."""
    return np.ptp(signals, axis=0) > 1e-12 * np.abs(signals).max(axis=0)


def phase_randomized(signals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give (samples, signals) new phases. Their spectra, their means and their correlations with each other stay."""
    turns = np.exp(2j * np.pi * rng.random(len(signals) // 2 + 1))
    turns[0] = 1  # the mean has no phase
    if len(signals) % 2 == 0:
        turns[-1] = 1  # nor has the Nyquist frequency
    return np.fft.irfft(np.fft.rfft(signals, axis=0) * turns[:, None], len(signals), axis=0)


def centred_impulses(signals: np.ndarray) -> np.ndarray:
    """Take their mean height off the impulses in (samples, signals), so that they no longer mark their times."""
    is_impulse = signals.any(axis=1, keepdims=True)
    mean_height = signals.sum(axis=0) / max(1, np.count_nonzero(is_impulse))
    return signals - np.where(is_impulse, mean_height, 0)


def shuffled_impulses(signals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shuffle the impulses in (samples, signals) among their times."""
    is_impulse = signals.any(axis=1)
    shuffled = signals.copy()
    shuffled[is_impulse] = rng.permutation(signals[is_impulse])
    return shuffled


def assign_folds(labels: Sequence[object], most: int) -> np.ndarray:
    """Number the folds: one for each different label or, if those are more than `most`, the labels dealt in turn."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[label] % most for label in labels])

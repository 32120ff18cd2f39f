"""The sums of products that a regression on lagged signals needs. With them, no fit has to see the samples again."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

_VALUES_AT_ONCE = 2_000_000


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
        return replace(self, x=self.x[:, columns], xy=self.xy[:, columns], xx=self.xx[:, columns][:, :, columns])


def lags_between(tmin: float, tmax: float, sfreq: float) -> np.ndarray:
    """List the whole samples that cover a span."""
    return np.arange(np.floor(round(tmin * sfreq, 9)), np.ceil(round(tmax * sfreq, 9)) + 1).astype(int)


def reach(lags: np.ndarray) -> int:
    """Count the samples of a trial that have not all of their lags within it."""
    return int(max(lags.max(), 0) - min(lags.min(), 0))


def lagged_sums(
    inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], folds: np.ndarray, lags: np.ndarray, *, valid: bool
) -> Sums:
    """Sum over trials of shape (samples, signals), which `folds` numbers from 0.

    At a positive lag the output follows the input. Samples whose lags reach beyond the trial are left out if only the
    `valid` ones are wanted, and else see zeros there.
    """
    count = folds.max() + 1
    columns = inputs[0].shape[1] * len(lags)
    width = outputs[0].shape[1]
    trials_by_stimulus = _repeats(inputs)
    played = np.array([np.bincount(folds[trials], minlength=count) for trials in trials_by_stimulus]).T
    mixtures, designs = np.unique(played, axis=0, return_inverse=True)  # how often a design has each stimulus

    samples = np.zeros(count)
    x = np.zeros((count, columns))
    y = np.zeros((count, width))
    xx = np.zeros((len(mixtures), columns, columns))
    xy = np.zeros((count, columns, width))
    yy = np.zeros((count, width))
    for trials, repeats in zip(trials_by_stimulus, mixtures.T, strict=True):
        for rows, design in _design_blocks(inputs[trials[0]], lags, valid=valid):
            products = design.T @ design
            total = design.sum(axis=0)
            for mixture in np.flatnonzero(repeats):
                xx[mixture] += repeats[mixture] * products
            for trial, fold in zip(trials, folds[trials], strict=True):
                response = outputs[trial][rows]
                samples[fold] += len(design)
                x[fold] += total
                y[fold] += response.sum(axis=0)
                yy[fold] += np.einsum("sc,sc->c", response, response)
                xy[fold] += design.T @ response
    return Sums(np.bincount(folds), samples, x, y, yy, xy, designs.ravel(), xx)


def _repeats(inputs: Sequence[np.ndarray]) -> list[list[int]]:
    """Group the numbers of the trials whose inputs are the same."""
    by_digest: dict[bytes, list[int]] = {}
    for trial, each in enumerate(inputs):
        digest = hashlib.sha1(np.ascontiguousarray(each).data).digest()
        by_digest.setdefault(digest, []).append(trial)
    return list(by_digest.values())


def _design_blocks(signals: np.ndarray, lags: np.ndarray, *, valid: bool) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield one trial's design matrix in blocks that fit in memory, each after the samples that it covers."""
    before = max(lags.max(), 0)
    after = max(-lags.min(), 0)
    padded = np.pad(signals, ((before, after), (0, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, before + after + 1, axis=0)
    first, stop = (before, len(windows) - after) if valid else (0, len(windows))
    columns = signals.shape[1] * len(lags)
    step = max(1, _VALUES_AT_ONCE // columns)
    for start in range(first, stop, step):
        rows = slice(start, min(start + step, stop))
        yield rows, windows[rows][:, :, before - lags].reshape(-1, columns)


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

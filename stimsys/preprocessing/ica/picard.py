"""The Picard-O algorithm of Ablin, Cardoso and Gramfort (2018), for sources of either sign of kurtosis.

It takes the steps that the library python-picard takes, and a test holds it against that. Here one pass over the data,
in single precision, gives the loss and its gradient together. That is faster, and does not load scikit-learn.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import expm

_MEMORY = 7  # how many steps L-BFGS remembers
_HALVINGS = 10
_LEAST_CURVATURE = 0.01
_VALUES_AT_ONCE = 2**15  # which the processor's cache holds
_FACTORS = 32  # numbers of up to 2 whose product gets one logarithm
_SMALL_STEP = 0.1  # radians


@dataclass(frozen=True)
class _Rotated:
    """The means that are needed of the sources that a `rotation` of white data gives."""

    rotation: np.ndarray
    log_cosh: np.ndarray
    """For each source, less a constant."""
    products: np.ndarray
    """Of each source's tanh with each source."""
    slopes: np.ndarray
    """Of each source's tanh."""

    @property
    def peakedness(self) -> np.ndarray:
        """Positive for a source with heavier tails than a Gaussian's, and negative for one with lighter tails."""
        return self.slopes - np.diag(self.products)


@dataclass(frozen=True)
class _White:
    """Whitened data in single precision."""

    blocks: np.ndarray
    """Of shape (blocks, components, samples). Zeros fill up the last, and only add a constant to the loss."""
    samples: int

    @classmethod
    def of(cls, data: np.ndarray) -> Self:
        count, samples = data.shape
        blocks = math.ceil(data.size / _VALUES_AT_ONCE)
        width = _FACTORS * math.ceil(samples / blocks / _FACTORS)
        padded = np.pad(data, [(0, 0), (0, blocks * width - samples)])
        return cls(padded.reshape(count, blocks, width).swapaxes(0, 1).astype(np.float32, order="C"), samples)


def picard(data: np.ndarray, count: int, seed: int, *, iterations: int, tolerance: float) -> np.ndarray:
    """Give the (components, channels) matrix that unmixes (channels, samples) `data` into sources of variance 1.

    Among sources that are nearly Gaussian the gradient may never fall below `tolerance`, and need not.
    """
    centred = data - data.mean(axis=1, keepdims=True)
    whitening = _whitening(centred, count)
    white = _White.of(whitening @ centred)
    left, _, right = np.linalg.svd(np.random.RandomState(seed).normal(size=(count, count)))
    return _descend(white, left @ right, iterations, tolerance) @ whitening


def _whitening(centred: np.ndarray, count: int) -> np.ndarray:
    """Scale the strongest principal components to variance 1. Each one's largest weight is made positive."""
    variances, axes = np.linalg.eigh(centred @ centred.T / centred.shape[1])
    strongest = axes[:, ::-1][:, :count].T / np.sqrt(variances[::-1][:count, None])
    largest = strongest[np.arange(count), np.abs(strongest).argmax(axis=1)]
    return strongest * np.sign(largest)[:, None]


def _descend(white: _White, start: np.ndarray, iterations: int, tolerance: float) -> np.ndarray:
    """Minimise the loss over rotations by L-BFGS, with the Hessian of independent sources as its preconditioner."""
    here = _rotate(white, start)
    history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    signs = np.sign(here.peakedness)
    gradient = _gradient(here, signs)
    for _ in range(iterations):
        if np.abs(gradient).max() < tolerance:
            break
        there, step = _search(white, here, _direction(gradient, here, history), signs)
        if not signs @ there.log_cosh < signs @ here.log_cosh:
            history.clear()
            there, step = _search(white, here, -gradient, signs)
        new_signs = np.sign(there.peakedness)
        new_gradient = _gradient(there, new_signs)
        history.append((step, new_gradient - gradient))
        if (new_signs != signs).any():  # the loss is then another one
            history.clear()
        here, signs, gradient = there, new_signs, new_gradient
    return here.rotation


def _rotate(white: _White, rotation: np.ndarray) -> _Rotated:
    single = rotation.astype(np.float32)
    log_cosh, squares = np.zeros((2, len(rotation)))
    products = np.zeros(rotation.shape)
    sources, work = np.empty_like(white.blocks[0]), np.empty_like(white.blocks[0])
    for block in white.blocks:
        # With d = 1 + exp(-2|y|), log cosh y is |y| + log d - log 2, and |tanh y| is 2 / d - 1.
        np.matmul(single, block, out=sources)
        np.abs(sources, out=work)
        log_cosh += work.sum(axis=1, dtype=float)  # only double precision shows the smallest gain
        work *= -2
        np.exp(work, out=work)
        work += 1
        log_cosh += np.log(work.reshape(len(work), _FACTORS, -1).prod(axis=1), dtype=float).sum(axis=1)
        np.divide(2, work, out=work)
        work -= 1
        scores = np.copysign(work, sources, out=work)
        products += scores @ sources.T
        squares += np.vecdot(scores, scores)
    return _Rotated(rotation, log_cosh / white.samples, products / white.samples, 1 - squares / white.samples)


def _gradient(point: _Rotated, signs: np.ndarray) -> np.ndarray:
    signed = signs[:, None] * point.products
    return (signed - signed.T) / 2


def _direction(gradient: np.ndarray, point: _Rotated, history: deque[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The two loops of L-BFGS. `history` has each step, with the change that it made to the gradient."""
    informative = [(step, change) for step, change in history if np.vdot(step, change)]
    direction = gradient.copy()
    shares = []
    for step, change in reversed(informative):
        shares.append(np.vdot(step, direction) / np.vdot(step, change))
        direction -= shares[-1] * change
    sizes = np.abs(point.peakedness)
    direction /= np.maximum((sizes[:, None] + sizes) / 2, _LEAST_CURVATURE)
    for (step, change), share in zip(informative, reversed(shares), strict=True):
        direction += (share - np.vdot(change, direction) / np.vdot(step, change)) * step
    return -direction


def _search(white: _White, here: _Rotated, direction: np.ndarray, signs: np.ndarray) -> tuple[_Rotated, np.ndarray]:
    """Halve a step until it lowers the loss, or is too small to matter. Give where it leads, and the step."""
    leads_uphill = np.vdot(direction, _gradient(here, signs)) > 0  # so that only a leap can end lower
    for halvings in range(_HALVINGS):
        step = direction / 2**halvings
        with np.errstate(over="ignore", invalid="ignore"):  # a wild step has no finite loss, and is halved
            there = _rotate(white, expm(step) @ here.rotation)
        if signs @ there.log_cosh < signs @ here.log_cosh or (leads_uphill and np.abs(step).max() < _SMALL_STEP):
            break
    return there, step

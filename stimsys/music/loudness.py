"""The loudness of ITU-R BS.1770, measured block by block. pyloudnorm gives the same, but needs the whole sound."""

from collections.abc import Iterable, Iterator

import numpy as np

from stimsys.acoustics.sound import SAMPLE_RATE

_GATE, _STEP = 0.4, 0.25  # the length of a gating block, and the share of it by which the next is later
_OFFSET_DB = -0.691
_ABSOLUTE_GATE_LUFS, _RELATIVE_GATE_DB = -70.0, -10.0


def loudness_of(blocks: Iterable[np.ndarray], length: int) -> float:
    """Measure the LUFS of `length` stereo samples, without the rests. They are not finite if there is too little."""
    if length <= _GATE * SAMPLE_RATE:
        return np.nan
    powers = _powers(_weighted(blocks), length)
    powers = powers[powers >= 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
    if not len(powers):
        return -np.inf
    powers = powers[powers > powers.mean() * 10 ** (_RELATIVE_GATE_DB / 10)]
    return float(_OFFSET_DB + 10 * np.log10(powers.mean()))


def _weighted(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Apply the K-weighting, and give blocks of shape (2, samples)."""
    from pyloudnorm import IIRfilter  # these are slow to import
    from scipy.signal import lfilter

    shelf = IIRfilter(4.0, 1 / np.sqrt(2), 1500.0, SAMPLE_RATE, "high_shelf")
    high_pass = IIRfilter(0.0, 0.5, 38.0, SAMPLE_RATE, "high_pass")
    filters = [(each.b, each.a) for each in (shelf, high_pass)]
    states = np.zeros((len(filters), 2, 2))
    for block in blocks:
        weighted = block.T
        for (numerator, denominator), state in zip(filters, states, strict=True):
            weighted, state[:] = lfilter(numerator, denominator, weighted, zi=state)
            weighted = weighted.astype(np.float32)
        states[np.abs(states) < 1e-100] = 0  # or silence leaves subnormal numbers, which are very slow
        yield weighted


def _powers(blocks: Iterator[np.ndarray], length: int) -> np.ndarray:
    """Give the power of each gating block, summed over the channels.

    The rounding is pyloudnorm's, so that a study's stimuli come out the same to the last bit.
    """
    count = round((length / SAMPLE_RATE - _GATE) / (_GATE * _STEP)) + 1
    powers = np.zeros((count, 2))
    squares = np.zeros((2, 0), np.float32)
    offset = 0  # the sample at which `squares` begins
    for number in range(count):
        first = int(_GATE * (number * _STEP) * SAMPLE_RATE)
        stop = min(length, int(_GATE * (number * _STEP + 1) * SAMPLE_RATE))
        while offset + squares.shape[1] < stop:
            squares = np.hstack([squares[:, first - offset :], np.square(next(blocks))])
            offset = first
        for channel in range(2):
            powers[number, channel] = 1 / (_GATE * SAMPLE_RATE) * squares[channel, first - offset : stop - offset].sum()
    return powers.sum(axis=1)

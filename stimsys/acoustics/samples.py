"""The samples of a stimulus: an array if the stimulus is short, and a temporary file if it is long."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from stimsys.base.disk_arrays import DiskArray

SAMPLE_RATE = 48_000
"""The sampling rate in hertz of all sound that is made, stored or analysed. The MIDI renderer has no other."""
LONGEST_IN_MEMORY = 35.0
"""An excerpt of half a minute stays within this, with its last notes ringing."""


@dataclass(frozen=True, eq=False)
class LongSamples:
    """Sound in a temporary file. It has an array's length and slices, and is cheap to send to another process."""

    stored: DiskArray
    stored_peaks: np.ndarray
    stored_products: np.ndarray
    gains: tuple[float, ...] = ()
    """Applied in turn as the file is read, so that the samples are rounded just as an array's would be."""

    @classmethod
    def of(cls, blocks: Iterable[np.ndarray]) -> Self:
        """Write blocks to a file, and measure on the way what would otherwise take a pass through it."""
        peaks, products = [], []

        def measured(block: np.ndarray) -> np.ndarray:
            peaks.append(peaks_of(block))
            products.append(products_of(block))
            return block

        stored = DiskArray(measured(block) for block in blocks if len(block))
        return cls(stored, np.max(peaks, axis=0), np.sum(products, axis=0))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of samples, and of channels."""
        return self.stored.shape

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, samples: slice) -> np.ndarray:
        return self.amplified(self.stored[samples])

    def amplified(self, values: np.ndarray) -> np.ndarray:
        """Apply the `gains` to stored values."""
        for gain in self.gains:
            values = values * np.float32(gain)
        return values


Samples = np.ndarray | LongSamples
"""Float32 at `SAMPLE_RATE`, of shape (samples, channels)."""


def gathered(blocks: Iterable[np.ndarray]) -> Samples:
    """Join blocks of sound, in memory unless they last longer than `LONGEST_IN_MEMORY`."""
    rest = iter(blocks)
    held = []
    length = 0
    for block in rest:
        held.append(block)
        length += len(block)
        if length > LONGEST_IN_MEMORY * SAMPLE_RATE:
            return LongSamples.of(chain(held, rest))
    return np.concatenate(held, dtype=np.float32)


def blocks_of(samples: Samples, length: int = SAMPLE_RATE) -> Iterator[np.ndarray]:
    """Go through sound, `length` samples at a time. The blocks of an array are views, and must not be changed."""
    if isinstance(samples, LongSamples):
        return map(samples.amplified, samples.stored.blocks(length))
    return (samples[first : first + length] for first in range(0, len(samples), length))


def blocks_between(samples: Samples, first: int, stop: int) -> Iterator[np.ndarray]:
    """Go through a stretch of stereo sound. What lies before its start or beyond its end is silence."""
    for begin in range(first, stop, SAMPLE_RATE):
        block = np.zeros((min(SAMPLE_RATE, stop - begin), 2), np.float32)
        sounding = samples[max(0, begin) : max(0, begin + len(block))]
        silent = max(0, -begin)
        block[silent : silent + len(sounding)] = sounding
        yield block


def scaled(samples: Samples, gain: float) -> Samples:
    """Multiply sound by a gain."""
    if isinstance(samples, LongSamples):
        return replace(samples, gains=(*samples.gains, gain))
    return samples * np.float32(gain)


def peaks_of(samples: Samples) -> np.ndarray:
    """Give the largest magnitude in each channel."""
    if isinstance(samples, LongSamples):
        return samples.amplified(samples.stored_peaks)
    # Channel by channel is many times quicker than along an axis.
    return np.array([np.maximum(channel.max(initial=0), -channel.min(initial=0)) for channel in samples.T])


def products_of(samples: Samples) -> np.ndarray:
    """Give the sum of the products of each pair of channels: (channels, channels)."""
    if isinstance(samples, LongSamples):
        return samples.stored_products * np.prod(samples.gains) ** 2
    return (samples.T @ samples).astype(float)

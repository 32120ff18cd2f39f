"""Mixing channels down to one, without losing sound that is in antiphase."""

import numpy as np

from stimsys.acoustics.samples import Samples, products_of

_CANCELLED = 0.25  # of the power that the mix has with channels inverted: for two, a correlation below -0.6


def equal_weights(channels: int) -> np.ndarray:
    """Give the weights of the plain mean."""
    return np.full(channels, 1 / channels, np.float32)


def mixing_weights(products: np.ndarray) -> np.ndarray:
    """Weigh channels alike, but invert those that would cancel the others.

    `products` holds the sum of the products of each pair of channels: (channels, channels).
    """
    plain = equal_weights(len(products))
    strongest = np.linalg.eigh(products)[1][:, -1]
    leading = strongest[np.abs(strongest) > 0.1 * np.abs(strongest).max()][0]
    inverted = np.where(strongest * leading < 0, -plain, plain)
    if plain @ products @ plain < _CANCELLED * (inverted @ products @ inverted):
        return inverted
    return plain


def weights_for(samples: Samples) -> np.ndarray:
    """Give the `mixing_weights` of (samples, channels) sound."""
    return mixing_weights(products_of(samples))


def mix_down(samples: np.ndarray) -> np.ndarray:
    """Turn (samples, channels) sound into one channel."""
    return samples @ weights_for(samples)

"""Sound that is computed: violet noise, and music with a boost at 40 Hz."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import fft

from stimsys.acoustics.samples import Samples, blocks_of, gathered, products_of
from stimsys.acoustics.sound import SAMPLE_RATE

BOOSTED_HZ = 40.0
LONGEST_AT_ONCE = 125.0
"""A longer sound is filtered in stretches, since its spectrum would take too much memory."""

_STRETCH, _MARGIN = 30 * SAMPLE_RATE, 5 * SAMPLE_RATE
_RAMP = 0.05
_NOISE_RMS = 0.05
_BOOST_WIDTH = 8.0  # the standard deviation of each bell, in hertz


def violet_noise(duration: float, seed: int) -> Samples:
    """Make noise whose power rises by 6 dB an octave, up to 16 kHz: (samples, 1)."""
    length = round(duration * SAMPLE_RATE)
    rng = np.random.default_rng(seed)
    size = fft.next_fast_len(length, real=True) if duration <= LONGEST_AT_ONCE else length
    lengths = (min(SAMPLE_RATE, size - first) for first in range(0, size, SAMPLE_RATE))
    white = gathered(rng.standard_normal((each, 1), np.float32) for each in lengths)
    noise: Samples
    if duration <= LONGEST_AT_ONCE:
        noise = _violet(white[:][:, 0])[:length, None]
        rms = noise.std()
    else:
        noise = gathered(_filtered(white, _violet))
        rms = np.sqrt(products_of(noise).item() / length)
    return gathered(_ramped(noise, rms))


def boosted(samples: Samples, gain_db: float, harmonics: int) -> Samples:
    """Raise (samples, 2) sound at 40 Hz and at its next multiples, `harmonics` in all. No onset moves."""
    return gathered(_filtered(samples, partial(_boost, gain_db=gain_db, harmonics=harmonics)))


def _filtered(samples: Samples, filter_channel: Callable[[np.ndarray], np.ndarray]) -> Iterator[np.ndarray]:
    """Filter each stretch with a margin on either side, which takes up the filter's edge effects."""
    length = len(samples) if len(samples) <= LONGEST_AT_ONCE * SAMPLE_RATE else _STRETCH
    for first in range(0, len(samples), length):
        before = min(first, _MARGIN)
        stretch = np.require(samples[first - before : first + length + _MARGIN], requirements="O")
        for channel in stretch.T:
            channel[:] = filter_channel(channel)
        yield from blocks_of(stretch[before : before + length])


def _violet(white: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(len(white), real=True)
    frequencies = fft.rfftfreq(size, 1 / SAMPLE_RATE).astype(np.float32)
    spectrum = fft.rfft(white, size)
    spectrum *= np.where(frequencies <= 16_000, frequencies, 0)
    return fft.irfft(spectrum, size)[: len(white)]


def _ramped(noise: Samples, rms: float) -> Iterator[np.ndarray]:
    first = 0
    for block in blocks_of(noise):
        from_start = first + np.arange(len(block))[:, None]
        from_end = len(noise) - 1 - from_start
        ramps = np.minimum(1, np.minimum(from_start, from_end) / (_RAMP * SAMPLE_RATE))
        yield _NOISE_RMS * block / rms * ramps
        first += len(block)


def _boost(channel: np.ndarray, gain_db: float, harmonics: int) -> np.ndarray:
    size = fft.next_fast_len(len(channel) + SAMPLE_RATE, real=True)
    spectrum = fft.rfft(channel, size)
    reach = int((harmonics + 1) * BOOSTED_HZ * size / SAMPLE_RATE)
    away = fft.rfftfreq(size, 1 / SAMPLE_RATE)[:reach, None] - BOOSTED_HZ * np.arange(1, harmonics + 1)
    bells = np.exp(-0.5 * (away / _BOOST_WIDTH) ** 2).max(axis=1)
    spectrum[:reach] *= 10 ** (gain_db / 20 * bells)
    return fft.irfft(spectrum, size)[: len(channel)]

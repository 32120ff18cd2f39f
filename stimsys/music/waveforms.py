"""Sound that is computed: violet noise, and music with a boost at 40 Hz."""

import numpy as np
from scipy import fft

from stimsys.acoustics.sound import SAMPLE_RATE

BOOSTED_HZ = 40.0

_RAMP = 0.05
_BOOST_WIDTH = 8.0  # the standard deviation of each bell, in hertz


def violet_noise(duration: float, seed: int) -> np.ndarray:
    """Make noise whose power rises by 6 dB an octave, up to 16 kHz."""
    length = round(duration * SAMPLE_RATE)
    size = fft.next_fast_len(length, real=True)
    frequencies = fft.rfftfreq(size, 1 / SAMPLE_RATE)
    gains = np.where(frequencies <= 16_000, frequencies, 0).astype(np.float32)
    white = np.random.default_rng(seed).standard_normal(size, np.float32)
    noise = fft.irfft(fft.rfft(white) * gains, size)[:length]
    ramps = np.minimum(1, np.minimum(np.arange(length), np.arange(length)[::-1]) / (_RAMP * SAMPLE_RATE))
    return 0.05 * noise / noise.std() * ramps


def boosted(samples: np.ndarray, gain_db: float, harmonics: int) -> np.ndarray:
    """Raise (samples, 2) sound at 40 Hz and at its next multiples, `harmonics` in all. No onset moves."""
    size = fft.next_fast_len(len(samples) + SAMPLE_RATE, real=True)
    spectrum = fft.rfft(samples, size, axis=0)
    reach = int((harmonics + 1) * BOOSTED_HZ * size / SAMPLE_RATE)
    away = fft.rfftfreq(size, 1 / SAMPLE_RATE)[:reach, None] - BOOSTED_HZ * np.arange(1, harmonics + 1)
    bells = np.exp(-0.5 * (away / _BOOST_WIDTH) ** 2).max(axis=1, keepdims=True)
    spectrum[:reach] *= 10 ** (gain_db / 20 * bells)
    return fft.irfft(spectrum, size, axis=0)[: len(samples)]

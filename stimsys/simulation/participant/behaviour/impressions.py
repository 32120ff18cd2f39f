"""How alike sounds seem to a listener. This follows from their samples alone."""

import math
from collections.abc import Mapping

import numpy as np

from stimsys.acoustics.samples import Samples
from stimsys.acoustics.sound import SAMPLE_RATE

_SHORTEST_SEGMENT = 0.05
_MOST_SEGMENTS = 40
_LONGEST_SPECTRUM = 10 * SAMPLE_RATE  # a longer segment has the sum of the spectra of its parts
_SILENCE_DB = -70.0
_LOWEST_HZ = 20.0
# What an untrained listener just notices from one trial to the next. These are plausible, and fitted to nothing.
_NOTICED_DB, _NOTICED_SEMITONES, _NOTICED_SPREAD = 1.5, 0.15, 0.5


def impressions_of(sounds: Mapping[str, Samples]) -> dict[str, np.ndarray]:
    """Describe sounds of shape (samples, 2) by vectors of one length, in units of a just noticeable difference.

    For each segment of a sound these hold the level at each ear, and the centre and spread of its spectrum.
    """
    longest = max(len(sound) for sound in sounds.values())
    length = max(round(_SHORTEST_SEGMENT * SAMPLE_RATE), math.ceil(longest / _MOST_SEGMENTS))
    impressions = {}
    for name, sound in sounds.items():
        cues = np.zeros((math.ceil(longest / length), 4))
        for index, first in enumerate(range(0, len(sound), length)):
            cues[index] = _cues_in(sound, first, length)
        impressions[name] = cues.ravel()
    return impressions


def distances(impressions: np.ndarray) -> np.ndarray:
    """Say how far apart each two of (sounds, cues) are, by the cue in which they differ most."""
    return np.array([np.abs(impressions - each).max(axis=1) for each in impressions])


def _cues_in(sound: Samples, first: int, length: int) -> list[float]:
    """Describe a segment, which is filled up to `length` with silence. Silence itself is all zeros."""
    size = min(length, _LONGEST_SPECTRUM)
    stop = min(len(sound), first + length)
    frequencies = np.fft.rfftfreq(size, 1 / SAMPLE_RATE)
    audible = frequencies >= _LOWEST_HZ
    energy = np.zeros(2)
    power = np.full(audible.sum(), 1e-30)
    for start in range(first, stop, size):
        samples = np.asarray(sound[start : min(stop, start + size)], float)
        spectra = np.fft.rfft(samples * np.hanning(len(samples))[:, None], size, axis=0)
        energy += np.sum(samples**2, axis=0)
        power += np.sum(np.abs(spectra[audible]) ** 2, axis=1)
    levels = 10 * np.log10(energy / length + 1e-30)
    above_silence = np.maximum(levels - _SILENCE_DB, 0)
    if not above_silence.any():
        return [0.0] * 4
    semitones = 12 * np.log2(frequencies[audible] / _LOWEST_HZ)
    centre = np.average(semitones, weights=power)
    spread = np.sqrt(np.average((semitones - centre) ** 2, weights=power))
    return [*(above_silence / _NOTICED_DB), centre / _NOTICED_SEMITONES, spread / _NOTICED_SPREAD]

"""Synthetic tones: pure or harmonic, ramped, modulated, and perhaps with a gap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from stimsys.acoustics.samples import Samples, gathered
from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.music.overlay import Placed, mixed_blocks
from stimsys.music.score import Note
from stimsys.music.spelling.steps import USUAL_VELOCITY

AMPLITUDE = 0.1
"""Of a pure tone at the usual velocity. Between its ramps every tone has the same RMS: -23 dB of full scale."""
GAP_RAMP = 0.001

_A4, _A4_HZ = 69, 440.0
_PART = 2 * SAMPLE_RATE  # a longer tone is made in parts


@dataclass(frozen=True)
class ToneShape:
    """All about a tone but its frequency, duration and level."""

    ramp: float = 0.005
    """The length of the raised-cosine rise, and of the fall. Both lie within the tone."""
    harmonics: int = 1
    """The number of partials, with the fundamental."""
    rolloff_db: float = 3.0
    """How much softer each partial is than the one below."""
    am_hz: float = 0.0
    am_depth: float = 1.0
    fm_hz: float = 0.0
    fm_depth_hz: float = 0.0
    """How far the fundamental swings to either side."""
    gap_duration: float = 0.0
    """What is cut out of the middle, with a fall and a rise of `GAP_RAMP`."""


def frequency_of(pitch: int) -> float:
    """Tune a MIDI note in equal temperament."""
    return _A4_HZ * 2 ** ((pitch - _A4) / 12)


def nearest_pitch(frequency: float) -> int:
    """Find the MIDI note that is nearest to a frequency."""
    return min(127, max(0, round(_A4 + 12 * math.log2(frequency / _A4_HZ))))


def tone(frequency: float, duration: float, shape: ToneShape, first: int = 0, stop: int | None = None) -> np.ndarray:
    """Make a tone of shape (samples,), or its samples from `first` to `stop`.

    Its partials start in sine phase, and its amplitude modulation at a trough.
    """
    length = round(duration * SAMPLE_RATE)
    numbers = np.arange(first, min(length, stop or length))
    times = numbers / SAMPLE_RATE
    phase = 2 * np.pi * frequency * times
    if shape.fm_hz:
        phase += shape.fm_depth_hz / shape.fm_hz * (1 - np.cos(2 * np.pi * shape.fm_hz * times))
    weights = 10 ** (-shape.rolloff_db * np.arange(shape.harmonics) / 20)
    weights *= AMPLITUDE / np.linalg.norm(weights)
    samples = np.zeros(len(times))
    for number, weight in enumerate(weights, start=1):
        samples += weight * np.sin(number * phase)
    if shape.am_hz:
        samples *= 1 - shape.am_depth * np.cos(2 * np.pi * shape.am_hz * times)
        samples /= math.sqrt(1 + shape.am_depth**2 / 2)
    if shape.ramp:
        samples *= _rise(np.minimum(times, (length - 1 - numbers) / SAMPLE_RATE) / shape.ramp)
    if shape.gap_duration:
        silent_half = shape.gap_duration / 2 - GAP_RAMP
        samples *= _rise((np.abs(times - duration / 2) - silent_half) / GAP_RAMP)
    return samples


def render_tones(notes: Sequence[Note], shape: ToneShape, frequency: float | None = None) -> Samples:
    """Play notes as tones, all at `frequency` if that is given, to float32 of shape (samples, 2)."""
    kept_tone = lru_cache(64)(tone)

    def part(note: Note, first: int) -> np.ndarray:
        samples = kept_tone(frequency or frequency_of(note.pitch), note.duration, shape, first, first + _PART)
        return (note.velocity / USUAL_VELOCITY) ** 2 * samples[:, None]

    placed: list[Placed] = []
    for note in notes:
        start = round(note.start * SAMPLE_RATE)
        for first in range(0, round(note.duration * SAMPLE_RATE), _PART):
            placed.append((start + first, partial(part, note, first)))
    return gathered(np.repeat(block, 2, axis=1) for block in mixed_blocks(placed, channels=1))


def _rise(progress: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * progress.clip(0, 1)) ** 2

"""Performances of a score in which the time of every note is known."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import soxr
from scipy import ndimage, signal

from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.music.composition.emotions import EMOTIONS
from stimsys.music.composition.melodies import compose
from stimsys.music.midi.writer import midi_bytes
from stimsys.music.score import Note, Score
from stimsys.music.synthesis import SoundFont, default_soundfont

_font = cache(lambda: SoundFont(default_soundfont()))


def piece(seed: int, duration: float, speed: float = 2.5) -> Score:
    """Compose in C major, so that all pieces share their chords."""
    return compose(EMOTIONS["happy"], 0, np.random.default_rng(seed), duration=duration, speed=speed).score


def perform(
    score: Score, seed: int, *, stretch: float = 1.0, semitones: float = 0.0, silence: float = 0.0, program: int = 0
) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """Play with rubato and slips in a noisy hall. Give the sound, and the map from the score's times to its own."""
    rng, grid = np.random.default_rng(seed), np.arange(0, score.duration + 1, 0.1)
    rubato = ndimage.gaussian_filter1d(rng.normal(size=len(grid)), 15)
    lengths = 0.1 * stretch * np.exp(0.15 * (rubato - rubato.mean()) / rubato.std())
    when = partial(np.interp, xp=grid, fp=np.cumsum(lengths) - lengths[0])
    sharp = 2 ** ((semitones - round(semitones)) / 12)  # played slower by this much, and then sped up

    def played(note: Note) -> Note:
        start, end = when([note.start, note.start + note.duration])
        return replace(
            note,
            start=sharp * max(0, start + rng.normal(0, 0.01)),
            duration=sharp * (end - start) * rng.uniform(0.7, 1.1),
            pitch=note.pitch + round(semitones) + int(rng.random() < 0.02),
            velocity=int(np.clip(rng.normal(75, 12), 30, 127)),
        )

    notes = sorted(played(note) for note in score.notes if rng.random() > 0.02)
    dry = soxr.resample(
        _font().render(midi_bytes(Score(tuple(notes), program), tail=1))[:, 0], SAMPLE_RATE * sharp, SAMPLE_RATE
    )
    hall = rng.normal(size=SAMPLE_RATE) * np.exp(-5 * np.arange(SAMPLE_RATE) / SAMPLE_RATE)
    hall = np.append(1, 0.7 * hall / np.linalg.norm(hall)).astype(np.float32)
    sound = np.pad(signal.oaconvolve(dry, hall), round(silence * SAMPLE_RATE))
    sound += 0.03 * dry.std() * rng.standard_normal(len(sound), np.float32)
    return 0.8 * sound / np.abs(sound).max(), lambda times: when(times) + silence

"""Long pieces in which sparse and dense passages take turns, first as a solo and then over a bass."""

import math
from dataclasses import replace

import numpy as np

from stimsys.music.composition.emotions import manner_of
from stimsys.music.composition.melodies import compose
from stimsys.music.score import MELODY, Note, Score, Section

SOLO, ENSEMBLE = "solo", "ensemble"

_PASSAGE, _REST = 11.0, 2.0
_SPEEDS = ((0.9, 2.0), (3.5, 5.0))  # about 1 to 2 onsets a second, and 4 to 7
_RUBATO = 0.012
_VELOCITY_STEP = 16


def compose_suite(duration: float, rng: np.random.Generator) -> Score:
    """Compose about `duration` seconds. Loudness and register do not depend on how dense a passage is."""
    key = int(rng.integers(12))
    happy = float(rng.choice([0.4, 0.8]))
    manner = manner_of({"happy": happy, "sad": 1 - happy})
    half = duration / 2
    count = max(2, round(half / _PASSAGE))  # of passages in each half
    length = half / count - min(_REST, half / count / 3)
    notes = []
    for number in range(2 * count):
        start = number * half / count
        number_in_half = number % count
        speed = rng.uniform(*_SPEEDS[number_in_half % 2])
        passage_key = key if number % 4 < 2 else (key + 7) % 12  # two passages at home, two on the dominant
        passage = compose(manner, passage_key, rng, duration=length, speed=speed).score
        onsets = sorted({note.start for note in passage.notes})
        shifts = {onset: start + _RUBATO * rng.uniform(0, 2) for onset in onsets}
        has_bass = number >= count
        notes += [in_steps(note, shifts[note.start]) for note in passage.notes if has_bass or note.line == MELODY]
    end = Score(tuple(notes)).duration
    return Score(tuple(sorted(notes)), sections=(Section(0.0, half, SOLO), Section(half, end, ENSEMBLE)))


def in_steps(note: Note, shift: float) -> Note:
    """Move a note by `shift`. Each different note is rendered by itself, so lengths and velocities come in steps."""
    length = min(0.8, 0.05 * 2 ** math.floor(math.log2(max(1, note.duration / 0.05))))
    velocity = min(127, _VELOCITY_STEP * round(note.velocity / _VELOCITY_STEP))
    return replace(note, start=round(note.start + shift, 4), duration=length, velocity=velocity)

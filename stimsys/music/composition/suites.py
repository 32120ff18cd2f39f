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
    key, happy = int(rng.integers(12)), float(rng.choice([0.4, 0.8]))
    manner, half = manner_of({"happy": happy, "sad": 1 - happy}), duration / 2
    count = max(2, round(half / _PASSAGE))
    notes = []
    for number in range(2 * count):
        start, length = number * half / count, half / count - min(_REST, half / count / 3)
        speed = rng.uniform(*_SPEEDS[number % count % 2])
        passage = compose(manner, (key + 7 * (number // 2 % 2)) % 12, rng, duration=length, speed=speed).score
        shifts = {time: start + _RUBATO * rng.uniform(0, 2) for time in sorted({note.start for note in passage.notes})}
        notes += [
            in_steps(note, shifts[note.start]) for note in passage.notes if number >= count or note.line == MELODY
        ]
    end = Score(tuple(notes)).duration
    return Score(tuple(sorted(notes)), sections=(Section(0.0, half, SOLO), Section(half, end, ENSEMBLE)))


def in_steps(note: Note, shift: float) -> Note:
    """Move a note by `shift`. Each different note is rendered by itself, so lengths and velocities come in steps."""
    length = min(0.8, 0.05 * 2 ** math.floor(math.log2(max(1, note.duration / 0.05))))
    velocity = min(127, _VELOCITY_STEP * round(note.velocity / _VELOCITY_STEP))
    return replace(note, start=round(note.start + shift, 4), duration=length, velocity=velocity)

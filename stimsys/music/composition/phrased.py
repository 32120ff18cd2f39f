"""Pieces made of phrases, whose boundaries are known."""

from dataclasses import replace

import numpy as np

from stimsys.music.composition.emotions import manner_of
from stimsys.music.composition.metrical import compose_in_meter
from stimsys.music.composition.suites import in_steps
from stimsys.music.score import Score

_BEATS = (0.4, 0.6)
_PHRASE = (8.0, 13.0)  # the paper's sonata has 8 boundaries in 90 s
_KEYS = (0, 0, 7, 5, 0)  # home, mostly


def compose_phrased(duration: float, rng: np.random.Generator) -> Score:
    """Compose up to `duration` seconds. Each phrase ends in a cadence, and the next has a new theme and register."""
    key = int(rng.integers(12))
    meter = int(rng.choice((3, 4)))
    beat = 0.002 * round(500 * rng.uniform(*_BEATS))  # a whole even number of milliseconds
    happy = rng.choice((0.3, 0.7, 0.9))
    bars_left = max(2, int(duration / (meter * beat)))
    start = 0.0
    notes, boundaries = [], []
    while bars_left:
        bars = round(rng.uniform(*_PHRASE) / (meter * beat))
        if bars_left - bars < 2:
            bars = bars_left
        manner = manner_of({"happy": happy, "sad": 1 - happy})
        manner = replace(manner, register=manner.register + rng.uniform(-4, 4))
        phrase_key = (key + rng.choice(_KEYS)) % 12
        phrase = compose_in_meter(manner, phrase_key, rng, meter=meter, beat=beat, bars=bars)
        notes += [in_steps(note, start) for note in phrase.score.notes]
        boundaries.append(start)
        bars_left -= bars
        start = round(start + bars * meter * beat, 3)
    return Score(tuple(sorted(notes)), phrases=tuple(boundaries[1:]))

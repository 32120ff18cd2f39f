"""Music with a steady beat in 3/4 or 4/4, and the clicks that count it in."""

from dataclasses import replace

import numpy as np

from stimsys.music.composition.emotions import Manner
from stimsys.music.composition.melodies import Melody, Rhythms, compose_bars
from stimsys.music.pieces import Piece
from stimsys.music.score import CUE, Note, Pulse, Score

_IN_BEATS: dict[int, Rhythms] = {
    3: {
        1: [(0,)],
        2: [(0, 2), (0, 1), (0, 1.5)],
        3: [(0, 1, 2), (0, 1.5, 2), (0, 0.5, 1), (0, 2, 2.5)],
        4: [(0, 1, 1.5, 2), (0, 1, 2, 2.5), (0, 0.5, 1, 2)],
    },
    4: {
        1: [(0,)],
        2: [(0, 2), (0, 3), (0, 1.5)],
        3: [(0, 2, 3), (0, 1, 2), (0, 1.5, 2), (0, 1.5, 3)],
        4: [(0, 1, 2, 3), (0, 1.5, 2, 3), (0, 1, 2, 3.5), (0, 0.5, 1, 2.5)],
    },
}
_CHORDS, _LOWEST_CHORD_NOTE, _CHORD_VELOCITY = "chords", 52, 48
_STRUCK = 0.6  # of the beats between downbeats have a chord, so that the beat is more than a list of the notes
_CLICKS = {True: (84, 112), False: (77, 88)}  # pitch and velocity on a downbeat, and elsewhere


def compose_in_meter(
    manner: Manner, key: int, rng: np.random.Generator, *, meter: int, beat: float, bars: int
) -> Melody:
    """Compose a tune over a bass and chords. A `beat` of a whole even number of milliseconds keeps it exact."""
    rhythms = {
        notes: [tuple(place / meter for place in each) for each in ways] for notes, ways in _IN_BEATS[meter].items()
    }
    lively = replace(manner, bar=meter * beat, notes_per_bar=rng.uniform(2.3, 3.6))
    melody = compose_bars(lively, key, rng, count=bars, rhythms=rhythms)
    notes = list(melody.score.notes)
    for number in range(meter * (bars - 1)):
        if number % meter and rng.random() < _STRUCK:
            pitches = (_LOWEST_CHORD_NOTE + (each - _LOWEST_CHORD_NOTE) % 12 for each in melody.chords[number // meter])
            notes += [
                Note(round(number * beat, 3), round(0.8 * beat, 2), each, _CHORD_VELOCITY, _CHORDS) for each in pitches
            ]
    numbers = range(meter * bars)
    pulse = Pulse(tuple(round(each * beat, 3) for each in numbers), tuple(each % meter + 1 for each in numbers))
    return replace(melody, score=Score(tuple(sorted(notes)), pulse=pulse))


def cued_score(score: Score, bars: int) -> Score:
    """Put bars of clicks before a score that has a pulse."""
    assert score.pulse
    clicks, delay = _count_in(score.pulse, bars)
    notes = (replace(note, start=round(note.start + delay, 6)) for note in score.notes)
    return replace(score, notes=(*clicks, *notes), pulse=score.pulse.delayed(delay))


def cued_piece(piece: Piece, pulse: Pulse, bars: int) -> Piece:
    """Do the same for a file, unless it has a cue of its own."""
    if pulse.start or not bars:
        return replace(piece, pulse=pulse)
    clicks, delay = _count_in(pulse, bars)
    return Piece(piece.path, round(piece.duration + delay, 6), pulse.delayed(delay), Score(clicks), delay)


def _count_in(pulse: Pulse, bars: int) -> tuple[tuple[Note, ...], float]:
    """Make clicks that lead to the first beat at the opening tempo, and say how much later the music must start."""
    beat, meter = float(np.median(np.diff(pulse.times[:9]))), pulse.meter
    count = bars and bars * meter - (meter + 1 - pulse.counts[0]) % meter  # a pickup completes the last bar
    delay = round(max(0.0, count * beat - pulse.times[0]), 3)
    first = max(0.0, delay + pulse.times[0] - count * beat)
    clicks = (Note(round(first + each * beat, 6), 0.05, *_CLICKS[each % meter == 0], CUE) for each in range(count))
    return tuple(clicks), delay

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
_DOWNBEAT_CLICK, _OTHER_CLICK = (84, 112), (77, 88)  # pitch and velocity


def compose_in_meter(
    manner: Manner, key: int, rng: np.random.Generator, *, meter: int, beat: float, bars: int
) -> Melody:
    """Compose a tune over a bass and chords. A `beat` of a whole even number of milliseconds keeps it exact."""
    lively = replace(manner, bar=meter * beat, notes_per_bar=rng.uniform(2.3, 3.6))
    melody = compose_bars(lively, key, rng, count=bars, rhythms=_rhythms(meter))
    notes = list(melody.score.notes)
    for number in range(meter * (bars - 1)):
        if number % meter and rng.random() < _STRUCK:
            for pitch_class in melody.chords[number // meter]:
                pitch = _LOWEST_CHORD_NOTE + (pitch_class - _LOWEST_CHORD_NOTE) % 12
                notes.append(Note(round(number * beat, 3), round(0.8 * beat, 2), pitch, _CHORD_VELOCITY, _CHORDS))
    times = tuple(round(number * beat, 3) for number in range(meter * bars))
    counts = tuple(number % meter + 1 for number in range(meter * bars))
    pulse = Pulse(times, counts)
    return replace(melody, score=Score(tuple(sorted(notes)), pulse=pulse))


def cued_score(score: Score, bars: int) -> Score:
    """Put bars of clicks before a score that has a pulse."""
    assert score.pulse
    clicks, delay = _count_in(score.pulse, bars)
    notes = (replace(note, start=round(note.start + delay, 6)) for note in score.notes)
    return replace(score, notes=(*clicks, *notes), pulse=score.pulse.delayed(delay))


def cued_piece(piece: Piece, pulse: Pulse, bars: int) -> Piece:
    """Put bars of clicks before a file, unless the file has a cue of its own."""
    if pulse.start or not bars:
        return replace(piece, pulse=pulse)
    clicks, delay = _count_in(pulse, bars)
    return Piece(piece.path, round(piece.duration + delay, 6), pulse.delayed(delay), Score(clicks), delay)


def _rhythms(meter: int) -> Rhythms:
    """Give a meter's rhythms in fractions of a bar."""
    rhythms: Rhythms = {}
    for notes, ways in _IN_BEATS[meter].items():
        rhythms[notes] = [tuple(beat / meter for beat in way) for way in ways]
    return rhythms


def _count_in(pulse: Pulse, bars: int) -> tuple[tuple[Note, ...], float]:
    """Make clicks that lead to the first beat at the opening tempo, and say how much later the music must start."""
    beat = float(np.median(np.diff(pulse.times[:9])))
    meter = pulse.meter
    pickup = (meter + 1 - pulse.counts[0]) % meter  # these beats complete the last bar of clicks
    count = bars * meter - pickup if bars else 0
    delay = round(max(0.0, count * beat - pulse.times[0]), 3)
    first = max(0.0, delay + pulse.times[0] - count * beat)
    clicks = []
    for number in range(count):
        pitch, velocity = _DOWNBEAT_CLICK if number % meter == 0 else _OTHER_CLICK
        clicks.append(Note(round(first + number * beat, 6), 0.05, pitch, velocity, CUE))
    return tuple(clicks), delay

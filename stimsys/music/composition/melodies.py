"""Composing a melody over a bass: phrases and harmony first, then rhythm, then pitches.

Pitches are counted in scale steps from the tonic until the very end, so nothing can leave the key.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stimsys.music.composition.emotions import Manner
from stimsys.music.score import ACCOMPANIMENT, MAJOR_SCALE, MELODY, MINOR_SCALE, Note, Score

MOST_NOTES_PER_SECOND = 1.3
"""The fastest line in Wollman et al., at a `speed` of 1."""

_TONIC, _SUBDOMINANT, _DOMINANT, _SUBMEDIANT = 0, 3, 4, 5
# Where notes may start within a bar, by their number.
Rhythms = dict[int, list[tuple[float, ...]]]
_RHYTHMS: Rhythms = {
    1: [(0,)],
    2: [(0, 0.5), (0, 0.75), (0, 0.5), (0, 0.375)],
    3: [(0, 0.5, 0.75), (0, 0.25, 0.5), (0, 0.375, 0.5)],
}
_LONGEST_PHRASE = 4
_LAST_NOTE = 0.9
_BREATH = 0.8
_BASS_BELOW = 24
_BASS_SOFTER = 0.85


@dataclass(frozen=True)
class _Bar:
    chord: int
    """The scale step of the chord's root."""
    rhythm: tuple[float, ...]
    ends_phrase: bool


@dataclass(frozen=True)
class _Key:
    tonic: int
    scale: tuple[int, ...]

    def pitch(self, step: int) -> int:
        return self.tonic + 12 * (step // 7) + self.scale[step % 7]

    def triad(self, root: int) -> tuple[int, ...]:
        """Give the pitch classes of the chord on the scale step `root`."""
        return tuple(self.pitch(root + step) % 12 for step in (0, 2, 4))

    def steps_near(self, centre: float, reach: float) -> list[int]:
        return [step for step in range(-7, 70) if abs(self.pitch(step) - centre) <= reach]


@dataclass(frozen=True)
class Melody:
    """An excerpt, and its key."""

    score: Score
    key: int
    mode: str
    chords: tuple[tuple[int, ...], ...]
    """The pitch classes of each bar's triad."""


def compose(manner: Manner, key: int, rng: np.random.Generator, *, duration: float, speed: float = 1.0) -> Melody:
    """Compose two monophonic lines that begin together and end on the tonic at `duration`."""
    scale = _scale(manner, key, rng)
    length = manner.bar / speed * rng.uniform(0.94, 1.06)
    count = max(2, 1 + int((duration - _LAST_NOTE / speed) / length))
    length = min(length, duration / (count - 0.5))
    bars = _form(count, manner, _RHYTHMS, rng, most_notes=int(MOST_NOTES_PER_SECOND * speed * duration))
    return _arrange(bars, scale, manner, rng, length=length, duration=duration)


def compose_bars(manner: Manner, key: int, rng: np.random.Generator, *, count: int, rhythms: Rhythms) -> Melody:
    """Compose `count` bars that last `manner.bar` each, in the given rhythms."""
    scale = _scale(manner, key, rng)
    bars = _form(count, manner, rhythms, rng, most_notes=count * max(rhythms))
    return _arrange(bars, scale, manner, rng, length=manner.bar, duration=round(count * manner.bar, 3))


def _scale(manner: Manner, key: int, rng: np.random.Generator) -> _Key:
    is_evenly_mixed = math.isclose(manner.major, 0.5)
    major = rng.random() < 0.5 if is_evenly_mixed else manner.major > 0.5
    return _Key(key, MAJOR_SCALE if major else MINOR_SCALE)


def _arrange(
    bars: list[_Bar], scale: _Key, manner: Manner, rng: np.random.Generator, *, length: float, duration: float
) -> Melody:
    bass = _bass(bars, scale, manner, rng)
    roots = [steps[0] for steps in bass]
    tune = _tune(bars, roots, scale, manner, rng)
    places = [list(zip(bar.rhythm, steps, strict=True)) for bar, steps in zip(bars, tune, strict=True)]
    bass_places = [list(zip((0, 0.5), steps, strict=False)) for steps in bass]
    notes = [
        *_perform(MELODY, places, bars, scale, manner, rng, length=length, duration=duration),
        *_perform(ACCOMPANIMENT, bass_places, bars, scale, manner, rng, length=length, duration=duration),
    ]
    chords = tuple(scale.triad(bar.chord) for bar in bars)
    mode = "major" if scale.scale == MAJOR_SCALE else "minor"
    return Melody(Score(tuple(sorted(notes))), scale.tonic, mode, chords)


def _form(count: int, manner: Manner, rhythms: Rhythms, rng: np.random.Generator, *, most_notes: int) -> list[_Bar]:
    """Lay out phrases that ask, ending away from the tonic, and answer, ending on it, in much the same rhythm."""
    phrases = max(math.ceil(count / _LONGEST_PHRASE), min(2, count // 2))
    sizes = [len(part) for part in np.array_split(range(count), phrases)]
    motif = [int(manner.notes_per_bar + rng.random()) for _ in range(_LONGEST_PHRASE)]
    choices = rng.integers(12, size=_LONGEST_PHRASE)
    chords, positions = [], []
    for number, size in enumerate(sizes):
        ending = [_DOMINANT, _TONIC]
        if (phrases - number) % 2 == 0:  # a short answer needs the dominant for itself
            ending = [_DOMINANT if sizes[number + 1] > 2 else _SUBDOMINANT]
        chords += _harmony(size, ending, rng, opens=number == 0)
        positions += [*range(size - 1), None]  # each bar's place in the motif; a phrase's last bar has none
    counts = [1 if position is None else motif[position] for position in positions]
    while sum(counts) > max(most_notes, count):
        counts[int(np.argmax(counts))] -= 1
    bars = []
    for chord, notes, position in zip(chords, counts, positions, strict=True):
        ways = rhythms[notes]
        rhythm = ways[choices[position or 0] % len(ways)]
        bars.append(_Bar(chord, rhythm, ends_phrase=position is None))
    return bars


def _harmony(size: int, ending: list[int], rng: np.random.Generator, *, opens: bool) -> list[int]:
    """Lead from the tonic through the subdominant's region to the chords that end a phrase."""
    start = [_TONIC] if opens else []
    if size <= len(start) + len(ending):
        return [*start, *ending[len(start) - size :]]
    approach = [chord for chord in (_TONIC, _SUBMEDIANT, _SUBDOMINANT) if chord not in (*start, ending[0])]
    count = size - len(start) - len(ending)
    picked = sorted(rng.choice(len(approach), count, replace=count > len(approach)))
    return [*start, *(approach[index] for index in picked), *ending]


def _bass(bars: list[_Bar], key: _Key, manner: Manner, rng: np.random.Generator) -> list[list[int]]:
    """Put each chord's root on its downbeat and, in a lively manner, now and then its fifth on the half bar."""
    steps = key.steps_near(manner.register - _BASS_BELOW, 6)
    lines = []
    for bar in bars:
        root = next(step for step in steps if step % 7 == bar.chord)
        fifth = min(root + 4, root - 3, key=lambda step: abs(step - np.mean(steps)))
        lively = not bar.ends_phrase and 0.5 in bar.rhythm and rng.random() < manner.notes_per_bar - 1.5
        lines.append([root, fifth] if lively else [root])
    return lines


def _tune(bars: list[_Bar], roots: list[int], key: _Key, manner: Manner, rng: np.random.Generator) -> list[list[int]]:
    """Choose a chord tone for each downbeat, from the last backwards, and then join them."""
    steps = np.array(key.steps_near(manner.register, max(6.0, 3 + 1.4 * manner.pitch_variation)))
    pitches = np.array([key.pitch(step) for step in steps])

    def ease(step: int) -> np.ndarray:
        """Weigh the move from `step` to each note: near the usual size is best, and a tritone or a repeat is poor."""
        intervals = np.abs(pitches - key.pitch(step))
        usual = np.exp(-np.abs(intervals - manner.pitch_variation) / (0.4 * manner.pitch_variation))
        return usual * np.where(np.isin(intervals, (0, 6, 10, 11)), 0.02, 1)

    def draw(weights: np.ndarray) -> int:
        return int(rng.choice(steps, p=weights / weights.sum()))

    def in_chord(chord: int) -> np.ndarray:
        return np.isin((steps - chord) % 7, (0, 2, 4))

    near_register = np.exp(-np.abs(pitches - manner.register) / 2)
    downbeats = [draw(np.where(steps % 7 == _TONIC, near_register, 0))]
    for bar, (root, next_root) in reversed(list(zip(bars, pairwise(roots), strict=False))):
        weights = np.where(in_chord(bar.chord), ease(downbeats[0]), 0)
        above_bass = (downbeats[0] - next_root) % 7
        if above_bass in (0, 4):  # avoid parallel octaves and fifths
            weights[(steps - root) % 7 == above_bass] *= 0.02
        downbeats.insert(0, draw(weights))

    lines = []
    for bar, first, goal in zip(bars, downbeats, [*downbeats[1:], 0], strict=True):
        line = [first]
        for remaining in reversed(range(len(bar.rhythm) - 1)):
            # A note outside the chord must be reached by step and, unless it passes on, lead on by step.
            passing = (np.abs(steps - line[-1]) == 1) & (np.abs(steps - goal) <= 1 + remaining)
            from_last = np.where(in_chord(bar.chord) | passing, ease(line[-1]), 0)
            pull_of_goal = 0.5 if remaining else 1
            line.append(draw(from_last * ease(goal) ** pull_of_goal))
        lines.append(line)
    return lines


def _perform(
    line: str,
    places: list[list[tuple[float, int]]],
    bars: list[_Bar],
    key: _Key,
    manner: Manner,
    rng: np.random.Generator,
    *,
    length: float,
    duration: float,
) -> list[Note]:
    """Time one line's notes, with stress on the downbeats and a breath after each phrase."""
    events = []
    for number, bar in enumerate(places):
        events += [(number, place, step) for place, step in bar]
    starts = [round((number + place) * length, 3) for number, place, _ in events]
    notes = []
    for (number, place, step), start, end in zip(events, starts, [*starts[1:], duration], strict=True):
        if end == duration:
            held = 1.0
        elif bars[number].ends_phrase:
            held = min(manner.legato, _BREATH)
        else:
            held = min(manner.legato, 1)
        stress = 0.5 if place == 0 else -0.5
        stress += rng.normal(0, 0.7)
        velocity = manner.velocity + stress * manner.velocity_variation
        if line != MELODY:
            velocity *= _BASS_SOFTER
        velocity = int(np.clip(velocity, 30, 127))
        notes.append(Note(start, round(held * (end - start), 3), key.pitch(step), velocity, line))
    return notes

"""Notes in seconds: the form in which music is composed, written to MIDI, rendered and heard."""

import sys
from dataclasses import dataclass
from itertools import pairwise
from statistics import mode

PITCH_CLASSES = ("C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B")
MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
MINOR_SCALE = (0, 2, 3, 5, 7, 8, 10)
MELODY, ACCOMPANIMENT, CUE = "melody", "accompaniment", "cue"
STRONG, MIDDLE, WEAK = ACCENTS = ("strong", "middle", "weak")
WOODBLOCK = 115

_ACCIDENTALS = {"": 0, "#": 1, "♯": 1, "b": -1, "♭": -1}


@dataclass(frozen=True, order=True)
class Note:
    """One key press."""

    start: float
    duration: float
    pitch: int
    """The MIDI note number; 60 is middle C."""
    velocity: int
    line: str = ""
    """The voice that it belongs to, which is its track in a MIDI file."""


@dataclass(frozen=True)
class Section:
    """A labelled stretch of a piece."""

    start: float
    end: float
    label: str


@dataclass(frozen=True)
class Pulse:
    """The beats of a piece."""

    times: tuple[float, ...]
    counts: tuple[int, ...]
    """The place of each in its bar, from 1."""
    start: float = 0.0
    """Where the music begins, after any cue."""

    @property
    def meter(self) -> int:
        """The usual number of beats in a bar."""
        ends = [count for count, following in pairwise(self.counts) if following <= count]
        return mode(ends) if ends else max(self.counts, default=4)

    @property
    def accents(self) -> list[str]:
        """A bar begins with a strong beat and, if it has an even number from four up, has a middle one half way."""
        length, accents = max((self.meter, *self.counts[-1:])), []
        for following, count in pairwise((sys.maxsize, *reversed(self.counts))):
            length = count if following <= count else length
            accents.append(STRONG if count == 1 else MIDDLE if length > 2 and count == length / 2 + 1 else WEAK)
        return accents[::-1]

    def delayed(self, delay: float) -> "Pulse":
        """Move all of it later."""
        return Pulse(tuple(round(time + delay, 6) for time in self.times), self.counts, round(self.start + delay, 6))


@dataclass(frozen=True)
class Score:
    """Notes for one instrument, and any cue for a woodblock."""

    notes: tuple[Note, ...]
    program: int = 0
    """The General MIDI program, counted from 0 (acoustic grand piano)."""
    sections: tuple[Section, ...] = ()
    pulse: Pulse | None = None
    """Only if it is steady, and runs back to time 0."""
    phrases: tuple[float, ...] = ()
    """When each phrase but the first begins."""

    @property
    def duration(self) -> float:
        """The time of the last release. The sound rings on a little longer."""
        return max(note.start + note.duration for note in self.notes)

    def program_of(self, line: str) -> int:
        """Give the instrument of a line."""
        return WOODBLOCK if line == CUE else self.program

    @property
    def lines(self) -> dict[str, list[Note]]:
        """The notes of each line in order of time, with the melody first."""
        names = sorted({note.line for note in self.notes}, key=lambda name: (name != MELODY, name))
        return {name: sorted(note for note in self.notes if note.line == name) for name in names}


def pitch_class(name: str) -> int:
    """Count the semitones from C up to a note named like ``F#`` or ``Bb``."""
    letter, accidental = name[:1].upper(), name[1:].lower()
    if letter not in PITCH_CLASSES or accidental not in _ACCIDENTALS:
        raise ValueError(f'"{name}" is not a note name. Write a letter from A to G, with # or b after it if needed.')
    return (PITCH_CLASSES.index(letter) + _ACCIDENTALS[accidental]) % 12

"""Notes in seconds: the form in which music is composed, written to MIDI, rendered and heard."""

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
    """One key press.

    Parameters
    ----------
    start : float
        When the key is pressed, in seconds from the start of the score.
    duration : float
        For how many seconds the key is held. The sound rings on a little longer.
    pitch : int
        The MIDI note number, from 0 to 127. Middle C is 60.
    velocity : int
        How hard the key is struck, from 1 to 127.
    line : str
        The voice that the note belongs to, which is its track in a MIDI file.

    Examples
    --------
    >>> from stimsys.paradigm import Note
    >>> middle_c = Note(start=0.0, duration=0.5, pitch=60, velocity=90)
    """

    start: float
    duration: float
    pitch: int
    velocity: int
    line: str = ""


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
        accents = []
        for count, length in zip(self.counts, self._bar_lengths(), strict=True):
            if count == 1:
                accents.append(STRONG)
            elif length > 2 and count == length / 2 + 1:
                accents.append(MIDDLE)
            else:
                accents.append(WEAK)
        return accents

    def _bar_lengths(self) -> list[int]:
        """Give the length of each beat's bar. The last bar may be cut short, so it counts as at least a usual one."""
        if not self.counts:
            return []
        length = max(self.meter, self.counts[-1])
        lengths = [length]
        for following, count in pairwise(reversed(self.counts)):
            if following <= count:  # this beat ends a bar
                length = count
            lengths.append(length)
        return lengths[::-1]

    def delayed(self, delay: float) -> "Pulse":
        """Move the beats and the start later."""
        return Pulse(tuple(round(time + delay, 6) for time in self.times), self.counts, round(self.start + delay, 6))


@dataclass(frozen=True)
class Score:
    """Notes for one instrument, and any cue for a woodblock.

    Parameters
    ----------
    notes : tuple of Note
        At least one note. Notes that start together make a chord.
    program : int
        The General MIDI program, counted from 0 (acoustic grand piano).
    sections : tuple of Section
        Labelled stretches of the piece. This and the next two are filled in by the built-in protocols.
    pulse : Pulse or None
        The beats, if they are steady and run back to time 0.
    phrases : tuple of float
        When each phrase but the first begins, in seconds.

    Examples
    --------
    >>> from stimsys.paradigm import Note, Score
    >>> triad = Score(tuple(Note(0.0, 0.5, pitch, 90) for pitch in (60, 64, 67)))
    >>> triad.duration
    0.5
    """

    notes: tuple[Note, ...]
    program: int = 0
    sections: tuple[Section, ...] = ()
    pulse: Pulse | None = None
    phrases: tuple[float, ...] = ()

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
    letter = name[:1].upper()
    accidental = name[1:].lower()
    if letter not in PITCH_CLASSES or accidental not in _ACCIDENTALS:
        raise ValueError(f'"{name}" is not a note name. Write a letter from A to G, with # or b after it if needed.')
    return (PITCH_CLASSES.index(letter) + _ACCIDENTALS[accidental]) % 12

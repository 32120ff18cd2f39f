"""Notes in seconds: the form in which music is composed, written to MIDI, rendered and heard."""

from dataclasses import dataclass

PITCH_CLASSES = ("C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B")
MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
MINOR_SCALE = (0, 2, 3, 5, 7, 8, 10)
MELODY, ACCOMPANIMENT = "melody", "accompaniment"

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
class Score:
    """Notes for one instrument."""

    notes: tuple[Note, ...]
    program: int = 0
    """The General MIDI program, counted from 0 (acoustic grand piano)."""
    sections: tuple[Section, ...] = ()

    @property
    def duration(self) -> float:
        """The time of the last release. The sound rings on a little longer."""
        return max(note.start + note.duration for note in self.notes)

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

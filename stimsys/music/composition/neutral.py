"""Neutral twins: the rhythm and the velocities of an excerpt, on one pitch class."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import mean

from stimsys.base.errors import InputError, quoted
from stimsys.music.midi.reader import read_midi
from stimsys.music.score import ACCOMPANIMENT, MELODY, Note, Score

_TWO_OCTAVES = 24
_LEGATO_OVERLAP = 0.3  # of a note's length: a pianist lifts one key just after pressing the next
_SHORTEST_STEP = 0.04
_LOWEST_KEY = 21
_LONGEST = 600.0


def neutralize(score: Score, *, tonic: int | None = None) -> Score:
    """Put the melody on its first pitch, or on the `tonic` nearest to it, and the accompaniment two octaves below."""
    melody = score.lines[MELODY]
    pitch = melody[0].pitch
    if tonic is not None:
        centre = round(mean(note.pitch for note in melody))
        pitch = centre + (tonic - centre + 6) % 12 - 6
    notes = [replace(note, pitch=pitch if note.line == MELODY else pitch - _TWO_OCTAVES) for note in score.notes]
    return replace(score, notes=tuple(sorted(notes)))


def read_two_lines(path: Path) -> Score:
    """Read a MIDI file of one or two monophonic lines. Unless their tracks are named, the higher is the melody."""
    lines = read_midi(path).lines
    if not lines:
        raise InputError(f"{path} holds no notes. Give a MIDI file with a melody.")
    if len(lines) > 2:
        raise InputError(
            f"{path} has {len(lines)} lines ({quoted(lines)}). Keep a melody and at most one accompaniment."
        )

    highest_first = sorted(lines, key=lambda name: -mean(note.pitch for note in lines[name]))
    melody_first = sorted(highest_first, key=_rank_by_name)
    notes = []
    for role, name in zip((MELODY, ACCOMPANIMENT), melody_first, strict=False):
        notes += [replace(note, line=role) for note in _monophonic(lines[name], path)]
    first = min(note.start for note in notes)  # the trigger marks the first note, not an empty bar before it
    score = Score(tuple(sorted(replace(note, start=note.start - first) for note in notes)))
    if score.duration > _LONGEST:
        raise InputError(f"{path} lasts {score.duration:.0f} s. Cut it to an excerpt of at most {_LONGEST:g} s.")
    if len(lines) > 1 and score.lines[MELODY][0].pitch < _LOWEST_KEY + _TWO_OCTAVES:
        raise InputError(
            f"The melody of {path} begins too low for a piano to play two octaves below it. Transpose it up."
        )
    return score


def _rank_by_name(name: str) -> int:
    """Sort a track that is named as the melody first, and one that is named as the accompaniment last."""
    return {MELODY: 0, ACCOMPANIMENT: 2}.get(name.lower(), 1)


def _monophonic(notes: list[Note], path: Path) -> list[Note]:
    """Trim the overlaps of legato playing, which on one pitch would let a release cut the next note off."""
    trimmed = []
    for note, following in pairwise(notes):
        room = following.start - note.start
        if room < (1 - _LEGATO_OVERLAP) * note.duration or (room < _SHORTEST_STEP and room < note.duration):
            raise InputError(
                f"{path} is polyphonic: the notes {note.pitch} and {following.pitch} sound together at "
                f"{following.start:.2f} s. Put a single line in each of at most two tracks."
            )
        trimmed.append(replace(note, duration=min(note.duration, room)))
    return [*trimmed, notes[-1]]

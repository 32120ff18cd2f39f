"""A row's tone, notes, chords or rhythm, on an instrument or as tones."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import TypeVar

import numpy as np

from stimsys.acoustics.samples import Samples
from stimsys.base.errors import InputError
from stimsys.music.score import Note, Score
from stimsys.music.spelling.chords import parse_chords
from stimsys.music.spelling.notes import parse_notes
from stimsys.music.spelling.numerals import parse_key
from stimsys.music.spelling.rhythms import parse_rhythm
from stimsys.music.spelling.steps import Step, notes_of, on_a_sample
from stimsys.music.synthesis import render_score
from stimsys.music.tones import GAP_RAMP, ToneShape, frequency_of, nearest_pitch, render_tones
from stimsys.protocols.design.cells import CellError, Cells, number, whole_number
from stimsys.protocols.design.sounds.material import Material

SHAPE_COLUMNS = tuple(each.name for each in fields(ToneShape))
RHYTHM_STEP = 0.2

_TONE_DURATION = 0.1
_NOTE_STEP = 0.5
_RHYTHM_DURATION, _RHYTHM_HZ = 0.05, 1000.0
_SHORTEST, _LONGEST = 0.001, 1200.0
_MOST_STEPS = 20_000
_LOWEST_HZ, _HIGHEST_HZ = 20.0, 20_000.0
_NEEDS = {"rolloff_db": "harmonics", "am_depth": "am_hz", "fm_depth_hz": "fm_hz", "fm_hz": "fm_depth_hz"}

T = TypeVar("T")


@dataclass(frozen=True)
class _Tones:
    notes: tuple[Note, ...]
    shape: ToneShape
    frequency: float | None

    def __call__(self) -> Samples:
        return render_tones(self.notes, self.shape, self.frequency)


@dataclass(frozen=True)
class _Instrument:
    score: Score
    soundfont: Path | None

    def __call__(self) -> Samples:
        try:
            return render_score(self.score, soundfont=self.soundfont)
        except InputError as error:
            raise CellError("program", str(error)) from None


def spelled_material(kind: str, cells: Cells, soundfont: Path | None) -> Material:
    """Read the sound that the column `kind` spells."""
    frequency = None
    if kind in ("tone_hz", "rhythm"):
        frequency = number(cells, "tone_hz", _RHYTHM_HZ, low=_LOWEST_HZ, high=_HIGHEST_HZ, unit="Hz")
    steps = _steps(kind, cells, nearest_pitch(frequency or _RHYTHM_HZ))
    step, note_duration = _timing(kind, cells)
    notes = notes_of(steps, step=step, duration=note_duration)
    if any(note.duration < _SHORTEST for note in notes):
        raise CellError(kind, f"A note lasts less than {_SHORTEST} s. Lengthen it, or the duration.")

    ends = [note.start + note.duration for note in notes]
    if kind == "rhythm" or not steps[-1].pitches:
        ends.append(step * sum(each.length for each in steps))
    duration = on_a_sample(max(ends))
    if duration > _LONGEST:
        raise CellError(
            kind,
            f"This sound lasts {duration:g} s, and the limit is {_LONGEST:g}. Check that its times are in seconds.",
        )

    label = f"tone_{frequency:g}Hz" if kind == "tone_hz" else kind
    program = _program(kind, cells)
    if not notes:
        return Material("silence", str(duration), _silence, duration, (), None)
    onsets = tuple(dict.fromkeys(note.start for note in notes))
    played = [duration, *map(astuple, notes)]
    if program is None:
        shape = _shape(kind, cells, notes, frequency)
        identity = str([*played, astuple(shape), frequency])
        return Material(label, identity, _Tones(notes, shape, frequency), duration, onsets, Score(notes))
    score = Score(notes, program)
    source = _Instrument(score, soundfont)
    return Material(label, str([*played, program]), source, duration, onsets, score, is_music_itself=True)


def _steps(kind: str, cells: Cells, pitch: int) -> list[Step]:
    if kind == "tone_hz":
        return [Step((pitch,))]
    if kind == "rhythm":
        cycle = _parsed(cells, kind, lambda text: parse_rhythm(text, pitch))
    elif kind == "notes":
        cycle = _parsed(cells, kind, parse_notes)
    elif "key" in cells:
        key = _parsed(cells, "key", parse_key)
        cycle = _parsed(cells, kind, lambda text: parse_chords(text, key))
    else:
        raise CellError("key", "Chords need a key. Give one in this column, such as C major or A minor.")
    return cycle * whole_number(cells, "cycles", 1, low=1, high=max(1, _MOST_STEPS // len(cycle)))


def _parsed(cells: Cells, column: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(cells[column])
    except ValueError as error:
        raise CellError(column, str(error)) from None


def _timing(kind: str, cells: Cells) -> tuple[float, float]:
    """Give the time from one note to the next, and a note's duration."""
    step, duration = (
        number(cells, column, low=_SHORTEST, high=_LONGEST, unit="seconds") for column in ("step", "duration")
    )
    if kind == "tone_hz":
        return 0.0, duration or _TONE_DURATION
    if kind == "rhythm":
        step = step or RHYTHM_STEP
        return step, duration or min(step, _RHYTHM_DURATION)
    step = step or duration or _NOTE_STEP
    return step, duration or step


def _program(kind: str, cells: Cells) -> int | None:
    """Give the General MIDI program, or None for tones."""
    typed = cells.get("program", "piano" if kind in ("notes", "chords") else "tone").lower()
    if typed in ("tone", "tones"):
        return None
    if shaping := [column for column in SHAPE_COLUMNS if column in cells]:
        raise CellError(
            shaping[0],
            'This shapes a tone, but the row is played on an instrument. Empty the cell, or write "tone" in the '
            'column "program".',
        )
    if typed == "piano":
        return 0
    try:
        return whole_number(cells, "program", low=0, high=127)
    except CellError:
        raise CellError(
            "program",
            f'"{cells["program"]}" is no instrument. Write tone, piano, or a General MIDI program from 0 to 127.',
        ) from None


def _shape(kind: str, cells: Cells, notes: tuple[Note, ...], frequency: float | None) -> ToneShape:
    usual = ToneShape()
    shortest = min(note.duration for note in notes)
    pitches = [note.pitch for note in notes]
    lowest = frequency or frequency_of(min(pitches))
    highest = frequency or frequency_of(max(pitches))

    ramp = number(cells, "ramp", min(usual.ramp, shortest / 2), low=0, unit="seconds")
    if 2 * ramp > shortest + 1e-4:
        raise CellError(
            "ramp", f"A rise and a fall of {ramp:g} s do not fit into {shortest:g} s. Give at most {shortest / 2:g} s."
        )
    gap = number(cells, "gap_duration", low=0, unit="seconds")
    if gap and not 2 * GAP_RAMP <= gap <= shortest - 2 * ramp:
        raise CellError(
            "gap_duration",
            f"A gap must last at least {2 * GAP_RAMP:g} s, and fit into the {max(0, shortest - 2 * ramp):g} s between "
            "the tone's ramps. Change it, or lengthen the tone.",
        )
    shape = ToneShape(
        ramp=ramp,
        harmonics=whole_number(cells, "harmonics", 1, low=1, high=100),
        rolloff_db=number(cells, "rolloff_db", usual.rolloff_db, low=0, high=60, unit="dB"),
        am_hz=number(cells, "am_hz", low=0, high=round(lowest, 2), unit="Hz"),
        am_depth=number(cells, "am_depth", usual.am_depth, low=0, high=1),
        fm_hz=number(cells, "fm_hz", low=0, high=round(lowest, 2), unit="Hz"),
        fm_depth_hz=number(cells, "fm_depth_hz", low=0, high=round(lowest, 2), unit="Hz"),
        gap_duration=gap,
    )
    for column, needed in _NEEDS.items():
        if column in cells and getattr(shape, column) and needed not in cells:
            raise CellError(column, f'This does nothing without "{needed}". Fill that in too, or empty this cell.')
    top = shape.harmonics * (highest + shape.fm_depth_hz) + shape.am_hz
    if top > _HIGHEST_HZ:
        column = "harmonics" if shape.harmonics > 1 else kind
        raise CellError(column, f"The tone reaches {top:.0f} Hz, and the limit is {_HIGHEST_HZ:.0f}. Give less.")
    return shape


def _silence() -> np.ndarray:
    return np.zeros((1, 2), np.float32)

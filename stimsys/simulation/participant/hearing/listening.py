"""What a listener notices in the notes. Codes and condition labels never reach this far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from stimsys.acoustics.samples import Samples, peaks_of
from stimsys.acoustics.sound import SAMPLE_RATE, Sound
from stimsys.music.midi.reader import is_midi
from stimsys.music.pieces import Music, Piece, Stimulus, music_in
from stimsys.music.score import CUE, MAJOR_SCALE, MIDDLE, MINOR_SCALE, STRONG, WEAK, Note, Score
from stimsys.simulation.participant.hearing.beat import induced_beats
from stimsys.simulation.participant.hearing.expectation import surprise_at, written_in
from stimsys.simulation.participant.hearing.modulation import Modulation, modulations_in
from stimsys.simulation.participant.hearing.sequences import Tone, tones_in
from stimsys.simulation.participant.hearing.tonality import sense_of_key
from stimsys.simulation.participant.hearing.traces import Trace, trace_of

_LONGEST_TRACE = 4.0  # a longer sound is not remembered as a whole
_TOGETHER = 0.03  # notes this close are heard as one onset
_REMEMBERED_ONSETS = 8
_NOTES_FOR_FULL_VIOLATION = 2
_CLASSES_FOR_FULL_VARIETY = 3
_USUAL_VELOCITY = 90
_ATTACK = 0.05
_FORESIGHT = 0.4  # a cadence announces the next phrase
_BEATS_TO_FIND_IT = 2
_ACCENTS = {STRONG: 1.0, MIDDLE: 0.5, WEAK: 0.0}
_KEYS = [frozenset((tonic + step) % 12 for step in MAJOR_SCALE) for tonic in range(12)]


@dataclass(frozen=True)
class Onset:
    """A chord or note as it is heard."""

    time: float
    loudness: float
    """1 at an ordinary velocity."""
    violation: float
    """From 0, if one key holds both it and what came just before, to 1."""
    variety: float
    """From 0, while the piece has kept to one pitch class, to 1."""
    adaptation: float = 1.0
    """How much its response depends on the time since the last onset: 1 as usual, and 0 not at all."""
    alerting: float = 0.0
    """How much it suppresses the alpha rhythm: 1 at the start of a sound, and at a full violation."""
    surprise: float = 0.0
    """For a note of a melody, by how many bits its pitch is more surprising than an ordinary note's."""


@dataclass(frozen=True)
class Felt:
    """A moment of the music's structure, which is felt whether or not a note falls on it."""

    time: float
    drives: Mapping[str, float]
    """How strongly it is a ``beat``, an ``accent`` or a ``phrase``'s beginning, from 0 to 1. A beat also has a
    ``key_clarity`` and a ``tonal_stability``, which lie around 0."""
    foreseen: float = 0.0
    """How long after `time` the moment itself comes."""
    is_induced: bool = False
    """Whether it is a beat that the listener found in a rhythm, and not one that came with the stimulus."""


@dataclass(frozen=True)
class Departure:
    """The moment at which a sound departs from those before it."""

    time: float
    mismatch: float = 0.0
    """How far it differs from their standard, and how rarely: 1 for an ordinary deviant."""
    violation: float = 0.0
    """How far it lies outside their key, from 0 to 1."""
    alerting: float = 0.0
    """How clearly it stands out, from 0 to 1, and so how much it suppresses the alpha rhythm."""
    target: float = 0.0
    """How far it stands out for somebody with a task: 1 for an ordinary deviant."""
    delay: float = 0.0
    """How much later than usual the responses come."""

    def scaled(self, size: float) -> "Departure":
        """Change the size of all that it evokes."""
        return replace(self, mismatch=size * self.mismatch, violation=size * self.violation, target=size * self.target)


Heard = Onset | Felt | Departure | Modulation


@dataclass(frozen=True)
class Transcript(Score):
    """The notes as they are heard in a sound."""

    written: Score | None = field(default=None, kw_only=True)
    """Those of the MIDI file from which it was rendered, if the notes that are heard have no pitch."""


@dataclass(frozen=True)
class Percept(Transcript):
    """The notes of a sound that is no composed piece, with what its samples add to them."""

    trace: Trace | None = field(kw_only=True)
    """None if the sound is too long to be remembered as a whole."""
    modulations: tuple[Modulation, ...] = field(kw_only=True)
    tones: tuple[Tone, ...] = field(kw_only=True)


def as_notes(stimuli: Mapping[str, Stimulus], sounds: Mapping[str, Samples]) -> dict[str, Score]:
    """Give the notes of each stimulus. A recording is heard as onsets of some loudness, with no pitch."""
    scores = {name: _notes_of(music_in(each), sounds[name]) for name, each in stimuli.items()}
    return {name: _perceived(score, sounds[name]) for name, score in scores.items()}


def _perceived(score: Score, samples: Samples) -> Score:
    """A piece of music, and a progression of chords, is followed by its key and beat and leaves no trace."""
    is_piece = score.pulse or score.phrases or any(note.line for note in score.notes)
    chords = chords_in(score)
    is_progression = sum(len(chord) >= 3 for chord in chords) > 1
    if is_piece or is_progression:
        return score
    trace = trace_of(samples[:]) if len(samples) <= _LONGEST_TRACE * SAMPLE_RATE else None
    return Percept(
        score.notes,
        score.program,
        written=score.written if isinstance(score, Transcript) else None,
        trace=trace,
        modulations=modulations_in(samples, len(chords)),
        tones=tones_in(samples),
    )


def _notes_of(music: Music | None, samples: Samples) -> Score:
    if isinstance(music, Score):
        return music
    score = _transcribe(samples)
    if not isinstance(music, Piece):
        return score
    written = written_in(music) if is_midi(music.path) else None
    return Transcript(score.notes, pulse=music.pulse, phrases=music.phrases, written=written)


def _transcribe(samples: Samples) -> Score:
    from stimsys.acoustics.onsets import detect_onsets  # the workers can do without pandas

    if not peaks_of(samples).any():
        return Score((Note(0.0, _ATTACK, 60, 0),))  # silence, as where a sound is omitted
    times = detect_onsets(Sound.of_array(samples))["onset"].tolist() or [0.0]
    attacks = (samples[int(time * SAMPLE_RATE) : int((time + _ATTACK) * SAMPLE_RATE)] for time in times)
    levels = np.array([attack.std() + 1e-9 for attack in attacks])
    velocities = np.clip(_USUAL_VELOCITY * (levels / np.median(levels)) ** 0.5, 1, 127).astype(int).tolist()
    return Score(tuple(Note(time, _ATTACK, 60, velocity) for time, velocity in zip(times, velocities, strict=True)))


def listen(score: Score) -> list[Heard]:
    """Hear a piece's notes and feel its beats and phrases, in order of time."""
    felt = _beats(score)
    felt += [Felt(time - _FORESIGHT, {"phrase": 1.0}, _FORESIGHT) for time in score.phrases if time > _FORESIGHT]
    onsets = _with_surprise(hear(score), score)
    heard: list[Heard] = [*onsets, *felt]
    if isinstance(score, Percept):
        beats = induced_beats(np.array([onset.time for onset in onsets]))[_BEATS_TO_FIND_IT:]
        heard += [Felt(time, {"beat": 1.0}, is_induced=True) for time in beats]
        heard += score.modulations
    return sorted(heard, key=lambda each: each.time)


def _with_surprise(onsets: list[Onset], score: Score) -> list[Onset]:
    """A bare progression of chords has no melody to follow."""
    if isinstance(score, Transcript) and score.written:
        score = score.written
    if len(score.lines) < 2 and all(len(chord) >= 3 for chord in chords_in(score)):
        return onsets
    bits = surprise_at([onset.time for onset in onsets], score)
    return [replace(onset, surprise=each) for onset, each in zip(onsets, bits, strict=True)]


def _beats(score: Score) -> list[Felt]:
    if not score.pulse:
        return []
    times = score.pulse.times
    beats = zip(times, score.pulse.accents, sense_of_key(score.notes, times), strict=True)
    return [Felt(time, {"beat": 1.0, "accent": _ACCENTS[accent], **key}) for time, accent, key in beats]


def hear(score: Score) -> list[Onset]:
    """Follow one piece from its start, with no key in mind yet."""
    onsets: list[Onset] = []
    chords = chords_in(score)
    is_progression = all(len(chord) >= 3 for chord in chords)
    keys = keys_around(chords[0]) if is_progression else _KEYS
    for number, (notes, chord) in enumerate(zip(_together(score), chords, strict=True)):
        context = frozenset[int]().union(*chords[max(0, number - _REMEMBERED_ONSETS) : number])
        loudness = (max(note.velocity for note in notes) / _USUAL_VELOCITY) ** 0.5
        variety = min(1.0, max(0, len(context | chord) - 1) / (_CLASSES_FOR_FULL_VARIETY - 1))
        violation = violation_of(chord, context, keys)
        alerting = violation if number else loudness
        onsets.append(Onset(notes[0].start, loudness, violation, variety, alerting=alerting))
    return onsets


def chords_in(score: Score) -> list[frozenset[int]]:
    """Give the pitch classes of each onset."""
    return [frozenset(note.pitch % 12 for note in notes if note.line != CUE) for notes in _together(score)]


def keys_around(tonic_chord: frozenset[int]) -> list[frozenset[int]]:
    """List the major keys and, if the chord is a minor triad, its own key with the leading tone."""
    roots = [root for root in tonic_chord if {(each - root) % 12 for each in tonic_chord} == {0, 3, 7}]
    return _KEYS + [frozenset((root + step) % 12 for step in (*MINOR_SCALE, 11)) for root in roots]


def violation_of(chord: frozenset[int], context: frozenset[int], keys: Sequence[frozenset[int]]) -> float:
    """Say how many notes a chord adds that lie outside the key that fits best, from 0 to 1."""
    if not context:
        return 0.0
    added = _foreign_notes(context | chord, tuple(keys)) - _foreign_notes(context, tuple(keys))
    return min(1.0, added / _NOTES_FOR_FULL_VIOLATION)


@lru_cache(4096)
def _foreign_notes(classes: frozenset[int], keys: tuple[frozenset[int], ...]) -> int:
    return min(len(classes - key) for key in keys)


def _together(score: Score) -> list[list[Note]]:
    return [list(notes) for _, notes in groupby(sorted(score.notes), key=lambda note: round(note.start / _TOGETHER))]

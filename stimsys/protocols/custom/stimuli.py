"""The stimuli of a user's paradigm, checked and put into the form that a plan holds."""

import re
from collections.abc import Mapping
from functools import partial
from numbers import Integral
from pathlib import Path

import numpy as np

from stimsys.acoustics.samples import peaks_of
from stimsys.acoustics.sound import SAMPLE_RATE, SHORTEST
from stimsys.base.errors import InputError
from stimsys.music.pieces import Stimulus, Waveform, open_piece
from stimsys.music.score import Score


def checked_stimuli(given: object, folder: Path) -> dict[str, Stimulus]:
    """Take what `Paradigm.stimuli` returned. A relative path starts from `folder`."""
    if not isinstance(given, Mapping) or not given:
        raise InputError('stimuli() must return sounds by name, such as {"low": samples}.')
    for name in given:
        if not (isinstance(name, str) and re.fullmatch(r"[\w-]{1,60}", name)):
            raise InputError(f'{name!r} cannot name a stimulus file. Use text of up to 60 letters, digits, "-" or "_".')
    if len(set(map(str.casefold, given))) < len(given):
        raise InputError("Two stimuli differ only in letter case, and would be one file on Windows. Rename one.")
    return {name: _stimulus(name, sound, folder) for name, sound in given.items()}


def _stimulus(name: str, sound: object, folder: Path) -> Stimulus:
    match sound:
        case np.ndarray():
            return _waveform(name, sound)
        case Score():
            return _score(name, sound)
        case str() | Path():
            if not (path := folder / Path(sound).expanduser()).is_file():
                raise InputError(
                    f'There is no file {path} for "{name}". Give it in full, or from the module\'s folder.'
                )
            return open_piece(path)
    raise InputError(f'The stimulus "{name}" is a {type(sound).__name__}. Give a numpy array, a Score or a path.')


def _waveform(name: str, samples: np.ndarray) -> Waveform:
    if samples.dtype.kind != "f" or not samples.ndim or samples.shape[1:] not in ((), (2,)) or not len(samples):
        raise InputError(
            f'The stimulus "{name}" holds {samples.dtype} of shape {samples.shape}. '
            "Give floats of shape (samples,) or (samples, 2)."
        )
    if not (peak := peaks_of(samples.reshape(len(samples), -1)).max()) <= 1:
        raise InputError(f'The stimulus "{name}" reaches {peak:g}. Keep every sample between -1 and 1.')
    # A click is stored with silence after it, since no shorter sound can be analysed.
    padded = np.zeros((max(len(samples), round(SHORTEST * SAMPLE_RATE)), *samples.shape[1:]), np.float32)
    padded[: len(samples)] = samples
    return Waveform(len(samples) / SAMPLE_RATE, partial(np.asarray, padded))


def _score(name: str, score: Score) -> Score:
    if not (notes := tuple(score.notes)) or not _is_midi_value(score.program):
        raise InputError(f'The score "{name}" needs at least one note, and a whole program from 0 to 127.')
    for note in notes:
        is_timed = 0 <= note.start < np.inf and 0 < note.duration < np.inf
        if not (is_timed and _is_midi_value(note.pitch) and _is_midi_value(note.velocity) and note.velocity):
            raise InputError(
                f'The score "{name}" has {note}. Give a start from 0, a duration above 0, a whole pitch from 0 to '
                "127 and a whole velocity from 1 to 127."
            )
    return Score(notes, score.program)


def _is_midi_value(value: object) -> bool:
    return isinstance(value, Integral) and 0 <= int(value) <= 127

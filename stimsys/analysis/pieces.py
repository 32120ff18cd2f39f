"""Which pieces the participants heard, and what can be known of each from its sound and its labels."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.acoustics.agreement import agreement
from stimsys.acoustics.features import frame_features
from stimsys.acoustics.onsets import detect_onsets, onset_table
from stimsys.analysis.cache import Cache
from stimsys.analysis.onsets_recipe import OnsetsRecipe, Piece
from stimsys.analysis.ratings import read_behaviour
from stimsys.errors import InputError, suggestion
from stimsys.music.pieces import open_sound
from stimsys.music.score import Section
from stimsys.storage.behaviour import Behaviour
from stimsys.storage.files import checksum
from stimsys.storage.inputs import ParticipantFiles, is_folder_of_runs
from stimsys.storage.onset_files import read_onsets, read_sections
from stimsys.storage.stimuli import sections_file

_NOTICEABLE_BIAS = 0.01
_WIDE_TOLERANCE = 0.07
_POOR_AGREEMENT = 0.5
_FROM_ANOTHER_LAB = (
    "This recipe needs the music that was played. For a recording that is not a stimsys session, name the file and the "
    "event at which it starts: --set pieces.NAME.audio=FILE --set pieces.NAME.event=LABEL"
)


@dataclass(frozen=True)
class HeardPiece:
    """One piece, analysed."""

    name: str
    sounds: tuple[Path, ...]
    """Each study has its own copy."""
    labels: tuple[Path, ...]
    """The files of its onsets and sections."""
    duration: float
    frames: pd.DataFrame
    onsets: pd.DataFrame
    sections: list[Section]
    notes: list[str]


def sessions_of(files: ParticipantFiles, recipe: OnsetsRecipe) -> list[Behaviour]:
    """Read the plans that a participant has. What is damaged is reported when their recording is read."""
    sessions = []
    for path in files.paths:
        with suppress(InputError, OSError):
            sessions.append(read_behaviour(path if is_folder_of_runs(path) else path.parent.parent, recipe.input.task))
    return sessions


def heard_pieces(sessions: Sequence[Behaviour], recipe: OnsetsRecipe, cache: Cache) -> list[HeardPiece]:
    """Analyse the pieces of the `sessions`, and those whose audio the recipe names."""
    sounds = {name: [piece.audio] for name, piece in recipe.pieces.items() if piece.audio}
    for path in sorted({path.resolve() for session in sessions for path in session.plan["sound"]}):
        name = path.stem
        while name in sounds and not (path.is_file() and checksum(sounds[name][0]) == checksum(path)):
            name += "'"
        sounds.setdefault(name, []).append(path)
    if not sounds:
        raise InputError(_FROM_ANOTHER_LAB)
    for name in recipe.pieces.keys() - sounds.keys():
        raise InputError(f"The recipe has [pieces.{name}], but no piece has that name. {suggestion(name, sounds)}")
    return [_hear(name, paths, recipe.pieces.get(name, Piece()), recipe, cache) for name, paths in sounds.items()]


def _hear(name: str, paths: list[Path], given: Piece, recipe: OnsetsRecipe, cache: Cache) -> HeardPiece:
    sound, threshold = open_sound(paths[0]), recipe.onsets.threshold
    frames, onsets = cache.step(
        "sound", [checksum(paths[0]), threshold], lambda: (frame_features(sound), detect_onsets(sound, threshold))
    )
    notes = [f"{sound.flaw} The piece is analysed up to there."] * bool(sound.flaw)
    if given.onsets:
        times, left_out = read_onsets(given.onsets, sound.duration)
        notes += left_out + _doubts(given.onsets, times, onsets["onset"].to_numpy())
        onsets = onset_table(times)
    beside = sections_file(paths[0])
    labelled = given.sections or (beside if beside.is_file() else None)
    sections = read_sections(labelled, sound.duration) if labelled else [Section(0.0, sound.duration, "")]
    labels = tuple(path for path in (given.onsets, labelled) if path)
    return HeardPiece(name, tuple(paths), labels, sound.duration, frames, onsets, sections, notes)


def _doubts(path: Path, given: np.ndarray, detected: np.ndarray) -> list[str]:
    """Programs differ by 25 ms in where they take an MP3 file to begin, and labels can belong to another file."""
    found = agreement(detected, given, _WIDE_TOLERANCE)
    if found["precision"] < _POOR_AGREEMENT:
        return [f"The detector finds only {found['precision']:.0%} of the onsets in {path.name}. Check that they fit."]
    side = "later" if found["bias"] > 0 else "earlier"
    note = f"The onsets in {path.name} are {1000 * abs(found['bias']):.0f} ms {side} than the detector's."
    return [f"{note} Latencies differ by as much."] * (abs(found["bias"]) > _NOTICEABLE_BIAS)

"""The onsets, features and sections of each piece, from its sound and its labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.acoustics.agreement import agreement
from stimsys.acoustics.features import frame_features
from stimsys.acoustics.onsets import detect_onsets, onset_table
from stimsys.analysis.onsets.recipe import OnsetPiece, OnsetsRecipe
from stimsys.music.label_files import read_onsets, read_sections
from stimsys.music.pieces import open_sound
from stimsys.music.score import Section
from stimsys.pipeline.music.pieces import sounds_by_piece
from stimsys.preprocessing.cache import Cache
from stimsys.storage.files import checksum
from stimsys.storage.study.behaviour import Behaviour
from stimsys.storage.study.stimuli import sections_file

_NOTICEABLE_BIAS = 0.01
_WIDE_TOLERANCE = 0.07
_POOR_AGREEMENT = 0.5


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


def heard_pieces(sessions: Sequence[Behaviour], recipe: OnsetsRecipe, cache: Cache) -> list[HeardPiece]:
    """Analyse the pieces of the `sessions`, and those whose audio the recipe names."""
    sounds = sounds_by_piece(sessions, recipe.pieces)
    return [_hear(name, paths, recipe.pieces.get(name, OnsetPiece()), recipe, cache) for name, paths in sounds.items()]


def _hear(name: str, paths: list[Path], given: OnsetPiece, recipe: OnsetsRecipe, cache: Cache) -> HeardPiece:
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

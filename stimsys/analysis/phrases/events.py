"""The notes, phrase boundaries and reference moments of each piece. They are the same for every participant."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.acoustics.onsets import detect_onsets
from stimsys.analysis.phrases.recipe import NOTES, PHRASES, REFERENCE, PhrasedPiece, PhrasesRecipe
from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.music.label_files import phrases_file, read_onsets
from stimsys.music.pieces import open_sound
from stimsys.pipeline.music.alignment import AlignedMarks, align_marks
from stimsys.pipeline.music.pieces import sounds_by_piece
from stimsys.pipeline.results import stack
from stimsys.preprocessing.cache import Cache
from stimsys.storage.files import checksum
from stimsys.storage.study.behaviour import Behaviour

_SAME_MOMENT = 0.1  # an onset this near a boundary is the phrase's own first note
_GRID = 0.01


@dataclass(frozen=True)
class MarkedPiece:
    """One piece, analysed."""

    name: str
    sounds: tuple[Path, ...]
    labels: tuple[Path, ...]
    duration: float
    until: float
    onsets: pd.DataFrame
    """Every detected `onset` up to there, with its `strength`."""
    moments: pd.DataFrame
    """`kind` and `onset`."""
    alignment: AlignedMarks | None
    notes: list[str]


def marked_pieces(
    sessions: Sequence[Behaviour], recipe: PhrasesRecipe, cache: Cache
) -> tuple[list[MarkedPiece], list[str]]:
    """Analyse the pieces that are wanted, with notes."""
    sounds, notes = sounds_by_piece(sessions, recipe.pieces), []
    given = {name: recipe.pieces.get(name, PhrasedPiece()) for name in sounds}
    for name in set(recipe.events.pieces) - sounds.keys():
        raise InputError(f'events.pieces names "{name}", but no piece has that name. {suggestion(name, sounds)}')
    marked = [
        name for name, each in given.items() if each.phrases or each.score or phrases_file(sounds[name][0]).is_file()
    ]
    chosen = recipe.events.pieces or marked or list(sounds)
    if not marked:
        notes.append(
            "No piece has phrase boundaries. Give them as pieces.NAME.phrases, or mark them on pieces.NAME.score."
        )
    elif not recipe.events.pieces and (others := [name for name in sounds if name not in marked]):
        notes.append(f"Left out, having no phrase boundaries: {quoted(others)}.")
    plans = (row for session in sessions if "task_start" in session.plan for row in session.plan.itertuples())
    tasks = {row.sound.resolve(): float(row.task_start) for row in plans}
    pieces = [_mark(name, sounds[name], given[name], tasks.get(sounds[name][0]), recipe, cache) for name in chosen]
    return pieces, [*notes, *(note for piece in pieces for note in piece.notes)]


def reference_times(
    busy: np.ndarray, span: tuple[float, float], length: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Choose up to `count` times whose windows overlap those of `busy` the least, and each other not at all."""
    times = np.arange(*span, _GRID)
    overlaps = rng.uniform(0, _GRID / 10, len(times))  # ties go either way
    for time in busy:
        near = slice(*np.searchsorted(times, (time - length, time + length)))
        overlaps[near] += length - np.abs(times[near] - time)
    chosen: list[float] = []
    while len(chosen) < count and np.isfinite(overlaps).any():
        chosen.append(times[overlaps.argmin()])
        overlaps[np.abs(times - chosen[-1]) < length - _GRID / 2] = np.inf
    return np.sort(chosen)


def _mark(
    name: str, paths: list[Path], given: PhrasedPiece, task_start: float | None, recipe: PhrasesRecipe, cache: Cache
) -> MarkedPiece:
    sound, settings, epoch = open_sound(paths[0]), recipe.events, recipe.epoch
    until = min(sound.duration, given.until or (sound.duration if task_start is None else task_start))
    if (span := (max(0, -epoch.tmin), until - max(0, epoch.tmax)))[0] >= span[1]:
        raise InputError(f"Only {until:g} s of {name} can be analysed, which holds no window. Set pieces.{name}.until.")
    onsets = cache.step(
        "onsets", [checksum(paths[0]), settings.threshold], lambda: detect_onsets(sound, settings.threshold)
    )
    onsets = onsets[onsets["onset"] < until][["onset", "strength"]]
    strong = np.sort(onsets.nlargest(round(settings.strongest * len(onsets)), "strength")["onset"].to_numpy())

    alignment, boundaries = None, np.empty(0)
    notes = [f"{sound.flaw} The piece is analysed up to there."] * bool(sound.flaw)
    listed = given.phrases or (None if given.score else next(filter(Path.is_file, [phrases_file(paths[0])]), None))
    labels = tuple(filter(None, (listed, given.score)))
    if score := given.score:
        inputs = [checksum(path) for path in (paths[0], *labels)]
        alignment = cache.step("alignment", inputs, lambda: align_marks(score, paths[0], listed))
        boundaries, notes = alignment.marks["onset"].dropna().to_numpy(), notes + alignment.notes
    elif listed:
        boundaries, left_out = read_onsets(listed, sound.duration)
        notes += left_out

    rng = np.random.default_rng([recipe.seed, zlib.crc32(name.encode())])
    count = round(settings.references_per_minute * until / 60)
    apart = np.abs(strong[:, None] - boundaries).min(axis=1, initial=np.inf) > _SAME_MOMENT
    references = reference_times(np.concatenate([strong[apart], boundaries]), span, epoch.tmax - epoch.tmin, count, rng)
    kinds = {NOTES: strong[apart], PHRASES: boundaries, REFERENCE: references}
    moments = stack({kind: pd.DataFrame({"onset": times}) for kind, times in kinds.items()}, "kind")
    moments = moments[moments["onset"].between(*span)].reset_index(drop=True)
    return MarkedPiece(name, tuple(paths), labels, sound.duration, until, onsets, moments, alignment, notes)

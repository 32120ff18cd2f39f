"""One participant's tapping."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from stimsys.acoustics.files.formats import ENDINGS
from stimsys.analysis.tapping.matching import match_taps, with_paced_beats
from stimsys.analysis.tapping.measures import trial_measures, with_intervals
from stimsys.analysis.tapping.recipe import TappingRecipe
from stimsys.analysis.tapping.rhythms import rhythm_advice
from stimsys.analysis.tapping.sources.sounds import read_tap_sound
from stimsys.analysis.tapping.sources.studies import read_tapped_session
from stimsys.analysis.tapping.sources.tables import read_tap_table, subjects_in
from stimsys.analysis.tapping.trials import Tapped
from stimsys.base.errors import InputError
from stimsys.pipeline.results import Origin, stack
from stimsys.preprocessing.cache import Cache
from stimsys.storage.columns import named_apart
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.study.rows import UNDERRUN

ROW = "row"
"""The column of the taps that gives their trial's row."""

_TABLES = (".csv", ".tsv", ".txt", ".dat")


@dataclass(frozen=True)
class ParticipantTapping:
    """All that the group analysis needs of one participant."""

    origin: Origin
    columns: pd.DataFrame
    """What describes each trial, with `trial`, and the reason if it is `dropped`."""
    measures: pd.DataFrame
    """A row for each of those."""
    taps: pd.DataFrame
    factors: tuple[str, ...]
    notes: tuple[str, ...]


def tapping_participants(given: Sequence[ParticipantFiles], recipe: TappingRecipe) -> list[ParticipantFiles]:
    """Find the participants within tables. A table without a column for them belongs to whom its name says."""
    paths: dict[str, list[Path]] = {}
    for files in given:
        for path in files.paths:
            named = subjects_in(path, recipe.columns) if _is_table(path) else []
            is_pooled = len(files.paths) > 1 and len(named) == 1
            for subject in named if named and not is_pooled else [files.subject]:
                paths.setdefault(subject, []).append(path)
    return [ParticipantFiles(subject, tuple(own)) for subject, own in paths.items()]


def participant_tapping(files: ParticipantFiles, recipe: TappingRecipe, _: Cache) -> ParticipantTapping:
    """Read one participant's beats and taps, and measure each trial."""
    tapped = _read(files, recipe)
    if not any(len(trial.taps) for trial in tapped.trials):
        raise InputError("No trial has a tap. Check the file, or leave this participant out.")
    return measure_tapping(files.subject, tapped, recipe)


def measure_tapping(subject: str, tapped: Tapped, recipe: TappingRecipe) -> ParticipantTapping:
    """Match the taps with the beats, and measure each trial."""
    notes = list(tapped.notes)
    trials = with_paced_beats(tapped.trials, recipe.beats, notes)
    if recipe.beats.rhythm == "pulse":
        notes += rhythm_advice(tapped.trials, recipe)
    taps = [match_taps(trial, recipe.taps.bounce, recipe.beats.skip) for trial in trials]
    rows = [trial_measures(own, trial.beats, recipe.beats.skip) for own, trial in zip(taps, trials, strict=True)]
    measures = pd.DataFrame(rows)
    columns = named_apart(pd.DataFrame([trial.columns for trial in trials]), ["dropped", "subject", *measures])
    kept_anyway = UNDERRUN if recipe.keep_flagged else ""
    columns["dropped"] = ["" if trial.dropped == kept_anyway else trial.dropped for trial in trials]
    all_taps = with_intervals(stack(dict(enumerate(taps)), ROW), ROW)
    return ParticipantTapping(_origin(subject, tapped), columns, measures, all_taps, tapped.factors, tuple(notes))


def _read(files: ParticipantFiles, recipe: TappingRecipe) -> Tapped:
    tapped = Tapped()
    for path in files.paths:
        if path.is_dir():
            read_tapped_session(path, recipe.input.task, tapped, needs_beats=not recipe.beats.interval)
        elif _is_table(path):
            read_tap_table(path, files.subject, recipe.columns, tapped)
        elif path.suffix.lower() in ENDINGS:
            read_tap_sound(path, recipe.sensor, tapped)
        else:
            raise InputError(
                f"{path} holds no taps that stimsys can read. Give a study, a sound file, or a CSV or TSV table with "
                "the columns subject, trial, beat and tap."
            )
    return tapped


def _is_table(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in _TABLES


def _origin(subject: str, tapped: Tapped) -> Origin:
    first = tapped.sessions[0] if tapped.sessions else None
    return replace(Origin.of_behaviour(subject, first, tapped.files), examples={})

"""One participant's power and coherence, before any baseline."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.time_frequency.matching import ConditionMaps, average_conditions
from stimsys.analysis.time_frequency.recipe import TimeFrequencyRecipe
from stimsys.analysis.time_frequency.transform import Transform
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.epoching.cutting import clean_trials
from stimsys.pipeline.epoching.trials import Trials
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning
from stimsys.storage.inputs import ParticipantFiles

_NEARLY_EQUAL = 0.9
_UNEQUAL_AVERAGES = (
    "The averages are of unequal numbers of trials, and fewer trials leave more noise in evoked power. So the "
    "conditions are not compared. Give the single trials, or set match_trials = false to compare them anyway."
)


@dataclass(frozen=True)
class ParticipantMaps:
    """All that the group analysis needs of one participant."""

    origin: Origin
    cleaning: Cleaning
    info: mne.Info
    frequencies: np.ndarray
    times: np.ndarray
    within: tuple[float, float]
    """The times that a file of epochs or averages has. A continuous recording has all."""
    offset: float
    baseline: tuple[float, float] | None
    """The first and the last time whose mean was subtracted from the epochs."""
    maps: ConditionMaps
    matched_count: int | None
    """How many trials of each condition are compared, if they were matched."""
    trials: pd.DataFrame
    notes: tuple[str, ...]


def participant_maps(
    files: ParticipantFiles,
    recipe: TimeFrequencyRecipe,
    cache: Cache,
    *,
    design: Design,
    in_sets: bool = False,
    count: int | None = None,
) -> ParticipantMaps:
    """Clean, transform and average. Comparisons get `count` trials, or by default as many as the rarest condition."""
    trials = clean_trials(files, recipe, design, cache)
    notes = [*trials.notes, *_neighbour_notes(trials)]
    transform = Transform.of(trials, recipe, notes)
    rows = {condition: trials.kept(condition) for condition in design.conditions if len(trials.kept(condition))}

    matched_count = None
    if trials.are_averages:
        evoked = {condition: transform.of_averages(own, trials.weights[own]) for condition, own in rows.items()}
        maps = ConditionMaps(evoked, evoked)
        notes.append("The file holds averages, so it gives evoked power only.")
        counts = [trials.weights[own].sum() for own in rows.values()]
        if recipe.match_trials and min(counts) < _NEARLY_EQUAL * max(counts):
            maps = ConditionMaps(evoked, matched={})
            notes.append(_UNEQUAL_AVERAGES)
    else:
        if recipe.match_trials:
            matched_count = count or min(map(len, rows.values()))
        rng = participant_rng(files.subject, recipe)
        maps = average_conditions(transform, rows, matched_count, rng, in_sets=in_sets)
    return ParticipantMaps(
        origin=trials.origin,
        cleaning=trials.cleaning,
        info=trials.info,
        frequencies=transform.frequencies,
        times=transform.times,
        within=trials.window.within,
        offset=trials.window.offset,
        baseline=trials.baseline,
        maps=maps,
        matched_count=matched_count,
        trials=trials.listed(),
        notes=tuple(notes),
    )


def _neighbour_notes(trials: Trials) -> list[str]:
    """Say so if most epochs hold the next trial too."""
    if trials.recording.cut or len(trials.table) < 2:
        return []
    interval = np.median(np.diff(np.sort(trials.table["onset"])))
    if interval >= trials.times[-1]:
        return []
    return [
        f"Trials come about {interval:.1f} s apart, so later times of the epoch show the trials that follow, and the "
        "baseline may hold the response to the one before."
    ]

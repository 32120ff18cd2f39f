"""The time-frequency recipe as a whole: participants, their common grid, tests, measures and tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from stimsys.analysis.time_frequency import tables
from stimsys.analysis.time_frequency.clusters import map_tests
from stimsys.analysis.time_frequency.cohort import Cohort, gather
from stimsys.analysis.time_frequency.matching import set_size
from stimsys.analysis.time_frequency.measures import (
    Band,
    baseline_table,
    channel_table,
    course_table,
    fitted_bands,
    measure_table,
)
from stimsys.analysis.time_frequency.participant import ParticipantMaps, participant_maps
from stimsys.analysis.time_frequency.recipe import TimeFrequencyRecipe
from stimsys.analysis.time_frequency.settings import Statistics
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.finding import find_design
from stimsys.pipeline.epoching.rejection import require_each_condition
from stimsys.pipeline.group import origin_notes, participant_notes, unplaced_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import Results, stack
from stimsys.pipeline.statistics.measures import measure_tests, wide_measures
from stimsys.pipeline.tables import cleaning_tables, flagged_trials, layout, left_out, trial_counts
from stimsys.storage.inputs import ParticipantFiles

_FEW_TRIALS = 15


def analyse_time_frequency(
    participants: Sequence[ParticipantFiles], recipe: TimeFrequencyRecipe, execution: Execution
) -> Results:
    """Find each participant's power and coherence, and test them as maps and as band measures."""
    design = find_design(participants, recipe, execution.cache)
    everybody, failures = _each_participant(participants, recipe, design, execution)
    trials = stack({each.origin.subject: each.trials for each in everybody})
    own_notes = participant_notes({each.origin.subject: each.notes for each in everybody})
    require_each_condition(trials, design.conditions, own_notes)

    notes = [*design.notes, *_matching_notes(everybody, trials, recipe)]
    cohort = gather(everybody, recipe, notes)
    bands = fitted_bands(cohort, recipe, notes)
    spectrograms = tables.spectrograms(cohort, recipe, design.conditions)
    long_table = design.with_levels(tables.time_frequency(cohort, recipe, notes))
    tests = map_tests(cohort, design, recipe)
    sensors = everybody[0].cleaning.sensors
    made = {
        "time_frequency": long_table,
        "spectrograms": spectrograms,
        "wavelets": tables.wavelets(cohort, recipe),
        **tests.tables(recipe.statistics.alpha),
        "bands": tables.band_definitions(bands, sensors),
        **_measure_tables(bands, cohort, design, recipe.statistics, notes),
        "channels": layout(cohort.channels, cohort.positions),
        "trials": trials,
        "trial_counts": trial_counts(trials, design.conditions),
        "participants": tables.participants(everybody),
        "flagged_trials": flagged_trials(each.origin for each in everybody),
        "left_out": left_out(failures),
        **cleaning_tables({each.origin.subject: each.cleaning for each in everybody}),
    }
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "design": design.summary(),
        "sensors": sensors.name,
        "has_baseline": cohort.baseline.samples is not None,
        "power_unit": cohort.baseline.unit("total", sensors),
        "tested_times": tests.times[[0, -1]].round(6).tolist(),
        "sets": _sets(cohort, trials),
    }
    origins = tuple(each.origin for each in everybody)
    notes += [*unplaced_notes(cohort.channels, cohort.positions), *origin_notes(origins), *own_notes]
    return Results(made, {}, summary, origins, tuple(notes), design)


def _each_participant(
    participants: Sequence[ParticipantFiles], recipe: TimeFrequencyRecipe, design: Design, execution: Execution
) -> tuple[list[ParticipantMaps], dict[str, str]]:
    """Give the maps, and why any are missing. Some of what a participant's work needs is known only afterwards."""

    def analysed(chosen: Sequence[ParticipantFiles], **options: Any) -> tuple[list[ParticipantMaps], dict[str, str]]:
        return each_participant(participant_maps, chosen, recipe, execution, design=design.within, **options)

    everybody, failures = analysed(participants, in_sets=len(participants) == 1)
    remaining = [files for files in participants if files.subject not in failures]
    counts = {each.matched_count for each in everybody if each.matched_count}
    if len(remaining) == 1 and failures:
        everybody, _ = analysed(remaining, in_sets=True)
    elif len(counts) > 1 and (design.groups.between or design.groups.covariates):
        everybody, later_failures = analysed(remaining, count=min(counts))
        failures |= later_failures
    return everybody, failures


def _measure_tables(
    bands: Sequence[Band], cohort: Cohort, design: Design, statistics: Statistics, notes: list[str]
) -> dict[str, pd.DataFrame]:
    conditions, alpha = design.conditions, statistics.alpha
    against_baseline = bands if statistics.against_baseline else []
    measures = measure_table(bands, cohort.matched, conditions)
    measures["all_trials"] = measure_table(bands, cohort.all_trials, conditions)["value"]
    tests = measure_tests(measures, design, alpha=alpha)
    if any(cohort.matched.values()):
        notes += tests.notes
    made = {
        "measures": design.with_levels(measures),
        "measures_wide": wide_measures(measures, design),
        **tests.tables,
        "baseline_tests": baseline_table(against_baseline, cohort.sets or cohort.all_trials, alpha),
        "band_courses": course_table(bands, cohort.side_by_side),
        "band_channels": channel_table(bands, cohort.side_by_side, conditions),
    }
    if cohort.sets:
        across_sets = measure_tests(measure_table(bands, cohort.sets, conditions), design.within, alpha=alpha)
        contrasts = across_sets.tables["contrasts"].drop(columns=["groups", "d"])
        made["contrasts_across_trials"] = contrasts.rename(columns={"participants": "sets"})
    return made


def _kept_counts(trials: pd.DataFrame) -> pd.Series:
    return trials[trials["dropped"].eq("")].groupby(["subject", "condition"], sort=False).size()


def _sets(cohort: Cohort, trials: pd.DataFrame) -> dict[str, int] | None:
    """Describe the sets across which a lone participant is tested."""
    if not cohort.sets:
        return None
    return {"count": len(cohort.sets), "trials": set_size(int(_kept_counts(trials).min()))}


def _matching_notes(
    everybody: Sequence[ParticipantMaps], trials: pd.DataFrame, recipe: TimeFrequencyRecipe
) -> list[str]:
    """Warn of comparisons that are unfair, or that one small condition leaves with few trials."""
    counts = _kept_counts(trials)
    if not recipe.match_trials and counts.nunique() > 1:
        return [
            f"match_trials is false, and the conditions have {counts.min()} to {counts.max()} trials. Fewer trials "
            "give more coherence and evoked power, and lower decibels, from noise alone. So a difference may be false."
        ]
    matched = [each.matched_count for each in everybody if each.matched_count]
    if not matched or min(matched) >= min(_FEW_TRIALS, counts.median() / 2):
        return []
    subject, condition = counts.idxmin()
    return [
        f'{subject} has only {counts.min()} "{condition}" trials, and whatever is compared with them gets as few. '
        "Consider leaving that condition or participant out."
    ]

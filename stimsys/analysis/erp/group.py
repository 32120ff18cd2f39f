"""The ERP recipe as a whole: participants, grand averages, measures, statistics, and the tables that hold them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.erp import tables
from stimsys.analysis.erp.contrast import Space, across_participants, across_trials, is_contrast, mean_wave
from stimsys.analysis.erp.grand_average import GroupAverages, on_common_grid
from stimsys.analysis.erp.measures.behaviour import among_epochs, answered_trials, behaviour_measures
from stimsys.analysis.erp.measures.designs import measure_designs, narrowed
from stimsys.analysis.erp.measures.gathering import conventional_measures, recipe_measures
from stimsys.analysis.erp.measures.jackknife import jackknife_tables
from stimsys.analysis.erp.measures.mixed import mixed_model_table
from stimsys.analysis.erp.measures.tables import measure_tables, tested_across, with_trial_values
from stimsys.analysis.erp.participant import ParticipantErp, participant_erp
from stimsys.analysis.erp.recipe import ErpRecipe, Figures
from stimsys.analysis.erp.waves import WaveTables, response_peaks
from stimsys.analysis.erp.without_eeg import behaviour_alone
from stimsys.base.errors import InputError
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.emptied import without_conditions
from stimsys.pipeline.design.finding import find_design
from stimsys.pipeline.epoching.rejection import require_each_condition
from stimsys.pipeline.group import origin_notes, participant_notes, unplaced_notes
from stimsys.pipeline.map_times import map_time_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import GRAND, Results, stack
from stimsys.pipeline.tables import cleaning_tables, cluster_settings, flagged_trials, layout, left_out, trial_counts
from stimsys.preprocessing import scalp
from stimsys.storage.channels.names import named_channel
from stimsys.storage.inputs import ParticipantFiles

_GRADIOMETERS = (
    "Two gradiometers share each place, and point in different directions. "
    'So they have no maps, and clusters join only times. For maps, set sensors = "mag".'
)


@dataclass(frozen=True)
class _Averaged:
    """The participants' own results."""

    erps: list[ParticipantErp]
    failures: dict[str, str]
    design: Design
    """Without the conditions that nobody has."""


@dataclass(frozen=True)
class _Clustered:
    """The cluster tests, without their large arrays."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]


def analyse_erps(participants: Sequence[ParticipantFiles], recipe: ErpRecipe, execution: Execution) -> Results:
    """Average and measure each participant's epochs, bring the averages onto one grid, and test the design."""
    planned = find_design(participants, recipe, execution.cache)
    notes: list[str] = []
    designs = measure_designs(participants, recipe, planned, notes)
    try:
        averaged = _average(participants, recipe, planned, execution)
    except InputError:
        if results := behaviour_alone(participants, recipe, planned):
            return results
        raise
    erps, design = averaged.erps, averaged.design
    designs = {name: narrowed(own, design) for name, own in designs.items()}
    group = on_common_grid(erps, design.conditions)
    waves = WaveTables(group, erps[0].cleaning.sensors, recipe.statistics.window)

    measured = _measure(participants, averaged, group, recipe, designs, notes)
    clustered = _test_clusters(erps, waves, recipe, design)
    group_erp = waves.group_erp(design)
    observations = erps[0].single_trials or group
    erp = waves.erp({condition: mean_wave(observations[condition]) for condition in design.conditions})
    return Results(
        tables={
            "erp": erp,
            "response_peaks": response_peaks(erp, waves.sensors),
            "group_erp": group_erp,
            **clustered.tables,
            **measured,
            "channels": layout(group.channels, group.grid.positions),
            "trial_counts": trial_counts(measured["trials"], planned.conditions),
            "participants": tables.participants(erps),
            "flagged_trials": flagged_trials(each.origin for each in erps),
            "left_out": left_out(averaged.failures),
            **cleaning_tables({each.origin.subject: each.cleaning for each in erps}),
        },
        averages=_evokeds(erps, group),
        summary=_summary(erps, recipe, design) | clustered.summary,
        origins=tuple(each.origin for each in erps),
        warnings=tuple(dict.fromkeys([*design.notes, *_warnings(averaged, group, recipe, planned), *notes])),
        design=design,
    )


def _average(
    participants: Sequence[ParticipantFiles], recipe: ErpRecipe, planned: Design, execution: Execution
) -> _Averaged:
    """Average everybody. A condition of the recipe's that no event has is refused; one that is emptied is given up."""
    erps, failures = _each_participant(participants, recipe, planned, execution)
    trials = pd.concat([erp.trials[["condition"]] for erp in erps]).assign(dropped="")
    if recipe.conditions and not recipe.split:
        require_each_condition(trials, planned.conditions, [note for erp in erps for note in erp.notes])
    empty = [condition for condition in planned.conditions if not any(condition in erp.averages for erp in erps)]
    design = without_conditions(planned, empty, recipe)
    if recipe.measures and not design.contrasts.items() <= planned.contrasts.items():
        remade = replace(planned, contrasts={**planned.contrasts, **design.contrasts})
        erps, failures = _each_participant(participants, recipe, remade, execution)
    return _Averaged(erps, failures, design)


def _each_participant(
    participants: Sequence[ParticipantFiles], recipe: ErpRecipe, design: Design, execution: Execution
) -> tuple[list[ParticipantErp], dict[str, str]]:
    """Give the averages, and why any are missing. A lone participant keeps single trials, for the tests."""
    is_alone = len(participants) == 1
    within = design.within
    erps, failures = each_participant(
        participant_erp,
        participants,
        recipe,
        execution,
        cache_results=not is_alone,
        design=within,
        keep_trials=is_alone,
    )
    if len(erps) == 1 and failures:
        only = next(each for each in participants if each.subject not in failures)
        erps = [participant_erp(only, recipe, execution.cache, design=within, keep_trials=True)]
    return erps, failures


def _measure(
    participants: Sequence[ParticipantFiles],
    averaged: _Averaged,
    group: GroupAverages,
    recipe: ErpRecipe,
    designs: Mapping[str, Design],
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """Tabulate the measures and their tests, and the trials with their own values."""
    erps, design = averaged.erps, averaged.design
    by_subject = {erp.origin.subject: erp.trials for erp in erps}
    trials = stack(by_subject)
    of_eeg = [
        *recipe_measures(erps, trials, recipe, designs, notes),
        *conventional_measures(erps, trials, group.channels, recipe, design),
    ]
    of_responses = behaviour_measures(answered_trials(participants, by_subject, recipe, design), recipe, design)
    if any(erp.origin.stage == "epochs" for erp in erps):
        of_responses = among_epochs(of_responses, notes)
    return {
        **measure_tables([*of_eeg, *of_responses], design, recipe, notes),
        "mixed_model": mixed_model_table([*of_eeg, *of_responses], recipe, notes),
        **jackknife_tables(of_eeg, group, erps[0].cleaning.sensors.scale, recipe.statistics.alpha, notes),
        "trials": with_trial_values(trials, of_eeg),
    }


def _test_clusters(erps: Sequence[ParticipantErp], waves: WaveTables, recipe: ErpRecipe, design: Design) -> _Clustered:
    group = waves.group
    span = group.times[-1] - group.times[0]
    if recipe.statistics.window >= span:
        raise InputError(f"The epochs last {span:.3f} s. Set statistics.window to less than that.")
    space = Space(group.times, scalp.neighbours(group.channels, group.grid.positions))
    rng = np.random.default_rng(recipe.seed)
    if trials := erps[0].single_trials:
        tested = across_trials(trials, group.subjects[0], design, space, recipe.statistics, rng)
    else:
        tested = across_participants(group, group.subjects, design, space, recipe.statistics, rng)
    first = next((each.clusters for each in tested if each.clusters and is_contrast(each.effect)), None)
    summary = {
        "cluster_test": cluster_settings(first.test) if first else None,
        "clusters": waves.cluster_records(tested),
    }
    return _Clustered(waves.of_effects(tested), summary)


def _evokeds(erps: Sequence[ParticipantErp], group: GroupAverages) -> dict[str, list[mne.Evoked]]:
    evokeds = {erp.origin.subject: list(erp.averages.values()) for erp in erps}
    evokeds[GRAND] = group.grand_averages()
    return evokeds


def _summary(erps: Sequence[ParticipantErp], recipe: ErpRecipe, design: Design) -> dict[str, Any]:
    return {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "design": design.summary(),
        "contrast": _two_conditions(design),
        "tested_across": tested_across(len(erps), has_trials=bool(erps[0].single_trials)),
        "sensors": erps[0].cleaning.sensors.name,
    }


def _two_conditions(design: Design) -> list[str] | None:
    """Name the minuend and the subtrahend, if the only contrast is one condition minus another."""
    if len(design.contrasts) != 1:
        return None
    (weights,) = design.contrasts.values()
    if sorted(weights.values()) != [-1, 1]:
        return None
    return sorted(weights, key=lambda condition: -weights[condition])


def _warnings(averaged: _Averaged, group: GroupAverages, recipe: ErpRecipe, planned: Design) -> list[str]:
    erps = averaged.erps
    notes = list(group.grid.notes)
    if erps[0].cleaning.sensors.name == "grad":
        notes.append(_GRADIOMETERS)
    else:
        notes += unplaced_notes(group.channels, group.grid.positions)
    notes += origin_notes([erp.origin for erp in erps])
    notes += _figure_notes(recipe.figures, group)
    given_up = [f'"{condition}" trial' for condition in planned.conditions if condition not in group.conditions]
    own = {erp.origin.subject: [each for each in erp.notes if not any(map(each.count, given_up))] for erp in erps}
    return notes + participant_notes(own)


def _figure_notes(figures: Figures, group: GroupAverages) -> list[str]:
    """Say what the recipe wants drawn that the data do not have."""
    notes = []
    if absent := [name for name in figures.channels if not named_channel(name, group.channels)]:
        notes.append(f"figures.channels names channels that are not in the data: {', '.join(absent)}.")
    return notes + map_time_notes(figures.map_times, group.times)

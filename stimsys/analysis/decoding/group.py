"""The decoding recipe as a whole: participants, tests against chance, and the tables that hold them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.analysis.decoding import significance, tables
from stimsys.analysis.decoding.curves import Curves, common_curves
from stimsys.analysis.decoding.participant import ParticipantDecoding, participant_decoding
from stimsys.analysis.decoding.recipe import DecodingRecipe
from stimsys.base.errors import InputError, quoted
from stimsys.pipeline.choices import for_participants
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.finding import find_design
from stimsys.pipeline.group import origin_notes, participant_notes, unplaced_notes
from stimsys.pipeline.map_times import map_time_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import Results, stack
from stimsys.pipeline.statistics.clusters import EffectClusters, effect_cluster_table, tests_table
from stimsys.pipeline.tables import cleaning_tables, flagged_trials, layout, left_out, trial_counts
from stimsys.storage.inputs import ParticipantFiles

SUMMED_AREA = "excess AUC"
"""The statistic of one participant's clusters."""


def analyse_decoding(participants: Sequence[ParticipantFiles], recipe: DecodingRecipe, execution: Execution) -> Results:
    """Decode each contrast in each participant, and test the ROC areas against chance."""
    design = find_design(participants, recipe, execution.cache)
    if not design.contrasts:
        raise InputError(
            f"Decoding tells conditions apart, but there is only {quoted(design.conditions)}. Give at least two: "
            "--condition NAME=LABEL[,LABEL]"
        )
    people, failures = _decode_each_participant(participants, recipe, design, execution)
    curves = common_curves(people, list(design.contrasts))
    sensors = people[0].cleaning.sensors
    pattern = "pattern_db" if recipe.frequencies else sensors.column("pattern")

    notes = [*design.notes, *_grid_notes(curves, recipe)]
    tests = _tests_over_time(people, curves, design, recipe)
    means = tables.mean_curves(curves, design.groups, tests)
    trials = stack({each.origin.subject: each.trials for each in people})
    all_tables = {
        **tables.by_participant(curves, recipe.frequencies, pattern),
        "decoding_mean": means,
        "decoding_peaks": tables.peaks(means),
        "generalization_mean": tables.mean_generalization(curves, _tests_across_time(people, curves, design, recipe)),
        "patterns_mean": tables.mean_patterns(curves, recipe.frequencies, pattern),
        **_cluster_tables(tests, curves, is_alone=len(people) == 1),
        **_whole_epoch_tables(people, design, recipe, notes),
        "folds": tables.folds(people),
        "fold_trials": stack({each.origin.subject: each.fold_trials for each in people}),
        "channels": layout(curves.grid.channels, curves.grid.positions),
        "trials": trials,
        "trial_counts": trial_counts(trials, design.conditions),
        "participants": tables.participants(people),
        "flagged_trials": flagged_trials(each.origin for each in people),
        "left_out": left_out(failures),
        **cleaning_tables({each.origin.subject: each.cleaning for each in people}),
    }
    notes += origin_notes([each.origin for each in people])
    notes += participant_notes({each.origin.subject: each.notes for each in people})
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "design": design.summary(),
        "sensors": sensors.name,
    }
    return Results(all_tables, {}, summary, tuple(each.origin for each in people), tuple(notes), design)


def _decode_each_participant(
    participants: Sequence[ParticipantFiles], recipe: DecodingRecipe, design: Design, execution: Execution
) -> tuple[list[ParticipantDecoding], dict[str, str]]:
    """Give the results, and why any are missing. Only a lone participant needs permutations."""
    permutations = recipe.statistics.permutations
    if len(participants) == 1:
        return each_participant(
            participant_decoding, participants, recipe, execution, design=design.within, permutations=permutations
        )
    people, failures = each_participant(participant_decoding, participants, recipe, execution, design=design.within)
    if len(people) == 1:
        only = next(each for each in participants if each.subject not in failures)
        chosen = for_participants(recipe, participants)
        people = [participant_decoding(only, chosen, execution.cache, design=design.within, permutations=permutations)]
    return people, failures


def _tests_over_time(
    people: Sequence[ParticipantDecoding], curves: Curves, design: Design, recipe: DecodingRecipe
) -> list[EffectClusters]:
    if len(people) > 1:
        rng = np.random.default_rng(recipe.seed)
        areas = _testable(curves.auc, people)
        return significance.group_clusters(areas, curves.subjects, design, recipe.statistics, rng)
    tests = []
    for contrast, decoded in people[0].contrasts.items():
        if decoded.permuted:
            test = significance.permutation_clusters(decoded.permuted.over_time, recipe.statistics.cluster_alpha)
            tests.append(EffectClusters(significance.against_chance(contrast), test, "t", tuple(curves.subjects)))
    return tests


def _tests_across_time(
    people: Sequence[ParticipantDecoding], curves: Curves, design: Design, recipe: DecodingRecipe
) -> list[EffectClusters]:
    if not curves.generalization:
        return []
    areas = _testable(curves.generalization, people)
    rng = np.random.default_rng(recipe.seed)
    return significance.generalization_clusters(areas, curves.subjects, design, recipe.statistics, rng)


def _testable(areas: Mapping[str, np.ndarray], people: Sequence[ParticipantDecoding]) -> dict[str, np.ndarray]:
    """Blank the participants in whose folds time can pass for the classes."""
    testable = {contrast: own.copy() for contrast, own in areas.items()}
    for index, each in enumerate(people):
        for contrast, decoded in each.contrasts.items():
            if not decoded.can_be_tested:
                testable[contrast][index] = np.nan
    return testable


def _cluster_tables(tests: Sequence[EffectClusters], curves: Curves, *, is_alone: bool) -> dict[str, pd.DataFrame]:
    listed = {
        "cluster_tests": tests_table(tests),
        "clusters": effect_cluster_table(tests, [""], curves.grid.times).drop(columns="channels"),
    }
    if is_alone:
        return {name: table.assign(statistic=SUMMED_AREA) for name, table in listed.items()}
    return listed


def _whole_epoch_tables(
    people: Sequence[ParticipantDecoding], design: Design, recipe: DecodingRecipe, notes: list[str]
) -> dict[str, pd.DataFrame]:
    whole_epoch = tables.whole_epoch(people)
    testable = whole_epoch[tables.folds(people)["can_be_tested"]]
    tests = significance.whole_epoch_tests(testable, design, recipe.statistics.alpha)
    notes += tests.notes
    against_chance = tests.tables["contrasts"].drop(columns=["contrast", "at"])
    return {
        "whole_epoch": whole_epoch,
        "whole_epoch_tests": against_chance.rename(columns={"measure": "contrast"}),
        "anova": tests.tables["anova"],
    }


def _grid_notes(curves: Curves, recipe: DecodingRecipe) -> list[str]:
    grid = curves.grid
    notes = []
    if grid.notes:
        notes.append(f"Each participant is decoded from their own channels and samples. {' '.join(grid.notes)}")
    return [
        *notes,
        *unplaced_notes(grid.channels, grid.positions),
        *map_time_notes(recipe.figures.map_times, grid.times),
    ]

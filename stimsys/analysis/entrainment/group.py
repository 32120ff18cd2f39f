"""The entrainment recipe as a whole: stimuli, ratings, coherence, and the pathways between them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.analysis.entrainment.across_pairs import p_across_pairs
from stimsys.analysis.entrainment.cohort import Cohort
from stimsys.analysis.entrainment.findings import Findings
from stimsys.analysis.entrainment.participant import (
    EVERYTHING,
    EegMeasures,
    ParticipantEntrainment,
    participant_entrainment,
)
from stimsys.analysis.entrainment.pathways import rating_models
from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.entrainment.regions import choose_regions, compare_within_regions, model_single_trials
from stimsys.analysis.entrainment.twins import compare_twins
from stimsys.base.errors import suggestion
from stimsys.pipeline import tables
from stimsys.pipeline.group import origin_notes, participant_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.ratings import TEST_COLUMNS, paired_test, rating_tests
from stimsys.pipeline.results import Results, stack
from stimsys.preprocessing import scalp
from stimsys.stats.clusters import ClusterTest, paired_cluster_test
from stimsys.storage.inputs import ParticipantFiles

AGAINST_CHANCE = "coherence over all channels and frequencies"


def analyse_entrainment(
    participants: Sequence[ParticipantFiles], recipe: EntrainmentRecipe, execution: Execution
) -> Results:
    """Compare the stimuli, the ratings and the EEG of two conditions. Those with no EEG count in the ratings alone."""
    people, failures = each_participant(participant_entrainment, participants, recipe, execution)
    findings = Findings()
    _describe_participants(people, findings)
    _compare_stimuli(people, recipe, findings)
    _compare_ratings(people, recipe, findings)
    _describe_recordings(people, failures, findings)
    with_eeg = {one.origin.subject: one.eeg for one in people if one.eeg}
    if with_eeg:
        _analyse_eeg(with_eeg, recipe, findings)
    return _results(people, recipe, findings)


def _analyse_eeg(people: Mapping[str, EegMeasures], recipe: EntrainmentRecipe, findings: Findings) -> None:
    """Test coherence against chance and between the conditions, and then relate it to arousal."""
    rng = np.random.default_rng(recipe.seed)
    cohort = Cohort(people, recipe, findings.notes)
    _describe_coherence(cohort, recipe, findings)
    _compare_with_chance(findings)
    test = _cluster_test(cohort, "coherence", recipe, rng, findings)
    if test and not recipe.statistics.is_published:
        _test_across_pairs(cohort, test, recipe, findings)
    if cohort.has_power:
        findings.tables["power"] = cohort.table(cohort.conditions, log10_change="power")
        _cluster_test(cohort, "power", recipe, rng, findings, prefix="power_")
    regions = choose_regions(cohort, test, recipe, findings)
    if regions:
        compare_within_regions(cohort, regions, findings)
        model_single_trials(cohort, regions, recipe, rng, findings)


def _describe_participants(people: Sequence[ParticipantEntrainment], findings: Findings) -> None:
    findings.tables["participants"] = pd.DataFrame(
        {
            "subject": one.origin.subject,
            "sfreq": one.origin.sfreq if one.eeg else np.nan,
            "ratings": len(one.ratings),
            "simulated": one.origin.simulated,
        }
        for one in people
    )


def _compare_stimuli(people: Sequence[ParticipantEntrainment], recipe: EntrainmentRecipe, findings: Findings) -> None:
    first = people[0]
    findings.tables |= compare_twins(first.stimuli, list(recipe.conditions), recipe.wavelets)
    if any(set(one.stimuli["stimulus"]) != set(first.stimuli["stimulus"]) for one in people):
        findings.notes.append(
            f"Participants heard different stimuli. Those of {first.origin.subject} are described, "
            "and pairs are matched by number."
        )


def _compare_ratings(people: Sequence[ParticipantEntrainment], recipe: EntrainmentRecipe, findings: Findings) -> None:
    ratings = stack({one.origin.subject: one.ratings.drop(columns="session") for one in people})
    findings.tables["ratings"] = ratings
    if ratings.empty:
        return
    findings.tests += rating_tests(ratings, list(recipe.conditions))
    if not recipe.statistics.is_published:
        findings.tables["rating_models"] = rating_models(ratings, list(recipe.conditions))
    arousal = recipe.statistics.arousal
    asked = list(ratings["question"].unique())
    if arousal not in asked:
        findings.notes.append(
            f'statistics.arousal names "{arousal}", but no such question was asked. {suggestion(arousal, asked)}'
        )


def _describe_recordings(
    people: Sequence[ParticipantEntrainment], failures: Mapping[str, str], findings: Findings
) -> None:
    origins = [one.origin for one in people]
    findings.tables["flagged_trials"] = tables.flagged_trials(origins)
    findings.tables["left_out"] = tables.left_out(failures)
    findings.notes += origin_notes(origins)


def _describe_coherence(cohort: Cohort, recipe: EntrainmentRecipe, findings: Findings) -> None:
    """Tabulate coherence and its chance level, with the channels and trials that they rest on."""
    trials = stack({subject: each.trials for subject, each in cohort.people.items()})
    findings.tables |= {
        "coherence": cohort.table(cohort.conditions, coherence="coherence", chance="chance"),
        "overall": cohort.table([EVERYTHING], coherence="coherence", chance="chance").drop(columns="condition"),
        "channels": tables.layout(cohort.channels, cohort.positions),
        "trials": trials,
        "trial_counts": tables.trial_counts(trials, cohort.conditions),
        **tables.cleaning_tables({subject: each.cleaning for subject, each in cohort.people.items()}),
    }
    findings.summary["sensors"] = next(iter(cohort.people.values())).cleaning.sensors.name
    absent = [f"{each:g}" for each in recipe.figures.map_frequencies if each not in cohort.frequencies]
    if absent:
        findings.notes.append(f"figures.map_frequencies has frequencies that are not analysed: {', '.join(absent)}.")


def _compare_with_chance(findings: Findings) -> None:
    means = findings.tables["overall"].groupby("subject")[["chance", "coherence"]].mean()
    means = means.rename(columns={"chance": "mismatched", "coherence": "matched"})
    findings.tests += paired_test(AGAINST_CHANCE, means)


def _cluster_test(
    cohort: Cohort,
    measure: str,
    recipe: EntrainmentRecipe,
    rng: np.random.Generator,
    findings: Findings,
    *,
    prefix: str = "",
) -> ClusterTest | None:
    """Compare the conditions over channels and frequencies, given two participants. `prefix` names the tables."""
    test = None
    if len(cohort.people) > 1:
        settings = recipe.statistics
        first, second = cohort.values(measure, cohort.conditions).swapaxes(0, 1)
        neighbours = scalp.neighbours(cohort.channels, cohort.positions)
        test = paired_cluster_test(
            second - first, neighbours, rng, alpha=settings.cluster_alpha, permutations=settings.permutations
        )
        axes = {"channel": cohort.channels, "frequency": cohort.frequencies.tolist()}
        findings.tables[f"{prefix}significance"] = tables.long_table(axes, **tables.cluster_columns(test))
        findings.summary["cluster_test"] = tables.cluster_settings(test)
    records = tables.cluster_records(test, cohort.channels, cohort.frequencies, "f")
    findings.summary[f"{prefix}clusters"] = records
    findings.tables[f"{prefix}clusters"] = tables.cluster_table(records, "f")
    return test


def _test_across_pairs(cohort: Cohort, test: ClusterTest, recipe: EntrainmentRecipe, findings: Findings) -> None:
    """Give each cluster of coherence its `p_pairs`."""
    neighbours = scalp.neighbours(cohort.channels, cohort.positions)
    rng = np.random.default_rng(recipe.seed)
    p_values = p_across_pairs(test, cohort.differences_by_pair(), neighbours, recipe.statistics, rng)
    findings.tables["clusters"]["p_pairs"] = p_values
    for record, p in zip(findings.summary["clusters"], p_values, strict=True):
        record["p_pairs"] = p


def _results(people: Sequence[ParticipantEntrainment], recipe: EntrainmentRecipe, findings: Findings) -> Results:
    first, second = recipe.conditions
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "contrast": [second, first],
        **findings.summary,
    }
    all_tables = findings.tables | {"tests": pd.DataFrame(findings.tests, columns=TEST_COLUMNS)}
    origins = tuple(one.origin for one in people)
    own_notes = participant_notes({one.origin.subject: one.notes for one in people})
    return Results(all_tables, {}, summary, origins, (*findings.notes, *own_notes))

"""The entrainment recipe as a whole: stimuli, ratings, coherence, and the pathways between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stimsys.analysis.entrainment.participant import (
    EVERYTHING,
    HIGH_AROUSAL,
    LOW_AROUSAL,
    EegMeasures,
    ParticipantEntrainment,
    participant_entrainment,
)
from stimsys.analysis.entrainment.pathways import pathway_tables, why_no_models
from stimsys.analysis.entrainment.recipe import EntrainmentRecipe, Region
from stimsys.analysis.entrainment.twins import compare_twins
from stimsys.base.errors import suggestion
from stimsys.pipeline import tables
from stimsys.pipeline.group import common_spellings, origin_notes, participant_notes, shared_channels, unplaced_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.ratings import TEST_COLUMNS, paired_test, rating_tests
from stimsys.pipeline.results import Results, stack
from stimsys.pipeline.tables import long_table
from stimsys.preprocessing import scalp
from stimsys.stats.clusters import ClusterTest, paired_cluster_test
from stimsys.storage.channels.electrodes import site_of
from stimsys.storage.inputs import ParticipantFiles


@dataclass
class Findings:
    """The results so far, to which each step adds its own."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    tests: list[dict[str, Any]] = field(default_factory=list)
    """The rows of ``tests.tsv``."""
    notes: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=lambda: {"clusters": []})


class Cohort:
    """The participants who have EEG. A `measure` is "coherence", "chance" or "power"."""

    def __init__(self, people: Mapping[str, EegMeasures], recipe: EntrainmentRecipe, notes: list[str]) -> None:
        self.people = people
        self.conditions = list(recipe.conditions)
        self.frequencies = recipe.wavelets.morlet().frequencies
        self.has_power = all(each.power for each in people.values())

        spellings = common_spellings({subject: each.channels for subject, each in people.items()})
        self._names = {}
        for subject, each in people.items():
            self._names[subject] = [spellings[subject].get(name, name) for name in each.channels]
        self.channels, channel_notes = shared_channels(self._names)
        placed = next(iter(people.values())).positions
        self.positions = {name: placed[name] for name in self.channels if name in placed}
        notes += channel_notes
        notes += unplaced_notes(self.channels, self.positions)

    def values(self, measure: str, groups: Sequence[str]) -> np.ndarray:
        """Gather a measure as (participants, groups of trials, channels, frequencies)."""
        values = []
        for subject, each in self.people.items():
            by_group = getattr(each, measure)
            values.append([self._on_shared_channels(subject, by_group[group]) for group in groups])
        return np.array(values)

    def table(self, groups: Sequence[str], **measures: str) -> pd.DataFrame:
        """Tabulate `measures`, each in the column that its keyword names."""
        axes = {
            "subject": list(self.people),
            "condition": groups,
            "channel": self.channels,
            "frequency": self.frequencies,
        }
        columns = {column: self.values(measure, groups).round(6) for column, measure in measures.items()}
        return long_table(axes, **columns)

    def mean_coherence(self, region: np.ndarray) -> pd.DataFrame:
        """Average within a (channels, frequencies) mask: a row for each participant, a column for each group."""
        means = {}
        for subject, each in self.people.items():
            means[subject] = {
                group: self._on_shared_channels(subject, values)[region].mean()
                for group, values in each.coherence.items()
            }
        return pd.DataFrame(means).T

    def trial_coherence(self, region: np.ndarray) -> pd.DataFrame:
        """List every kept trial, with its mean `coherence` within a (channels, frequencies) mask."""
        tables = {}
        for subject, each in self.people.items():
            kept = each.trials[each.trials["dropped"] == ""].drop(columns="dropped")
            in_region = self._on_shared_channels(subject, each.by_trial)[:, region]
            tables[subject] = kept.assign(coherence=in_region.mean(axis=1))
        return stack(tables)

    def _on_shared_channels(self, subject: str, values: np.ndarray) -> np.ndarray:
        picks = [self._names[subject].index(name) for name in self.channels]
        return values[..., picks, :]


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
            f"Not everybody heard the same stimuli. Those of {first.origin.subject} are described, "
            "and pairs are matched by number."
        )


def _compare_ratings(people: Sequence[ParticipantEntrainment], recipe: EntrainmentRecipe, findings: Findings) -> None:
    ratings = stack({one.origin.subject: one.ratings.drop(columns="session") for one in people})
    findings.tables["ratings"] = ratings
    if ratings.empty:
        return
    findings.tests += rating_tests(ratings, list(recipe.conditions))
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
    absent = [f"{each:g}" for each in recipe.figures.map_frequencies if each not in cohort.frequencies]
    if absent:
        findings.notes.append(f"figures.map_frequencies has frequencies that are not analysed: {', '.join(absent)}.")


def _compare_with_chance(findings: Findings) -> None:
    means = findings.tables["overall"].groupby("subject")[["chance", "coherence"]].mean()
    means = means.rename(columns={"chance": "mismatched", "coherence": "matched"})
    findings.tests += paired_test("coherence over all channels and frequencies", means)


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


CLUSTER, FIXED = "cluster", "fixed"
"""The regions: the strongest significant cluster, as published, and the one that the recipe fixed beforehand."""


def choose_regions(
    cohort: Cohort, test: ClusterTest | None, recipe: EntrainmentRecipe, findings: Findings
) -> dict[str, np.ndarray]:
    """Give each region that these data have, as a mask of shape (channels, frequencies)."""
    regions = {}
    if test and test.clusters and test.clusters[0].p < recipe.statistics.alpha:
        regions[CLUSTER] = test.clusters[0].mask
    fixed = _fixed_region(cohort, recipe.region, findings.notes)
    if fixed.any():
        regions[FIXED] = fixed
    else:
        findings.notes.append("The recipe's [region] has no channel or frequency in these data, and is skipped.")
    if regions:
        findings.tables["regions"] = stack({name: _points(cohort, mask) for name, mask in regions.items()}, "region")
    return regions


def compare_within_regions(cohort: Cohort, regions: Mapping[str, np.ndarray], findings: Findings) -> None:
    """Compare each region's mean coherence between the conditions, and between the halves of the median split."""
    halves = [LOW_AROUSAL, HIGH_AROUSAL]
    tables = {}
    for region, mask in regions.items():
        means = cohort.mean_coherence(mask).reindex(columns=[*cohort.conditions, *halves])
        measure = f"coherence in the {region} region"
        if region == FIXED:  # the cluster was chosen for this very difference
            findings.tests += paired_test(measure, means[cohort.conditions])
        findings.tests += paired_test(measure, means[halves])
        wide = means.rename_axis("subject").reset_index()
        tables[region] = wide.melt("subject", var_name="trials", value_name="coherence").dropna()
    findings.tables["region_coherence"] = stack(tables, "region")


def model_single_trials(
    cohort: Cohort,
    regions: Mapping[str, np.ndarray],
    recipe: EntrainmentRecipe,
    rng: np.random.Generator,
    findings: Findings,
) -> None:
    """Fit the mixed models and the mediation to the single trials' coherence in each region."""
    trials = {region: cohort.trial_coherence(mask) for region, mask in regions.items()}
    parts = {"trial_coherence": trials}
    for region, table in trials.items():
        rated = table.dropna(subset="arousal")
        if why := why_no_models(rated):
            findings.notes.append(f"The mixed models and the mediation of the {region} region were skipped: {why}.")
            continue
        if region == FIXED:  # as a predictor, coherence would otherwise compare people and not trials
            rated = _centred_within_participants(rated)
        for name, fitted in pathway_tables(rated, cohort.conditions, rng, draws=recipe.statistics.draws).items():
            parts.setdefault(name, {})[region] = fitted
    findings.tables |= {name: stack(by_region, "region") for name, by_region in parts.items()}


def _fixed_region(cohort: Cohort, wanted: Region, notes: list[str]) -> np.ndarray:
    sites = [site_of(name) for name in cohort.channels]
    absent = [name for name in wanted.channels if site_of(name) not in sites]
    if absent and wanted.channels != Region().channels:  # the default names more than a small cap has
        notes.append(f"region.channels names channels that are not in the data: {', '.join(absent)}.")
    lowest, highest = wanted.frequencies
    at_channels = np.isin(sites, [site_of(name) for name in wanted.channels])
    at_frequencies = (lowest <= cohort.frequencies) & (cohort.frequencies <= highest)
    return np.outer(at_channels, at_frequencies)


def _points(cohort: Cohort, mask: np.ndarray) -> pd.DataFrame:
    rows, columns = mask.nonzero()
    return pd.DataFrame({"channel": np.array(cohort.channels)[rows], "frequency": cohort.frequencies[columns]})


def _centred_within_participants(trials: pd.DataFrame) -> pd.DataFrame:
    own_mean = trials.groupby("subject")["coherence"].transform("mean")
    return trials.assign(coherence=trials["coherence"] - own_mean)

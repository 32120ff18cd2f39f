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
    Brain,
    participant_entrainment,
)
from stimsys.analysis.entrainment.pathways import obstacle, pathway_tables
from stimsys.analysis.entrainment.recipe import EntrainmentRecipe, Region
from stimsys.analysis.entrainment.twins import compare_twins
from stimsys.base.errors import suggestion
from stimsys.pipeline import tables
from stimsys.pipeline.group import common_spellings, origin_notes, participant_notes, shared_channels, unplaced_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.ratings import TEST_COLUMNS, paired_test, rating_tests
from stimsys.pipeline.results import Results, stack
from stimsys.preprocessing import scalp
from stimsys.stats.clusters import ClusterTest, paired_cluster_test
from stimsys.storage.channels.electrodes import site_of
from stimsys.storage.inputs import ParticipantFiles

CLUSTER, FIXED = "cluster", "fixed"
"""The regions: the strongest significant cluster, as published, and the one that the recipe fixed beforehand."""


@dataclass
class _Findings:
    """What has been worked out so far."""

    tables: dict[str, pd.DataFrame]
    tests: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=lambda: {"clusters": []})


def analyse_entrainment(
    participants: Sequence[ParticipantFiles], recipe: EntrainmentRecipe, execution: Execution
) -> Results:
    """Run an entrainment recipe. Participants with no EEG count in the ratings alone."""
    people, failures = each_participant(participant_entrainment, participants, recipe, execution)
    conditions = list(recipe.conditions)
    ratings = stack({one.origin.subject: one.ratings.drop(columns="session") for one in people})
    about = [
        (one.origin.subject, one.origin.sfreq if one.brain else np.nan, len(one.ratings), one.origin.simulated)
        for one in people
    ]
    found = _Findings(
        {
            "participants": pd.DataFrame(about, columns=["subject", "sfreq", "ratings", "simulated"]),
            **compare_twins(people[0].stimuli, conditions, recipe.wavelets),
            "ratings": ratings,
            "flagged_trials": tables.flagged_trials(one.origin for one in people),
            "left_out": tables.left_out(failures),
        },
        rating_tests(ratings, conditions) if len(ratings) else [],
    )
    if len({frozenset(one.stimuli["stimulus"]) for one in people}) > 1:
        found.notes.append(
            f"Not everybody heard the same stimuli. Those of {people[0].origin.subject} are described, "
            "and pairs are matched by number."
        )
    if len(ratings) and (arousal := recipe.statistics.arousal) not in set(ratings["question"]):
        asked = ratings["question"].unique()
        found.notes.append(
            f'statistics.arousal names "{arousal}", but no such question was asked. {suggestion(arousal, asked)}'
        )
    found.notes += origin_notes([one.origin for one in people])
    if brains := {one.origin.subject: one.brain for one in people if one.brain}:
        spellings = common_spellings({subject: brain.channels for subject, brain in brains.items()})
        for subject, brain in brains.items():
            brain.channels[:] = [spellings[subject].get(name, name) for name in brain.channels]
        _BrainAnalysis(brains, recipe, found).run()

    found.tables["tests"] = pd.DataFrame(found.tests, columns=TEST_COLUMNS)
    summary = {"recipe": recipe.model_dump(mode="json"), "seeds": {"recipe": recipe.seed}, "contrast": conditions[::-1]}
    notes = [*found.notes, *participant_notes({one.origin.subject: one.notes for one in people})]
    return Results(found.tables, {}, summary | found.summary, tuple(one.origin for one in people), tuple(notes))


class _BrainAnalysis:
    """The group's EEG, on the channels that everybody has."""

    def __init__(self, brains: Mapping[str, Brain], recipe: EntrainmentRecipe, found: _Findings) -> None:
        self._brains, self._recipe, self._found = brains, recipe, found
        self._conditions, self._frequencies = list(recipe.conditions), recipe.wavelets.morlet().frequencies
        self._channels, notes = shared_channels({subject: brain.channels for subject, brain in brains.items()})
        placed = next(iter(brains.values())).positions
        self._positions = {name: placed[name] for name in self._channels if name in placed}
        self._rng = np.random.default_rng(recipe.seed)
        found.notes += notes + unplaced_notes(self._channels, self._positions)
        if unmet := [f"{each:g}" for each in recipe.figures.map_frequencies if each not in self._frequencies]:
            found.notes.append(f"figures.map_frequencies has frequencies that are not analysed: {', '.join(unmet)}.")

    def run(self) -> None:
        found, trials = self._found, stack({subject: each.trials for subject, each in self._brains.items()})
        found.tables |= {
            "coherence": self._table(self._conditions, coherence="coherence", chance="chance"),
            "overall": self._table([EVERYTHING], coherence="coherence", chance="chance").drop(columns="condition"),
            "channels": tables.layout(self._channels, self._positions),
            "trials": trials,
            "trial_counts": tables.trial_counts(trials, self._conditions),
            **tables.cleaning_tables({subject: brain.cleaning for subject, brain in self._brains.items()}),
        }
        overall = found.tables["overall"].groupby("subject")[["chance", "coherence"]].mean()
        found.tests += paired_test(
            "coherence over all channels and frequencies", overall.set_axis(["mismatched", "matched"], axis=1)
        )
        test = self._contrast("coherence", "")
        if all(brain.power for brain in self._brains.values()):
            found.tables["power"] = self._table(self._conditions, log10_change="power")
            self._contrast("power", "power_")
        self._follow_up(self._regions(test))

    def _contrast(self, measure: str, prefix: str) -> ClusterTest | None:
        found, settings, test = self._found, self._recipe.statistics, None
        if len(self._brains) > 1:
            first, second = self._stack(measure, self._conditions).swapaxes(0, 1)
            neighbours = scalp.neighbours(self._channels, self._positions)
            test = paired_cluster_test(
                second - first, neighbours, self._rng, alpha=settings.cluster_alpha, permutations=settings.permutations
            )
            axes = {"channel": self._channels, "frequency": self._frequencies.tolist()}
            found.tables[f"{prefix}significance"] = tables.long_table(axes, **tables.cluster_columns(test))
            found.summary["cluster_test"] = tables.cluster_settings(test)
        found.summary[f"{prefix}clusters"] = records = tables.cluster_records(
            test, self._channels, self._frequencies, "f"
        )
        found.tables[f"{prefix}clusters"] = tables.cluster_table(records, "f")
        return test

    def _regions(self, test: ClusterTest | None) -> dict[str, np.ndarray]:
        wanted, regions = self._recipe.region, {}
        if test and test.clusters and test.clusters[0].p < self._recipe.statistics.alpha:
            regions[CLUSTER] = test.clusters[0].mask
        sites = [site_of(name) for name in self._channels]
        absent = [name for name in wanted.channels if site_of(name) not in sites]
        if absent and wanted.channels != Region().channels:  # the default names more than a small cap has
            self._found.notes.append(f"region.channels names channels that are not in the data: {', '.join(absent)}.")
        in_band = (wanted.frequencies[0] <= self._frequencies) & (self._frequencies <= wanted.frequencies[1])
        if (fixed := np.outer(np.isin(sites, [site_of(name) for name in wanted.channels]), in_band)).any():
            regions[FIXED] = fixed
        else:
            self._found.notes.append(
                "The recipe's [region] has no channel or frequency in these data, and is passed over."
            )
        return regions

    def _follow_up(self, regions: Mapping[str, np.ndarray]) -> None:
        """Average coherence within each region, by group of trials and by single trial, and test what bears on it."""
        if not regions:
            return
        found, pathways, means, singles = self._found, {}, {}, {}
        for region, mask in regions.items():
            pooled = {
                subject: {name: self._shared(brain, values)[mask].mean() for name, values in brain.coherence.items()}
                for subject, brain in self._brains.items()
            }
            wide = pd.DataFrame(pooled).T.reindex(columns=[*self._conditions, LOW_AROUSAL, HIGH_AROUSAL])
            means[region] = (
                wide.rename_axis("subject")
                .reset_index()
                .melt("subject", var_name="trials", value_name="coherence")
                .dropna()
            )
            if region == FIXED:  # the cluster was chosen for this very difference
                found.tests += paired_test(f"coherence in the {region} region", wide[self._conditions])
            found.tests += paired_test(f"coherence in the {region} region", wide[[LOW_AROUSAL, HIGH_AROUSAL]])
            singles[region] = stack(
                {subject: self._single_trials(brain, mask) for subject, brain in self._brains.items()}
            )
            if why := obstacle(rated := singles[region].dropna(subset="arousal")):
                found.notes.append(f"The mixed models and the mediation of the {region} region were skipped: {why}.")
            else:
                if region == FIXED:  # as a predictor, coherence would otherwise compare people and not trials
                    rated = rated.assign(
                        coherence=rated["coherence"] - rated.groupby("subject")["coherence"].transform("mean")
                    )
                pathways[region] = pathway_tables(
                    rated, self._conditions, self._rng, draws=self._recipe.statistics.draws
                )
        points = {
            region: pd.DataFrame({"channel": np.array(self._channels)[rows], "frequency": self._frequencies[columns]})
            for region, (rows, columns) in ((region, mask.nonzero()) for region, mask in regions.items())
        }
        by_region = {"regions": points, "region_coherence": means, "trial_coherence": singles}
        for name in next(iter(pathways.values()), ()):
            by_region[name] = {region: each[name] for region, each in pathways.items()}
        found.tables |= {name: stack(parts, column="region") for name, parts in by_region.items()}

    def _single_trials(self, brain: Brain, mask: np.ndarray) -> pd.DataFrame:
        kept = brain.trials[brain.trials["dropped"] == ""].drop(columns="dropped")
        return kept.assign(coherence=self._shared(brain, brain.by_trial)[:, mask].mean(axis=1))

    def _table(self, groups: Sequence[str], **columns: str) -> pd.DataFrame:
        axes = {
            "subject": list(self._brains),
            "condition": groups,
            "channel": self._channels,
            "frequency": self._frequencies,
        }
        return tables.long_table(
            axes, **{name: self._stack(measure, groups).round(6) for name, measure in columns.items()}
        )

    def _stack(self, measure: str, groups: Sequence[str]) -> np.ndarray:
        """Gather a measure as (participants, groups, channels, frequencies)."""
        brains = self._brains.values()
        return np.array([[self._shared(brain, getattr(brain, measure)[group]) for group in groups] for brain in brains])

    def _shared(self, brain: Brain, values: np.ndarray) -> np.ndarray:
        return values[..., [brain.channels.index(name) for name in self._channels], :]

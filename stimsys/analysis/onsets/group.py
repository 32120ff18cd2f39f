"""The onsets recipe as a whole: the music, the participants, the grand averages and the tests."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from stimsys.acoustics.increases import SETS
from stimsys.analysis.onsets import statistics as tests
from stimsys.analysis.onsets import tables as tables_of
from stimsys.analysis.onsets.components import Cohort, mean_of_known
from stimsys.analysis.onsets.moments import PICKER, gather_moments, picked_triggers, rated_onsets
from stimsys.analysis.onsets.participant import ParticipantOnsets, participant_onsets
from stimsys.analysis.onsets.pieces import heard_pieces
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.base.errors import InputError
from stimsys.pipeline.group import origin_notes, participant_notes, unplaced_notes
from stimsys.pipeline.music.pieces import music_checksums, sessions_of
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import GRAND, Results, stack
from stimsys.pipeline.sources.estimates import localise
from stimsys.pipeline.tables import cleaning_tables, flagged_trials, layout, left_out, trial_counts
from stimsys.preprocessing.sensors import SENSORS
from stimsys.storage.inputs import ParticipantFiles

_BEST_FOR_SOURCES = ("mag", "grad", "eeg")
_NO_SOURCES = pd.DataFrame(columns=["hemisphere", "x_mm", "y_mm", "z_mm"])


def analyse_onsets(participants: Sequence[ParticipantFiles], recipe: OnsetsRecipe, execution: Execution) -> Results:
    """Run an onsets recipe."""
    sessions = {files.subject: sessions_of(files, recipe) for files in participants}
    pieces = heard_pieces([session for own in sessions.values() for session in own], recipe, execution.cache)
    onsets, onset_notes = rated_onsets(pieces, recipe.onsets)
    triggers, trigger_notes = picked_triggers(pieces, recipe)
    moments = gather_moments(pieces, onsets, triggers, recipe)
    people, failures = each_participant(participant_onsets, participants, recipe, execution, moments=moments)
    included = tables_of.participants(people, recipe)
    cohorts = _cohorts(people, included, moments.groups, recipe)

    measured = {cohort.sensors.name: _measure(cohort, recipe) for cohort in cohorts}
    tables = {
        name: stack({kind: each[name] for kind, each in measured.items()}, "sensors")
        for name in measured[cohorts[0].sensors.name]
    }
    levels, amplitudes = [*recipe.onsets.bins, *SETS], tests.with_all_sections(tables["amplitudes"])
    tables["t_tests"] = tests.t_tests(amplitudes)
    tables["anova"], tables["post_hoc"] = tests.rate_anovas(amplitudes, levels, recipe.statistics.alpha)
    tables["feature_anova"], tables["feature_post_hoc"] = tests.feature_anovas(onsets, recipe)
    tables["sources"], source_notes = _sources(cohorts, tables["peaks"], recipe)
    responses = [each for one in people for each in one.responses.values()]
    fates = stack({each.name: each.onsets.rename(columns={"section": "condition"}) for each in responses})
    tables |= {
        **tables_of.music(pieces, onsets, triggers, recipe),
        "density_tests": tests.density_tests(triggers),
        "ratings": stack({subject: tables_of.ratings(own, moments) for subject, own in sessions.items()}),
        "participants": included,
        "trial_counts": trial_counts(fates, list(onsets["section"].unique())),
        "flagged_trials": flagged_trials(one.origin for one in people),
        "left_out": left_out(failures),
        **cleaning_tables({each.name: each.cleaning for each in responses}),
    }
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "sensors": [cohort.sensors.name for cohort in cohorts],
        "music": music_checksums(pieces),
    }
    origins = tuple(one.origin for one in people)
    notes = [*(note for piece in pieces for note in piece.notes), *onset_notes, *trigger_notes]
    notes += [*_exclusions(included), *(note for cohort in cohorts for note in cohort.notes), *source_notes]
    notes += [*origin_notes(origins), *participant_notes({one.origin.subject: one.notes for one in people})]
    return Results(tables, _evokeds(people, cohorts), summary, origins, tuple(notes))


def _cohorts(
    people: Sequence[ParticipantOnsets], included: pd.DataFrame, groups: pd.DataFrame, recipe: OnsetsRecipe
) -> list[Cohort]:
    by_subject, kept = {one.origin.subject: one for one in people}, included[included["included"]]
    if kept.empty:
        raise InputError(
            f"Everybody lost over {recipe.rejection.most_rejected:.0%} of their trials to the limits on amplitude "
            f"(at best {included['rejected'].min():.0%}). Check input.unit, or raise the limits under [rejection]."
        )
    return [
        Cohort(SENSORS[kind], {subject: by_subject[subject].responses[kind] for subject in subjects}, groups)
        for kind in SENSORS
        if len(subjects := kept["subject"][kept["sensors"] == kind])
    ]


def _measure(cohort: Cohort, recipe: OnsetsRecipe) -> dict[str, pd.DataFrame]:
    sites = cohort.sites(recipe)
    waves = cohort.waves(sites)
    peaks = cohort.peaks(waves, recipe)
    cohort.notes += unplaced_notes(cohort.channels, cohort.positions)
    has_chance = cohort.sensors.name != "grad" and len(cohort.subjects) > 1 and recipe.statistics.random_triggers
    no_chance = pd.DataFrame(columns=["triggers", "channel", "tests", "share"])
    return {
        "erp": tables_of.erp(cohort, sites, waves),
        "sites": pd.DataFrame(sites),
        "peaks": peaks[peaks["leads"]].drop(columns="leads"),
        "maps": tables_of.maps(cohort, peaks[peaks["leads"]], recipe.components.window),
        "amplitudes": cohort.amplitudes(waves, sites, peaks, recipe.components.window),
        "chance": tests.chance_level(cohort.at_random, cohort.channels, recipe) if has_chance else no_chance,
        "channels": layout(cohort.channels, cohort.positions),
    }


def _sources(cohorts: Sequence[Cohort], peaks: pd.DataFrame, recipe: OnsetsRecipe) -> tuple[pd.DataFrame, list[str]]:
    """Localise the grand average of all sections' slowest onsets, around the median of their peaks."""
    cohort = min(cohorts, key=lambda each: _BEST_FOR_SOURCES.index(each.sensors.name))
    name, component = cohort.sensors.name, recipe.sources.component
    latencies = peaks["latency"][
        peaks["sensors"].eq(name) & peaks["component"].eq(component) & peaks["method"].ne(PICKER)
    ]
    if not recipe.sources.enabled or latencies.empty:
        return _NO_SOURCES, []
    trials = cohort.counts[:, cohort.slowest]
    sums = np.einsum("ps,psct->pct", trials, np.nan_to_num(cohort.recorded[:, cohort.slowest]))
    average = cohort.template.copy()
    average.data = mean_of_known(sums / np.where(trials.any(axis=1), trials.sum(axis=1), np.nan)[:, None, None])
    window = latencies.median() + np.array([-0.5, 0.5]) * recipe.components.window
    noise, least = cohort.covariance / trials.sum(), recipe.sources.min_sensors
    found, notes = localise([average], [noise], window, heads=cohort.heads, min_sensors=least)
    return found[0].assign(sensors=name, component=component) if found else _NO_SOURCES, notes


def _exclusions(participants: pd.DataFrame) -> list[str]:
    return [
        f"{row.subject} is excluded from the {SENSORS[row.sensors].noun}, having lost {row.rejected:.0%} of the trials."
        for row in participants[~participants["included"]].itertuples()
    ]


def _evokeds(people: Sequence[ParticipantOnsets], cohorts: Sequence[Cohort]) -> dict[str, list[mne.Evoked]]:
    names = tables_of.conditions(cohorts[0].groups)
    sets = [(each.name, each.template, each.averages, each.counts) for one in people for each in one.responses.values()]
    for cohort in cohorts:
        name = GRAND if cohort is cohorts[0] else f"{GRAND}-{cohort.sensors.name}"
        sets.append((name, cohort.template, mean_of_known(cohort.recorded), (cohort.counts > 0).sum(axis=0)))
    evokeds = {
        name: [
            mne.EvokedArray(data, template.info, template.times[0], condition, int(count), verbose="error")
            for condition, data, count in zip(names, averages, counts, strict=True)
            if np.isfinite(data).all()
        ]
        for name, template, averages, counts in sets
    }
    return {name: each for name, each in evokeds.items() if each}

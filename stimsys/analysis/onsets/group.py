"""The onsets recipe as a whole: the music, the participants, the grand averages and the tests."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.onsets import statistics
from stimsys.analysis.onsets.cohort import Cohort, mean_of_known
from stimsys.analysis.onsets.components import choose, leading_peaks, measure_amplitudes
from stimsys.analysis.onsets.moments import PICKER, Moments, gather_moments, picked_triggers, rated_onsets
from stimsys.analysis.onsets.participant import ParticipantOnsets, participant_onsets
from stimsys.analysis.onsets.pieces import HeardPiece, heard_pieces
from stimsys.analysis.onsets.rate_effects import rate_effects
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.analysis.onsets.sites import waves_at
from stimsys.analysis.onsets.tables import (
    condition_names,
    erp_table,
    maps_table,
    music_tables,
    participants_table,
    ratings_table,
    sites_table,
    trial_tables,
)
from stimsys.base.errors import InputError
from stimsys.pipeline.group import origin_notes, participant_notes, unplaced_notes
from stimsys.pipeline.music.pieces import music_checksums, sessions_of
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import GRAND, Results, stack
from stimsys.pipeline.sources.estimates import localise
from stimsys.pipeline.tables import layout
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.sensors import SENSORS
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.study.behaviour import Behaviour

_BEST_FOR_SOURCES = ("mag", "grad", "eeg")
_NO_SOURCES = pd.DataFrame(columns=["hemisphere", "x_mm", "y_mm", "z_mm"])


class Music(NamedTuple):
    """What all participants heard."""

    pieces: Sequence[HeardPiece]
    onsets: pd.DataFrame
    triggers: pd.DataFrame
    moments: Moments


def analyse_onsets(participants: Sequence[ParticipantFiles], recipe: OnsetsRecipe, execution: Execution) -> Results:
    """Find the onsets in the music, average the responses to them, and test P1, N1 and P2 against event rate."""
    notes: list[str] = []
    sessions = {files.subject: sessions_of(files, recipe) for files in participants}
    pieces, onsets, triggers, moments = find_music(sessions, recipe, execution.cache, notes)

    people, failures = each_participant(participant_onsets, participants, recipe, execution, moments=moments)
    inclusion = participants_table(people, recipe)
    cohorts = _included_cohorts(people, inclusion, moments.groups, recipe, notes)

    tables = _measure_components(cohorts, recipe, notes)
    tables |= statistics.amplitude_tests(tables["amplitudes"], recipe)
    tables["rate_effects"] = rate_effects(tables["amplitudes"], recipe)
    tables["feature_anova"], tables["feature_post_hoc"] = statistics.feature_anovas(onsets, recipe)
    tables["sources"] = _localise_sources(cohorts, tables["peaks"], recipe, notes)

    tables |= music_tables(pieces, onsets, triggers, recipe)
    tables["density_tests"] = statistics.density_tests(triggers)
    tables["ratings"] = ratings_table(sessions, moments)
    tables["participants"] = inclusion
    tables |= trial_tables(people, failures, onsets)
    return _results(tables, pieces, people, cohorts, recipe, notes)


def find_music(
    sessions: Mapping[str, Sequence[Behaviour]], recipe: OnsetsRecipe, cache: Cache, notes: list[str]
) -> Music:
    """Find the pieces, their onsets and the picker's triggers, and sort those into the groups that are averaged."""
    pieces = heard_pieces(sessions, recipe, cache, notes)
    onsets = rated_onsets(pieces, recipe.onsets, notes)
    triggers = picked_triggers(pieces, recipe, notes)
    return Music(pieces, onsets, triggers, gather_moments(pieces, onsets, triggers, recipe))


def _included_cohorts(
    people: Sequence[ParticipantOnsets],
    inclusion: pd.DataFrame,
    groups: pd.DataFrame,
    recipe: OnsetsRecipe,
    notes: list[str],
) -> list[Cohort]:
    """Gather, for each kind of sensor, the participants who kept enough trials."""
    included = inclusion[inclusion["included"]]
    if included.empty:
        raise InputError(
            f"Every participant lost over {recipe.rejection.most_rejected:.0%} of their trials to artifact rejection "
            f"(at best {inclusion['rejected'].min():.0%}). Check input.unit, or raise the limits under [rejection]."
        )
    for row in inclusion[~inclusion["included"]].itertuples():
        sensors = SENSORS[row.sensors].noun
        notes.append(f"{row.subject} is excluded from the {sensors}, having lost {row.rejected:.0%} of the trials.")

    by_subject = {one.origin.subject: one for one in people}
    cohorts = []
    for kind in SENSORS:
        subjects = included["subject"][included["sensors"] == kind]
        if len(subjects):
            responses = {subject: by_subject[subject].responses[kind] for subject in subjects}
            cohorts.append(Cohort(SENSORS[kind], responses, groups))
    return cohorts


def _measure_components(cohorts: Sequence[Cohort], recipe: OnsetsRecipe, notes: list[str]) -> dict[str, pd.DataFrame]:
    """Measure each kind of sensor, and join the tables of all kinds."""
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for cohort in cohorts:
        for name, table in _measure_cohort(cohort, recipe, notes).items():
            parts.setdefault(name, {})[cohort.sensors.name] = table
        notes += cohort.notes
        notes += unplaced_notes(cohort.places, cohort.positions)
    return {name: stack(by_kind, "sensors") for name, by_kind in parts.items()}


def _measure_cohort(cohort: Cohort, recipe: OnsetsRecipe, notes: list[str]) -> dict[str, pd.DataFrame]:
    """Describe the grand average at its own sites and peaks, and measure the amplitudes that are tested."""
    everybody = range(len(cohort.subjects))
    choice = choose(cohort, everybody, recipe, notes)
    peaks = leading_peaks(cohort, choice)
    return {
        "erp": erp_table(cohort, choice.sites, waves_at(cohort, everybody, choice.sites)),
        "sites": sites_table(choice.sites),
        "peaks": peaks,
        "maps": maps_table(cohort, peaks, recipe.components.window),
        "amplitudes": measure_amplitudes(cohort, choice, recipe),
        "chance": _chance_level(cohort, recipe),
        "channels": layout(cohort.places, cohort.positions),
    }


def _chance_level(cohort: Cohort, recipe: OnsetsRecipe) -> pd.DataFrame:
    if cohort.sensors.name == "grad" or len(cohort.subjects) < 2 or not recipe.statistics.random_triggers:
        return pd.DataFrame(columns=["triggers", "channel", "tests", "share"])
    return statistics.chance_level(cohort.at_random, cohort.places, recipe)


def _localise_sources(
    cohorts: Sequence[Cohort], peaks: pd.DataFrame, recipe: OnsetsRecipe, notes: list[str]
) -> pd.DataFrame:
    """Localise the grand average of all sections' slowest onsets, around the median of their peaks."""
    cohort = min(cohorts, key=lambda each: _BEST_FOR_SOURCES.index(each.sensors.name))
    kind = cohort.sensors.name
    component = recipe.sources.component
    is_wanted = peaks["sensors"].eq(kind) & peaks["component"].eq(component) & peaks["method"].ne(PICKER)
    if not recipe.sources.enabled or not is_wanted.any():
        return _NO_SOURCES
    window = peaks["latency"][is_wanted].median() + np.array([-0.5, 0.5]) * recipe.components.window
    noise = cohort.covariance / cohort.counts[:, cohort.slowest].sum()
    found, source_notes = localise(
        [_slowest_average(cohort)], [noise], window, heads=cohort.heads, min_sensors=recipe.sources.min_sensors
    )
    notes += source_notes
    if not found:
        return _NO_SOURCES
    return found[0].assign(sensors=kind, component=component)


def _slowest_average(cohort: Cohort) -> mne.Evoked:
    """Average each participant's sections, weighted by their trials, and then the participants."""
    trials = cohort.counts[:, cohort.slowest]  # (participants, sections)
    sums = np.einsum("ps,psct->pct", trials, np.nan_to_num(cohort.recorded[:, cohort.slowest]))
    totals = np.where(trials.any(axis=1), trials.sum(axis=1), np.nan)
    average = cohort.template.copy()
    average.data = mean_of_known(sums / totals[:, None, None])
    return average


def _results(
    tables: dict[str, pd.DataFrame],
    pieces: Sequence[HeardPiece],
    people: Sequence[ParticipantOnsets],
    cohorts: Sequence[Cohort],
    recipe: OnsetsRecipe,
    notes: Sequence[str],
) -> Results:
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "sensors": [cohort.sensors.name for cohort in cohorts],
        "music": music_checksums(pieces),
    }
    origins = tuple(one.origin for one in people)
    own_notes = participant_notes({one.origin.subject: one.notes for one in people})
    all_notes = (*notes, *origin_notes(origins), *own_notes)
    return Results(tables, _evokeds(people, cohorts), summary, origins, all_notes)


def _evokeds(people: Sequence[ParticipantOnsets], cohorts: Sequence[Cohort]) -> dict[str, list[mne.Evoked]]:
    """Give each participant's averages and the grand averages, by the name of their file."""
    conditions = condition_names(cohorts[0].groups)
    evokeds = {}
    for one in people:
        for each in one.responses.values():
            evokeds[each.name] = _as_evokeds(each.template, conditions, each.averages, each.counts)
    for cohort in cohorts:
        name = GRAND if cohort is cohorts[0] else f"{GRAND}-{cohort.sensors.name}"
        participants = np.count_nonzero(cohort.counts, axis=0)
        evokeds[name] = _as_evokeds(cohort.template, conditions, mean_of_known(cohort.recorded), participants)
    return {name: each for name, each in evokeds.items() if each}


def _as_evokeds(
    template: mne.Evoked, conditions: Sequence[str], averages: np.ndarray, counts: np.ndarray
) -> list[mne.Evoked]:
    return [
        mne.EvokedArray(data, template.info, template.times[0], condition, int(count), verbose="error")
        for condition, data, count in zip(conditions, averages, counts, strict=True)
        if np.isfinite(data).all()
    ]

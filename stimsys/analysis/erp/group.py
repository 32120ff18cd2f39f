"""The ERP recipe as a whole: participants, grand average, statistics, and the tables that hold them."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline

from stimsys.analysis.erp import tables as erp_tables
from stimsys.analysis.erp.contrast import contrast
from stimsys.analysis.erp.participant import ParticipantErp, participant_erp
from stimsys.analysis.erp.recipe import ErpRecipe, Figures
from stimsys.base.errors import InputError
from stimsys.pipeline.group import common_spellings, origin_notes, participant_notes, shared_channels, unplaced_notes
from stimsys.pipeline.participants import Execution, each_participant
from stimsys.pipeline.results import GRAND, Results, stack
from stimsys.pipeline.tables import (
    cleaning_tables,
    cluster_records,
    cluster_settings,
    cluster_table,
    flagged_trials,
    layout,
    left_out,
    trial_counts,
)
from stimsys.preprocessing import scalp
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.channels.names import named_channel
from stimsys.storage.inputs import ParticipantFiles

_GRADIOMETERS = (
    "Two gradiometers share each place, and point in different directions. "
    'So they have no maps, and clusters join only times. For maps, set sensors = "mag".'
)


def analyse_erps(participants: Sequence[ParticipantFiles], recipe: ErpRecipe, execution: Execution) -> Results:
    """Run an ERP recipe."""
    erps, failures = each_participant(
        participant_erp, participants, recipe, execution, keep_trials=len(participants) == 1
    )
    if len(erps) == 1 and failures:  # the tests then run across this one's trials
        (only,) = (each for each in participants if each.subject not in failures)
        erps = [participant_erp(only, recipe, execution.cache, keep_trials=True)]
    sensors = erps[0].cleaning.sensors

    spellings = common_spellings({erp.origin.subject: next(iter(erp.averages.values())).ch_names for erp in erps})
    for erp in erps:
        for average in erp.averages.values():
            average.rename_channels(spellings[erp.origin.subject])
    template, notes = _common_ground(erps)
    channels, times, positions = template.ch_names, template.times, known_positions(template.info)
    averages = {
        condition: np.array([_on_grid(erp.averages[condition], template) for erp in erps])
        for condition in recipe.conditions
    }
    observations = erps[0].single_trials or averages
    neighbours = scalp.neighbours(channels, positions)
    rng = np.random.default_rng(recipe.seed)
    compared = contrast(list(observations.values()), times, neighbours, recipe.statistics, rng, paired=len(erps) > 1)

    subjects = [erp.origin.subject for erp in erps]
    tested = len(erps) > 1 or bool(erps[0].single_trials)
    errors = {condition: stats.sem(sample) if tested else compared.error for condition, sample in observations.items()}
    waves = erp_tables.averages(averages, errors, subjects, channels, times, sensors)
    clusters = cluster_records(compared.cluster_test, channels, compared.test_times, "t")
    trials = stack({erp.origin.subject: erp.trials for erp in erps})
    tables = {
        "erp": waves,
        "response_peaks": erp_tables.response_peaks(waves, sensors),
        "difference": erp_tables.difference(compared, channels, times, sensors),
        "difference_peaks": erp_tables.difference_peaks(compared, channels, times, sensors),
        "significance": erp_tables.significance(compared, channels),
        "clusters": cluster_table(clusters, "t"),
        "channels": layout(channels, positions),
        "trials": trials,
        "trial_counts": trial_counts(trials, list(recipe.conditions)),
        "participants": erp_tables.participants(erps),
        "flagged_trials": flagged_trials(erp.origin for erp in erps),
        "left_out": left_out(failures),
        **cleaning_tables({erp.origin.subject: erp.cleaning for erp in erps}),
    }
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "contrast": list(reversed(recipe.conditions)),
        "tested_across": "participants" if len(erps) > 1 else "trials" if tested else None,
        "sensors": sensors.name,
        "cluster_test": cluster_settings(compared.cluster_test) if tested else None,
        "clusters": clusters,
    }
    evokeds = {erp.origin.subject: list(erp.averages.values()) for erp in erps}
    evokeds[GRAND] = [
        mne.EvokedArray(data.mean(axis=0), template.info, times[0], condition, len(data), verbose="error")
        for condition, data in averages.items()
    ]
    notes += [_GRADIOMETERS] if sensors.name == "grad" else unplaced_notes(channels, positions)
    notes += origin_notes([erp.origin for erp in erps])
    notes += _unmet_wishes(recipe.figures, channels, times)
    notes += participant_notes({erp.origin.subject: erp.notes for erp in erps})
    return Results(tables, evokeds, summary, tuple(erp.origin for erp in erps), tuple(notes))


def _common_ground(erps: Sequence[ParticipantErp]) -> tuple[mne.Evoked, list[str]]:
    """Make an average with the channels and times that everybody has, at the lowest of their rates."""
    evokeds = {erp.origin.subject: next(iter(erp.averages.values())) for erp in erps}
    channels, notes = shared_channels({subject: evoked.ch_names for subject, evoked in evokeds.items()})
    slowest = min(evokeds.values(), key=lambda evoked: evoked.info["sfreq"])
    if any(evoked.info["sfreq"] != slowest.info["sfreq"] for evoked in evokeds.values()):
        notes.append(
            f"The participants' rates differ, so their averages were resampled to {slowest.info['sfreq']:g} Hz."
        )
    slack = 0.5 / slowest.info["sfreq"]
    first, last = max(each.times[0] for each in evokeds.values()), min(each.times[-1] for each in evokeds.values())
    if len(shared := slowest.times[(first - slack <= slowest.times) & (slowest.times <= last + slack)]) < 2:
        raise InputError("The participants' epochs have no time in common. Analyse them apart.")
    picks = [slowest.ch_names.index(name) for name in channels]
    return slowest.copy().pick(picks).crop(shared[0], shared[-1], verbose="error"), notes


def _unmet_wishes(figures: Figures, channels: Sequence[str], times: np.ndarray) -> list[str]:
    absent = [name for name in figures.channels if not named_channel(name, channels)]
    outside = [f"{time:g}" for time in figures.map_times if time not in figures.times_within(times)]
    unmet = {
        "figures.channels names channels that are not in the data": absent,
        "figures.map_times has seconds outside the epoch": outside,
    }
    return [f"{what}: {', '.join(items)}." for what, items in unmet.items() if items]


def _on_grid(evoked: mne.Evoked, template: mne.Evoked) -> np.ndarray:
    data = evoked.data[[evoked.ch_names.index(name) for name in template.ch_names]]
    return (
        data
        if np.array_equal(evoked.times, template.times)
        else CubicSpline(evoked.times, data, axis=1)(template.times)
    )

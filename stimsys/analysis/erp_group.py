"""The ERP recipe as a whole: participants, grand average, statistics, and the tables that hold them."""

from collections.abc import Sequence
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import CubicSpline

from stimsys.analysis import erp_tables, scalp
from stimsys.analysis.contrast import contrast
from stimsys.analysis.erp import ParticipantErp, participant_erp
from stimsys.analysis.recipe import ErpRecipe
from stimsys.analysis.results import GRAND, Results, stack_by_subject
from stimsys.errors import InputError, quoted, suggestion
from stimsys.parallel import Progress, run_jobs
from stimsys.storage.electrodes import known_positions
from stimsys.storage.readers import ParticipantFiles


def analyse_erps(
    participants: Sequence[ParticipantFiles],
    recipe: ErpRecipe,
    *,
    processes: int | None = 1,
    progress: Progress | None = None,
) -> Results:
    """Run an ERP recipe."""
    _check_subjects([participant.subject for participant in participants], recipe)
    work = partial(participant_erp, recipe=recipe, keep_trials=len(participants) == 1)
    erps = run_jobs(work, participants, processes=processes, progress=progress)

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
    errors = {condition: stats.sem(sample) for condition, sample in observations.items()}
    waves = erp_tables.averages(averages, errors, subjects, channels, times)
    clusters = erp_tables.clusters(compared, channels)
    trials = stack_by_subject({erp.origin.subject: erp.trials for erp in erps})
    tables = {
        "erp": waves,
        "response_peaks": erp_tables.response_peaks(waves),
        "difference": erp_tables.difference(compared, channels, times),
        "difference_peaks": erp_tables.difference_peaks(compared, channels, times),
        "significance": erp_tables.significance(compared, channels),
        "clusters": clusters.assign(channels=clusters["channels"].map(",".join)),
        "channels": erp_tables.layout(channels, positions),
        "trials": trials,
        "trial_counts": erp_tables.trial_counts(trials, list(recipe.conditions)),
        "participants": erp_tables.participants(erps),
        "ica_components": stack_by_subject({erp.origin.subject: erp.ica.components for erp in erps}),
        "ica_maps": stack_by_subject({erp.origin.subject: erp.ica.maps for erp in erps}),
        "ica_examples": stack_by_subject({erp.origin.subject: erp.ica.example for erp in erps}),
    }
    test = compared.cluster_test
    summary = {
        "recipe": recipe.model_dump(mode="json"),
        "seeds": {"recipe": recipe.seed},
        "contrast": list(reversed(recipe.conditions)),
        "tested_across": "participants" if len(erps) > 1 else "trials",
        "cluster_test": {
            "threshold_t": test.threshold,
            "permutations": test.permutations,
            "exhaustive": test.exhaustive,
        },
        "clusters": clusters.to_dict("records"),
    }
    evokeds = {erp.origin.subject: list(erp.averages.values()) for erp in erps}
    evokeds[GRAND] = [
        mne.EvokedArray(data.mean(axis=0), template.info, times[0], condition, len(data), verbose="error")
        for condition, data in averages.items()
    ]
    if unplaced := [name for name in channels if name not in positions]:
        notes.append(
            f"No position is known for {', '.join(unplaced)}: they have no neighbours and are not in the maps."
        )
    notes += [f"{erp.origin.subject}: {note}" for erp in erps for note in erp.notes]
    return Results(tables, evokeds, summary, tuple(erp.origin for erp in erps), tuple(notes))


def _check_subjects(subjects: Sequence[str], recipe: ErpRecipe) -> None:
    if GRAND in subjects:
        raise InputError(f'"{GRAND}" names the grand average, and cannot name a participant. Rename the input.')
    for subject in recipe.ica.exclude:
        if subject not in subjects:
            raise InputError(
                f'ica.exclude names "{subject}", who is not among the participants. {suggestion(subject, subjects)}'
            )


def _common_ground(erps: Sequence[ParticipantErp]) -> tuple[mne.Evoked, list[str]]:
    """Make an average with the channels that everybody has, at the lowest of their rates."""
    evokeds = [next(iter(erp.averages.values())) for erp in erps]
    everyone = pd.Series([name for evoked in evokeds for name in evoked.ch_names]).value_counts(sort=False) == len(erps)
    if not everyone.any():
        examples = "; ".join(
            f"{erp.origin.subject} has {quoted(e.ch_names[:3])}" for erp, e in zip(erps, evokeds, strict=True)
        )
        raise InputError(f"The participants share no EEG channel ({examples}). Analyse them apart.")
    slowest = min(evokeds, key=lambda evoked: evoked.info["sfreq"])
    notes = []
    if not everyone.all():
        notes.append(f"Left out of the group, since not everybody has them: {', '.join(everyone.index[~everyone])}.")
    if any(evoked.info["sfreq"] != slowest.info["sfreq"] for evoked in evokeds):
        notes.append(
            f"The participants' rates differ, so their averages were resampled to {slowest.info['sfreq']:g} Hz."
        )
    return slowest.copy().pick(list(everyone.index[everyone])), notes


def _on_grid(evoked: mne.Evoked, template: mne.Evoked) -> np.ndarray:
    data = evoked.data[[evoked.ch_names.index(name) for name in template.ch_names]]
    return (
        data
        if np.array_equal(evoked.times, template.times)
        else CubicSpline(evoked.times, data, axis=1)(template.times)
    )

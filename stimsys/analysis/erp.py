"""One participant's event-related potentials."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.conditions import assign_conditions
from stimsys.analysis.epochs import Epochs, cut_epochs, drop_large_amplitudes, drop_largest_excursions, equalize_counts
from stimsys.analysis.erp_recipe import Epoch, ErpRecipe, Selection
from stimsys.analysis.group import blamed_on, participant_rng
from stimsys.analysis.ica import IcaOutcome, remove_artifacts
from stimsys.analysis.preprocessing import band_pass, keep_usable_channels, set_reference
from stimsys.analysis.results import Origin
from stimsys.errors import InputError
from stimsys.storage.readers import ParticipantFiles, read_recording
from stimsys.storage.recording import Recording

_FEWEST_TRIALS = 2


@dataclass(frozen=True)
class ParticipantErp:
    """All that the group analysis needs of one participant."""

    origin: Origin
    averages: dict[str, mne.Evoked]
    trials: pd.DataFrame
    """Every event, with the reason if it was dropped."""
    single_trials: dict[str, np.ndarray] | None
    """By condition, volts of shape (trials, channels, times); only if they were asked for."""
    ica: IcaOutcome
    offset: float
    notes: tuple[str, ...]


def participant_erp(files: ParticipantFiles, recipe: ErpRecipe, *, keep_trials: bool = False) -> ParticipantErp:
    """Read, clean, epoch and average one participant's recordings."""
    recording = read_recording(*files.paths)
    with blamed_on(files):
        return _analyse(files.subject, recording, recipe, keep_trials)


def _analyse(subject: str, recording: Recording, recipe: ErpRecipe, keep_trials: bool) -> ParticipantErp:
    raw, origin, offset = recording.raw, Origin.of(subject, recording), _offset(recipe.epoch, recording)
    epoch = recipe.epoch
    events, label_notes = assign_conditions(recording, recipe.conditions)
    rng = participant_rng(subject, recipe)

    channel_notes = keep_usable_channels(raw)
    band_pass(raw, recipe.band)
    ica = remove_artifacts(raw, recipe.ica, chosen=recipe.ica.exclude.get(subject), seed=recipe.seed)
    set_reference(raw, recipe.reference)
    epochs = _select(
        cut_epochs(raw, events, epoch.tmin, epoch.tmax, offset=offset, baseline=epoch.baseline or None),
        recipe.selection,
        rng,
    )

    trials = {condition: epochs.data[epochs.kept(condition)] for condition in recipe.conditions}
    averages = {condition: _average(raw, data, epochs.times, condition) for condition, data in trials.items()}
    if (planned := recording.target_onset) and abs(planned - offset) > 1e-6:
        label_notes.append(
            f"Time 0 is {offset:g} s after the trigger, but the sound of interest comes after {planned:g} s. "
            'To lock to that, set epoch.offset = "plan".'
        )
    notes = (*recording.warnings, *label_notes, *channel_notes, *ica.notes)
    return ParticipantErp(origin, averages, epochs.events, trials if keep_trials else None, ica, offset, notes)


def _offset(epoch: Epoch, recording: Recording) -> float:
    if epoch.offset != "plan":
        return epoch.offset
    return epoch.offset_without_plan if recording.target_onset is None else recording.target_onset


def _select(epochs: Epochs, selection: Selection, rng: np.random.Generator) -> Epochs:
    epochs = _require_trials(drop_large_amplitudes(epochs, selection.peak_to_peak_uv))
    if selection.equalize:
        epochs = equalize_counts(epochs, rng)
    return _require_trials(
        drop_largest_excursions(epochs, selection.worst_fraction, by_channel=selection.excursion == "channel")
    )


def _require_trials(epochs: Epochs) -> Epochs:
    for condition in epochs.conditions:
        if (left := len(epochs.kept(condition))) < _FEWEST_TRIALS:
            fates = epochs.events["dropped"][epochs.events["condition"] == condition]
            reasons = ", ".join(f"{count} {reason}" for reason, count in fates[fates != ""].value_counts().items())
            raise InputError(
                f'Only {left} of {len(fates)} "{condition}" trials are left, and {_FEWEST_TRIALS} are the least. '
                f"Dropped: {reasons or 'none'}. Loosen [selection] in the recipe, or leave this participant out."
            )
    return epochs


def _average(raw: mne.io.BaseRaw, trials: np.ndarray, times: np.ndarray, condition: str) -> mne.Evoked:
    info = mne.pick_info(raw.info, mne.pick_types(raw.info, eeg=True))
    step = round((times[1] - times[0]) * raw.info["sfreq"])
    info = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error").decimate(step, verbose="error").info
    return mne.EvokedArray(trials.mean(axis=0), info, times[0], condition, len(trials), verbose="error")

"""One participant's event-related potentials."""

from dataclasses import dataclass
from functools import partial

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.erp.recipe import Epoch, ErpRecipe, Rejection
from stimsys.base.errors import InputError
from stimsys.pipeline.conditions import assign_conditions
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, preprocess
from stimsys.preprocessing.epochs import (
    Epochs,
    cut_epochs,
    drop_large_amplitudes,
    drop_largest_excursions,
    equalize_counts,
)
from stimsys.preprocessing.flagged import keep_flagged
from stimsys.preprocessing.sensors import Sensors, signal_picks
from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.readers import read_recording
from stimsys.storage.recording import Recording

_FEWEST_TRIALS = 2
_NEARLY = 0.01


@dataclass(frozen=True)
class ParticipantErp:
    """All that the group analysis needs of one participant."""

    origin: Origin
    averages: dict[str, mne.Evoked]
    trials: pd.DataFrame
    """Every event, with the reason if it was dropped."""
    single_trials: dict[str, np.ndarray] | None
    """By condition, of shape (trials, channels, times); only if they were asked for, and the file has them."""
    cleaning: Cleaning
    offset: float
    baselined: bool
    notes: tuple[str, ...]


def participant_erp(
    files: ParticipantFiles, recipe: ErpRecipe, cache: Cache, *, keep_trials: bool = False
) -> ParticipantErp:
    """Read, clean, epoch and average one participant's recordings, beginning at the stage that they have reached."""
    subject, recording = files.subject, keep_flagged(read_recording(*files.paths, reading=recipe.input), recipe)
    origin, (offset, offset_notes) = Origin.of(subject, recording), _offset(recipe.epoch, recording)
    events, label_notes = assign_conditions(recording, recipe.conditions)

    cleaning = preprocess(recording, subject, recipe, cache)
    epochs, baselined, span_notes = _epochs(recording, events, recipe.epoch, offset)
    if counts := recording.cut and recording.cut.trials:
        weights = np.maximum(counts, 1)[events["sample"] // len(recording.cut.times)]
        epochs = _require_trials(epochs, fewest=1)
    else:
        weights = np.ones(len(events), int)
        epochs = _reject(epochs, recipe.rejection, cleaning.sensors, participant_rng(subject, recipe))

    kept = {condition: epochs.kept(condition) for condition in recipe.conditions}
    averages = {name: _average(recording.raw, epochs, rows, weights[rows], name) for name, rows in kept.items()}
    singles = {name: epochs.data[rows] for name, rows in kept.items()} if keep_trials and not counts else None
    trials = epochs.events.loc[epochs.events.index.repeat(weights)].reset_index(drop=True)
    trials["onset"] = trials["onset"].mask(np.full(len(trials), bool(recording.cut)))
    notes = (*recording.warnings, *label_notes, *offset_notes, *cleaning.notes, *span_notes)
    return ParticipantErp(origin, averages, trials, singles, cleaning, offset, baselined, notes)


def _offset(epoch: Epoch, recording: Recording) -> tuple[float, list[str]]:
    planned = recording.target_onset
    if epoch.offset == "plan":
        if planned is None and recording.trials is not None:
            raise InputError(
                'epoch.offset is "plan", but the sound of interest does not come equally long after every trigger. '
                "Give epoch.offset in seconds."
            )
        return (0.0 if recording.cut else epoch.offset_without_plan if planned is None else planned), []
    note = (
        f"Time 0 is {epoch.offset:g} s after the trigger, but the sound of interest comes after {planned or 0:g} s. "
        'To lock to that, set epoch.offset = "plan".'
    )
    return epoch.offset, [note] * bool(planned and abs(planned - epoch.offset) > 1e-6)


def _epochs(recording: Recording, events: pd.DataFrame, epoch: Epoch, offset: float) -> tuple[Epochs, bool, list[str]]:
    """Cut the epochs, or take what a file's own have of them. Also say whether the baseline could be subtracted."""
    cut = partial(cut_epochs, recording.raw, events, epoch.tmin, epoch.tmax)
    if not recording.cut:
        return cut(offset=offset, baseline=epoch.baseline or None), bool(epoch.baseline), []
    times = recording.cut.times - offset
    span = f"The file's {recording.stage} run from {times[0]:.3f} to {times[-1]:.3f} s"
    if ((epoch.tmin <= times) & (times <= epoch.tmax)).sum() < 2:
        raise InputError(f"{span}, outside the recipe's epoch. Set epoch.tmin and epoch.tmax within that.")
    baseline = epoch.baseline if epoch.baseline and times[0] < epoch.baseline[1] <= times[-1] + _NEARLY else None
    notes = [f"{span}, which is less than the recipe's epoch."] * bool(
        times[0] > epoch.tmin + _NEARLY or times[-1] < epoch.tmax - _NEARLY
    )
    notes += ["They do not reach the baseline, so none is subtracted."] * bool(epoch.baseline and not baseline)
    at_event = times[np.abs(recording.cut.times).argmin()]
    return cut(offset=-at_event, baseline=baseline, within=(times[0], times[-1])), bool(baseline), notes


def _reject(epochs: Epochs, rejection: Rejection, sensors: Sensors, rng: np.random.Generator) -> Epochs:
    epochs = _require_trials(drop_large_amplitudes(epochs, rejection.peak_to_peak(sensors), sensors))
    if rejection.equalize:
        epochs = equalize_counts(epochs, rng)
    return _require_trials(
        drop_largest_excursions(epochs, rejection.worst_fraction, by_channel=rejection.excursion == "channel")
    )


def _require_trials(epochs: Epochs, fewest: int = _FEWEST_TRIALS) -> Epochs:
    for condition in epochs.conditions:
        if (left := len(epochs.kept(condition))) < fewest:
            fates = epochs.events["dropped"][epochs.events["condition"] == condition]
            reasons = ", ".join(f"{count} {reason}" for reason, count in fates[fates != ""].value_counts().items())
            raise InputError(
                f'Only {left} of {len(fates)} "{condition}" trials are left, and {fewest} are the least. '
                f"Dropped: {reasons or 'none'}. Loosen [rejection] in the recipe, or leave this participant out."
            )
    return epochs


def _average(raw: mne.io.BaseRaw, epochs: Epochs, rows: np.ndarray, weights: np.ndarray, condition: str) -> mne.Evoked:
    times, sfreq = epochs.times, raw.info["sfreq"]
    info = info_at_rate(mne.pick_info(raw.info, signal_picks(raw)), sfreq / round((times[1] - times[0]) * sfreq))
    mean = np.tensordot(weights / weights.sum(), epochs.data[rows], 1)
    return mne.EvokedArray(mean, info, times[0], condition, int(weights.sum()), verbose="error")

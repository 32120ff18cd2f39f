"""From one participant's files to their cleaned trials, with no step that the cache makes needless."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import mne
import numpy as np
import pandas as pd

from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.trial_table import trial_table
from stimsys.pipeline.epoching.advice import NO_RESPONSE, PEAK_TO_PEAK, limit_advice, loses_most_trials
from stimsys.pipeline.epoching.recipe import EpochsRecipe
from stimsys.pipeline.epoching.rejection import reject_artifacts, without_empty_conditions
from stimsys.pipeline.epoching.spare_inputs import spare_inputs
from stimsys.pipeline.epoching.trials import Trials
from stimsys.pipeline.epoching.window import EpochWindow, epoch_window
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.participant_data import ParticipantData
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, preprocess
from stimsys.preprocessing.epochs import Events, epoch_lags, spoilt_epochs
from stimsys.preprocessing.samples import Samples
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.recording import Recording
from stimsys.storage.signals import without_samples

MARGIN_SPOILT = "too near a break, a bad stretch or an end of the recording"


@dataclass(frozen=True)
class _Cleaned:
    """What the cache keeps: the whole cleaned recording, or only the trials that artifact rejection has left."""

    raw: mne.io.BaseRaw
    """Without its samples."""
    samples: Samples
    cleaning: Cleaning
    dropped: list[str] | None = None
    """The reason for each trial that is left out, once artifacts have been rejected."""
    advice: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Cutting:
    """Where a participant's epochs are to lie, which can be told without any sample."""

    data: ParticipantData
    recipe: EpochsRecipe
    table: pd.DataFrame
    window: EpochWindow

    def inputs(self) -> list[object]:
        """List all that decides which samples are kept, besides the cleaning."""
        recipe = self.recipe
        settings = [recipe.rejection.model_dump(), recipe.enough_sfreq, recipe.reach, recipe.margin]
        return [self.table[["sample", "condition", "dropped"]], self.window, settings]

    def trials(self, cleaned: _Cleaned) -> Trials:
        """Find each epoch's samples, and drop the trials that have none or whose samples are spoilt."""
        raw, table, window = cleaned.raw, self.table, self.window
        lags, step = epoch_lags(raw, window.tmin, window.tmax, window.within, self.recipe.enough_sfreq)
        samples = table["sample"].to_numpy()
        offsets = np.broadcast_to(window.cut_at, len(samples))
        zeros = samples + np.rint(np.nan_to_num(offsets) * raw.info["sfreq"]).astype(int)
        if cleaned.dropped is None:
            reasons = spoilt_epochs(raw, samples, zeros + lags[0], zeros + lags[-1])
            reasons[np.isnan(offsets)] = NO_RESPONSE
            dropped = table["dropped"].mask(table["dropped"].eq(""), reasons)
        else:
            dropped = pd.Series(cleaned.dropped, table.index, dtype=str)
        return Trials(
            recording=replace(self.data.outline, raw=raw),
            samples=cleaned.samples,
            origin=self.data.origin,
            cleaning=cleaned.cleaning,
            table=table.assign(dropped=dropped),
            window=window,
            zeros=zeros,
            lags=lags,
            step=step,
            notes=(),
        )

    def rejected(self, cleaned: _Cleaned) -> _Cleaned:
        """Reject artifacts among the trials of a whole recording."""
        trials = self.trials(cleaned)
        recipe, sensors, subject = self.recipe, cleaned.cleaning.sensors, self.data.origin.subject
        margin = round(recipe.reach * trials.info["sfreq"])
        epochs = Events(_with_clean_margins(trials, margin))
        advice = []
        if not (trials.are_averages or _is_finished(trials.recording, recipe)):
            batches = trials.batches(epochs.kept(), margin)
            epochs = reject_artifacts(epochs, batches, recipe.rejection, sensors, participant_rng(subject, recipe))
            if loses_most_trials(epochs.events):
                too_large = trials.batches(np.flatnonzero(epochs.events["dropped"].str.endswith(PEAK_TO_PEAK)), margin)
                limit = recipe.rejection.peak_to_peak(sensors)
                advice.append(limit_advice(too_large, trials.info["ch_names"], limit, sensors, subject))
        return replace(cleaned, dropped=epochs.events["dropped"].tolist(), advice=tuple(advice))

    def only_kept(self, cleaned: _Cleaned) -> _Cleaned:
        """Give up the samples that no kept trial needs."""
        trials = self.trials(cleaned)
        margin = math.ceil(self.recipe.margin * trials.info["sfreq"])
        return replace(cleaned, samples=trials.needed_samples(margin))


def clean_trials(
    files: ParticipantFiles,
    recipe: EpochsRecipe,
    design: Design,
    cache: Cache,
    *,
    when_clean: Callable[[Recording], None] | None = None,
) -> Trials:
    """Read and clean one participant's recordings, from the stage that they have reached, and reject artifacts.

    Well-filtered data are downsampled to no less than the recipe's `enough_sfreq`. The cache may not have the whole
    cleaned recording, so it is made anew if `when_clean` is to see it.
    """
    notes: list[str] = []
    cutting = _plan_cutting(files, recipe, design, cache, notes)
    data, recipe = cutting.data, cutting.recipe
    anew = when_clean is not None

    def clean(recording: Recording) -> _Cleaned:
        cleaning = preprocess(recording, files.subject, recipe, cache)
        if when_clean:
            when_clean(recording)
        return _Cleaned(without_samples(recording.raw), Samples.of(recording.raw), cleaning)

    def clean_and_cut(recording: Recording) -> _Cleaned:
        return cutting.only_kept(cutting.rejected(clean(recording)))

    if recipe.measures_move_the_epoch or not cache.folder:
        cleaned = cutting.rejected(data.cleaned(clean, recipe, anew=anew))
    else:
        cleaned = data.cleaned(clean_and_cut, recipe, cutting.inputs(), anew=anew)

    trials = cutting.trials(cleaned)
    notes += [*trials.window.offset_notes, *trials.cleaning.notes, *trials.window.span_notes, *cleaned.advice]
    epochs = without_empty_conditions(Events(trials.table), design.conditions, notes, are_averages=trials.are_averages)
    return replace(trials, table=epochs.events, notes=tuple(notes))


def _plan_cutting(
    files: ParticipantFiles, recipe: EpochsRecipe, design: Design, cache: Cache, notes: list[str]
) -> _Cutting:
    data = ParticipantData(files, recipe, cache)
    notes += data.outline.warnings
    table = trial_table(data.outline, recipe, design, notes, recipe.epoch.responses)
    recording = data.as_read() if spare_inputs(data.outline) else data.outline  # only samples tell what those are
    fitted = recipe.fitted_to(recording, table, design, notes)
    if fitted.input != recipe.input:  # an electrode is read with its own unit and position
        data = ParticipantData(files, fitted, cache)
    window = epoch_window(data.outline, fitted.epoch, table, keep_baseline=_is_finished(data.outline, fitted))
    return _Cutting(data, fitted, table, window)


def _is_finished(recording: Recording, recipe: EpochsRecipe) -> bool:
    """Whether a file's epochs or averages are to be taken as they are."""
    return recipe.preprocessed and recording.cut is not None


def _with_clean_margins(trials: Trials, margin: int) -> pd.DataFrame:
    """Drop the trials that have a seam, a bad stretch or an end of the recording within a margin."""
    table = trials.table
    if not margin or trials.recording.cut:
        return table
    firsts = trials.zeros + trials.lags[0] - margin * trials.step
    lasts = trials.zeros + trials.lags[-1] + margin * trials.step
    reasons = spoilt_epochs(trials.recording.raw, table["sample"].to_numpy(), firsts, lasts)
    return table.assign(dropped=table["dropped"].mask(table["dropped"].eq("") & (reasons != ""), MARGIN_SPOILT))

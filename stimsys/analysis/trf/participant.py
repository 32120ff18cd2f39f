"""One participant's temporal response functions, and how well they predict."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.trf.features import Excerpt, own_feature
from stimsys.analysis.trf.fits import Fitter
from stimsys.analysis.trf.partial import PartialKernel, partial_kernels
from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.analysis.trf.trials import cut_trials
from stimsys.base.errors import InputError
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.music.pieces import Catalogue, origin_of
from stimsys.pipeline.music.playings import Playing, find_playings
from stimsys.pipeline.participant_data import ParticipantData
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, preprocess
from stimsys.preprocessing.sensors import signal_picks
from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.participant_names import name_in_pattern
from stimsys.storage.recording import Recording
from stimsys.storage.signals import without_samples


@dataclass(frozen=True)
class ParticipantTrf:
    """All that the group analysis needs of one participant."""

    origin: Origin
    template: mne.Evoked
    """The channels and lags."""
    accuracy: dict[tuple[str, str], np.ndarray]
    """By method and model: each channel's mean r over the folds."""
    lambdas: dict[tuple[str, str], np.ndarray]
    """By method and model, of shape (bands, channels)."""
    kernels: dict[tuple[str, ...], np.ndarray]
    """By model, feature and part, of shape (channels, lags), from the recipe's first method."""
    partial_kernels: dict[str, PartialKernel]
    """By comparison."""
    folds: dict[str, int]
    backward: pd.DataFrame
    trials: pd.DataFrame
    cleaning: Cleaning
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Cleaned:
    """What the cache keeps of the EEG, so that other models and statistics need no cleaning."""

    cleaning: Cleaning
    raw: mne.io.BaseRaw
    """Without its samples."""
    trials: pd.DataFrame
    eeg: list[np.ndarray]
    """Of each kept trial, in single precision."""


def participant_trf(
    files: ParticipantFiles, recipe: TrfRecipe, cache: Cache, *, excerpts: Sequence[Excerpt]
) -> ParticipantTrf:
    """Read and clean one participant's recordings, and fit every model by every method."""
    subject = files.subject
    data = ParticipantData(files, recipe, cache)
    recording = data.outline
    playings, notes = find_playings(recording, Catalogue.of(excerpts), recipe.pieces)
    played = {playing.piece for playing in playings}
    heard = [each for each in excerpts if each.name in played]
    features, own_files = feature_tables(heard, subject, recipe, recording.files)
    origin = origin_of(data, own_files)

    work = partial(_clean_and_cut, subject=subject, playings=playings, heard=heard, recipe=recipe, cache=cache)
    inputs = [recipe.trials.sfreq, recipe.trials.longest, playings, {each.name: each.times for each in heard}]
    cleaned = data.cleaned(work, recipe, inputs)
    cleaning, trials = cleaned.cleaning, cleaned.trials
    eeg = [each.astype(float) for each in cleaned.eeg]

    fitter = Fitter(trials, eeg, features, recipe, participant_rng(subject, recipe))
    forward = fitter.forward()
    accuracy = fitter.accuracies(forward)
    backward = fitter.backward()

    return ParticipantTrf(
        origin=origin,
        template=_template(cleaned.raw, recipe),
        accuracy=accuracy,
        lambdas={key: fit.penalties / recipe.trials.sfreq for key, fit in forward.items()},
        kernels=fitter.kernels(forward),
        partial_kernels=partial_kernels(trials, eeg, features, recipe),
        folds={method: int(numbers.max()) + 1 for method, numbers in fitter.folds.items()},
        backward=backward,
        trials=trials,
        cleaning=cleaning,
        notes=(*recording.warnings, *notes, *cleaning.notes),
    )


def _clean_and_cut(
    recording: Recording,
    subject: str,
    playings: Sequence[Playing],
    heard: Sequence[Excerpt],
    recipe: TrfRecipe,
    cache: Cache,
) -> _Cleaned:
    cleaning = preprocess(recording, subject, recipe, cache)
    trials, eeg = cut_trials(recording, playings, heard, recipe)
    return _Cleaned(cleaning, without_samples(recording.raw), trials, [each.astype(np.float32) for each in eeg])


def _template(raw: mne.io.BaseRaw, recipe: TrfRecipe) -> mne.Evoked:
    """Make an empty average with the kernels' channels and lags."""
    info = info_at_rate(mne.pick_info(raw.info, signal_picks(raw)), recipe.trials.sfreq)
    lags = recipe.lag_samples / recipe.trials.sfreq
    return mne.EvokedArray(np.zeros((len(info["chs"]), len(lags))), info, lags[0], verbose="error")


def feature_tables(
    excerpts: Sequence[Excerpt], subject: str, recipe: TrfRecipe, recordings: Sequence[Path] = ()
) -> tuple[dict[str, pd.DataFrame], list[Path]]:
    """Give each piece one table, whose columns are named by feature and part. List the user's files too."""
    tables, files = {}, []
    for excerpt in excerpts:
        parts = {}
        for name in recipe.extracted:
            if name in recipe.features:
                series = recipe.features[name]
                spelling = name_in_pattern(series.file.replace("{piece}", excerpt.name), subject, recordings)
                parts[name], path = own_feature(name, series, excerpt, spelling, recipe.trials.sfreq)
                files.append(path)
            else:
                parts[name] = excerpt.features[name]
        tables[excerpt.name] = pd.concat(parts, axis=1)
        if not tables[excerpt.name].columns.equals(tables[excerpts[0].name].columns):
            raise InputError(
                f"The files for {excerpt.name} and {excerpts[0].name} differ in columns. Name the columns."
            )
    return tables, files

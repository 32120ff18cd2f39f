"""One participant's temporal response functions, and how well they predict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.cache import Cache
from stimsys.analysis.group import participant_rng
from stimsys.analysis.ica import remove_artifacts
from stimsys.analysis.pieces import Catalogue
from stimsys.analysis.playings import find_playings
from stimsys.analysis.preprocessing import Cleaning, preprocess
from stimsys.analysis.results import Origin
from stimsys.analysis.sensors import signal_picks
from stimsys.analysis.trf_features import Excerpt, own_feature
from stimsys.analysis.trf_recipe import BANDED, STIMULUS, TRIAL, TrfRecipe
from stimsys.analysis.trf_trials import cut_trials
from stimsys.errors import InputError, quoted
from stimsys.stats.lagged import Sums, deal, lagged_sums, phase_randomized, standardized
from stimsys.stats.ridge import FEWEST_FOLDS, RidgeFit, fit_ridge
from stimsys.storage.channels import info_at_rate
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.readers import read_recording

_BACKWARD_FOLDS, _BACKWARD_DRAWS = 5, 10

Stimulus = tuple[str, int, int]
"""A piece, and the first and the stop of a stretch of its features."""


@dataclass(frozen=True)
class ParticipantTrf:
    """All that the group analysis needs of one participant."""

    origin: Origin
    template: mne.Evoked
    """The channels and lags."""
    accuracy: dict[tuple[str, str], np.ndarray]
    """By method and model: each channel's mean r over the folds."""
    lambdas: dict[tuple[str, str], np.ndarray]
    """Likewise, of shape (bands, channels)."""
    kernels: dict[tuple[str, ...], np.ndarray]
    """By model, feature and part, of shape (channels, lags). They are those of the recipe's first method."""
    folds: dict[str, int]
    backward: pd.DataFrame
    trials: pd.DataFrame
    cleaning: Cleaning
    notes: tuple[str, ...]


def participant_trf(
    files: ParticipantFiles, recipe: TrfRecipe, cache: Cache, *, excerpts: Sequence[Excerpt]
) -> ParticipantTrf:
    """Read and clean one participant's recordings, and fit every model by every method."""
    subject, recording = files.subject, read_recording(*files.paths, reading=recipe.input)
    playings, notes = find_playings(recording, Catalogue.of(excerpts), recipe.pieces)
    heard = [each for each in excerpts if each.name in {playing.piece for playing in playings}]
    features, own_files = _features(heard, subject, recipe)
    origin = replace(Origin.of(subject, recording, own_files), examples={})  # the music may not be ours to share
    ica = partial(
        remove_artifacts, settings=recipe.ica, chosen=recipe.ica.exclude.get(subject), seed=recipe.seed, cache=cache
    )
    cleaning = preprocess(recording, subject, recipe, ica)
    trials, eeg = cut_trials(recording, playings, heard, recipe)
    info = info_at_rate(mne.pick_info(recording.raw.info, signal_picks(recording.raw)), recipe.trials.sfreq)
    lags = recipe.lag_samples / recipe.trials.sfreq
    template = mne.EvokedArray(np.zeros((len(info["chs"]), len(lags))), info, lags[0], verbose="error")

    study = _Study(trials, eeg, features, recipe, participant_rng(subject, recipe))
    fits = study.forward()
    accuracy = {key: fit.accuracy.mean(axis=0) for key, fit in fits.items()} | study.control()
    lambdas = {key: fit.penalties / recipe.trials.sfreq for key, fit in fits.items()}
    kernels = {
        (model, *part): weights.T
        for model, used in recipe.fitted.items()
        for part, weights in zip(
            study.parts[study.columns_of(used)],
            fits[recipe.ridge.methods[0], model].weights.reshape(-1, len(lags), len(info["chs"])),
            strict=True,
        )
    }
    folds = {method: int(each.max()) + 1 for method, each in study.folds.items()}
    notes = [*recording.warnings, *notes, *cleaning.notes]
    return ParticipantTrf(
        origin, template, accuracy, lambdas, kernels, folds, study.backward(), trials, cleaning, (*notes,)
    )


def _features(
    excerpts: Sequence[Excerpt], subject: str, recipe: TrfRecipe
) -> tuple[dict[str, pd.DataFrame], list[Path]]:
    """Give each piece one table, whose columns are named by feature and part. List the user's files too."""
    tables, files = {}, []
    for excerpt in excerpts:
        parts = {}
        for name in recipe.used:
            if name in recipe.features:
                parts[name], path = own_feature(name, recipe.features[name], excerpt, subject, recipe.trials.sfreq)
                files.append(path)
            else:
                parts[name] = excerpt.features[name]
        tables[excerpt.name] = pd.concat(parts, axis=1)
        if not tables[excerpt.name].columns.equals(tables[excerpts[0].name].columns):
            raise InputError(
                f"The files for {excerpt.name} and {excerpts[0].name} differ in columns. Name the columns."
            )
    return tables, files


class _Study:
    """One participant's trials, with the features of each."""

    def __init__(
        self,
        trials: pd.DataFrame,
        eeg: list[np.ndarray],
        features: Mapping[str, pd.DataFrame],
        recipe: TrfRecipe,
        rng: np.random.Generator,
    ) -> None:
        kept = trials[trials["dropped"] == ""]
        self._played: list[Stimulus] = list(kept[["condition", "first", "stop"]].itertuples(index=False, name=None))
        self._eeg, self._recipe, self._rng = eeg, recipe, rng
        self._penalties = recipe.trials.sfreq * np.array(recipe.ridge.lambdas)
        self._stimuli = {each: standardized(features[each[0]].to_numpy()[slice(*each[1:])]) for each in self._played}
        self._require_enough(trials)
        self.parts = next(iter(features.values())).columns
        varies = np.any([each.any(axis=0) for each in self._stimuli.values()], axis=0)
        for name in (each for each in recipe.used if not varies[self.columns_of([each])].any()):
            raise InputError(
                f'The feature "{name}" is constant in every trial. Take it out of [models], or correct it.'
            )
        most = len(eeg) if len(eeg) <= recipe.ridge.leave_one_out else recipe.ridge.folds
        by_stimulus = deal(self._played, recipe.ridge.folds)
        choices = {TRIAL: deal(range(len(eeg)), most), STIMULUS: by_stimulus, BANDED: by_stimulus}
        self.folds: dict[str, np.ndarray] = {method: choices[method] for method in recipe.ridge.methods}

    def columns_of(self, features: Sequence[str]) -> np.ndarray:
        """Index the parts of some features."""
        return np.concatenate([np.flatnonzero(self.parts.get_level_values(0) == name) for name in features])

    def forward(self) -> dict[tuple[str, str], RidgeFit]:
        """Fit each model by each method."""
        fits, lags = {}, len(self._recipe.lag_samples)
        for method in self.folds:
            sums = self._sums(self._stimuli, method)
            for model, features in self._recipe.fitted.items():
                columns = self.columns_of(features)
                own = sums.of_columns((lags * columns[:, None] + np.arange(lags)).ravel())
                fits[method, model] = fit_ridge(own, self._penalties, self._bands(features, method))
        return fits

    def control(self) -> dict[tuple[str, str], np.ndarray]:
        """Average the accuracy with random phases, which in each draw are the same for the repeats of a stimulus."""
        if not (name := self._recipe.randomised):
            return {}
        features = self._recipe.models[self._recipe.control.model]
        columns, found = self.columns_of(features), {method: list[np.ndarray]() for method in self.folds}
        for _ in range(self._recipe.control.draws):
            stimuli = {key: phase_randomized(each[:, columns], self._rng) for key, each in self._stimuli.items()}
            for method, draws in found.items():
                fit = fit_ridge(self._sums(stimuli, method), self._penalties, self._bands(features, method))
                draws.append(fit.accuracy.mean(axis=0))
        return {(method, name): np.mean(draws, axis=0) for method, draws in found.items()}

    def backward(self) -> pd.DataFrame:
        """Reconstruct features of stimuli that were held out. The same features with random phases give `chance`."""
        settings = self._recipe.backward
        if not settings.features:
            return pd.DataFrame(columns=["feature", "part", "r", "chance"])
        columns, targets = self.columns_of(settings.features), {}
        for key, each in self._stimuli.items():
            shams = (phase_randomized(each[:, columns], self._rng) for _ in range(_BACKWARD_DRAWS))
            targets[key] = np.hstack([each[:, columns], *shams])
        outputs, folds = [targets[key] for key in self._played], deal(self._played, _BACKWARD_FOLDS)
        sums = lagged_sums(self._eeg, outputs, folds, self._recipe.backward_lags, valid=settings.boundary == "valid")
        r = fit_ridge(sums, self._penalties).accuracy.mean(axis=0).reshape(-1, len(columns))
        names = self.parts[columns].to_frame(index=False, name=["feature", "part"])
        return names.assign(r=r[0].round(6), chance=r[1:].mean(axis=0).round(6))

    def _sums(self, stimuli: Mapping[Stimulus, np.ndarray], method: str) -> Sums:
        inputs, valid = [stimuli[key] for key in self._played], self._recipe.lags.boundary == "valid"
        return lagged_sums(inputs, self._eeg, self.folds[method], self._recipe.lag_samples, valid=valid)

    def _bands(self, features: Sequence[str], method: str) -> np.ndarray | None:
        sizes = [len(self.columns_of([name])) * len(self._recipe.lag_samples) for name in features]
        return np.repeat(np.arange(len(features)), sizes) if method == BANDED else None

    def _require_enough(self, trials: pd.DataFrame) -> None:
        recipe, dropped = self._recipe, trials["dropped"][trials["dropped"] != ""]
        why = f" Of {len(trials)}, {len(dropped)} were dropped: {quoted(dropped.unique())}." * bool(len(dropped))
        if len(self._played) < FEWEST_FOLDS:
            raise InputError(
                f"Cross-validation needs {FEWEST_FOLDS} trials, and there are {len(self._played)}.{why} Lower "
                "trials.longest to cut the music into more."
            )
        if len(self._stimuli) < FEWEST_FOLDS and (set(recipe.ridge.methods) - {TRIAL} or recipe.backward.features):
            raise InputError(
                f"Holding out stimuli needs {FEWEST_FOLDS} different ones, and there are {len(self._stimuli)}.{why} "
                "Lower trials.longest to cut them into stretches, or set ridge.methods=trial and backward.features=[]."
            )
        if (shortest := min(map(len, self._eeg)) / recipe.trials.sfreq) <= recipe.shortest_trial:
            raise InputError(f"A trial of {shortest:.2f} s is too short for the lags. Raise trials.longest.")

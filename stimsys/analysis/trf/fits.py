"""Fitting one participant's models and their controls, by each method of validation."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.analysis.trf.lagged import (
    Sums,
    centred_impulses,
    deal,
    lagged_sums,
    phase_randomized,
    shuffled_impulses,
    standardized,
)
from stimsys.analysis.trf.recipe import BANDED, METER, SHUFFLED, STIMULUS, TONAL, TRIAL, TrfRecipe
from stimsys.analysis.trf.ridge import FEWEST_FOLDS, RidgeFit, accuracies, at_choices, fit_ridge
from stimsys.base.errors import InputError, quoted

_BACKWARD_FOLDS, _BACKWARD_DRAWS = 5, 10

Stimulus = tuple[str, int, int]
"""A piece, and the first and the stop of a stretch of its features."""


class Fitter:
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
        self._played: list[Stimulus] = list(kept[["piece", "first", "stop"]].itertuples(index=False, name=None))
        self._eeg, self._recipe, self._rng = eeg, recipe, rng
        self._penalties = recipe.trials.sfreq * np.array(recipe.ridge.lambdas)
        self._values = {each: features[each[0]].to_numpy()[slice(*each[1:])] for each in self._played}
        self.parts = next(iter(features.values())).columns
        self._stimuli = self._prepared(recipe.used, TRIAL)
        self._require_enough(trials)
        varies = np.any([each.any(axis=0) for each in self._stimuli.values()], axis=0)
        for name in (each for each in recipe.used if not varies[self.columns_of([each])].any()):
            raise InputError(
                f'The feature "{name}" is constant in every trial. Take it out of [models], or correct it.'
            )
        most = len(eeg) if len(eeg) <= recipe.ridge.max_leave_one_out else recipe.ridge.folds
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
            sums = self._sums(self._prepared(self._recipe.used, method), method)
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
        found = {method: list[np.ndarray]() for method in self.folds}
        for method, draws in found.items():
            real = self._prepared(features, method)
            for _ in range(self._recipe.control.draws):
                stimuli = {key: phase_randomized(each, self._rng) for key, each in real.items()}
                fit = fit_ridge(self._sums(stimuli, method), self._penalties, self._bands(features, method))
                draws.append(fit.accuracy.mean(axis=0))
        return {(method, name): np.mean(draws, axis=0) for method, draws in found.items()}

    def shuffles(self, fits: Mapping[tuple[str, str], RidgeFit]) -> dict[tuple[str, str], np.ndarray]:
        """Give the accuracy of full models as they are, and with their meter shuffled among the beats.

        Both pay alike for their number of weights. Both take the reduced model's lambdas, which favour neither.
        """
        recipe, found = self._recipe, dict[tuple[str, str], np.ndarray]()
        for name in recipe.shuffled:
            (reduced, full), (sham, real), draws = recipe.tested[name], recipe.tests[SHUFFLED, name], []
            for shuffled in [False, *[True] * recipe.control.shuffles]:
                sums = self._sums(self._prepared(recipe.models[full], STIMULUS, shuffled=shuffled), STIMULUS)
                draws.append(
                    at_choices(accuracies(sums, self._penalties), fits[STIMULUS, reduced].choices).mean(axis=0)
                )
            found |= {(SHUFFLED, sham): np.mean(draws[1:], axis=0), (SHUFFLED, real): draws[0]}
        return found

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

    def _prepared(self, features: Sequence[str], method: str, *, shuffled: bool = False) -> dict[Stimulus, np.ndarray]:
        """Z-score some features of each stimulus.

        As published, tonal impulses are all but a second beat, and may gain as one. The other methods centre them.
        """
        columns, stimuli = {name: self.columns_of([name]) for name in features}, {}
        for key, values in self._values.items():
            parts = []
            for name in features:
                part = values[:, columns[name]]
                part = shuffled_impulses(part, self._rng) if shuffled and name == METER else part
                parts.append(centred_impulses(part) if name in TONAL and method != TRIAL else part)
            stimuli[key] = standardized(np.hstack(parts))
        return stimuli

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

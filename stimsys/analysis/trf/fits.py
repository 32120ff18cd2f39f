"""Fitting one participant's models and their controls, by each method of validation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stimsys.analysis.trf.lagged import (
    Sums,
    assign_folds,
    centred_impulses,
    lagged_sums,
    phase_randomized,
    shuffled_impulses,
    standardized,
)
from stimsys.analysis.trf.recipe import BANDED, METER, SHUFFLED, STIMULUS, TONAL, TRIAL, TrfRecipe
from stimsys.analysis.trf.ridge import FEWEST_FOLDS, RidgeFit, accuracies, accuracy_of_draw, at_choices, fit_ridge
from stimsys.analysis.trf.solvers.problem import Problem
from stimsys.base.errors import InputError, quoted

_BACKWARD_FOLDS = 5
_BACKWARD_DRAWS = 10
_COLUMNS_AT_ONCE = 400


class Stimulus(NamedTuple):
    """A stretch of a piece's features, in samples."""

    piece: str
    first: int
    stop: int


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
        self._played = [Stimulus(*row) for row in kept[["piece", "first", "stop"]].itertuples(index=False)]
        self._eeg = eeg
        self._recipe = recipe
        self._rng = rng
        self._penalties = recipe.trials.sfreq * np.array(recipe.ridge.lambdas)
        self._values = {each: features[each.piece].to_numpy()[each.first : each.stop] for each in self._played}
        self._parts = next(iter(features.values())).columns
        self._stimuli = self._prepared(recipe.used, TRIAL)
        self._require_enough(trials)
        self._require_variation()
        self.folds: dict[str, np.ndarray] = {method: self._folds_of(method) for method in recipe.ridge.methods}

    def forward(self) -> dict[tuple[str, str], RidgeFit]:
        """Fit each model by each method."""
        lags = len(self._recipe.lag_samples)
        fits = {}
        for method in self.folds:
            sums = self._sums(self._prepared(self._recipe.used, method), method)
            for model, features in self._recipe.fitted.items():
                lagged_columns = lags * self._columns_of(features)[:, None] + np.arange(lags)
                own = sums.of_columns(lagged_columns.ravel())
                fits[method, model] = fit_ridge(own, self._penalties, self._bands(features, method))
        return fits

    def kernels(self, fits: Mapping[tuple[str, str], RidgeFit]) -> dict[tuple[str, ...], np.ndarray]:
        """Split the first method's weights by model, feature and part, into arrays of shape (channels, lags)."""
        kernels: dict[tuple[str, ...], np.ndarray] = {}
        for model, features in self._recipe.fitted.items():
            parts = self._parts[self._columns_of(features)]
            weights = fits[self._recipe.ridge.methods[0], model].weights
            by_part = weights.reshape(len(parts), len(self._recipe.lag_samples), -1)
            for (feature, part), kernel in zip(parts, by_part, strict=True):
                kernels[model, feature, part] = kernel.T
        return kernels

    def accuracies(self, fits: Mapping[tuple[str, str], RidgeFit]) -> dict[tuple[str, str], np.ndarray]:
        """Give each channel's mean r by method and model, for the `fits` and for their controls."""
        fitted = {key: fit.accuracy.mean(axis=0) for key, fit in fits.items()}
        return fitted | self._with_random_phases() | self._with_shuffled_meter(fits)

    def _with_random_phases(self) -> dict[tuple[str, str], np.ndarray]:
        """Average the accuracy with random phases, which in each draw are the same for the repeats of a stimulus."""
        name = self._recipe.randomised
        if not name:
            return {}
        features = self._recipe.models[self._recipe.control.model]
        found = {}
        for method in self.folds:
            bands = self._bands(features, method)
            draws = [accuracy_of_draw(sums, self._penalties, bands) for sums in self._random_sums(features, method)]
            found[method, name] = np.mean(draws, axis=0)
        return found

    def _random_sums(self, features: Sequence[str], method: str) -> Iterator[Sums]:
        """Yield the sums of each draw of random phases. Several draws share one pass over the EEG."""
        real = self._prepared(features, method)
        columns = len(self._columns_of(features)) * len(self._recipe.lag_samples)
        total = self._recipe.control.draws
        at_once = max(1, _COLUMNS_AT_ONCE // columns)
        for start in range(0, total, at_once):
            count = min(at_once, total - start)
            draws = [{key: phase_randomized(each, self._rng) for key, each in real.items()} for _ in range(count)]
            sums = self._sums({key: np.hstack([draw[key] for draw in draws]) for key in real}, method)
            for own in np.arange(count * columns).reshape(count, columns):
                yield sums.of_columns(own)

    def _with_shuffled_meter(self, fits: Mapping[tuple[str, str], RidgeFit]) -> dict[tuple[str, str], np.ndarray]:
        """Give the accuracy of full models as they are, and with their meter shuffled among the beats.

        Both pay alike for their number of weights. Both take the reduced model's lambdas, which favour neither.
        """
        recipe = self._recipe
        found = {}
        for comparison in recipe.shuffled:
            reduced, full = recipe.tested[comparison]
            features = recipe.models[full]
            choices = fits[STIMULUS, reduced].choices
            draws = [self._shuffled_accuracy(choices, features) for _ in range(recipe.control.shuffles)]
            shuffled_name, real_name = recipe.tests[SHUFFLED, comparison]
            found[SHUFFLED, shuffled_name] = np.mean(draws, axis=0)
            found[SHUFFLED, real_name] = at_choices(fits[STIMULUS, full].curves, choices).mean(axis=0)
        return found

    def backward(self) -> pd.DataFrame:
        """Reconstruct features of held-out stimuli. The same features with random phases give `chance`."""
        settings = self._recipe.backward
        if not settings.features:
            return pd.DataFrame(columns=["feature", "part", "r", "chance"])
        columns = self._columns_of(settings.features)
        targets = {}
        for stimulus, values in self._stimuli.items():
            real = values[:, columns]
            randomised = [phase_randomized(real, self._rng) for _ in range(_BACKWARD_DRAWS)]
            targets[stimulus] = np.hstack([real, *randomised])
        outputs = [targets[stimulus] for stimulus in self._played]
        folds = assign_folds(self._played, _BACKWARD_FOLDS)
        sums = lagged_sums(self._eeg, outputs, folds, self._recipe.backward_lags, valid=settings.boundary == "valid")
        r = fit_ridge(sums, self._penalties).accuracy.mean(axis=0).reshape(-1, len(columns))
        names = self._parts[columns].to_frame(index=False, name=["feature", "part"])
        return names.assign(r=r[0].round(6), chance=r[1:].mean(axis=0).round(6))

    def _columns_of(self, features: Sequence[str]) -> np.ndarray:
        """Index the parts of some features."""
        return np.concatenate([np.flatnonzero(self._parts.get_level_values(0) == name) for name in features])

    def _folds_of(self, method: str) -> np.ndarray:
        ridge = self._recipe.ridge
        if method != TRIAL:
            return assign_folds(self._played, ridge.folds)
        trials = len(self._played)
        if trials <= ridge.max_leave_one_out:
            return np.arange(trials)
        return assign_folds(range(trials), ridge.folds)

    def _shuffled_accuracy(self, choices: np.ndarray, features: Sequence[str]) -> np.ndarray:
        """Give each channel's accuracy for held-out stimuli with a shuffled meter, at penalties already chosen."""
        sums = self._sums(self._prepared(features, STIMULUS, shuffled=True), STIMULUS)
        return at_choices(accuracies(Problem(sums, self._penalties)), choices).mean(axis=0)

    def _prepared(self, features: Sequence[str], method: str, *, shuffled: bool = False) -> dict[Stimulus, np.ndarray]:
        """Z-score some features of each stimulus.

        As published, tonal impulses are all but a second beat, and may gain as one. The other methods centre them.
        Surprise and entropy, which would be a second copy of the onsets, are always centred.
        """
        columns = {name: self._columns_of([name]) for name in features}
        stimuli = {}
        for stimulus, values in self._values.items():
            parts = []
            for name in features:
                part = values[:, columns[name]]
                if name == METER and shuffled:
                    part = shuffled_impulses(part, self._rng)
                if (name in TONAL and method != TRIAL) or name in self._recipe.of_the_melody:
                    part = centred_impulses(part)
                parts.append(part)
            stimuli[stimulus] = standardized(np.hstack(parts))
        return stimuli

    def _sums(self, stimuli: Mapping[Stimulus, np.ndarray], method: str) -> Sums:
        inputs = [stimuli[each] for each in self._played]
        valid = self._recipe.lags.boundary == "valid"
        return lagged_sums(inputs, self._eeg, self.folds[method], self._recipe.lag_samples, valid=valid)

    def _bands(self, features: Sequence[str], method: str) -> np.ndarray | None:
        """Number the design's columns by feature, if each feature is to have its own penalty."""
        if method != BANDED:
            return None
        sizes = [len(self._columns_of([name])) * len(self._recipe.lag_samples) for name in features]
        return np.repeat(np.arange(len(features)), sizes)

    def _require_variation(self) -> None:
        varies = np.any([each.any(axis=0) for each in self._stimuli.values()], axis=0)
        for name in self._recipe.used:
            if not varies[self._columns_of([name])].any():
                raise InputError(
                    f'The feature "{name}" is constant in every trial. Take it out of [models], or correct it.'
                )

    def _require_enough(self, trials: pd.DataFrame) -> None:
        recipe = self._recipe
        dropped = trials["dropped"][trials["dropped"] != ""]
        why = ""
        if len(dropped):
            why = f" Of {len(trials)}, {len(dropped)} were dropped: {quoted(dropped.unique())}."
        if len(self._played) < FEWEST_FOLDS:
            raise InputError(
                f"Cross-validation needs {FEWEST_FOLDS} trials, and there are {len(self._played)}.{why} Lower "
                "trials.longest to cut the music into more."
            )
        holds_out_stimuli = set(recipe.ridge.methods) != {TRIAL} or recipe.backward.features
        if holds_out_stimuli and len(self._stimuli) < FEWEST_FOLDS:
            raise InputError(
                f"Holding out stimuli needs {FEWEST_FOLDS} different ones, and there are {len(self._stimuli)}.{why} "
                "Lower trials.longest to cut them into segments, or set ridge.methods=trial and backward.features=[]."
            )
        shortest = min(map(len, self._eeg)) / recipe.trials.sfreq
        if shortest <= recipe.shortest_trial:
            raise InputError(f"A trial of {shortest:.2f} s is too short for the lags. Raise trials.longest.")

"""The settings of an analysis of temporal response functions. Their defaults are those of Leahy et al. (2021)."""

from dataclasses import dataclass
from itertools import chain
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from stimsys.analysis.trf.lagged import lags_between, reach
from stimsys.analysis.trf.ridge import FEWEST_FOLDS, LAMBDAS
from stimsys.base.errors import suggestion
from stimsys.base.settings import ExistingFile, PathPattern, Settings, Several
from stimsys.pipeline.music.melodies import EXPECTATION
from stimsys.pipeline.music.recipe import MusicRecipe, Piece
from stimsys.pipeline.recipe import ClusterStatistics
from stimsys.preprocessing.settings import Filter, Off, Positive

TONAL = (
    "key_clarity",
    "tonal_stability",
    "key_strengths",
    "key_clarity_bar",
    "tonal_stability_bar",
    "key_strengths_bar",
)
METER = "meter"
ON_THE_BEAT = ("beat", METER, *TONAL)
BUILT_IN = ("envelope", "onsets", *ON_THE_BEAT, *EXPECTATION)
TRIAL, STIMULUS, BANDED = "trial", "stimulus", "banded"
"""The methods of validation, by what they hold out. Banded ridge holds out stimuli."""
SHUFFLED = "shuffled"
"""Holds out stimuli too, and compares a model with itself when the accents of the beats are shuffled."""
SOUNDEST_FIRST = (SHUFFLED, STIMULUS, BANDED, TRIAL)
NOTE_ONSETS = "note onsets"
"""No model's feature, but a covariate of the kernel tests: each onset, its strength, and the time since the last."""
SCORE_NOTES = "notes of the score"
"""Another covariate: the like for the melody's notes, and the onsets of the other parts."""

_OF_THE_SOUND = {"envelope", "onsets"}
_TONAL_COVARIATES = ("key_clarity", "tonal_stability")
_MODELS: dict[str, tuple[str, ...]] = {
    "envelope": ("envelope",),
    "beat": ("envelope", "beat"),
    "meter": ("envelope", "meter"),
    "key_clarity": ("envelope", "meter", "key_clarity"),
    "tonal_stability": ("envelope", "meter", "tonal_stability"),
}
_COMPARISONS: dict[str, tuple[str, ...]] = {
    "beat": ("envelope", "beat"),
    "meter": ("beat", "meter"),
    "key_clarity": ("meter", "key_clarity"),
    "tonal_stability": ("meter", "tonal_stability"),
}

Names = Annotated[Several[str], AfterValidator(lambda names: tuple(dict.fromkeys(names)))]


@dataclass(frozen=True)
class Adjustment:
    """The features whose kernel is tested, and those that are first regressed out."""

    added: tuple[str, ...]
    covariates: tuple[str, ...]


class TrfPiece(Piece):
    """One piece of music, with its beats and its score."""

    beats: ExistingFile | None = None
    """The path of a file that lists the piece's beats.

    By default, the beats come from `STEM_beats.txt` beside the sound, from a MIDI file's own beats, or else from the
    beat tracker.
    """
    meter: int | None = Field(None, ge=2, le=12)
    """The number of beats in a bar."""
    start: float | None = Field(None, ge=0)
    """The time in seconds at which the music begins in the sound file, after any count-in.

    By default, the file of beats gives this time.
    """
    score: ExistingFile | None = None
    """The path of the piece's MIDI score, which is aligned with the sound to give surprise and entropy.

    By default, `STEM.mid` beside the sound is used.
    """


class Series(Settings):
    """A time series of your own, which models can use as a feature."""

    file: PathPattern
    """The path of a table for each piece, in which `{piece}` and `{subject}` stand for those names.

    The table's column `time` gives the seconds from where the music begins.
    """
    columns: Several[str] = ()
    """The columns that hold the feature's values. By default, all columns of numbers except the times."""
    kind: Literal["continuous", "impulses"] = "continuous"
    """`"continuous"` joins the values by straight lines. `"impulses"` puts each value only at its own time."""
    sfreq: Positive | None = None
    """The sampling rate in hertz of a table that has no column of times."""


class TrfFilter(Filter):
    """A zero-phase FIR filter."""

    low: Positive | Off = 1.0
    high: Positive = 8.0


class Trials(Settings):
    """How the recording is cut into trials."""

    sfreq: int = Field(128, ge=16, le=1024)
    """The sampling rate in hertz to which the EEG and the features are resampled."""
    trim: float = Field(0.1, ge=0, le=60)
    """The time in seconds that is left out at each end of the music."""
    longest: float = Field(30.0, ge=2)
    """The length in seconds of the longest trial.

    A longer piece is cut into equal segments, and each segment counts as a stimulus.
    """


class Lags(Settings):
    """The time lags between the stimulus and the EEG that the model covers."""

    tmin: float = -0.15
    """The first lag, in seconds. At a positive lag, the EEG follows the stimulus."""
    tmax: float = 0.45
    """The last lag, in seconds."""
    boundary: Literal["valid", "zeros"] = "valid"
    """What happens where a sample's lags reach beyond the trial.

    `"valid"` leaves the sample out. `"zeros"` pads the trial with zeros.
    """

    @model_validator(mode="after")
    def _must_be_in_order(self) -> Self:
        if not (self.tmin < self.tmax and max(-self.tmin, self.tmax) <= 5):
            raise ValueError("tmin must be before tmax, and both within 5 s of 0. Give them in seconds.")
        return self


class Ridge(Settings):
    """Ridge regression and its cross-validation."""

    lambdas: Several[Positive] = Field(LAMBDAS, min_length=1, max_length=100)
    """The ridge penalties from which cross-validation chooses, on the scale of mTRFpy."""
    methods: Several[Literal["trial", "stimulus", "banded"]] = Field(("trial", "stimulus"), min_length=1)
    """What cross-validation holds out. The report shows each method that you list.

    `"trial"` holds out one trial, as published. `"stimulus"` holds out all repeats of a stimulus. `"banded"` does that
    too, and chooses a penalty for each feature.
    """
    max_leave_one_out: int = Field(60, ge=FEWEST_FOLDS)
    """The largest number of trials for which each trial is held out alone.

    More trials are divided into `folds` folds, since the time grows with the square of their number.
    """
    folds: int = Field(12, ge=FEWEST_FOLDS)
    """The number of folds, if there are more stimuli than this or more trials than `max_leave_one_out`."""

    @property
    def soundest(self) -> str:
        """The strictest of the `methods`."""
        return min(self.methods, key=SOUNDEST_FIRST.index)


class Control(Settings):
    """The chance levels, and the kernel test."""

    model: str = "envelope"
    """The name of the model that is compared with its chance level.

    The chance level is the model's mean accuracy when its features have random phases.
    """
    draws: int = Field(50, ge=0, le=10_000)
    """How many times that model's features get random phases. 0 switches this control off."""
    shuffles: int = Field(5, ge=0, le=1000)
    """How many times the accents are shuffled among the beats, for a comparison that adds only the meter.

    0 switches the shuffling off.
    """
    kernel_test: bool = True
    """Whether the kernel of each added feature is tested across participants and stimuli.

    The report's headline uses this test. Without the test, it uses the gains in r.
    """
    note_onsets: bool = True
    """Whether the kernel test first regresses out the response to the sound's onsets."""


class Backward(Lags):
    """A backward model, which reconstructs features of held-out stimuli from all channels.

    The report shows its accuracy beside the chance level, and does not test it.
    """

    features: Names = ("envelope",)
    """The features to reconstruct. An empty list switches the backward model off."""
    tmin: float = 0.0
    tmax: float = 0.25


class TrfStatistics(ClusterStatistics):
    """The tests across participants."""

    permutations: int = Field(10_000, ge=100, le=1_000_000)
    draws: int = Field(10_000, ge=100, le=1_000_000)
    """The number of bootstrap samples for the confidence intervals."""


class TrfRecipe(MusicRecipe[TrfPiece]):
    """Temporal response functions: which features of the music help to predict the EEG."""

    after_participants: ClassVar[dict[str, Any]] = {"statistics": True}

    analysis: Literal["trf"] = "trf"
    title: str = "Temporal response functions for rhythm and tonality"
    filter: TrfFilter = TrfFilter()
    trials: Trials = Trials()
    lags: Lags = Lags()
    ridge: Ridge = Ridge()
    features: dict[str, Series] = Field(default_factory=dict)
    """Time series of your own, each in a table `[features.NAME]`."""
    models: dict[str, Names] = _MODELS
    """Each model's name, with the list of its features.

    An empty list removes a model, together with its comparisons. The built-in features are `envelope`, `onsets`,
    `beat`, `meter`, `surprise`, `entropy`, `key_clarity`, `tonal_stability` and `key_strengths`. Add `_bar` to one of
    the last three for a value in each bar.
    """
    comparisons: dict[str, Names] = _COMPARISONS
    """Each comparison's name, with its reduced model and then its full model.

    An empty list removes a comparison.
    """
    control: Control = Control()
    backward: Backward = Backward()
    statistics: TrfStatistics = TrfStatistics()

    @property
    def fitted(self) -> dict[str, tuple[str, ...]]:
        """The models that have features."""
        return {name: features for name, features in self.models.items() if features}

    @property
    def used(self) -> list[str]:
        """The features that any model needs."""
        return list(dict.fromkeys(chain(*self.models.values(), self.backward.features)))

    @property
    def of_the_melody(self) -> list[str]:
        """Surprise and entropy, unless the user has a feature of that name."""
        return [name for name in EXPECTATION if name not in self.features]

    @property
    def needs_melody(self) -> bool:
        """Whether any model has the built-in surprise or entropy."""
        return any(name in self.used for name in self.of_the_melody)

    @property
    def randomised(self) -> str | None:
        """The name of the control's model, if there is one."""
        is_run = self.control.draws and self.control.model in self.fitted
        return f"{self.control.model}, random phases" if is_run else None

    @property
    def tested(self) -> dict[str, tuple[str, ...]]:
        """The reduced and the full model of each comparison, with the control first."""
        tested: dict[str, tuple[str, ...]] = {}
        if self.randomised:
            tested[self.control.model] = (self.randomised, self.control.model)
        for name, pair in self.comparisons.items():
            if pair and all(model in self.fitted for model in pair):
                tested[name] = pair
        return tested

    @property
    def shuffled(self) -> list[str]:
        """The comparisons that add only the meter.

        Tonal features are not shuffled. They vary with the notes in a beat, and would gain by the response to those.
        """
        if not self.control.shuffles or STIMULUS not in self.ridge.methods:
            return []
        return [name for name in self.tested if self.added_features(name) == {METER}]

    def added_features(self, comparison: str) -> set[str]:
        """Give the features that a comparison's full model has and its reduced model lacks. The control adds none."""
        reduced, full = self.tested[comparison]
        if reduced == self.randomised:
            return set()
        return set(self.models[full]) - set(self.models[reduced])

    @property
    def tests(self) -> dict[tuple[str, str], tuple[str, ...]]:
        """The two models of every test, by its method and comparison."""
        nested = {(method, name): pair for method in self.ridge.methods for name, pair in self.tested.items()}
        return nested | {(SHUFFLED, name): (f"{name}, shuffled", name) for name in self.shuffled}

    @property
    def kernel_tests(self) -> dict[str, Adjustment]:
        """What the kernel test of each comparison looks for, and what it adjusts for."""
        if not self.control.kernel_test:
            return {}
        tests = {name: self._adjustment(*pair) for name, pair in self.tested.items()}
        return {name: test for name, test in tests.items() if test.added}

    @property
    def extracted(self) -> list[str]:
        """The features that any model or kernel test needs."""
        return list(dict.fromkeys(chain(self.used, *(test.covariates for test in self.kernel_tests.values()))))

    @property
    def lag_step(self) -> int:
        """The samples between lags, where four to a cycle of the highest frequency are enough."""
        return max(1, int(self.trials.sfreq / 4 / self.filter.high))

    @property
    def kernel_lags(self) -> np.ndarray:
        """The lags of the kernel tests, counted in `lag_step`."""
        return lags_between(self.lags.tmin, self.lags.tmax, self.trials.sfreq / self.lag_step)

    @property
    def lag_samples(self) -> np.ndarray:
        """The lags of the forward models."""
        return lags_between(self.lags.tmin, self.lags.tmax, self.trials.sfreq)

    @property
    def backward_lags(self) -> np.ndarray:
        """The lags of the backward model, which has many more inputs."""
        lags = lags_between(-self.backward.tmax, -self.backward.tmin, self.trials.sfreq)
        return lags[:: self.lag_step]

    @property
    def shortest_trial(self) -> float:
        """What a trial must outlast."""
        backward = reach(self.backward_lags) if self.backward.features else 0
        kernel = self.lag_step * (reach(self.kernel_lags) + 2) - 2 if self.kernel_tests else 0
        return (max(reach(self.lag_samples), backward, kernel) + 2) / self.trials.sfreq

    def _adjustment(self, reduced: str, full: str) -> Adjustment:
        """Add to the reduced model what else goes with the added features, and could pass for them."""
        if reduced == self.randomised:
            return Adjustment(self.models[full], ())
        added = tuple(name for name in self.models[full] if name not in self.models[reduced])
        covariates = list(self.models[reduced])
        if self.control.note_onsets and _OF_THE_SOUND.isdisjoint(added):
            covariates.append(NOTE_ONSETS)
        if any(name in ON_THE_BEAT for name in added):
            covariates += [name for name in _TONAL_COVARIATES if name in self.used and name not in self.models[full]]
        if any(name in self.of_the_melody for name in added):
            covariates += [name for name in ("envelope", SCORE_NOTES, METER, *self.of_the_melody) if name not in added]
        return Adjustment(added, tuple(dict.fromkeys(covariates)))

    @model_validator(mode="after")
    def _must_fit_together(self) -> Self:
        if self.filter.high > self.trials.sfreq / 3:
            raise ValueError("To prevent aliasing, filter.high may be at most a third of trials.sfreq.")
        if not self.fitted:
            raise ValueError('There is no model. Add one under [models], such as envelope = ["envelope"].')
        self._check_features()
        self._check_comparisons()
        return self

    def _check_features(self) -> None:
        for name in self.features:
            # Recipes had features of their own named surprise and entropy before those were built in.
            if name in (*BUILT_IN, NOTE_ONSETS, SCORE_NOTES) and name not in EXPECTATION:
                raise ValueError(f'"{name}" is a built-in feature. Give [features.{name}] another name.')
        known = [*BUILT_IN, *self.features]
        for name in self.used:
            if name not in known:
                raise ValueError(f'There is no feature "{name}". {suggestion(name, known)}')

    def _check_comparisons(self) -> None:
        named: list[str] = []
        for name, pair in self.comparisons.items():
            if len(pair) not in (0, 2):
                raise ValueError(f"comparisons.{name} must name two models: the reduced one, and then the full one.")
            named += pair
        if self.control.draws:
            named.append(self.control.model)
        for name in named:
            if name not in self.models:
                raise ValueError(
                    f'[comparisons] or [control] names no model, but "{name}". {suggestion(name, self.models)}'
                )
        if self.randomised and self.comparisons.get(self.control.model):
            raise ValueError(f"comparisons.{self.control.model} has the name that the control takes. Rename it.")

"""The settings of a decoding analysis. Their defaults are those of the recipe ``decoding``."""

import math
from typing import Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from stimsys.base.settings import Settings, Several
from stimsys.base.typed.values import Preset
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.epoching.recipe import Epoch, EpochsRecipe
from stimsys.pipeline.epoching.spare_inputs import with_spare_electrodes
from stimsys.pipeline.figures import FigureSettings
from stimsys.pipeline.map_times import MapTimes
from stimsys.pipeline.recipe import ClusterStatistics
from stimsys.preprocessing.settings import Off, Positive
from stimsys.storage.recording import Recording

_SHORTEST_WINDOW = 0.5
_CYCLES_IN_A_WINDOW = 3
_HEADROOM = 1.1


class DecodedEpoch(Epoch):
    """The segment of EEG that is cut out around each event."""

    offset: float | Literal["plan"] = "plan"
    """The time in seconds from the trigger to time 0 of the epoch.

    "plan" puts time 0 at each trial's target sound, such as the last chord, as a stimsys session recorded it.
    """


class Decoder(Settings):
    """The classifier and its features."""

    classifier: Literal["ridge", "logistic", "lda"] = "ridge"
    """The classifier.

    "ridge" takes its penalty from Ledoit and Wolf's shrinkage, which makes it a shrinkage discriminant too. "logistic"
    (C = 1) and "lda" (shrinkage for each class) are scikit-learn's, and slower.
    """
    channels: Several[str] = ()
    """The channels to decode from. By default all."""
    step: float = Field(0.004, ge=0.0001, le=10)
    """The time in seconds from one decoded time point to the next, rounded to whole samples."""
    generalization_step: Positive | Off = 0.02
    """The time step in seconds for generalization across time. false skips generalization.

    The step is widened if needed, to give about 100 time points at most.
    """
    whole_epoch_step: Positive = 0.04
    """The time step in seconds between the amplitudes that the whole-epoch classifier is given."""
    window: float | None = Field(None, ge=0.01, le=60)
    """With `frequencies`: the length in seconds of the sliding window in which power is measured.

    By default 3 cycles of the lowest frequency, and at least 0.5 s.
    """


class Folds(Settings):
    """Cross-validation: how trials are divided into training and test sets."""

    count: int = Field(5, ge=2, le=100)
    """The largest number of parts into which the trials are cut, and of groups into which stimuli are dealt."""
    by: Literal["design", "trials"] = "design"
    """How the folds are made.

    "design" keeps runs and blocks whole, holds stimuli out, and separates overlapping epochs. "trials" makes
    scikit-learn's stratified folds without shuffling, which do none of that.
    """
    stimulus: str | Off = "auto"
    """The column of the trials that names the stimuli to hold out, such as "melody". false holds none out.

    "auto" takes `stimulus` or `stim_file`, or else the event labels if each condition has 3 or more.
    """
    gap: float = Field(0.0, ge=0)
    """The shortest time in seconds between a training epoch and a test epoch."""


class Figures(FigureSettings):
    """What the report shows, and how its figures look."""

    map_times: MapTimes = Field(Preset((0.1, 0.2, 0.3, 0.4, 0.5)), max_length=12)
    """The times of the patterns' scalp maps, in seconds. Unless you set them, the nearest moves to the peak."""


class DecodingRecipe(EpochsRecipe):
    """Decoding: whether a classifier can tell the two sides of each contrast apart in single trials."""

    after_participants: ClassVar[dict[str, Any]] = {"statistics": True, "figures": True}

    analysis: Literal["decoding"] = "decoding"
    """The kind of analysis. Every recipe file must name it."""
    title: str = "Decoding"
    """The report's heading."""
    frequencies: Several[Positive] = ()
    """Decode from the log power at these frequencies, in hertz. By default the features are amplitudes.

    Unless you set `filter.high`, it is raised to keep these frequencies.
    """
    epoch: DecodedEpoch = DecodedEpoch()
    """The segment of EEG that is cut out around each event."""
    decoder: Decoder = Decoder()
    """The classifier and its features."""
    folds: Folds = Folds()
    """Cross-validation: how trials are divided into training and test sets."""
    statistics: ClusterStatistics = ClusterStatistics()
    """The cluster permutation tests."""
    figures: Figures = Figures()
    """What the report shows, and how its figures look."""

    @property
    def enough_sfreq(self) -> float:
        return 1 / self.decoder.step

    @property
    def power_window(self) -> float:
        """The length of the sliding window, which is 0 for amplitudes."""
        if not self.frequencies:
            return 0.0
        return self.decoder.window or max(_SHORTEST_WINDOW, _CYCLES_IN_A_WINDOW / min(self.frequencies))

    @property
    def margin(self) -> float:
        return self.power_window / 2

    def fitted_to(self, recording: Recording, table: pd.DataFrame, design: Design, notes: list[str]) -> Self:
        reading = with_spare_electrodes(self.input, recording, self.decoder.channels, notes)
        return self.model_copy(update={"input": reading})

    @model_validator(mode="after")
    def _keep_the_frequencies(self) -> Self:
        """Raise a low-pass edge that the user did not choose, and refuse a filter that removes a frequency."""
        if not self.frequencies:
            return self
        lowest, highest = min(self.frequencies), max(self.frequencies)
        if len(set(self.frequencies)) < len(self.frequencies):
            raise ValueError("frequencies has a value twice. Give each once.")
        if self.filter.low > lowest:
            raise ValueError(f"filter.low = {self.filter.low:g} would remove {lowest:g} Hz. Lower it, or set it false.")
        if not self.filter.high or self.filter.high >= highest:
            return self
        if "high" in self.filter.model_fields_set:
            raise ValueError(
                f"filter.high = {self.filter.high:g} would remove {highest:g} Hz. Raise it, or set it false."
            )
        wider = self.filter.model_copy(update={"high": float(math.ceil(_HEADROOM * highest))})
        object.__setattr__(self, "filter", wider)  # the model is frozen once it is made
        return self

"""The settings of frequency tagging. Their defaults are those of the recipe ``tagging``."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from stimsys.base.settings import Several
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.epoching.recipe import Epoch, EpochsRecipe, Rejection
from stimsys.pipeline.figures import FigureSettings
from stimsys.pipeline.recipe import Significance
from stimsys.preprocessing.settings import Filter, Limit, Off, Positive
from stimsys.storage.recording import Recording

Average = Literal["waveforms", "spectra"]
AVERAGES: tuple[Average, ...] = ("waveforms", "spectra")

NOTCH_REACH = 1.0
"""How far to each side of the mains, in hertz, a notch weakens the signal."""

_LONGEST_EPOCH = 1200.0

Frequencies = Several[Annotated[float, Field(ge=0.01, le=20_000)]]


class TaggingFilter(Filter):
    """The filter. A recipe is refused if its filter would remove a tagged frequency."""

    low: Positive | Off = 0.1
    """The high-pass edge in hertz, or false for none. Unless you set it, it is at most half the lowest frequency."""
    high: Positive | Off = False
    """The low-pass edge in hertz, or false for none."""

    def objection(self, frequency: float, mains: Sequence[float]) -> str:
        """Say how the filter would remove a frequency, if it would. The notch may be at any of the `mains`."""
        if self.high and frequency > self.high:
            return f"filter.high = {self.high:g} would remove {frequency:g} Hz. Raise it, or set it to false."
        if "low" in self.model_fields_set and frequency < self.low:
            return f"filter.low = {self.low:g} would remove {frequency:g} Hz. Lower it, or set it to false."
        if self.notch and is_near_a_multiple(frequency, mains, NOTCH_REACH):
            return f"filter.notch = {self.notch} would remove {frequency:g} Hz. Set it to false."
        return ""


class TaggingEpoch(Epoch):
    """The segment whose spectrum is taken. For each frequency, it is shortened to a whole number of cycles."""

    tmin: float = 0.0
    """The start of the epoch, in seconds from time 0. Raise it to leave out the response to the sound's onset."""
    tmax: float | Literal["auto"] = "auto"  # type: ignore[assignment]  # `fitted_to` makes it a number
    """The end of the epoch, in seconds from time 0.

    "auto" is the end of the stimulus, from a study's plan, an event's duration or a file's own epochs. Without those,
    it is the whole seconds until the next event, and a warning asks you to check it.
    """
    baseline: tuple[float, float] | Off = False
    """Has no effect here, since each epoch's mean is always removed before its spectrum is taken."""

    @model_validator(mode="after")
    def _must_be_in_order(self) -> Self:
        if self.tmax == "auto":
            return self
        if self.tmin >= self.tmax:
            raise ValueError(f"tmin = {self.tmin:g} must be before tmax = {self.tmax:g}.")
        if self.tmax - self.tmin > _LONGEST_EPOCH:
            raise ValueError(f"The epoch would last {self.tmax - self.tmin:g} s. Give tmin and tmax in seconds.")
        return self


class TaggingRejection(Rejection):
    """Artifact rejection, off by default. Most long epochs hold an artifact, which spreads over all frequencies."""

    peak_to_peak_uv: Limit = False
    """Rejects a trial if any EEG channel's peak-to-peak amplitude exceeds this many µV. false sets no limit."""
    peak_to_peak_ft: Limit = False
    """The peak-to-peak limit for MEG magnetometers, in fT. false sets no limit."""
    peak_to_peak_ft_cm: Limit = False
    """The peak-to-peak limit for MEG gradiometers, in fT/cm. false sets no limit."""


class TaggingRecipe(EpochsRecipe):
    """Frequency tagging: responses at known frequencies, compared with the neighbouring bins of the spectrum."""

    after_participants: ClassVar[dict[str, Any]] = {"statistics": True, "figures": True}

    analysis: Literal["tagging"] = "tagging"
    """The kind of analysis. Every recipe file must name it."""
    title: str = "Frequency tagging"
    """The report's heading."""
    frequencies: Frequencies | dict[str, Frequencies] = ()
    """The tagged frequencies in hertz. By default those of a study's rhythms or modulated tones.

    Give `[40, 45]` for all conditions, or `{ slow = [27], fast = [40] }` by condition or level. Each condition is also
    measured at the other conditions' frequencies, as a control.
    """
    harmonics: Annotated[int, Field(ge=1, le=200)] | Literal["auto"] = "auto"
    """How many multiples of each frequency are measured, counting the frequency itself.

    "auto" is 3, or as many as a rhythm has steps.
    """
    average: Average = "waveforms"
    """What is averaged over trials.

    "waveforms" averages the trials before the spectrum is taken, which needs a phase-locked response. "spectra"
    averages the trials' power, so the phase may vary.
    """
    neighbours: tuple[int, int] = (2, 6)
    """The nearest and the farthest frequency bin, on each side of a tagged frequency, that estimate the noise."""
    channels: Several[str] = ()
    """The channels that are tested, and averaged for spectra and comparisons. By default all.

    Naming the expected sites in advance gives more statistical power. A recording that has none of them is tested at
    all its channels, with a warning.
    """
    meter_harmonics: Several[Annotated[int, Field(ge=1, le=200)]] = ()
    """The harmonics of a rhythm's cycle rate that belong to the meter, such as `[3, 6, 9, 12]`.

    By default they are found by grouping the steps in twos, and then in threes.
    """
    filter: TaggingFilter = TaggingFilter()
    """The filter. A recipe is refused if its filter would remove a tagged frequency."""
    epoch: TaggingEpoch = TaggingEpoch()
    """The segment whose spectrum is taken. For each frequency, it is shortened to a whole number of cycles."""
    rejection: TaggingRejection = TaggingRejection()
    """Artifact rejection, off by default. Most long epochs hold an artifact, which spreads over all frequencies."""
    statistics: Significance = Significance()
    """The statistical tests."""
    figures: FigureSettings = FigureSettings()
    """How the figures for a paper look."""

    @model_validator(mode="after")
    def _must_be_measurable(self) -> Self:
        nearest, farthest = self.neighbours
        if not 1 <= nearest < farthest <= 100:
            raise ValueError(f"neighbours = {list(self.neighbours)} must rise, within 1 to 100. Try [2, 6].")
        if self.harmonics != "auto" and max(self.meter_harmonics, default=0) > self.harmonics:
            raise ValueError(f"meter_harmonics go beyond harmonics = {self.harmonics}. Raise that.")
        lists = self.frequencies.values() if isinstance(self.frequencies, dict) else [self.frequencies]
        notched = [] if self.filter.notch == "auto" else [self.filter.notch]
        for frequency in (each for own in lists for each in own):
            if objection := self.filter.objection(frequency, notched):
                raise ValueError(objection)
        return self

    @property
    def enough_sfreq(self) -> float:
        """Epochs are never downsampled, so the recording's own rate sets the highest frequency."""
        return math.inf

    def for_participant(self, subject: str) -> dict[str, Any]:
        return super().for_participant(subject) | {"low_is_set": "low" in self.filter.model_fields_set}

    def fitted_to(self, recording: Recording, table: pd.DataFrame, design: Design, notes: list[str]) -> Self:
        from stimsys.analysis.tagging.fitting import fitted_settings  # which needs this class

        return self.model_copy(update=fitted_settings(self, recording, table, design, notes))


def is_near_a_multiple(frequency: float, bases: Sequence[float], reach: float) -> bool:
    """Whether a frequency lies less than `reach` from one of the `bases`, or from a harmonic of one."""
    return any(abs(frequency - base * max(1, round(frequency / base))) < reach for base in bases)

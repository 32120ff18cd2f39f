"""The settings of a time-frequency analysis. Their defaults are those of the recipe ``time-frequency``."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from stimsys.analysis.time_frequency.settings import (
    MOST_FREQUENCIES,
    BandMeasure,
    BaselineMode,
    Figures,
    FrequencyRange,
    LongEpoch,
    LongTable,
    Statistics,
    Wavelets,
    WideFilter,
)
from stimsys.base.settings import Several
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.epoching.recipe import EpochsRecipe
from stimsys.pipeline.epoching.spare_inputs import with_spare_electrodes
from stimsys.preprocessing.settings import Positive
from stimsys.stats.windows import between
from stimsys.storage.recording import Recording

_NOTCH_HALF_WIDTH = 1.0
_LONGEST_REACH = 30.0


class TimeFrequencyRecipe(EpochsRecipe):
    """Power and inter-trial coherence over frequencies and times."""

    after_participants: ClassVar[dict[str, Any]] = dict.fromkeys(
        ("baseline_mode", "common_baseline", "measures", "statistics", "table", "figures"), True
    )

    analysis: Literal["time-frequency"] = "time-frequency"
    """The kind of analysis. Every recipe file must name it."""
    title: str = "Time-frequency analysis"
    """The report's heading."""
    frequencies: Several[Positive] = Field((), max_length=MOST_FREQUENCIES)
    """A list of frequencies in hertz, such as `[6, 10, 40]`. It replaces `frequency_range`."""
    baseline_mode: BaselineMode = "db"
    """How power P is corrected for its mean B in `epoch.baseline`, in measures, contrasts and figures.

    "db" is 10 log10(P / B), "percent" is 100 (P - B) / B, "ratio" is P / B, and "subtract" is P - B. "zscore" is P - B
    divided by the standard deviation of P in the baseline.
    """
    common_baseline: bool = False
    """Whether all of a participant's conditions are corrected by the mean of their baselines."""
    match_trials: bool = True
    """Whether tests and measures use the same number of trials from each condition, drawn at random.

    Unequal numbers bias coherence, evoked power and decibels, so false can give false positives.
    """
    frequency_range: FrequencyRange = FrequencyRange()
    """The frequencies to analyse, unless `frequencies` lists them."""
    wavelets: Wavelets = Wavelets()
    """How power and phase are estimated."""
    filter: WideFilter = WideFilter()
    """The zero-phase FIR filter. A recipe is refused if its filter would remove one of its frequencies."""
    epoch: LongEpoch = LongEpoch()
    """The times that you want results for. The padding that the wavelets need is added for you."""
    measures: tuple[BandMeasure, ...] = ()
    """Measures of a frequency band, each in a table `[[measures]]`. Each gets its own ANOVA.

    Without any, the report describes the total power of the delta, theta, alpha, beta and gamma bands.
    """
    statistics: Statistics = Statistics()
    """The cluster tests over channels, frequencies and times."""
    table: LongTable = LongTable()
    """The size of time_frequency.tsv. It affects no test or measure."""
    figures: Figures = Figures()
    """What the report shows, and how its figures look."""

    @property
    def hertz(self) -> np.ndarray:
        """The frequencies that are asked for, rising."""
        return np.array(self.frequencies) if self.frequencies else self.frequency_range.hertz

    @property
    def has_chosen_frequencies(self) -> bool:
        """Whether they are other than the default ones."""
        return not np.array_equal(self.hertz, FrequencyRange().hertz)

    @property
    def cycles(self) -> np.ndarray:
        """Of each frequency's wavelet."""
        return self.wavelets.cycles_at(self.hertz)

    @property
    def reaches(self) -> np.ndarray:
        """Of each frequency's wavelet, in seconds."""
        return np.array([self.wavelets.reach(*pair) for pair in zip(self.hertz, self.cycles, strict=True)])

    @property
    def reach(self) -> float:
        return float(self.reaches.max())

    @property
    def margin(self) -> float:
        """A Morlet wavelet's faint tails go beyond its reach."""
        return 2 * self.reach

    def fitted_to(self, recording: Recording, table: pd.DataFrame, design: Design, notes: list[str]) -> Self:
        return self.model_copy(update={"input": with_spare_electrodes(self.input, recording, (), notes)})

    @field_validator("frequencies")
    @classmethod
    def _in_order(cls, frequencies: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(frequencies)))

    @model_validator(mode="after")
    def _filter_must_keep_the_frequencies(self) -> Self:
        lowest, highest = self.hertz[[0, -1]]
        key = "frequencies" if self.frequencies else "frequency_range"
        if self.filter.high and highest > self.filter.high:
            raise ValueError(
                f"filter.high = {self.filter.high:g} would remove {highest:g} Hz, which {key} asks for. Set "
                f"filter.high = false, or ask for nothing above {self.filter.high:g} Hz."
            )
        if self.filter.low and lowest < self.filter.low:
            raise ValueError(
                f"filter.low = {self.filter.low:g} would remove {lowest:g} Hz, which {key} asks for. Set "
                f"filter.low = {lowest / 2:g}, or ask for nothing below {self.filter.low:g} Hz."
            )
        for mains in (50.0, 60.0) if self.filter.notch == "auto" else filter(None, [self.filter.notch]):
            harmonics = mains * np.maximum(1, np.round(self.hertz / mains))
            if len(notched := self.hertz[np.abs(self.hertz - harmonics) < _NOTCH_HALF_WIDTH]):
                raise ValueError(
                    f"A notch at {mains:g} Hz would remove {notched[0]:g} Hz, which {key} asks for. Set "
                    "filter.notch = false, or list frequencies without it."
                )
        return self

    @model_validator(mode="after")
    def _wavelets_must_be_possible(self) -> Self:
        wavelets = self.wavelets
        if self.reach > _LONGEST_REACH:
            raise ValueError(
                f"The longest wavelet would reach {self.reach:.0f} s each way. Ask for higher frequencies, or lower "
                "wavelets.cycles."
            )
        if wavelets.method == "multitaper" and self.cycles.min() <= wavelets.time_bandwidth / 2:
            raise ValueError(
                f"With {self.cycles.min():g} cycles, the tapers' band would reach down to 0 Hz. Raise wavelets.cycles "
                f"above {wavelets.time_bandwidth / 2:g}, or lower wavelets.time_bandwidth."
            )
        first, last = self.epoch.baseline or (self.epoch.tmin, self.epoch.tmax)
        if wavelets.time_step > last - first:
            what = "baseline" if self.epoch.baseline else "epoch"
            raise ValueError(f"wavelets.time_step = {wavelets.time_step:g} s is longer than the {what}. Lower it.")
        if self.baseline_mode != "db" and not self.epoch.baseline:
            raise ValueError(f'baseline_mode = "{self.baseline_mode}" needs a baseline. Give epoch.baseline.')
        return self

    @model_validator(mode="after")
    def _measures_must_fit(self) -> Self:
        names = [measure.name for measure in self.measures]
        tmin, tmax = self.epoch.tmin, self.epoch.tmax
        for measure in self.measures:
            if names.count(measure.name) > 1:
                raise ValueError(f'Two measures are named "{measure.name}". Rename one.')
            if not between(np.array(measure.window), (tmin, tmax)).all():
                raise ValueError(
                    f'The window of "{measure.name}" must lie within the epoch, from {tmin:g} to {tmax:g} s. Shorten '
                    "it, or lengthen the epoch."
                )
            if measure.band and not between(self.hertz, measure.band).any():
                raise ValueError(
                    f"None of the frequencies ({self.hertz[0]:g} to {self.hertz[-1]:g} Hz) is in the band of "
                    f'"{measure.name}". Widen the band, or ask for a frequency within it.'
                )
        return self

"""The tables of a time-frequency recipe."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from stimsys.base.settings import Settings, Several
from stimsys.base.typed.values import preset_pair, split_commas
from stimsys.pipeline.epoching.recipe import Epoch
from stimsys.pipeline.figures import FigureSettings
from stimsys.pipeline.recipe import ClusterStatistics
from stimsys.preprocessing.settings import Filter, Off, Positive
from stimsys.stats.wavelets.shapes import Wavelet, morlet, morlet_sigma, multitaper

Quantity = Literal["total", "evoked", "induced", "itc"]
BaselineMode = Literal["db", "percent", "ratio", "zscore", "subtract"]
Cycles = Annotated[float, Field(ge=1)]

MOST_FREQUENCIES = 500

_FEWEST_CYCLES, _CYCLES_PER_HZ = 3.0, 0.5
_SIGMAS_THAT_COUNT = 3.0  # beyond them lies 0.1% of a Morlet wavelet's area on each side


class FrequencyRange(Settings):
    """The frequencies to analyse, unless `frequencies` lists them."""

    low: Positive = 4.0
    """The lowest frequency, in hertz."""
    high: Positive = 48.0
    """The highest frequency, in hertz."""
    step: Positive = 1.0
    """The step from one frequency to the next, in hertz."""
    count: Annotated[int, Field(ge=2, le=MOST_FREQUENCIES)] | Off = False
    """In place of `step`: the number of frequencies, evenly spaced on a logarithmic scale."""

    @property
    def hertz(self) -> np.ndarray:
        """The frequencies, rising."""
        if self.count:
            return np.geomspace(self.low, self.high, self.count).round(4)
        return np.arange(self.low, self.high + 1e-6 * self.step, self.step).round(6)

    @model_validator(mode="after")
    def _must_be_in_order(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low = {self.low:g} must be below high = {self.high:g}.")
        if not self.count and self.high - self.low >= MOST_FREQUENCIES * self.step:
            raise ValueError(f"step = {self.step:g} gives more than {MOST_FREQUENCIES} frequencies. Raise it.")
        return self


class Wavelets(Settings):
    """How power and phase are estimated."""

    method: Literal["morlet", "multitaper"] = "morlet"
    """Morlet wavelets, or multitapers (Slepian tapers)."""
    cycles: Literal["auto"] | Cycles | tuple[Cycles, ...] = "auto"
    """The number of cycles in a wavelet, MNE's `n_cycles`. More cycles sharpen frequencies and blur times.

    "auto" is half the frequency, and at least 3. Or give one number, or one for each frequency from the lowest. Two
    numbers, such as `[3, 10]`, give a steady rise from the lowest frequency to the highest.
    """
    time_bandwidth: float = Field(4.0, ge=2, le=20)
    """For multitapers: their length in seconds times their full bandwidth in hertz.

    The number of tapers is this value minus 1.
    """
    time_step: Positive = 0.02
    """The time in seconds from one result to the next, rounded to whole samples."""

    def cycles_at(self, frequencies: np.ndarray) -> np.ndarray:
        """Give the cycles of each of the recipe's frequencies."""
        if self.cycles == "auto":
            return np.maximum(_FEWEST_CYCLES, _CYCLES_PER_HZ * frequencies)
        cycles = np.atleast_1d(self.cycles)
        if len(cycles) in (1, len(frequencies)):
            return np.broadcast_to(cycles, len(frequencies))
        if len(cycles) == 2:
            return np.interp(frequencies, frequencies[[0, -1]], cycles)
        raise ValueError(
            f"wavelets.cycles has {len(cycles)} numbers for {len(frequencies)} frequencies. Give one, one for each "
            "frequency, or those of the first and the last."
        )

    def at(self, frequency: float, cycles: float, sfreq: float) -> Wavelet:
        """Make one frequency's wavelet."""
        if self.method == "morlet":
            return morlet(frequency, cycles, sfreq)
        return multitaper(frequency, cycles, sfreq, self.time_bandwidth)

    def reach(self, frequency: float, cycles: float) -> float:
        """Give the seconds on each side of a time that bear on its result."""
        if self.method == "morlet":
            return _SIGMAS_THAT_COUNT * morlet_sigma(frequency, cycles)
        return cycles / frequency / 2


class BandMeasure(Settings):
    """A measure of one frequency band, taken for each participant and condition."""

    name: str = Field(min_length=1)
    """The measure's name in the tables and the report."""
    quantity: Quantity = "total"
    """What is measured: total, evoked or induced power, or inter-trial coherence ("itc")."""
    band: tuple[Positive, Positive] | None = None
    """The lowest and highest frequency in hertz, both included. By default all frequencies."""
    window: tuple[float, float]
    """The start and end of the time window in seconds, both included."""
    channels: Several[str] = ()
    """The channels whose power or coherence is averaged. By default all."""
    regions: dict[str, Annotated[Several[str], Field(min_length=1)]] = Field(default_factory=dict)
    """In place of `channels`: named sets of channels, such as `{ front = ["Fz"], back = ["Oz"] }`.

    The regions become a further factor, `region`. In a plain list, each channel is a region.
    """
    kind: Literal["mean", "peak", "peak_latency", "half_area_latency"] = "mean"
    """What is taken from the band's time course in the window: its mean, its peak, the peak's latency, or the latency
    that divides its area in half.
    """
    polarity: Literal["positive", "negative"] = "positive"
    """Whether the peak or area is an increase ("positive") or a suppression ("negative")."""

    @field_validator("regions", mode="before")
    @classmethod
    def _each_channel_a_region(cls, regions: Any) -> Any:
        listed = split_commas(regions)
        if isinstance(listed, list | tuple):
            return {str(channel): [channel] for channel in listed}
        return regions

    @model_validator(mode="after")
    def _must_be_whole(self) -> Self:
        for key, ends in (("window", self.window), ("band", self.band)):
            if ends and ends[0] > ends[1]:
                raise ValueError(f"{key} = {list(ends)} runs backwards. Swap its ends.")
        if self.channels and self.regions:
            raise ValueError(f'"{self.name}" has both channels and regions. Keep one.')
        if "" in self.regions:
            raise ValueError("A region has no name. Give it one.")
        return self


class Statistics(ClusterStatistics):
    """The cluster tests over channels, frequencies and times."""

    quantities: Several[Quantity] = ("total", "itc")
    """The quantities that get cluster tests. Each one adds tests, which makes the correction stricter."""
    baseline: Literal["common", "own"] = "common"
    """The baseline that is used when conditions are compared.

    "common" is the mean of their baselines, so a steady difference between conditions counts too. "own" compares each
    condition's change from its own baseline, which adds that baseline's noise to every time point.
    """
    against_baseline: bool = True
    """Whether to test also the mean of all conditions against its baseline, in cluster tests and measures.

    Power is then always in decibels, taken before the baseline is averaged.
    """
    times: tuple[float, float] | Off = False
    """The start and end of the times to test, in seconds. By default all times from 0 that are not in the baseline."""


class LongTable(Settings):
    """The size of time_frequency.tsv. It affects no test or measure."""

    max_rows: int = Field(1_000_000, ge=1000)
    """The largest number of rows. A spreadsheet opens about a million.

    A larger table is cut to fewer time points, down to one every 0.1 s, and then to fewer channels.
    """
    channels: Several[str] = ()
    """The channels to write to the table. By default all that fit."""


class Figures(FigureSettings):
    """What the report shows, and how its figures look."""

    channels: Several[str] = ()
    """The channels whose mean is drawn in the spectrograms. By default all."""


class WideFilter(Filter):
    """A zero-phase FIR filter. The wavelets need no low-pass."""

    low: Positive | Off = 0.5
    """The high-pass edge in hertz. Slower drifts are removed. false turns the high-pass off."""
    high: Positive | Off = False
    """The low-pass edge in hertz, or false for none. The wavelets need no low-pass."""


class LongEpoch(Epoch):
    """The times that you want results for. The padding that the wavelets need is added for you."""

    offset: float | Literal["plan"] = "plan"
    """The time in seconds from the trigger to time 0 of the epoch.

    "plan" puts time 0 at each trial's target sound, such as the last chord, as a stimsys session recorded it.
    """
    tmin: float = -0.5
    """The first time that you want results for, in seconds from time 0."""
    tmax: float = 1.5
    """The last time that you want results for, in seconds from time 0."""
    baseline: tuple[float, float] | Off = preset_pair(-0.4, -0.1)
    """The start and end of the baseline for power, in seconds. With false, power is in decibels of 1 µV²/Hz.

    End it well before the sound, since wavelets spread a response backwards in time too.
    """

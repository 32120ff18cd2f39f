"""The settings of an entrainment analysis. But for the statistics, the defaults are Wollman et al.'s (2020)."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stimsys.base.settings import Settings, Several
from stimsys.pipeline.recipe import ClusterStatistics, Comparison, Conditions
from stimsys.preprocessing.settings import Filter, Off, Positive
from stimsys.stats.wavelets.coherence import Morlet

_BY_NAME: dict[str, tuple[str, ...]] = {"neutral": ("neutral",), "original": ("original",)}


class EntrainmentFilter(Filter):
    """A zero-phase FIR filter."""

    low: Positive | Off = 0.3
    high: Positive | Off = 40.0


class Wavelets(Settings):
    """The Morlet wavelets with which coherence and power are measured."""

    low: float = Field(1.0, ge=0.1)
    """The lowest frequency, in hertz."""
    high: float = 10.0
    """The highest frequency, in hertz."""
    step: float = Field(0.5, ge=0.05)
    """The step from one frequency to the next, in hertz."""
    fwhm: float = Field(3.0, ge=2, le=20)
    """The length in seconds of the 1 Hz wavelet, as its full width at half maximum.

    A width of 3 s equals 8 cycles in MNE's terms. A width below 2 s would make the wavelet reach down to 0 Hz.
    """
    sfreq: int = Field(128, ge=16, le=1024)
    """The sampling rate in hertz to which the EEG and the envelope are resampled."""

    @model_validator(mode="after")
    def _must_fit(self) -> Self:
        if not self.low <= self.high <= self.sfreq / 4:
            raise ValueError(f"high = {self.high:g} must lie between low and a quarter of sfreq.")
        return self

    def morlet(self) -> Morlet:
        """Make the wavelets."""
        frequencies = np.arange(self.low, self.high + self.step / 1000, self.step).round(6)
        return Morlet(frequencies, self.sfreq, self.fwhm)


class Tests(ClusterStatistics):
    """The statistical tests."""

    method: Literal["crossed", "published"] = "crossed"
    """Which sources of variation the tests allow for.

    `"crossed"` lets effects vary between participants and between pairs of melodies. `"published"` gives too many false
    positives. Its models have no random slopes, and its clusters are tested across participants only.
    """
    cluster_alpha: float = Field(0.005, gt=0, lt=1)
    mismatches: int = Field(100, ge=1, le=10_000)
    """How many times the trials are paired at random with other pairs' sounds, to estimate the chance level."""
    draws: int = Field(10_000, ge=100, le=10_000_000)
    """The number of random draws for the confidence intervals of the mediation analysis."""
    arousal: str = "arousal"
    """The name of the question whose answers enter the median split, the mixed models and the mediation."""

    @property
    def is_published(self) -> bool:
        """Whether the paper's own method is asked for."""
        return self.method == "published"


class Region(Settings):
    """A region of interest: channels and frequencies that you choose before you see the data."""

    channels: Several[str] = ("F3", "Fz", "F4", "FC1", "FCz", "FC2", "Cz")
    """The region's channels. Channels that the cap lacks are skipped."""
    frequencies: tuple[float, float] = (5.0, 6.0)
    """The region's lowest and highest frequency, in hertz."""


class Maps(Settings):
    """What the report's figures show."""

    map_frequencies: Several[float] = Field((1.0, 2.5, 3.5, 5.0), max_length=8)
    """The frequencies in hertz at which scalp maps are drawn."""


class EntrainmentRecipe(Comparison):
    """Coherence between the EEG and the sound's envelope, in two conditions, and its relation to ratings."""

    after_participants: ClassVar[dict[str, Any]] = {
        "statistics": {"method", "alpha", "cluster_alpha", "permutations", "draws"},
        "region": True,
        "figures": True,
    }

    analysis: Literal["entrainment"] = "entrainment"
    title: str = "Neural entrainment to original and neutral melodies"
    conditions: Conditions = _BY_NAME
    filter: EntrainmentFilter = EntrainmentFilter()
    blinks: Literal["projection", "ica", "keep"] = "projection"
    """How blinks are removed.

    `"projection"` projects their scalp pattern out of the EEG. `"ica"` removes eye components as `[ica]` says. `"keep"`
    leaves the blinks in.
    """
    wavelets: Wavelets = Wavelets()
    statistics: Tests = Tests()
    region: Region = Region()
    figures: Maps = Maps()

    @model_validator(mode="after")
    def _must_fit_together(self) -> Self:
        if not self.wavelets.high < self.filter.high <= self.wavelets.sfreq / 2:
            raise ValueError(
                "filter.high must lie above wavelets.high and, to prevent aliasing, at most at half of wavelets.sfreq."
            )
        if self.ica.exclude and self.blinks != "ica":
            raise ValueError('ica.exclude has no effect unless blinks = "ica". Set that, or remove the entries.')
        return self

"""The recipe schema. Its defaults are those of the recipe ``oddball``."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from stimsys.config import Overrides, Settings, SettingsFile, Several, read_document
from stimsys.errors import quoted

Off = Literal[False]
Positive = Annotated[float, Field(gt=0)]

_BY_NAME: dict[str, tuple[str, ...]] = {"standard": ("standard",), "deviant": ("deviant",)}


class Band(Settings):
    """A zero-phase FIR filter."""

    low: Positive | Off = 0.1
    """The high-pass edge in hertz, or false."""
    high: Positive | Off = 30.0
    """The low-pass edge in hertz, or false."""

    @model_validator(mode="after")
    def _must_be_in_order(self) -> Self:
        if self.low and self.high and self.low >= self.high:
            raise ValueError(f"low = {self.low:g} must be below high = {self.high:g}.")
        return self


class Ica(Settings):
    """Removal of eye artifacts by independent component analysis."""

    enabled: bool = True
    """Whether to do it at all."""
    min_channels: int = Field(12, ge=2)
    """With fewer EEG channels it is skipped, since it would take brain activity out with the blinks."""
    max_components: int = Field(32, ge=2)
    """Fewer are fitted if the channels or the length of the recording allow no more."""
    exclude: dict[str, Several[Annotated[int, Field(ge=0)]]] = Field(default_factory=dict)
    """By participant, the components to remove in place of the automatic choice, numbered as in the report."""


class Epoch(Settings):
    """The stretch that is cut out for each event."""

    offset: float | Literal["plan"] = 0.0
    """From the trigger to time 0 of the epoch; "plan" takes it from each session's plan."""
    offset_without_plan: float = 0.0
    """What "plan" means for a recording that is not a stimsys session."""
    tmin: float = -0.2
    """The start, from time 0."""
    tmax: float = 0.8
    """The end, from time 0."""
    baseline: tuple[float, float] | Off = (-0.2, 0.0)
    """The interval whose mean is subtracted, or false."""

    @model_validator(mode="after")
    def _must_be_in_order(self) -> Self:
        if self.tmin >= self.tmax:
            raise ValueError(f"tmin = {self.tmin:g} must be before tmax = {self.tmax:g}.")
        if self.tmax - self.tmin > 60:
            raise ValueError(f"The epoch would last {self.tmax - self.tmin:g} s. Give tmin and tmax in seconds.")
        if self.baseline and not self.tmin <= self.baseline[0] < self.baseline[1] <= self.tmax:
            raise ValueError(f"baseline = {list(self.baseline)} must run forwards between tmin and tmax, or be false.")
        return self


class Selection(Settings):
    """Which trials enter the averages. The steps apply in this order."""

    peak_to_peak_uv: Annotated[float, Field(ge=1)] | Off = 150.0
    """Drops trials in which any EEG channel spans more, or false."""
    equalize: bool = False
    """Whether to draw trials of the commoner condition at random, to match the number of the rarer."""
    worst_fraction: float = Field(0.0, ge=0, lt=1)
    """The share of each condition's trials to drop for having the largest excursion ratio."""


class Statistics(Settings):
    """The tests of the second condition against the first."""

    window: float = Field(0.1, ge=0)
    """The length of the sliding means that are tested."""
    alpha: float = Field(0.05, gt=0, lt=1)
    """The level at which a result is called significant."""
    cluster_alpha: float = Field(0.05, gt=0, lt=1)
    """Points whose own p-value is below this form clusters."""
    permutations: int = Field(5000, ge=100, le=1_000_000)
    """The most to try. With few participants, every sign pattern is tried."""


class Figures(Settings):
    """What the report features."""

    channels: Several[str] = ()
    """Channels whose waveforms are drawn large. By default, those with the largest responses and differences."""
    map_times: Several[float] = Field((0.1, 0.2, 0.3, 0.4, 0.5), max_length=12)
    """The times of the scalp maps."""


class ErpRecipe(SettingsFile):
    """Event-related potentials in two conditions."""

    analysis: Literal["erp"] = "erp"
    """Which kind of analysis this is."""
    title: str = "Event-related potentials"
    """The report's heading."""
    follows: str = ""
    """The paper whose method the recipe repeats, for the report to name."""
    seed: int = Field(0, ge=0)
    """For ICA, the drawing of trials and the permutations."""
    reference: Literal["recorded", "average"] | Several[str] = "recorded"
    """Keep the recorded reference, or take the average of all EEG channels or of those listed."""
    conditions: dict[str, Annotated[Several[str], Field(min_length=1)]] = _BY_NAME
    """The event labels of each of two conditions. The contrast is the second minus the first."""
    band: Band = Band()
    ica: Ica = Ica()
    epoch: Epoch = Epoch()
    selection: Selection = Selection()
    statistics: Statistics = Statistics()
    figures: Figures = Figures()

    @field_validator("conditions")
    @classmethod
    def _must_be_two_apart(cls, conditions: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        if len(conditions) != 2:
            raise ValueError(f"This recipe compares two conditions, but got {quoted(conditions)}. Name exactly two.")
        first, second = conditions.values()
        if shared := set(first) & set(second):
            raise ValueError(f"Both conditions have the label {quoted(sorted(shared))}. Give it to one of them.")
        return conditions

    @model_validator(mode="after")
    def _must_fit_the_epoch(self) -> Self:
        if self.statistics.window >= self.epoch.tmax - self.epoch.tmin:
            raise ValueError(f"statistics.window = {self.statistics.window:g} s must be shorter than the epoch.")
        return self


RECIPES = {"erp": ErpRecipe}


def load_recipe(source: str | Path, overrides: Overrides | None = None) -> ErpRecipe:
    """Read and check a built-in recipe or a TOML file."""
    document = read_document("recipe", source, overrides)
    return document.validate(document.choose("analysis", RECIPES))

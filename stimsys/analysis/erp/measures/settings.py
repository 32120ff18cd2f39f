"""One of a recipe's ``[[measures]]``."""

from collections.abc import Mapping
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, field_validator, model_validator

from stimsys.base.errors import quoted
from stimsys.base.settings import Settings, Several
from stimsys.base.typed.values import Preset, keep_preset, split_commas

REGION = "region"
ACCURACY, RESPONSE_TIME = "accuracy", "response_time"
CHOICE = "choice_"
"""With an answer after it, this names the share of the responses that gave that answer."""
PROPORTION = "proportion"
RESPONSES = "responses"
"""What measure_definitions.tsv has under `chosen_by` for accuracy, response times and ratings."""

_COLUMNS_OF_TRIALS = ("subject", "onset", "label", "condition", "dropped", ACCURACY, RESPONSE_TIME)
_COLUMNS_OF_MEASURES = ("subject", "condition", "measure", "value", "sme", "unit", "trials", "at_edge", "contrast")


class Measure(Settings):
    """An amplitude or latency, measured in each participant's average of each condition and contrast."""

    name: str = Field(min_length=1)
    """The measure's name in the tables and the report."""
    kind: Literal["mean", "peak", "peak_latency", "half_area_latency"] = "mean"
    """What is measured in the window: the mean amplitude, the peak amplitude, the peak's latency, or the latency that
    divides the area in half.
    """
    window: Annotated[tuple[float, float], WrapValidator(keep_preset)]
    """The start and end of the time window, in seconds. The samples at both ends are included.

    If you leave out `epoch.tmin` or `epoch.tmax`, the epoch grows to cover the window.
    """
    channels: Several[str] = ()
    """The channels to measure. Their waveforms are averaged first."""
    regions: dict[str, Annotated[Several[str], Field(min_length=1)]] = Field(default_factory=dict)
    """In place of `channels`: named sets of channels, such as `{ front = ["Fz"], back = ["Pz"] }`.

    The regions become a further factor of the ANOVA. In a plain list, each channel is a region.
    """
    region_factors: Several[str] = ()
    """The names of the factors that the regions make. By default there is one, called `region`.

    For regions such as "left/front", give one name for each part: `["hemisphere", "site"]`.
    """
    polarity: Literal["positive", "negative"] = "positive"
    """Whether the peak or area is positive or negative. A mean amplitude ignores this key."""
    local_peak: bool = False
    """Whether a peak must have a less extreme value on each side, within the window.

    If false, the peak is the most extreme sample, even at the window's edge.
    """
    conditions: Several[str] = ()
    """The conditions, levels or contrasts to measure, such as `["music"]`. By default all."""
    difference_waves: bool = False
    """Whether a peak or latency is measured only in the contrasts' difference waves, as that of the MMN is.

    The tests then compare the contrasts with one another. The conditions' own waves are not measured.
    """
    one_way: bool = False
    """Whether the ANOVA treats the conditions as the levels of one factor."""
    between: Several[str] | None = None
    """The between-participant factors of this measure's tests. By default the recipe's `between`."""
    covariates: Several[str] | None = None
    """The covariates of this measure's tests. By default the recipe's `covariates`."""

    @property
    def places(self) -> dict[str, tuple[str, ...]]:
        """The channels of each region. Plain `channels` are one region with no name."""
        return self.regions or {"": self.channels}

    @property
    def place_factors(self) -> dict[str, dict[str, str]]:
        """The factors that the regions make, each as its level by region."""
        if not self.regions:
            return {}
        if len(self.region_factors) < 2:
            (factor,) = self.region_factors or (REGION,)
            return {factor: {region: region for region in self.regions}}
        return {
            factor: {region: region.split("/")[index] for region in self.regions}
            for index, factor in enumerate(self.region_factors)
        }

    @property
    def is_latency(self) -> bool:
        """Whether its values are times."""
        return self.kind.endswith("latency")

    @property
    def is_built_in(self) -> bool:
        """Whether a built-in recipe chose it. It is then given up, and not refused, if the data do not have it."""
        return isinstance(self.window, Preset)

    @field_validator("regions", mode="before")
    @classmethod
    def _each_channel_a_region(cls, regions: Any) -> Any:
        listed = split_commas(regions)
        if isinstance(listed, Mapping) or not isinstance(listed, list | tuple):
            return regions
        return {str(channel): [channel] for channel in listed}

    @model_validator(mode="after")
    def _must_be_whole(self) -> Self:
        if self.name in _COLUMNS_OF_TRIALS:
            raise ValueError(f'"{self.name}" names something else in the tables. Give the measure another name.')
        if self.window[0] > self.window[1]:
            raise ValueError(f"window = {list(self.window)} runs backwards. Swap its ends.")
        if self.channels and self.regions:
            raise ValueError(f'"{self.name}" has both channels and regions. Keep one.')
        if not (self.channels or self.regions):
            raise ValueError(f'"{self.name}" has no channels. Add some, such as channels = ["Fz", "Cz"].')
        if "" in self.regions:
            raise ValueError("A region has no name. Give it one.")
        if self.difference_waves and self.kind == "mean":
            raise ValueError(
                f'"{self.name}" is a mean amplitude, which is tested for every contrast anyway. Take out its '
                "difference_waves."
            )
        self._require_crossed_regions()
        return self

    def _require_crossed_regions(self) -> None:
        factors = self.region_factors
        if factors and not self.regions:
            raise ValueError("region_factors names the parts of regions, but there are none. Take it out.")
        if taken := [name for name in factors if name in _COLUMNS_OF_MEASURES or factors.count(name) > 1]:
            raise ValueError(f'region_factors cannot have "{taken[0]}", which names another column. Rename it.')
        if len(factors) < 2:
            return
        if any(len(region.split("/")) != len(factors) for region in self.regions):
            example = "/".join(name.upper() for name in factors)
            raise ValueError(f'region_factors names {quoted(factors)}. Name each region by its levels: "{example}".')
        if prod(len(set(levels.values())) for levels in self.place_factors.values()) != len(self.regions):
            raise ValueError(f"Not every combination of {quoted(factors)} is among the regions. Add those that lack.")

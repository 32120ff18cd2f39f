"""The settings of an ERP analysis. docs/how-to/analyze/erp.md shows how to use them."""

import re
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from stimsys.analysis.erp.measures.settings import Measure
from stimsys.base.settings import Several
from stimsys.base.typed.values import Preset
from stimsys.pipeline.epoching.recipe import EpochsRecipe
from stimsys.pipeline.figures import FigureSettings
from stimsys.pipeline.map_times import MapTimes, times_to_map
from stimsys.pipeline.recipe import ClusterStatistics

_OF_A_DESIGN = ("factors", "contrasts", "split", "where", "between", "covariates", "measures", "predictors")
_LATEST = 10.0  # a window that ends later was typed in milliseconds


class Statistics(ClusterStatistics):
    """The statistical tests."""

    window: float = Field(0.1, ge=0)
    """The length in seconds of the moving average on which the cluster tests run. 0 tests single samples."""
    permutations: int = Field(5000, ge=100, le=1_000_000)
    """The largest number of permutations. If fewer are possible, as with few participants, all are tried."""
    mixed_models: bool = True
    """Whether to fit a linear mixed model to the single trials of each mean amplitude, and of response times."""


class Figures(FigureSettings):
    """What the report shows, and how its figures for a paper look."""

    channels: Several[str] = ()
    """The channels whose waveforms get a large panel each.

    By default they are the measures' channels or regions, or else those with the largest responses and differences.
    """
    map_times: MapTimes = Field(Preset((0.1, 0.2, 0.3, 0.4, 0.5)), max_length=12)
    """The times of the scalp maps in seconds, up to 12. Unless you set them, they are fitted to a shorter epoch."""
    polarity: Literal["positive_up", "negative_up"] = "positive_up"
    """Which way up amplitudes are drawn. "negative_up" inverts every amplitude axis."""

    @field_validator("polarity", mode="before")
    @classmethod
    def _with_other_spellings_of_up(cls, typed: Any) -> Any:
        sign = re.fullmatch(r"(positive|negative)([ _-]?up)?", str(typed).strip().lower())
        return f"{sign[1]}_up" if sign else typed

    @property
    def is_negative_up(self) -> bool:
        """Whether axes of amplitude are inverted."""
        return self.polarity == "negative_up"

    def times_within(self, times: np.ndarray) -> list[float]:
        """Give the times at which maps are drawn."""
        return times_to_map(self.map_times, times)


class ErpRecipe(EpochsRecipe):
    """Event-related potentials of any design."""

    after_participants: ClassVar[dict[str, Any]] = dict.fromkeys(("statistics", "figures", "predictors", "items"), True)

    analysis: Literal["erp"] = "erp"
    """The kind of analysis. Every recipe file must name it."""
    title: str = "Event-related potentials"
    """The report's heading."""
    measures: tuple[Measure, ...] = ()
    """The amplitudes and latencies to measure, each in a table `[[measures]]`. Each gets its own ANOVA."""
    conventional_measures: bool = True
    """Whether a recipe without `[[measures]]` gets mean amplitudes in conventional time windows.

    The default is false for a recipe that names two conditions and nothing else of a design, such as `oddball`.
    """
    predictors: Several[str] = ()
    """Numeric columns of the trials, such as "surprise", to add to the mixed models as fixed effects."""
    items: str | Literal[False] = "auto"
    """The column of the trials that names the items, a random factor of the mixed models. false means no items.

    "auto" takes `stimulus` or `stim_file`, if each condition has at least five stimuli and they recur.
    """
    statistics: Statistics = Statistics()
    """The statistical tests."""
    figures: Figures = Figures()
    """What the report shows, and how its figures for a paper look."""

    _epoch_is_open: bool = PrivateAttr(default=False)

    @property
    def measures_move_the_epoch(self) -> bool:
        return self._epoch_is_open

    @model_validator(mode="after")
    def _must_fit_together(self) -> Self:
        self._complete()
        if self.statistics.window >= self.epoch.tmax - self.epoch.tmin:
            raise ValueError(
                f"statistics.window = {self.statistics.window:g} s must be shorter than the epoch. To test single "
                "samples, add: --set statistics.window=0"
            )
        names = [measure.name for measure in self.measures]
        for measure in self.measures:
            if names.count(measure.name) > 1:
                raise ValueError(f'Two measures are named "{measure.name}". Give each its own name.')
            first, last = measure.window
            if not (measure.is_built_in or self.epoch.tmin <= first <= last <= self.epoch.tmax):
                raise ValueError(
                    f'The measure "{measure.name}" runs from {first:g} to {last:g} s, and the epoch from '
                    f"{self.epoch.tmin:g} to {self.epoch.tmax:g} s. Give the window in seconds, or set epoch.tmin and "
                    "epoch.tmax around it."
                )
        return self

    def _complete(self) -> None:
        """Choose what is left out by the kind of recipe. A plain comparison of two conditions keeps its defaults."""
        has_a_design = any(getattr(self, key) for key in _OF_A_DESIGN)
        if "conventional_measures" not in self.model_fields_set and len(self.conditions) == 2 and not has_a_design:
            object.__setattr__(self, "conventional_measures", False)
        wanted: dict[str, Any] = {}
        if has_a_design or len(self.conditions) not in (0, 2):
            wanted["offset"] = "plan"
        ends = [end for measure in self.measures for end in measure.window if abs(end) <= _LATEST]
        wanted |= {"tmin": min([self.epoch.tmin, *ends]), "tmax": max([self.epoch.tmax, *ends])}
        left_out = {key: value for key, value in wanted.items() if key not in self.epoch.model_fields_set}
        self._epoch_is_open |= not {"offset", "tmin", "tmax"} <= self.epoch.model_fields_set
        object.__setattr__(self, "epoch", self.epoch.model_copy(update=left_out))

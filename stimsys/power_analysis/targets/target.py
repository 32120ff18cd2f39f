"""What each analysis is meant to find: its main effect, each participant's measure of it, and its group test."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.analysis.phrases.recipe import PhrasesRecipe
from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.base.settings import Overrides
from stimsys.pipeline.results import Results
from stimsys.power_analysis.estimation import Estimate, Population, Test, chance_of_finding
from stimsys.preprocessing.sensors import SENSORS
from stimsys.simulation.participant.planting import Cause

STUDIES = 300

R = TypeVar("R", ErpRecipe, EntrainmentRecipe, OnsetsRecipe, TrfRecipe, PhrasesRecipe)


@dataclass(frozen=True)
class Target(ABC, Generic[R]):
    """One kind of analysis, as far as its power goes."""

    cause: ClassVar[Cause]
    analyse: ClassVar[Callable[..., Results]]
    pool: ClassVar[int] = 10
    """How many to simulate by default."""
    shares: ClassVar[tuple[float, ...]] = (0.25, 0.5, 1)
    """The default numbers of trials, as shares of the protocol's own."""

    recipe: R

    @abstractmethod
    def measured(self) -> str:
        """Name the measure."""

    @abstractmethod
    def tested(self) -> str:
        """Describe the test."""

    @abstractmethod
    def shortcuts(self) -> Overrides:
        """Give the settings that spare a pool the work that has no bearing on the measure."""

    @abstractmethod
    def measure(self, results: Results) -> pd.DataFrame:
        """Give each participant a row. The columns have two levels, of which the first names places or components."""

    @abstractmethod
    def chance(
        self, results: Results, points: pd.MultiIndex, population: Population, *, planted: bool
    ) -> Callable[[int, np.random.Generator], Estimate]:
        """Make what gives the chance of a finding for a number of participants. It can go to another process."""

    def unit(self, results: Results) -> str:
        """Name the unit of the measure."""
        return SENSORS[results.summary["sensors"]].symbol

    def can_reach_alpha(self, participants: int) -> bool:
        """Whether the test can be significant at all."""
        return True


class Drawn(Target[R]):
    """A test across participants, which is run on studies drawn from the population."""

    @abstractmethod
    def test(self, results: Results, points: pd.MultiIndex) -> Test:
        """Make the test of a study that is measured at these `points`."""

    def chance(
        self, results: Results, points: pd.MultiIndex, population: Population, *, planted: bool
    ) -> Callable[[int, np.random.Generator], Estimate]:
        return partial(chance_of_finding, population, self.test(results, points), studies=STUDIES, anywhere=not planted)


def difference(table: pd.DataFrame, by: str, first: str, second: str, value: str, *axes: str) -> pd.DataFrame:
    """Give each subject a row of the `second`'s `value` minus the `first`'s, at every point of two `axes`."""
    wide: Mapping[str, pd.DataFrame] = {
        name: table[table[by] == name].pivot(index="subject", columns=list(axes), values=value)
        for name in (first, second)
    }
    points = pd.MultiIndex.from_product([table[axis].unique() for axis in axes], names=axes)
    return (wide[second] - wide[first]).reindex(columns=points)


def as_maps(measure: pd.DataFrame) -> np.ndarray:
    """Fold a measure into the shape (participants, first level, second level)."""
    return measure.to_numpy().reshape(len(measure), len(measure.columns.unique(0)), -1)

"""What each analysis is meant to find: its main effect, each participant's measure of it, and its group test."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from stimsys.analysis import scalp
from stimsys.analysis.entrainment_group import analyse_entrainment
from stimsys.analysis.entrainment_recipe import EntrainmentRecipe
from stimsys.analysis.erp_group import analyse_erps
from stimsys.analysis.erp_recipe import ErpRecipe
from stimsys.analysis.moments import AVERAGING, DECONVOLUTION
from stimsys.analysis.onsets_group import analyse_onsets
from stimsys.analysis.onsets_recipe import OnsetsRecipe
from stimsys.analysis.onsets_tests import with_all_sections
from stimsys.analysis.phrases_recipe import PhrasesRecipe
from stimsys.analysis.recipe import ClusterStatistics
from stimsys.analysis.results import GRAND, Results
from stimsys.analysis.sensors import SENSORS
from stimsys.analysis.trf_group import analyse_trfs
from stimsys.analysis.trf_recipe import BANDED, STIMULUS, TRIAL, TrfRecipe
from stimsys.config import Overrides
from stimsys.errors import InputError
from stimsys.simulation.planting import Cause
from stimsys.stats.anova import repeated_anova
from stimsys.stats.clusters import Neighbours, paired_cluster_test
from stimsys.stats.power import Estimate, Population, Test, chance_of_finding
from stimsys.stats.windows import sliding_means

STUDIES = 300

_TIMES_PER_WINDOW = 5  # sliding means that lie closer add time and no information
_FINEST_STEP = 0.008
_PERMUTATIONS_BEYOND_ALPHA = 10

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


class _Drawn(Target[R]):
    """A test across participants, which is run on studies drawn from the population."""

    @abstractmethod
    def test(self, results: Results, points: pd.MultiIndex) -> Test:
        """Make the test of a study that is measured at these `points`."""

    def chance(
        self, results: Results, points: pd.MultiIndex, population: Population, *, planted: bool
    ) -> Callable[[int, np.random.Generator], Estimate]:
        return partial(chance_of_finding, population, self.test(results, points), studies=STUDIES, anywhere=not planted)


class _Clustered(_Drawn[R]):
    """A paired cluster test over channels and one more axis."""

    directions: ClassVar[tuple[int, ...]] = (-1, 1)
    """The signs of the clusters that the recipe reports."""

    def tested(self) -> str:
        return (
            f"a two-sided cluster test across participants, of points with p < {self._settings.cluster_alpha:g}, "
            f"with up to {self._settings.permutations} sign patterns"
        )

    def test(self, results: Results, points: pd.MultiIndex) -> Test:
        channels = list(points.unique(0))
        flat = results.tables["channels"].dropna().set_index("channel")
        polar, azimuth = np.pi / 2 * np.hypot(flat["x"], flat["y"]), np.arctan2(flat["y"], flat["x"])
        sphere = np.column_stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])
        neighbours = scalp.neighbours(channels, dict(zip(flat.index, map(tuple, sphere), strict=True)))
        return partial(_cluster_signs, neighbours, self._settings, self.directions)

    def can_reach_alpha(self, participants: int) -> bool:
        return min(2 ** (participants - 1), self._settings.permutations) * self._settings.alpha > 1

    @property
    def _settings(self) -> ClusterStatistics:
        own: Any = self.recipe.statistics
        enough = math.ceil(_PERMUTATIONS_BEYOND_ALPHA / own.alpha) + 1  # with the data's own, the level stays exact
        return own.model_copy(update={"permutations": min(own.permutations, enough)})


class ErpTarget(_Clustered[ErpRecipe]):
    """The response to a violation."""

    cause, analyse = "violation", staticmethod(analyse_erps)

    def measured(self) -> str:
        """Name the two conditions."""
        first, second = self.recipe.conditions
        means = f", in means over {1000 * self.recipe.statistics.window:g} ms" * bool(self.recipe.statistics.window)
        return f"the ERP of {second} minus {first}{means}, taken about every {1000 * self._step:g} ms"

    def shortcuts(self) -> Overrides:
        """Spare it most of its own test."""
        return {"statistics.permutations": 100}

    def measure(self, results: Results) -> pd.DataFrame:
        """Take the difference of the sliding means, by channel and time."""
        erp, column = results.tables["erp"], SENSORS[results.summary["sensors"]].column("amplitude")
        waves = difference(
            erp[erp["subject"] != GRAND], "condition", *self.recipe.conditions, column, "channel", "time"
        )
        channels, times = waves.columns.unique(0), waves.columns.unique(1).to_numpy()
        means, centres = sliding_means(as_maps(waves), times, self.recipe.statistics.window)
        step = max(1, round(self._step / (times[1] - times[0])))
        points = pd.MultiIndex.from_product([channels, centres[::step]], names=waves.columns.names)
        return pd.DataFrame(means[..., ::step].reshape(len(waves), -1), waves.index, points)

    @property
    def _step(self) -> float:
        return max(_FINEST_STEP, self.recipe.statistics.window / _TIMES_PER_WINDOW)


class EntrainmentTarget(_Clustered[EntrainmentRecipe]):
    """The theta response to varied pitch."""

    cause, analyse = "variety", staticmethod(analyse_entrainment)
    shares = (0.5, 1)

    def measured(self) -> str:
        """Name the two conditions."""
        return "the coherence of {1} minus {0}".format(*self.recipe.conditions)

    def shortcuts(self) -> Overrides:
        """Spare it the chance level and most of the mediation."""
        return {"statistics.mismatches": 1, "statistics.draws": 100}

    def measure(self, results: Results) -> pd.DataFrame:
        """Take the difference in coherence, by channel and frequency."""
        if "coherence" not in results.tables:
            raise InputError("Coherence needs two or more pairs of excerpts. Raise --trials.")
        table = results.tables["coherence"]
        return difference(table, "condition", *self.recipe.conditions, "coherence", "channel", "frequency")

    def unit(self, results: Results) -> str:
        """Coherence has none."""
        return ""


class TrfTarget(_Clustered[TrfRecipe]):
    """The response to the beat."""

    cause, analyse = "beat", staticmethod(analyse_trfs)
    pool, shares, directions = 8, (0.4, 1), (1,)

    def measured(self) -> str:
        """Name the two models."""
        return 'the gain in r of the model "{1}" over "{0}", by the method "{2}"'.format(*self._models, self._method)

    def shortcuts(self) -> Overrides:
        """Fit the two models alone, by one method."""
        others = {f"models.{name}": list[str]() for name in self.recipe.models if name not in self._models}
        return others | {"ridge.methods": [self._method], "control.draws": 0, "backward.features": []}

    def measure(self, results: Results) -> pd.DataFrame:
        """Take the gain in accuracy, by channel."""
        return difference(results.tables["accuracy"], "model", *self._models, "r", "channel", "method")

    def unit(self, results: Results) -> str:
        """A correlation has none."""
        return ""

    @property
    def _method(self) -> str:
        return min(self.recipe.ridge.methods, key=(STIMULUS, BANDED, TRIAL).index)

    @property
    def _models(self) -> tuple[str, ...]:
        features = self.recipe.fitted
        for reduced, full in self.recipe.tested.values():
            if reduced in features and "beat" in set(features[full]) - set(features[reduced]):
                return reduced, full
        raise InputError('The planted effect is the beat, but no comparison adds the feature "beat". Add one.')


class OnsetsTarget(_Drawn[OnsetsRecipe]):
    """Smaller responses at faster rates."""

    cause, analyse = "adaptation", staticmethod(analyse_onsets)
    pool, shares = 8, (1 / 3, 1)

    def measured(self) -> str:
        """Name the method."""
        return f"P1, N1 and P2 in each bin of event rate minus the fastest, by {self._method}, over all sections"

    def tested(self) -> str:
        """Describe the ANOVA."""
        return "a repeated-measures ANOVA of event rate for each component, with Bonferroni's correction"

    def shortcuts(self) -> Overrides:
        """Spare it the picker, the chance level and the sources."""
        return {"triggers.enabled": False, "statistics.random_triggers": 0, "sources.enabled": False}

    def measure(self, results: Results) -> pd.DataFrame:
        """Take the amplitudes at the first site, by component and bin."""
        rows = with_all_sections(results.tables["amplitudes"])
        rows = rows[rows["method"].eq(self._method) & rows["rate"].isin(self.recipe.onsets.bins)]
        for key in ("sensors", "section", "hemisphere"):
            rows = rows[rows[key].isin(rows[key].head(1))]
        if len(bins := [name for name in self.recipe.onsets.bins if name in set(rows["rate"])]) < 2:
            raise InputError("The music has too few onsets to fill two bins of event rate. Make it longer.")
        wide = rows.pivot_table("amplitude", "subject", ["component", "rate"]).dropna()
        wide = wide[pd.MultiIndex.from_product([rows["component"].unique(), bins], names=wide.columns.names)]
        return wide.sub(wide.xs(bins[-1], level="rate", axis=1), level="component")

    def test(self, results: Results, points: pd.MultiIndex) -> Test:
        """Correct for every component at every kind of sensor, as the report does."""
        family = len(points.unique(0)) * len(results.summary["sensors"])
        return partial(_anova_signs, self.recipe.statistics.alpha, family)

    def unit(self, results: Results) -> str:
        """Name that of the first kind of sensor."""
        return results.tables["amplitudes"]["unit"].iloc[0]

    @property
    def _method(self) -> str:
        return DECONVOLUTION if self.recipe.deconvolution.enabled else AVERAGING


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


def _cluster_signs(
    neighbours: Neighbours,
    settings: ClusterStatistics,
    directions: tuple[int, ...],
    study: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    test = paired_cluster_test(study, neighbours, rng, alpha=settings.cluster_alpha, permutations=settings.permutations)
    signs = np.sign(test.t)
    return signs * (test.p < settings.alpha) * np.isin(signs, directions)


def _anova_signs(alpha: float, family: int, study: np.ndarray, _: np.random.Generator) -> np.ndarray:
    tests = [repeated_anova(component, ["rate"]).iloc[0] for component in study.swapaxes(0, 1)]
    p = np.array([each["p" if each["mauchly_p"] >= alpha else "p_greenhouse_geisser"] for each in tests])
    return np.sign(study.mean(axis=0)) * (family * p < alpha)[:, None]

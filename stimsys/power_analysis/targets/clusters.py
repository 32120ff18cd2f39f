"""The power of the recipes that test clusters across participants."""

import math
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stimsys.analysis.entrainment.group import analyse_entrainment
from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.erp.group import analyse_erps
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.analysis.trf.group import analyse_trfs
from stimsys.analysis.trf.recipe import SOUNDEST_FIRST, TrfRecipe
from stimsys.base.errors import InputError
from stimsys.base.settings import Overrides
from stimsys.pipeline.recipe import ClusterStatistics
from stimsys.pipeline.results import GRAND, Results
from stimsys.power_analysis.estimation import Test
from stimsys.power_analysis.targets.target import Drawn, R, as_maps, difference
from stimsys.preprocessing import scalp
from stimsys.preprocessing.sensors import SENSORS
from stimsys.stats.clusters import Neighbours, paired_cluster_test
from stimsys.stats.windows import sliding_means

_TIMES_PER_WINDOW = 5  # sliding means that lie closer add time and no information
_FINEST_STEP = 0.008
_PERMUTATIONS_BEYOND_ALPHA = 10


class _Clustered(Drawn[R]):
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
        models = {f"models.{name}": [*each] * (name in self._models) for name, each in self.recipe.models.items()}
        return models | {"ridge.methods": [self._method], "control.draws": 0, "backward.features": []}

    def measure(self, results: Results) -> pd.DataFrame:
        """Take the gain in accuracy, by channel."""
        return difference(results.tables["accuracy"], "model", *self._models, "r", "channel", "method")

    def unit(self, results: Results) -> str:
        """A correlation has none."""
        return ""

    @property
    def _method(self) -> str:
        return min(self.recipe.ridge.methods, key=SOUNDEST_FIRST.index)

    @property
    def _models(self) -> tuple[str, ...]:
        features = self.recipe.fitted
        for reduced, full in self.recipe.tested.values():
            if reduced in features and "beat" in set(features[full]) - set(features[reduced]):
                return reduced, full
        raise InputError('The planted effect is the beat, but no comparison adds the feature "beat". Add one.')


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

"""The statistical power of the TRF recipe, which tests clusters of the gain in accuracy."""

import pandas as pd

from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.base.errors import InputError
from stimsys.base.settings import Overrides
from stimsys.pipeline.results import Results
from stimsys.power_analysis.targets.clusters import ClusterTarget
from stimsys.power_analysis.targets.target import difference


class TrfTarget(ClusterTarget):
    """The response to the beat."""

    cause = "beat"
    response = "the response to the beat"
    pool = 8
    shares = (0.4, 1)
    directions = (1,)

    recipe: TrfRecipe

    def measured(self) -> str:
        """Name the two models."""
        reduced, full = self._models
        return f'the gain in r of the model "{full}" over "{reduced}", by the method "{self.recipe.ridge.soundest}"'

    def assumptions(self) -> dict[str, str]:
        """Add that the report's headline rests on another test."""
        assumptions = super().assumptions()
        if self.recipe.control.kernel_test:
            assumptions["The test"] = (
                "This is the power of the gain in r. The report's headline uses the kernel test, which must hold "
                "across stimuli too, and whose power may be higher or lower."
            )
        return assumptions

    def shortcuts(self) -> Overrides:
        """Fit the two models alone, by one method."""
        overrides: dict[str, object] = {
            "ridge.methods": [self.recipe.ridge.soundest],
            "control.draws": 0,
            "control.kernel_test": False,
            "backward.features": [],
        }
        for name, features in self.recipe.models.items():
            overrides[f"models.{name}"] = list(features) if name in self._models else []
        return overrides

    def measure(self, results: Results) -> pd.DataFrame:
        """Take the gain in accuracy, by channel."""
        reduced, full = self._models
        return difference(results.tables["accuracy"], "model", reduced, full, "r", "channel", "method")

    def unit(self, results: Results) -> str:
        """A correlation has no unit."""
        return ""

    @property
    def _models(self) -> tuple[str, ...]:
        """The reduced and the full model of the first comparison that adds the beat."""
        for comparison, models in self.recipe.tested.items():
            if "beat" in self.recipe.added_features(comparison):
                return models
        raise InputError(
            'The planted effect is the beat, but no comparison adds the feature "beat". Add one. For another feature, '
            "such as surprise, power is not estimated: simulate and analyse a few studies."
        )


TARGET = TrfTarget

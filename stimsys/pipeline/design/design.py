"""A design, as the analyses and their reports know it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from stimsys.pipeline.design.groups import Groups
from stimsys.storage.columns import name_apart

CONDITION = "condition"
"""The only factor of conditions that have no others."""

Weights = Mapping[str, float]
"""A contrast: by condition, a weight that is not 0."""


@dataclass(frozen=True)
class Design:
    """What is compared with what."""

    labels: Mapping[str, tuple[str, ...]]
    """The event labels of each condition, before any split."""
    levels: Mapping[str, tuple[str, ...]]
    """By condition, its level of each factor."""
    factors: tuple[str, ...] = ()
    contrasts: Mapping[str, Weights] = field(default_factory=dict)
    groups: Groups = field(default_factory=Groups)
    notes: tuple[str, ...] = ()

    @property
    def conditions(self) -> list[str]:
        """The conditions, in their order."""
        return list(self.levels)

    @property
    def within(self) -> Self:
        """The design without its groups. Give this to a participant's work, so that new participants keep its cache."""
        return replace(self, groups=Groups(), notes=())

    def crossed_factors(self, conditions: Sequence[str] | None = None) -> dict[str, dict[str, str]]:
        """Give the factors that vary among `conditions`, each as its level by condition.

        If some combination of levels is lacking, the conditions themselves are the levels of one factor.
        """
        conditions = self.conditions if conditions is None else conditions
        varying = {}
        for index, factor in enumerate(self.factors):
            levels = {condition: self.levels[condition][index] for condition in conditions}
            if len(set(levels.values())) > 1:
                varying[factor] = levels
        combinations = np.prod([len(set(levels.values())) for levels in varying.values()])
        if combinations == len(conditions):
            return varying
        return {CONDITION: {condition: condition for condition in conditions}}

    def of_contrasts(self) -> "Design":
        """Give the design whose conditions are this one's contrasts, as the levels of one factor."""
        return Design({}, {name: (name,) for name in self.contrasts}, ("contrast",), groups=self.groups)

    def contrast_of(self, name: str, by_condition: Mapping[str, np.ndarray]) -> np.ndarray | None:
        """Weigh and sum arrays. Without one of the contrast's conditions there is no result."""
        weights = self.contrasts[name]
        if not set(weights) <= set(by_condition):
            return None
        return np.sum([weight * by_condition[condition] for condition, weight in weights.items()], axis=0)

    def with_levels(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put a column for each factor after a table's `condition`. In a contrast's rows they are empty."""
        table = table.copy()
        place = table.columns.get_loc(CONDITION)
        for index, factor in enumerate(self.factors):
            levels = {condition: own[index] for condition, own in self.levels.items()}
            table.insert(place + 1 + index, name_apart(factor, table.columns), table[CONDITION].map(levels))
        return table

    def summary(self) -> dict[str, Any]:
        """Describe the design for results.json."""
        return {
            "conditions": self.conditions,
            "factors": list(self.factors),
            "contrasts": {name: dict(weights) for name, weights in self.contrasts.items()},
            "between": list(self.groups.between),
            "covariates": list(self.groups.covariates),
        }

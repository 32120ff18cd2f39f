"""A measure as a reader meets it: its words and unit, and its own rows of the tables of tests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import pandas as pd

from stimsys.pipeline.design.contrasts import implied_contrasts
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.report.design import apa


@dataclass(frozen=True)
class Outcome:
    """How to speak of a measure."""

    name: str
    """As in the tables' column `measure`."""
    noun: str
    """Such as "mean amplitude" or "accuracy"."""
    unit: str = ""
    """The unit that is shown, after `scale`."""
    scale: float = 1.0
    """From the tables' unit to the one shown, such as 1000 for seconds that are shown as "ms"."""
    detail: str = ""
    """What follows the noun at first mention, such as "at Cz from 150 to 250 ms"."""
    more: str = "higher"
    less: str = "lower"
    title: str = ""
    """The heading. By default the noun and its detail."""
    axis: str = ""
    """What the figure's axis is called. By default the noun."""
    headline_name: str = ""
    """What the headline calls the measure. By default its name, with spaces for underscores."""
    reference: float | None = None
    """A value, in the tables' unit, that the figure marks with a line: 0, or chance."""
    negative_up: bool = False
    is_in_headline: bool = True
    """Whether its tests are sound enough for the headline to claim anything from them."""
    is_linear: bool = True
    """Whether the measure of a contrast is that contrast of the measures. For a peak or a latency it is not."""

    @property
    def described(self) -> str:
        """The noun with its detail."""
        return f"{self.noun} {self.detail}".strip()

    @property
    def axis_label(self) -> str:
        """The noun with its unit."""
        label = self.axis or apa.capitalized(self.noun)
        return f"{label} ({self.unit})" if self.unit else label


@dataclass(frozen=True)
class Measured:
    """One measure's values and tests."""

    outcome: Outcome
    design: Design
    alpha: float
    places: tuple[str, ...]
    """The columns such as `region` in which its rows differ."""
    values: pd.DataFrame
    anova: pd.DataFrame
    follow_up: pd.DataFrame
    contrasts: pd.DataFrame
    descriptives: pd.DataFrame
    anova_left_out: pd.DataFrame
    whole: Design | None = None
    """The design that this measure has only a part of, whose colours it keeps."""

    @classmethod
    def of(
        cls,
        outcome: Outcome,
        measures: pd.DataFrame,
        tables: Mapping[str, pd.DataFrame],
        design: Design,
        *,
        alpha: float = 0.05,
        places: Sequence[str] = ("region",),
    ) -> Self:
        """Take a measure's rows from what went into `measure_tests`, and from the `tables` that came out."""
        values = measures[measures["measure"] == outcome.name]
        own_places = tuple(name for name in places if name in values and values[name].nunique() > 1)
        names = ("anova", "follow_up", "contrasts", "descriptives", "anova_left_out")
        own = {name: tables[name][tables[name]["measure"] == outcome.name] for name in names}
        return cls(outcome, design, alpha, own_places, values, **own)

    @cached_property
    def decimals(self) -> int:
        """As many as show the spread between participants to about two digits."""
        spread = self.descriptives["sd"].astype(float).median()
        if not spread > 0:
            spread = self.descriptives["mean"].astype(float).abs().median()
        return apa.decimals_for(spread * self.outcome.scale)

    @property
    def is_one_participant(self) -> bool:
        """Whether any tests run across one participant's trials, whose count is then under `trials`."""
        return bool(self.values["subject"].nunique() == 1)

    @property
    def conditions(self) -> list[str]:
        """The conditions for which somebody has a value."""
        return self._with_values(self.design.conditions)

    @property
    def measured_contrasts(self) -> list[str]:
        """The contrasts that were measured themselves."""
        return self._with_values(list(self.design.contrasts))

    @property
    def planned(self) -> pd.DataFrame:
        """The tests of the contrasts that the recipe names, or of any if there is no ANOVA to say the same."""
        tested = self.contrasts[self.contrasts["p"].notna()]
        if len(self.design.conditions) == 1:  # it is tested against zero, and the ANOVA compares any groups
            return tested[tested["groups"] == ""]
        if len(self.anova) and self.design.contrasts == implied_contrasts(self.design):
            return tested.iloc[:0]
        return tested

    def count(self, row: Any) -> int:
        """Give the participants or trials of a test's row."""
        return int(row.trials if self.is_one_participant else row.participants)

    def number(self, value: float) -> str:
        """Write a value of the tables in the unit that is shown."""
        return apa.number(value * self.outcome.scale, self.decimals)

    def amount(self, value: float) -> str:
        """Write a value with its unit."""
        gap = "" if self.outcome.unit in ("", "%", "°") else " "
        return f"{self.number(value)}{gap}{self.outcome.unit}"

    def interval(self, low: float, high: float) -> str:
        """Write an interval in brackets."""
        return "–" if math.isnan(low) else f"[{self.number(low)}, {self.number(high)}]"

    def _with_values(self, names: Sequence[str]) -> list[str]:
        filled = set(self.values[CONDITION][self.values["value"].notna()])
        return [name for name in names if name in filled]

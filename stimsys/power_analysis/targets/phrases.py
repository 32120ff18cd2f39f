"""The power of the phrases recipe, which tests within each session and then counts the sessions that agree."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from stimsys.analysis.phrases.group import analyse_phrases
from stimsys.analysis.phrases.recipe import NOTES, PHRASES, PhrasesRecipe
from stimsys.base.errors import InputError
from stimsys.base.settings import Overrides
from stimsys.pipeline.results import Results
from stimsys.power_analysis.estimation import CLEAR, Estimate, Population, chance_of_enough, share
from stimsys.power_analysis.targets.target import Target, difference

_COMPARISON = f"{PHRASES} against {NOTES}"


class PhrasesTarget(Target[PhrasesRecipe]):
    """The response to a phrase boundary. Sessions are independent, so the chance follows from that of one."""

    cause, analyse = "phrase", staticmethod(analyse_phrases)
    pool, shares = 8, (0.15, 0.4)

    def measured(self) -> str:
        """Name the comparison."""
        return "the response to phrase boundaries minus that to notes, in the regions that everybody has"

    def tested(self) -> str:
        """Describe both levels."""
        return (
            "a rank cluster test within each session, and a binomial test of the number of significant sessions, with "
            "Bonferroni's correction for the regions"
        )

    def shortcuts(self) -> Overrides:
        """There are none, since each session's own test counts."""
        return {}

    def measure(self, results: Results) -> pd.DataFrame:
        """Take the difference of the averages, by region and time."""
        erp = results.tables["erp"]
        erp = erp[erp.groupby("subject")["condition"].transform(lambda own: {NOTES, PHRASES} <= set(own))]
        if erp.empty:
            raise InputError("No session has enough phrase boundaries for a test. Raise --trials or duration.")
        return difference(erp, "condition", NOTES, PHRASES, "amplitude_uv", "region", "time").dropna(axis=1)

    def chance(
        self, results: Results, points: pd.MultiIndex, population: Population, *, planted: bool
    ) -> Callable[[int, np.random.Generator], Estimate]:
        """Judge an effect in the region where it is strongest, and false positives wherever nothing clearly differs."""
        alpha, regions = self.recipe.statistics.alpha, results.tables["summary"].query("comparison == @_COMPARISON")
        if not planted:
            alike = regions[regions["p"] >= CLEAR] if regions["p"].max() >= CLEAR else regions
            each = share(int(alike["significant"].sum()), int(alike["sessions"].sum()))
            return partial(_in_any, each, len(alike), alpha, len(regions))
        region = points.unique(0)[np.square(population.pattern).sum(axis=1).argmax()]
        core = pd.Series(population.core.ravel(), points)[region]
        tests = results.tables["significance"].query("comparison == @_COMPARISON and region == @region")
        is_right = tests["z"] * np.interp(tests["time"], core.index, core) > 0
        found = (is_right & tests["p_corrected"].le(alpha)).groupby(tests["subject"]).any()
        return partial(_in_any, share(int(found.sum()), len(found)), 1, alpha, len(regions))


def _in_any(each: Estimate, regions: int, alpha: float, family: int, sessions: int, _: np.random.Generator) -> Estimate:
    return Estimate(*(1 - (1 - chance_of_enough(p, sessions, alpha=alpha, family=family)) ** regions for p in each))

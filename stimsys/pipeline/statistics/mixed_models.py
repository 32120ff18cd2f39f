"""The mixed model of single trials that a design calls for. docs/methods/statistics.md describes it."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.base.settings import respelled
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.design.selection import as_numbers
from stimsys.stats.models import mixed_terms
from stimsys.storage.columns import name_apart

COLUMNS = [*mixed_terms.COLUMNS, "participants", "items", "trials", "converged", "participant_slopes", "item_slopes"]
FEWEST_PARTICIPANTS = 3

_STIMULI = ("stimulus", "stim_file")
_FEWEST_ITEMS = 5  # in each condition; fewer are chosen, and no sample


class NoModelError(Exception):
    """These trials allow no model. The message says why."""


def predictor_columns(trials: pd.DataFrame, predictors: Sequence[str]) -> list[str]:
    """Find the columns that a recipe's ``predictors`` mean, and require numbers in them."""
    columns = list(dict.fromkeys(_column(trials, name, "predictors") for name in predictors))
    for name in columns:
        if as_numbers(trials[name]) is None:
            raise InputError(
                f'predictors names "{name}", which holds text. Give a column of numbers, or make a factor of this one '
                "with [split]."
            )
    return columns


def item_column(trials: pd.DataFrame, items: str | Literal[False]) -> str | None:
    """Find the column that a recipe's ``items`` means. "auto" takes the stimuli if they are many, and recur."""
    if not items:
        return None
    if items != "auto":
        return _column(trials, items, "items")
    for name in _STIMULI:
        if name not in trials or trials[name].isna().any():
            continue
        are_many = trials.groupby(CONDITION)[name].nunique().min() >= _FEWEST_ITEMS
        if are_many and trials[name].nunique() <= len(trials) / 2:
            return name
    return None


def mixed_model(
    values: np.ndarray,
    trials: pd.DataFrame,
    design: Design,
    *,
    predictors: Sequence[str] = (),
    items: str | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Test the design's effects on a value for each of the `trials`, which have `subject` and `condition`.

    `predictors` and `items` name further columns of theirs. Trials that lack anything are left out.
    """
    trials = trials.reset_index(drop=True)
    between = design.groups.table(list(trials["subject"].unique())).loc[trials["subject"]].reset_index(drop=True)
    slopes = {name: between[name] for name in design.groups.covariates}
    slopes |= {name_apart(name, [*between, *design.factors]): as_numbers(trials[name]) for name in predictors}
    samples = trials[["subject", items] if items else ["subject"]]
    needed = pd.concat([pd.Series(values), between, samples, *slopes.values()], axis="columns")
    is_in = (needed.notna().all(axis="columns") & trials[CONDITION].isin(design.conditions)).to_numpy()
    values, samples = values[is_in], samples[is_in]
    if samples["subject"].nunique() < FEWEST_PARTICIPANTS:
        raise NoModelError(f"fewer than {FEWEST_PARTICIPANTS} participants have trials with all that it needs")

    factors = pd.concat([between.loc[is_in, list(design.groups.between)], _levels(trials[is_in], design)], axis=1)
    terms = mixed_terms.factor_terms(factors)
    terms |= {name: column[is_in].to_numpy(float)[:, None] for name, column in slopes.items()}
    if not terms:
        return pd.DataFrame(columns=COLUMNS)
    groups = [pd.factorize(column)[0] for _, column in samples.items()]
    if values.std() <= 1e-9 * max(1, np.abs(values).max()):
        raise NoModelError("its values do not vary")
    if not mixed_terms.can_be_told_apart(terms, groups):
        raise NoModelError(f"these trials cannot tell {quoted([*factors, *slopes, *samples])} apart")

    tests = mixed_terms.term_tests(values, terms, groups, alpha=alpha)
    return tests.table.assign(
        participants=samples["subject"].nunique(),
        items=samples.iloc[:, 1].nunique() if items else 0,
        trials=len(values),
        converged=tests.converged,
        participant_slopes=",".join(tests.slopes[0]),
        item_slopes=",".join(tests.slopes[1]) if items else "",
    )


def _levels(trials: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Give each trial its level of the factors that vary among the trials' conditions."""
    present = set(trials[CONDITION])
    factors = design.crossed_factors([condition for condition in design.conditions if condition in present])
    levels = {}
    for factor, level_of in factors.items():
        levels[factor] = pd.Categorical(trials[CONDITION].map(level_of), list(dict.fromkeys(level_of.values())))
    return pd.DataFrame(levels, trials.index)


def _column(trials: pd.DataFrame, typed: str, key: str) -> str:
    name = respelled(typed, list(trials.columns))
    if name not in trials:
        raise InputError(
            f'{key} names "{typed}", which is no column of the trials. {suggestion(typed, trials.columns)}'
        )
    return name

"""The mixed models of the single trials of each mean measure, and of response times."""

from collections.abc import Sequence

import pandas as pd

from stimsys.analysis.erp.measures.gathering import GroupMeasure
from stimsys.analysis.erp.measures.settings import PROPORTION
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.pipeline.results import stack
from stimsys.pipeline.statistics.mixed_models import (
    COLUMNS,
    FEWEST_PARTICIPANTS,
    NoModelError,
    item_column,
    mixed_model,
    predictor_columns,
)


def mixed_model_table(measures: Sequence[GroupMeasure], recipe: ErpRecipe, notes: list[str]) -> pd.DataFrame:
    """Fit a model for each measure that has single trials from enough participants."""
    models = {}
    for each in measures:
        if (
            not recipe.statistics.mixed_models
            or each.trials is None
            or each.by_trial is None
            or each.unit == PROPORTION
        ):
            continue
        predictors = predictor_columns(each.trials, recipe.predictors)
        if not each.settings:  # response times cannot predict themselves
            predictors = [name for name in predictors if name != each.name]
        items = item_column(each.trials[each.trials["condition"].isin(each.design.conditions)], recipe.items)
        if each.trials["subject"].nunique() < FEWEST_PARTICIPANTS:
            continue
        values = each.by_trial.mean(axis=1)
        try:
            models[each.name] = mixed_model(
                values, each.trials, each.design, predictors=predictors, items=items, alpha=recipe.statistics.alpha
            )
        except NoModelError as error:
            notes.append(f'The measure "{each.name}" has no mixed model: {error}.')
    if recipe.predictors and recipe.statistics.mixed_models and not models:
        notes.append(
            "The predictors are not tested. Their mixed model needs a mean measure, and single trials from at least "
            f"{FEWEST_PARTICIPANTS} participants."
        )
    return stack(models, "measure", others=COLUMNS)

"""A participant's trials as the sessions' plans list them. This needs no EEG."""

from collections.abc import Sequence

import pandas as pd

from stimsys.base.errors import InputError
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.pipeline.design.selection import as_numbers
from stimsys.pipeline.design.trial_table import described
from stimsys.pipeline.ratings import read_behaviour
from stimsys.storage.columns import named_apart
from stimsys.storage.events.labels import code_of, labels_meant
from stimsys.storage.inputs import ParticipantFiles, is_folder_of_runs


def played_trials(files: ParticipantFiles, recipe: DesignRecipe, design: Design) -> pd.DataFrame:
    """List the trials of the conditions that sounded: `label`, `condition`, an empty `dropped`, and their columns."""
    plans = [read_behaviour(path, recipe.input.task).rated_plan for path in files.paths if is_folder_of_runs(path)]
    if not plans:
        raise InputError(f"{files.paths[0]} has no plan of its trials. Give a stimsys study or its BIDS export.")
    plan = pd.concat(plans, ignore_index=True)
    plan = plan[plan["played"]].drop(columns=["played", "sound"], errors="ignore")
    table = pd.DataFrame({"label": plan[CONDITION], CONDITION: pd.Series(dtype="str"), "dropped": ""})
    for condition, labels in design.labels.items():
        others = [label for name, own in design.labels.items() if name != condition for label in own]
        for label in labels:
            table.loc[_is_meant(label, others, plan), CONDITION] = condition
    columns = described(named_apart(plan.drop(columns=CONDITION), ["subject", "onset", *table.columns]))
    return table.join(columns).dropna(subset=CONDITION).reset_index(drop=True)


def _is_meant(label: str, others: Sequence[str], plan: pd.DataFrame) -> pd.Series:
    """Find the trials that have a label, or a code at their onset or their target."""
    played = list(plan[CONDITION].unique())
    code = code_of(label)
    if code is not None and label not in played:
        codes = [as_numbers(plan[name]) for name in ("code", "target_code") if name in plan]
        has_code = pd.concat(codes, axis="columns").eq(code).any(axis="columns")
        if has_code.any():
            return has_code
    return plan[CONDITION].isin(labels_meant(label, played, others))

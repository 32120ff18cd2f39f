"""A row for each of a participant's trials, with every column that describes it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.base.errors import InputError
from stimsys.pipeline.conditions import assign_conditions, events_labelled
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.pipeline.design.selection import as_numbers, trials_where
from stimsys.pipeline.music.melodies import with_surprise
from stimsys.protocols.plan import TAP
from stimsys.storage.columns import ANSWER_COLUMNS, named_apart
from stimsys.storage.events.labels import labels_meant
from stimsys.storage.recording import TIMING_COLUMNS, Recording

NOT_SELECTED, IN_NO_LEVEL = "not selected by where", "in no level of the split"
RESPONSE_TIME = ANSWER_COLUMNS["response_time"]

_OWN = ("subject", "sample", "onset", "label", "condition", "dropped")
_OF_NO_USE = (*TIMING_COLUMNS, "sound", "session", "played")


def trial_table(
    recording: Recording, recipe: DesignRecipe, design: Design, notes: list[str], responses: Sequence[str] = ()
) -> pd.DataFrame:
    """List the events of the conditions: `sample`, `onset`, `label`, `condition`, `dropped`, and the trial's columns.

    `dropped` is the reason to leave a trial out, or empty. Events labelled as `responses` give each a response time.
    """
    events, label_notes = assign_conditions(recording, _labels(recording, design))
    notes += label_notes
    events.insert(1, "onset", events["sample"] / recording.raw.info["sfreq"])
    table = events.assign(dropped="").join(_columns_of(recording, events, notes))
    if responses:
        table = named_apart(table, [RESPONSE_TIME])
        table[RESPONSE_TIME] = _response_times(recording, table["sample"].to_numpy(), responses)
    if recording.stage == "averages" and (recipe.where or recipe.split):
        raise InputError("The file holds averages, so there are no trials to choose. Take where and split out.")
    table = select_trials(table, recipe, design, notes)
    if recording.trials is not None:
        notes += tapping_notes(table)
    return table


def tapping_notes(table: pd.DataFrame) -> list[str]:
    """Say so if a condition of a study averages tapped trials with trials that were only listened to."""
    if TAP not in table:
        return []
    counted = table[table["dropped"].eq("")]
    if not counted.groupby("condition")[TAP].nunique().gt(1).any():
        return []
    return [
        "Tapped trials are averaged with trials that were only listened to, and the movements add their own activity "
        f'to the EEG. To analyse only the listening, set where = "{TAP} == 0".'
    ]


def select_trials(table: pd.DataFrame, recipe: DesignRecipe, design: Design, notes: list[str]) -> pd.DataFrame:
    """Add the factors to a table with `condition` and `dropped`, and apply the recipe's ``where`` and ``split``."""
    table = _with_factors(table, design, len(design.factors) - len(recipe.split))
    if recipe.where:
        is_selected = trials_where(table, recipe.where, notes)
        table.loc[~is_selected & table["dropped"].eq(""), "dropped"] = NOT_SELECTED
    for factor, levels in recipe.split.items():
        table = _split(table, factor, levels, notes)
    return table


def described(columns: pd.DataFrame) -> pd.DataFrame:
    """Make a plan's columns fit for choosing trials: numbers as numbers, and `correct` as 1 or 0."""
    scored = ANSWER_COLUMNS["correct"]
    if scored in columns and not _is_scored(columns):  # in a plan, correct is the right answer
        columns = named_apart(columns, ["correct_answer"]).rename(columns={"correct": "correct_answer"})
        columns = columns.assign(correct=columns[scored])
    typed = {}
    for name, cells in columns.items():
        is_text = not pd.api.types.is_numeric_dtype(cells)
        numbers = as_numbers(cells) if is_text and name != "stimulus" else None
        typed[name] = cells if numbers is None else numbers
    return pd.DataFrame(typed, columns.index)


def _is_scored(columns: pd.DataFrame) -> bool:
    """Whether the columns have been through `described` before, as those of our own saved epochs have."""
    return "correct" in columns and columns["correct"].equals(columns[ANSWER_COLUMNS["correct"]])


def _labels(recording: Recording, design: Design) -> Mapping[str, Sequence[str]]:
    """Saved epochs and averages are labelled by condition, and no longer by the events that the recipe lists."""
    if not recording.cut:
        return design.labels
    present = recording.event_counts
    if any(labels_meant(label, present) for labels in design.labels.values() for label in labels):
        return design.labels
    return {name: (name,) if labels_meant(name, present) else labels for name, labels in design.labels.items()}


def _columns_of(recording: Recording, events: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Look up each event's row in a session's plan, or among the columns that a file gives its events."""
    if recording.trials is not None:
        trials = with_surprise(recording.trials, notes)
        known = trials.drop(columns=list(_OF_NO_USE), errors="ignore").set_index(["sample", "condition"])
    elif recording.metadata is not None:
        known = recording.metadata.set_index(["sample", "label"])
    else:
        return pd.DataFrame(index=events.index)
    rows = known[~known.index.duplicated()].reindex(pd.MultiIndex.from_frame(events[["sample", "label"]]))
    return described(named_apart(rows.set_axis(events.index), _OWN))


def _response_times(recording: Recording, samples: np.ndarray, labels: Sequence[str]) -> np.ndarray:
    """Give the seconds from each event to the first response, if that comes before the next event."""
    responses = events_labelled(recording, labels)
    if not len(responses):
        raise InputError(
            f"No event is labelled as in epoch.responses ({', '.join(labels)}). stimsys info shows the labels."
        )
    first = np.append(responses, np.inf)[np.searchsorted(responses, samples, side="right")]
    following = np.append(samples[1:], np.inf)
    return np.where(first < following, first - samples, np.nan) / recording.raw.info["sfreq"]


def _with_factors(table: pd.DataFrame, design: Design, count: int) -> pd.DataFrame:
    """Add a column for each of the first `count` factors, unless the trials have it."""
    splits = len(design.factors) - count
    table = table.copy()
    for index, factor in enumerate(design.factors[:count]):
        level_of = {condition.rsplit("/", splits)[0]: levels[index] for condition, levels in design.levels.items()}
        if factor not in table:
            table[factor] = table["condition"].map(level_of)
    return table


def _split(table: pd.DataFrame, factor: str, levels: Mapping[str, str], notes: list[str]) -> pd.DataFrame:
    """Add each trial's level to its condition. A median or quantile is that of the trials that still count."""
    counted = table[table["dropped"].eq("")]
    level_of = pd.Series("", counted.index, dtype=object)
    for level, where in levels.items():
        has_level = trials_where(counted, where, notes)
        if len(others := level_of[has_level & level_of.ne("")]):
            raise InputError(
                f'{len(others)} trial(s) are both "{others.iloc[0]}" and "{level}" in split.{factor}. Make its levels '
                "exclude one another."
            )
        level_of[has_level] = level
    table = table.copy()
    table.loc[level_of.index[level_of.eq("")], "dropped"] = IN_NO_LEVEL
    level_of = level_of[level_of.ne("")]
    table.loc[level_of.index, "condition"] += "/" + level_of
    if factor not in table:
        table[factor] = level_of
    return table

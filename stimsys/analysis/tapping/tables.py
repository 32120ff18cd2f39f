"""The tables of a tapping analysis. docs/how-to/analyze/tapping.md describes their columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stimsys.analysis.tapping.matching import CONTINUATION, MATCHED
from stimsys.analysis.tapping.measures import COUNTS, OF_CONTINUATION, OF_SYNCHRONY
from stimsys.analysis.tapping.participant import ROW, ParticipantTapping
from stimsys.pipeline.design.design import Design
from stimsys.stats.circular import MeanVector

ALL = "all conditions"
TRIAL_INDEX = "trial_index"
MEASURES = (
    *("asynchrony", "asynchrony_sd", "vector_length", "lag1", "interval", "interval_sd", "phase_correction"),
    *("continuation_interval", "continuation_sd"),
)
"""Those that are tested across participants."""

_FIRST = ("asynchrony", "asynchrony_sd", "vector_length", "lag1")


def by_trial(trials: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Put the columns that name a trial first, then its measures, and last whatever else describes it."""
    measures = [*_FIRST, "mean_phase", "rayleigh_p", "beat_interval", *OF_SYNCHRONY, *OF_CONTINUATION, *COUNTS]
    first = ["subject", "condition", *design.factors, "trial", *measures, "out_of_step", "dropped"]
    table = trials[list(dict.fromkeys([*first, *trials.columns]))].reset_index(drop=True)
    return table.assign(trial=_whole_if_possible(table["trial"]))


def all_taps(everybody: Sequence[ParticipantTapping], trials: pd.DataFrame) -> pd.DataFrame:
    """Give every tap a row, with what names its trial. `continuation_tap` counts from the end of the pacing."""
    parts = []
    first = 0
    for each in everybody:
        parts.append(each.taps.assign(**{TRIAL_INDEX: each.taps[ROW] + first}).drop(columns=ROW))
        first += len(each.columns)
    taps = pd.concat(parts, ignore_index=True)
    named = trials.loc[taps[TRIAL_INDEX], ["subject", "condition", "trial", "dropped"]].reset_index(drop=True)
    named["trial"] = _whole_if_possible(named["trial"])
    is_unpaced = taps["status"].eq(CONTINUATION)
    taps["continuation_tap"] = is_unpaced.groupby(taps[TRIAL_INDEX]).cumsum().where(is_unpaced)
    taps = taps.astype({"beat": "Int64", "continuation_tap": "Int64"})
    return pd.concat([named.drop(columns="dropped"), taps, named["dropped"]], axis=1)


def pooled(trials: pd.DataFrame, taps: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Pool each participant's taps in each condition, and in `ALL`, whether they were in step or not."""
    keys = ["subject", "condition"]
    counted = _also_in_all(trials.loc[trials["dropped"].eq(""), [*keys, "out_of_step", *COUNTS]].assign(trials=1))
    table = counted.groupby(keys, sort=False)[["trials", "out_of_step", *COUNTS]].sum()

    taps = taps[taps["dropped"].eq("")]
    values = taps[[*keys, "phase"]].assign(
        asynchrony=taps["asynchrony"].where(taps["status"].eq(MATCHED)),
        interval=taps["interval"].where(taps["continuation_tap"].fillna(0).gt(1)),
    )
    cells = _also_in_all(values).groupby(keys)
    table["asynchrony"] = cells["asynchrony"].mean()
    table["asynchrony_sd"] = cells["asynchrony"].std()
    vectors = {key: MeanVector.of(phases.dropna().to_numpy()) for key, phases in cells["phase"]}
    ordered = [vectors.get(key, MeanVector.of(np.empty(0))) for key in table.index]
    table["vector_length"] = [vector.length for vector in ordered]
    table["mean_phase"] = [vector.direction for vector in ordered]
    table["rayleigh_p"] = [vector.rayleigh_p for vector in ordered]
    table["continuation_interval"] = cells["interval"].median()
    order = pd.MultiIndex.from_product([trials["subject"].unique(), [*design.conditions, ALL]], names=keys)
    return table.reindex(order[order.isin(table.index)]).reset_index()


def measures(trials: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Average each participant's trials by condition. One that is out of step gives no measure of synchrony."""
    counted = trials[trials["dropped"].eq("")].copy()
    counted.loc[counted["out_of_step"], list(OF_SYNCHRONY)] = np.nan
    present = [name for name in MEASURES if counted[name].notna().any()]
    long = counted.melt(["subject", "condition"], present, var_name="measure")
    cells = pd.MultiIndex.from_product(
        [present, trials["subject"].unique(), design.conditions], names=["measure", "subject", "condition"]
    )
    values = long.groupby(list(cells.names))["value"].agg(value="mean", sme="sem", trials="count").reindex(cells)
    table = values.fillna({"trials": 0}).astype({"trials": int}).reset_index()
    has_values = table.groupby(["measure", "condition"])["trials"].transform("sum") > 0
    return table.loc[has_values, ["subject", "condition", "measure", "value", "sme", "trials"]].reset_index(drop=True)


def _also_in_all(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.assign(condition=ALL)], ignore_index=True)


def _whole_if_possible(cells: pd.Series) -> pd.Series:
    if pd.api.types.is_float_dtype(cells) and cells.mod(1).eq(0).all():
        return cells.astype(int)
    return cells

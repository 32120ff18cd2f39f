"""The tables of the measures and of their tests. docs/reference/files.md describes the columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stimsys.analysis.erp.measures.gathering import GroupMeasure
from stimsys.analysis.erp.measures.settings import REGION
from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.statistics.measures import measure_tests, wide_measures
from stimsys.pipeline.statistics.one_participant import trial_tests
from stimsys.storage.columns import name_apart, named_apart

_DECIMALS = 6
_UNLIKE_COUNTS = 1.5
_BIASED_BY_COUNTS = ("peak", "half_area_latency")  # see docs/methods/false-positives.md
_VALUES = ["measure", "value", "sme", "unit", "trials", "at_edge"]
_DEFINITIONS = [
    *("measure", "kind", "unit", "chosen_by", "conditions", "between", "covariates", "region_factors"),
    *("tmin", "tmax", "polarity", "local_peak", REGION, "channels", "biased_by_counts"),
]


def tested_across(participants: int, *, has_trials: bool) -> str | None:
    """Say what the tests run across, if there are any."""
    if participants > 1:
        return "participants"
    if has_trials:
        return "trials"
    return None


def measure_tables(
    measures: Sequence[GroupMeasure], design: Design, recipe: ErpRecipe, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Tabulate the measures in long and wide form, with their definitions and tests."""
    long = joined([_long_rows(each) for each in measures], ["subject", CONDITION, REGION, *_VALUES])
    places = [name for name in long.columns if name not in ("subject", CONDITION, *_VALUES)]
    long = long[["subject", CONDITION, *places, *_VALUES]]
    notes += [note for each in measures for note in (*_edge_notes(each), *_count_notes(each))]
    tables = {
        "measures": _with_groups(design.with_levels(long), measures),
        "measures_wide": wide_measures(long, _with_a_table(design, measures)),
        "measure_definitions": pd.DataFrame(
            [row for each in measures for row in _definitions(each)], None, _DEFINITIONS
        ),
    }
    return tables | _tests(measures, design, recipe.statistics.alpha, notes)


def with_trial_values(trials: pd.DataFrame, measures: Sequence[GroupMeasure]) -> pd.DataFrame:
    """Add a column for each mean measure, over all its regions, and one for each of those."""
    columns: dict[str, pd.Series] = {}
    names = [each.name for each in measures]
    for each in measures:
        if each.trials is None or each.by_trial is None:
            continue
        columns[each.name] = pd.Series(each.by_trial.mean(axis=1), each.trials.index)
        for region, values in zip(each.regions, each.by_trial.T, strict=False):
            name = name_apart(f"{each.name}_{region}", [*names, *columns])
            columns[name] = pd.Series(values, each.trials.index)
    return named_apart(trials, columns).join(pd.DataFrame(columns, trials.index).round(_DECIMALS))


def with_places(rows: pd.DataFrame, measure: GroupMeasure) -> pd.DataFrame:
    """Add to rows with a `region` its level of each factor that the regions make."""
    return rows.assign(**{factor: rows[REGION].map(levels) for factor, levels in measure.place_factors.items()})


def joined(tables: Sequence[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """Put tables below one another. If none has a row, the result has the `columns` alone."""
    if filled := [table for table in tables if len(table)]:
        return pd.concat(filled, ignore_index=True)
    return pd.DataFrame(columns=list(columns))


def _long_rows(measure: GroupMeasure) -> pd.DataFrame:
    rows = with_places(measure.rows, measure).round(_DECIMALS)
    return rows.assign(measure=measure.name, unit=measure.unit)


def _with_groups(long: pd.DataFrame, measures: Sequence[GroupMeasure]) -> pd.DataFrame:
    """Add each group and covariate that a test uses."""
    subjects = list(long["subject"].unique())
    columns: dict[str, pd.Series] = {}
    for each in measures:
        for name, cells in each.design.groups.table(subjects).items():
            columns.setdefault(name, cells.astype("str") if name in each.design.groups.between else cells)
    return long.assign(**{name_apart(name, long.columns): long["subject"].map(own) for name, own in columns.items()})


def _with_a_table(design: Design, measures: Sequence[GroupMeasure]) -> Design:
    """Find a design that has read the participants' table, as a single measure may be the one that asked for it."""
    return next((each for each in (design, *(measure.design for measure in measures)) if each.groups.cells), design)


def _definitions(measure: GroupMeasure) -> list[dict[str, Any]]:
    groups = measure.design.groups
    row: dict[str, Any] = {
        "measure": measure.name,
        "kind": "mean",
        "unit": measure.unit,
        "chosen_by": measure.chosen_by,
    }
    row["biased_by_counts"] = _has_unlike_counts(measure) and _kind_of(measure) in _BIASED_BY_COUNTS
    listed = {
        "conditions": measure.compared.conditions,
        "between": groups.between,
        "covariates": groups.covariates,
        "region_factors": measure.place_factors,
    }
    about: dict[str, Any] = row | {key: ",".join(names) for key, names in listed.items()}
    settings = measure.settings
    if not settings:
        return [about]
    about |= {"kind": settings.kind, "tmin": settings.window[0], "tmax": settings.window[1]}
    if settings.kind != "mean":
        about |= {"polarity": settings.polarity, "local_peak": settings.local_peak}
    return [about | {REGION: region or None, "channels": ",".join(own)} for region, own in settings.places.items()]


def _edge_notes(measure: GroupMeasure) -> list[str]:
    count = measure.rows["at_edge"].sum()
    if not count:
        return []
    return [
        f'{count} of the {len(measure.rows)} peaks of "{measure.name}" lie at an edge of its window (at_edge in '
        "measures.tsv). To take only true peaks, give the measure local_peak = true."
    ]


def _kind_of(measure: GroupMeasure) -> str:
    return measure.settings.kind if measure.settings else "mean"


def _mean_counts(measure: GroupMeasure) -> pd.Series:
    rows = measure.rows[measure.rows[CONDITION].isin(measure.design.conditions) & measure.rows["trials"].gt(0)]
    return rows.groupby(CONDITION)["trials"].mean()


def _has_unlike_counts(measure: GroupMeasure) -> bool:
    counts = _mean_counts(measure)
    return bool(counts.max() > _UNLIKE_COUNTS * counts.min())


def _count_notes(measure: GroupMeasure) -> list[str]:
    """Warn where unlike numbers of trials can pass for an effect."""
    if not measure.settings or measure.settings.kind == "mean" or not _has_unlike_counts(measure):
        return []
    counts = _mean_counts(measure)
    headline = ", and the headline leaves its tests out" if _kind_of(measure) in _BIASED_BY_COUNTS else ""
    bias, way_out = "Noise makes a peak larger", 'Use kind = "mean"'
    if measure.settings.is_latency:
        bias, way_out = "Noise pulls a latency towards the middle of its window", "Rely on the jackknife"
    return [
        f'"{measure.name}" compares averages of {counts.min():.0f} and {counts.max():.0f} trials. {bias}, so the '
        f"conditions can differ for that reason alone{headline}. {way_out}, or set rejection.equalize = true."
    ]


def _tests(measures: Sequence[GroupMeasure], design: Design, alpha: float, notes: list[str]) -> dict[str, pd.DataFrame]:
    """Test across participants or, where only one has a measure, across trials."""
    empty = measure_tests(pd.DataFrame(columns=["subject", CONDITION, "measure", "value"]), design).tables
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in empty}
    for each in measures:
        places = list(each.place_factors)
        own_design = _against_zero(each)
        tests = measure_tests(_long_rows(each), own_design, alpha=alpha, places=places)
        notes += tests.notes
        tables = tests.tables
        if each.rows["subject"].nunique() == 1 and each.trials is not None:
            across_trials = trial_tests(
                _single_trials(each), own_design, places if len(each.regions) > 1 else [], alpha
            )
            tables |= {name: table.assign(measure=each.name) for name, table in across_trials.items()}
        for name, table in tables.items():
            parts[name].append(table)
    return {name: _in_order(joined(parts[name], table.columns), table.columns) for name, table in empty.items()}


def _in_order(table: pd.DataFrame, first: Sequence[str]) -> pd.DataFrame:
    return table[list(dict.fromkeys([*first, *table.columns]))]


def _against_zero(measure: GroupMeasure) -> Design:
    """Let the mean amplitude of a lone condition be tested against 0, as a contrast is."""
    design = measure.compared
    if len(design.conditions) > 1 or not measure.settings or measure.settings.kind != "mean":
        return design
    (condition,) = design.conditions
    return replace(design, contrasts={condition: {condition: 1.0}})


def _single_trials(measure: GroupMeasure) -> pd.DataFrame:
    """Give a row for each trial and region."""
    assert measure.trials is not None
    assert measure.by_trial is not None
    count, regions = measure.by_trial.shape
    rows = {
        "trial": np.arange(count).repeat(regions),
        CONDITION: measure.trials[CONDITION].to_numpy().repeat(regions),
        REGION: np.tile(measure.regions or [""], count),
        "value": measure.by_trial.ravel(),
    }
    return with_places(pd.DataFrame(rows), measure)

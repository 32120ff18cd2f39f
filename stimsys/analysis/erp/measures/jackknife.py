"""Latencies of the grand averages, with their jackknife errors and tests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from stimsys.analysis.erp.grand_average import GroupAverages
from stimsys.analysis.erp.measures.gathering import GroupMeasure
from stimsys.analysis.erp.measures.scoring import score, window_samples, with_contrasts
from stimsys.analysis.erp.measures.settings import REGION, Measure
from stimsys.analysis.erp.measures.tables import joined, with_places
from stimsys.base.errors import quoted
from stimsys.pipeline.design.design import CONDITION, Design
from stimsys.pipeline.statistics import follow_up
from stimsys.pipeline.statistics.measures import ANOVA_COLUMNS, measure_tests
from stimsys.stats.jackknife import jackknife_error, retrieved_values, subaverages

_ESTIMATES = ["measure", CONDITION, REGION, "group", "participants", "latency", "amplitude", "se", "ci_low", "ci_high"]
_COLUMNS = {
    "anova": ["measure", *ANOVA_COLUMNS, "waves"],
    "follow_up": ["measure", *follow_up.COLUMNS, "waves"],
    "contrasts": ["measure", "contrast", "at", "groups", *follow_up.TEST_COLUMNS, "waves"],
}
_FEWEST = 2


def jackknife_tables(
    measures: Sequence[GroupMeasure], group: GroupAverages, scale: float, alpha: float, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Tabulate the latency of each grand average, and the corrected tests. `scale` leads to the sensors' unit."""
    estimates: list[pd.DataFrame] = []
    tests: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS}
    for each in measures:
        if not (each.settings and each.settings.is_latency):
            continue
        jackknife = _Jackknife(each.settings, each.design, group, scale)
        if len(jackknife.subjects) < _FEWEST:
            continue
        estimates.append(jackknife.estimates())
        retrieved = with_places(jackknife.retrieved(), each)
        if absent := list(retrieved[CONDITION][retrieved["value"].isna()].unique()):
            notes.append(
                f'The jackknife of "{each.name}" leaves out {quoted(absent)}: without some participant, the grand '
                "average has no such latency."
            )
        retrieved = retrieved[~retrieved[CONDITION].isin(absent)]
        for waves, design in _designs(each).items():
            rows = retrieved[retrieved[CONDITION].isin(design.conditions)]
            tables = measure_tests(rows, design, alpha=alpha, places=list(each.place_factors)).tables
            for name, parts in tests.items():
                parts.append(tables[name].assign(waves=waves))
    tables = {f"jackknife_{name}": joined(tests[name], columns) for name, columns in _COLUMNS.items()}
    return {"jackknife": joined(estimates, _ESTIMATES), **tables}


def _designs(measure: GroupMeasure) -> dict[str, Design]:
    """Compare the latencies of the conditions' waves, and apart from that those of the difference waves."""
    design = replace(measure.design, groups=replace(measure.design.groups, covariates=()))
    if measure.settings and measure.settings.difference_waves:
        return {"contrasts": design.of_contrasts()}
    return {"conditions": design, "contrasts": design.of_contrasts()}


class _Jackknife:
    """One measure's waves, of the participants who have them all and whose groups are known."""

    def __init__(self, measure: Measure, design: Design, group: GroupAverages, scale: float) -> None:
        self._measure = measure
        samples = window_samples(group.times, measure.window)
        self._times = group.times[samples]
        by_condition = {}
        for condition in design.conditions:
            waves = [[group.pooled(each, condition, own) for own in measure.places.values()] for each in group.subjects]
            by_condition[condition] = scale * np.array(waves)[..., samples]
        by_name = with_contrasts(by_condition, design)
        if measure.difference_waves:
            by_name = {name: by_name[name] for name in design.contrasts}
        self._names = list(by_name)
        everybody = np.stack(list(by_name.values()), axis=1)  # participants, waves, regions, times

        groups = design.groups.table(group.subjects)[list(design.groups.between)]
        is_in = ~np.isnan(everybody).any(axis=(1, 2, 3)) & groups.notna().all(axis="columns").to_numpy()
        self.subjects = np.array(group.subjects)[is_in]
        self._waves = everybody[is_in]
        self._cells = np.array(["/".join(map(str, levels)) for levels in groups[is_in].to_numpy()])

    def estimates(self) -> pd.DataFrame:
        """Measure the grand averages of everybody, with an empty `group`, and then of each combination of groups."""
        members = {"": np.ones(len(self.subjects), bool)} | self._members()
        tables = []
        for name, is_member in members.items():
            waves = self._waves[is_member]
            grand = waves.mean(axis=0)
            latency = score(self._measure, grand, self._times)
            nearest = np.abs(self._times - latency[..., None]).argmin(axis=-1, keepdims=True)
            amplitude = np.where(np.isnan(latency), np.nan, np.take_along_axis(grand, nearest, axis=-1)[..., 0])
            error = jackknife_error(self._of_subaverages(waves))
            margin = error * stats.t.isf(0.025, len(waves) - 1)
            columns = {"latency": latency, "amplitude": amplitude, "se": error}
            columns |= {"ci_low": latency - margin, "ci_high": latency + margin}
            tables.append(self._table(**columns).round(6).assign(group=name, participants=len(waves)))
        return pd.concat(tables)[_ESTIMATES]

    def retrieved(self) -> pd.DataFrame:
        """Give each participant the `value` that the subaverages of their own group imply."""
        tables = []
        for is_member in self._members().values():
            values = retrieved_values(self._of_subaverages(self._waves[is_member]))
            for subject, own in zip(self.subjects[is_member], values, strict=True):
                tables.append(self._table(value=own).assign(subject=subject))
        return joined(tables, ["measure", CONDITION, REGION, "value", "subject"])

    def _members(self) -> dict[str, np.ndarray]:
        members = {str(cell): self._cells == cell for cell in dict.fromkeys(self._cells)}
        return {cell: is_member for cell, is_member in members.items() if is_member.sum() >= _FEWEST}

    def _of_subaverages(self, waves: np.ndarray) -> np.ndarray:
        return score(self._measure, subaverages(waves), self._times)

    def _table(self, **columns: np.ndarray) -> pd.DataFrame:
        """Give each element of (waves, regions) arrays a row."""
        regions = [region or None for region in self._measure.places]
        labels = {
            "measure": self._measure.name,
            CONDITION: np.repeat(self._names, len(regions)),
            REGION: pd.array(regions * len(self._names), dtype="str"),
        }
        return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})

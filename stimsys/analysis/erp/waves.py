"""Waves and their tests, laid out as long tables. docs/reference/files.md describes the columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from stimsys.analysis.erp.contrast import TestedEffect, Wave, is_contrast, mean_wave, weighted_sum, window_centres
from stimsys.analysis.erp.grand_average import GroupAverages
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.results import GRAND
from stimsys.pipeline.statistics.clusters import effect_cluster_table, tests_table
from stimsys.pipeline.tables import cluster_columns, cluster_records, cluster_table
from stimsys.preprocessing.sensors import Sensors
from stimsys.stats.clusters import ClusterTest
from stimsys.stats.windows import sliding_means

_PROMINENCE = 0.1  # of a cluster's height, for a hump to count as a peak of its own

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class WaveTables:
    """Makes the tables that have a row for each channel and time."""

    group: GroupAverages
    sensors: Sensors
    window: float

    def erp(self, grand: Mapping[str, Wave]) -> pd.DataFrame:
        """Tabulate everybody's averages, and then the `grand` average, which alone has a standard error."""
        keys = [(subject, condition) for subject, own in self.group.averages.items() for condition in own]
        no_error = np.full((len(self.group.channels), len(self.group.times)), np.nan)

        def waves() -> Iterator[Wave]:
            for subject, condition in keys:
                yield Wave(self.group.average(subject, condition), no_error)
            yield from grand.values()

        labels = pd.DataFrame([*keys, *((GRAND, condition) for condition in grand)], columns=["subject", "condition"])
        return self._waves(labels, waves(), is_compact=self.group.is_large)

    def group_erp(self, design: Design) -> pd.DataFrame:
        """Tabulate each group's grand average of each condition and contrast."""
        groups = design.groups.table(self.group.subjects)
        sums = {condition: {condition: 1.0} for condition in design.conditions} | dict(design.contrasts)
        waves = {}
        for factor in design.groups.between:
            for name, weights in sums.items():
                scores = weighted_sum(self.group, weights)
                for level in groups[factor].cat.remove_unused_categories().cat.categories:
                    waves[factor, level, name] = mean_wave(scores[groups[factor].eq(level).to_numpy()])
        labels = pd.DataFrame(list(waves), columns=["factor", "group", "condition"])
        return self._waves(labels, waves.values(), is_compact=self.group.is_large)

    def of_effects(self, tested: Sequence[TestedEffect]) -> dict[str, pd.DataFrame]:
        """Tabulate the contrasts, and apart from them the interactions and the comparisons of groups."""
        contrasts = [each for each in tested if is_contrast(each.effect)]
        others = [each for each in tested if not is_contrast(each.effect)]
        tests = [each.clusters for each in tested if each.clusters]
        records = self.cluster_records(tested)
        return {
            "difference": _name_last(self._effect_waves(contrasts, "contrast")),
            "difference_peaks": self._peaks(contrasts),
            "significance": _name_last(self._tests(contrasts, "contrast")),
            "clusters": cluster_table(records, "t").assign(contrast=[each["contrast"] for each in records]),
            "cluster_tests": tests_table(tests),
            "effect_clusters": effect_cluster_table(tests, self.group.channels, self._centres),
            "effect_waves": self._effect_waves(others, "effect"),
            "effect_significance": self._tests([each for each in others if each.clusters], "effect").drop(columns="p"),
        }

    def cluster_records(self, tested: Sequence[TestedEffect]) -> list[dict[str, Any]]:
        """Describe the clusters of the contrasts, which are numbered within each."""
        records = []
        for each in tested:
            if each.clusters and is_contrast(each.effect):
                own = cluster_records(each.clusters.test, self.group.channels, self._centres, "t")
                records += [record | {"contrast": each.effect.name} for record in own]
        return records

    @property
    def _centres(self) -> np.ndarray:
        return window_centres(self.group.times, self.window)

    def _effect_waves(self, tested: Sequence[TestedEffect], column: str) -> pd.DataFrame:
        waves = [(each.effect.name, each.wave) for each in tested if each.wave]
        labels = pd.DataFrame({column: [name for name, _ in waves]})
        return self._waves(labels, [wave for _, wave in waves], is_compact=self.group.is_large)

    def _waves(self, labels: pd.DataFrame, waves: Iterable[Wave], *, is_compact: bool) -> pd.DataFrame:
        amplitude, error = self.sensors.column("amplitude"), self.sensors.column("sem")
        blocks = ({amplitude: self.sensors.scaled(each.mean), error: self.sensors.scaled(each.error)} for each in waves)
        types = dict.fromkeys((amplitude, error), np.float32 if is_compact else np.float64)
        return _long(labels, self.group.channels, self.group.times, blocks, types, is_compact=is_compact)

    def _tests(self, tested: Sequence[TestedEffect], column: str) -> pd.DataFrame:
        nothing = np.full((len(self.group.channels), len(self._centres)), np.nan)
        blocks = []
        for each in tested:
            test = each.clusters.test if each.clusters else ClusterTest(nothing, (), np.nan, 0, False)
            blocks.append({"p": nothing if each.p is None else each.p, **cluster_columns(test)})
        labels = pd.DataFrame({column: [each.effect.name for each in tested]})
        types = {"p": np.float64, "p_corrected": np.float64, "t": np.float64, "cluster": np.int64}
        return _long(labels, self.group.channels, self._centres, blocks, types, is_compact=self.group.is_large)

    def _peaks(self, contrasts: Sequence[TestedEffect]) -> pd.DataFrame:
        rows = []
        for each in contrasts:
            if each.clusters and each.wave:
                rows += [(*peak, each.effect.name) for peak in self._peaks_of(each.clusters.test, each.wave.mean)]
        columns = ["cluster", "channel", "time", self.sensors.column("amplitude"), "contrast"]
        return pd.DataFrame(rows, columns=columns).drop_duplicates()

    def _peaks_of(self, test: ClusterTest, difference: np.ndarray) -> Iterator[tuple[int, str, float, float]]:
        """Find where the difference peaks within each cluster. A long cluster can hold several components."""
        smoothed, centres = sliding_means(difference, self.group.times, self.window)
        is_tested = np.isin(self.group.times, centres)
        reach = max(1, int(np.argmax(is_tested)))  # half a window
        tested = difference[:, is_tested]
        for number, cluster in enumerate(test.clusters, start=1):
            sign = np.sign(cluster.mass)
            for hump in _humps(cluster.mask, sign * smoothed):
                is_near = np.abs(np.arange(len(centres)) - hump) <= reach
                heights = np.where(cluster.mask & is_near, sign * tested, -np.inf)
                channel, sample = np.unravel_index(heights.argmax(), heights.shape)
                amplitude = float(self.sensors.scaled(tested[channel, sample]))
                yield number, self.group.channels[int(channel)], centres[sample].round(6), amplitude


def response_peaks(erp: pd.DataFrame, sensors: Sensors) -> pd.DataFrame:
    """Pick from `erp` the lowest and the highest point after time 0 of each condition's grand average."""
    grand = erp[erp["subject"].eq(GRAND)]
    start = min(0, grand["time"].max())  # an epoch may end before time 0
    amplitudes = grand[grand["time"].ge(start)].groupby("condition", sort=False)[sensors.column("amplitude")]
    rows = np.column_stack([amplitudes.idxmin(), amplitudes.idxmax()]).ravel()
    peaks = grand.loc[rows, ["condition", "channel", "time", sensors.column("amplitude")]]
    return peaks.astype({"condition": "str", "channel": "str"}).reset_index(drop=True)


def _long(
    labels: pd.DataFrame,
    channels: Sequence[str],
    times: np.ndarray,
    blocks: Iterable[Columns],
    types: Mapping[str, type],
    *,
    is_compact: bool,
) -> pd.DataFrame:
    """Give each row of `labels` a block of (channels, times) arrays. Nothing of the table's size is ever copied.

    A compact table has categories in the place of text.
    """
    size = len(channels) * len(times)
    columns: dict[str, Any] = {}
    for name, cells in labels.items():
        columns[name] = _categories(cells).repeat(size)
    one_block = _categories(pd.Series(channels)).repeat(len(times))
    columns["channel"] = pd.Categorical.from_codes(np.tile(one_block.codes, len(labels)), dtype=one_block.dtype)
    if not is_compact:
        columns = {name: cells.categories.array.take(cells.codes) for name, cells in columns.items()}
    columns["time"] = np.tile(times.round(6), len(labels) * len(channels))
    values: dict[str, np.ndarray] = {name: np.empty((len(labels), size), kind) for name, kind in types.items()}
    for index, block in enumerate(blocks):
        for name, array in block.items():
            values[name][index] = array.ravel()
    return pd.DataFrame(columns | {name: array.ravel() for name, array in values.items()}, copy=False)


def _categories(cells: pd.Series) -> pd.Categorical:
    texts = cells.astype("str")
    return pd.Categorical(texts, texts.unique())


def _name_last(table: pd.DataFrame) -> pd.DataFrame:
    """Move the contrast's name to the end, so that a program which counts the columns finds the others."""
    return table[[*table.columns[1:], table.columns[0]]]


def _humps(mask: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Give the samples at which the highest of a cluster's channels peaks."""
    highest = np.where(mask, heights, 0).max(axis=0)
    padded = np.pad(highest, 1)  # so that the first and the last sample can be peaks
    peaks, _ = signal.find_peaks(padded, prominence=_PROMINENCE * padded.max())
    return peaks - 1

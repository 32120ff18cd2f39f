"""The tables of an ERP analysis, indexed for drawing."""

import numpy as np
import pandas as pd

from stimsys.analysis.erp.recipe import ErpRecipe
from stimsys.pipeline.results import GRAND, Results
from stimsys.preprocessing.sensors import SENSORS
from stimsys.report.topomap import Scalp
from stimsys.storage.channels.names import named_channel

_FEATURED = 4


class ErpView:
    """Waves are frames with a row per time and a column per channel."""

    def __init__(self, results: Results, recipe: ErpRecipe) -> None:
        self.origins = results.origins
        self.tables, self.summary, self.recipe = results.tables, results.summary, recipe
        self.sensors, self.tested = SENSORS[self.summary["sensors"]], self.summary["tested_across"]
        self.amplitude, error = self.sensors.column("amplitude"), self.sensors.column("sem")
        self.conditions = list(recipe.conditions)
        self.contrast = " minus ".join(reversed(self.conditions))
        self.subjects = list(self.tables["participants"]["subject"])
        self.channels = list(self.tables["channels"]["channel"])
        self.scalp = Scalp(self.tables["channels"])

        erp = self.tables["erp"]
        grand = {name: erp[erp["subject"].eq(GRAND) & erp["condition"].eq(name)] for name in self.conditions}
        self.means = {name: self._wide(rows, self.amplitude) for name, rows in grand.items()}
        self.errors = {name: self._wide(rows, error) for name, rows in grand.items()}
        self.difference, self.difference_error = (
            self._wide(self.tables["difference"], c) for c in (self.amplitude, error)
        )
        self.p, self.t, self.cluster_numbers = (
            self._wide(self.tables["significance"], c) for c in ("p", "t", "cluster")
        )

        clusters = self.tables["clusters"]
        self.found = clusters[clusters["p"] < recipe.statistics.alpha].sort_values("tmin")
        self.significant = self.cluster_numbers.isin(set(self.found["cluster"]))

    def featured(self) -> list[str]:
        """Choose the channels to draw large: the recipe's, or else those where the responses and differences peak."""
        asked = [found for name in self.recipe.figures.channels if (found := named_channel(name, self.channels))]
        if self.difference[asked].to_numpy().any():  # and not only the reference, which is flat
            return asked
        peaks = self.tables["difference_peaks"]
        candidates = [
            *self.tables["response_peaks"]["channel"][:1],
            *peaks["channel"][peaks["cluster"].isin(self.found["cluster"])],
            *self.difference.abs().max().sort_values(ascending=False).index,
        ]
        return list(dict.fromkeys(candidates))[:_FEATURED]

    def map_times(self) -> list[float]:
        """Give the recipe's map times that lie within the epoch."""
        return self.recipe.figures.times_within(self.difference.index)

    def peaks(self, cluster: int) -> pd.DataFrame:
        """List the peaks of the difference within a cluster."""
        peaks = self.tables["difference_peaks"]
        return peaks[peaks["cluster"] == cluster]

    def individual_differences(self, channel: str) -> pd.DataFrame:
        """Give each participant's difference wave at a channel, as a column."""
        rows = self.tables["erp"].query("channel == @channel and subject != @GRAND")
        waves = rows.pivot(index="time", columns=["condition", "subject"], values=self.amplitude)
        return waves[self.conditions[1]] - waves[self.conditions[0]]

    def _wide(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        return rows.pivot(index="time", columns="channel", values=column)[self.channels]


def at_time(waves: pd.DataFrame, time: float) -> pd.Series:
    """Take the sample nearest to `time`."""
    return waves.iloc[int(np.abs(waves.index - time).argmin())]

"""Averaging of the epochs around the moments of the music."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from scipy import sparse

from stimsys.analysis.onsets.moments import Moments
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.preprocessing.downsampling import resampled
from stimsys.preprocessing.epochs import cut_epochs, drop_beyond
from stimsys.preprocessing.sensors import Sensors
from stimsys.stats.windows import mean_around

_EPOCHS_AT_ONCE = 400
_COVARIANCE_STEP = 8  # neighbouring samples of filtered data add little


@dataclass(frozen=True)
class Averaged:
    """The averages of one kind of sensor, and what else is taken from its single epochs."""

    data: np.ndarray
    """Of shape (groups, channels, times); NaN for a group with no trial."""
    counts: np.ndarray
    at_random: np.ndarray
    """The amplitude after each random moment, of shape (moments, channels)."""
    covariance: np.ndarray
    dropped: pd.Series
    """For each placed moment, the reason if it was dropped."""


def average_epochs(
    raw: mne.io.BaseRaw,
    placed: pd.DataFrame,
    moments: Moments,
    recipe: OnsetsRecipe,
    kind: Sensors,
    template: mne.Evoked,
) -> Averaged:
    """Cut an epoch at each `placed` moment, reject artifacts, and average each group at the times of `template`."""
    epoch = recipe.epoch
    totals = _Totals(moments, template, recipe)
    dropped = placed["dropped"].astype(object)
    events = placed[dropped == ""].sort_values("sample").assign(label="", condition="")
    for first in range(0, len(events), _EPOCHS_AT_ONCE):
        batch = events.iloc[first : first + _EPOCHS_AT_ONCE]
        epochs = cut_epochs(raw, batch.reset_index(), epoch.tmin, epoch.tmax, baseline=epoch.baseline or None, enough=0)
        epochs = drop_beyond(epochs, recipe.rejection.limit(kind), kind)
        dropped[batch.index] = epochs.events["dropped"].to_numpy()
        kept = epochs.kept()
        if len(kept):
            totals.add(epochs.data[kept], epochs.times, batch["moment"].to_numpy()[kept])
    return Averaged(totals.averages(), totals.counts, totals.at_random, totals.covariance(), dropped.astype(str))


class _Totals:
    """Sums over the epochs, which are too many to hold at once."""

    def __init__(self, moments: Moments, template: mne.Evoked, recipe: OnsetsRecipe) -> None:
        groups = len(moments.groups)
        channels = len(template.ch_names)
        self._times = template.times
        self._components = recipe.components
        self._random = np.flatnonzero(moments.table["kind"] == "random")
        ones = np.ones(len(moments.members))
        self._members = sparse.csc_array((ones, moments.members.to_numpy().T), (groups, len(moments.table)))
        """Of shape (groups, moments): 1 where a moment belongs to a group."""
        self._sums = np.zeros((groups, *template.data.shape))
        self._products = np.zeros((channels, channels))
        self._samples = 0
        self.counts = np.zeros(groups, int)
        self.at_random = np.full((len(self._random), channels), np.nan, np.float32)

    def add(self, data: np.ndarray, times: np.ndarray, moments: np.ndarray) -> None:
        """Add epochs of shape (moments, channels, times)."""
        self._add_to_groups(data, times, moments)
        self._measure_random_moments(data, times, moments)
        self._add_to_covariance(data)

    def averages(self) -> np.ndarray:
        return self._sums / np.where(self.counts, self.counts, np.nan)[:, None, None]

    def covariance(self) -> np.ndarray:
        return self._products / max(1, self._samples)

    def _add_to_groups(self, data: np.ndarray, times: np.ndarray, moments: np.ndarray) -> None:
        members = self._members[:, moments]
        counts = members.sum(axis=1).astype(int)
        used = np.flatnonzero(counts)
        flat_sums = members.tocsr()[used] @ data.reshape(len(data), -1)
        sums = flat_sums.reshape(-1, *data.shape[1:])
        self._sums[used] += resampled(sums, times, self._times)
        self.counts += counts

    def _measure_random_moments(self, data: np.ndarray, times: np.ndarray, moments: np.ndarray) -> None:
        is_random = np.isin(moments, self._random)
        middle_of_p2 = sum(self._components.p2) / 2
        rows = np.searchsorted(self._random, moments[is_random])
        self.at_random[rows] = mean_around(data[is_random], times, middle_of_p2, self._components.window)

    def _add_to_covariance(self, data: np.ndarray) -> None:
        samples = np.concatenate(data[..., ::_COVARIANCE_STEP], axis=1)
        self._products += samples @ samples.T
        self._samples += samples.shape[1]

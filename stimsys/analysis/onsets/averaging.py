"""Averaging of the epochs around the moments of the music."""

import mne
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import CubicSpline

from stimsys.analysis.onsets.moments import Moments
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.preprocessing.epochs import cut_epochs, drop_beyond
from stimsys.preprocessing.sensors import Sensors
from stimsys.stats.windows import mean_around

_EPOCHS_AT_ONCE = 400


class Totals:
    """Sums over the epochs, which are too many to hold at once."""

    def __init__(self, moments: Moments, template: mne.Evoked, recipe: OnsetsRecipe) -> None:
        self._times, self._recipe, channels = template.times, recipe, len(template.ch_names)
        self._random = np.flatnonzero(moments.table["kind"] == "random")
        shape = len(moments.groups), len(moments.table)
        self._members = sparse.csc_array((np.ones(len(moments.members)), moments.members.to_numpy().T), shape)
        self.sums, self.counts = np.zeros((shape[0], *template.data.shape)), np.zeros(shape[0], int)
        self.at_random = np.full((len(self._random), channels), np.nan, np.float32)
        self.products, self.samples = np.zeros((channels, channels)), 0

    def add(self, raw: mne.io.BaseRaw, placed: pd.DataFrame, kind: Sensors) -> pd.Series:
        """Add the moments that could be placed, and give the reason for each that is dropped."""
        epoch, dropped = self._recipe.epoch, placed["dropped"].astype(object)
        events = placed[dropped == ""].sort_values("sample").assign(label="", condition="")
        for first in range(0, len(events), _EPOCHS_AT_ONCE):
            batch = events.iloc[first : first + _EPOCHS_AT_ONCE]
            epochs = cut_epochs(
                raw, batch.reset_index(), epoch.tmin, epoch.tmax, baseline=epoch.baseline or None, enough=0
            )
            epochs = drop_beyond(epochs, self._recipe.rejection.limit(kind), kind)
            dropped[batch.index] = epochs.events["dropped"].to_numpy()
            if len(kept := epochs.kept()):
                self._add(epochs.data[kept], epochs.times, batch["moment"].to_numpy()[kept])
        return dropped.astype(str)

    def _add(self, data: np.ndarray, times: np.ndarray, moments: np.ndarray) -> None:
        members, components = self._members[:, moments], self._recipe.components
        used = np.flatnonzero(counts := members.sum(axis=1).astype(int))
        sums = (members.tocsr()[used] @ data.reshape(len(data), -1)).reshape(-1, *data.shape[1:])
        self.sums[used] += CubicSpline(times, sums, axis=-1)(self._times)
        self.counts += counts
        is_random = np.isin(moments, self._random)
        amplitudes = mean_around(data[is_random], times, sum(components.p2) / 2, components.window)
        self.at_random[np.searchsorted(self._random, moments[is_random])] = amplitudes
        some = np.concatenate(data[..., ::8], axis=1)
        self.products, self.samples = self.products + some @ some.T, self.samples + some.shape[1]

"""One participant's cleaned trials. Epochs are cut when they are asked for, so that memory need not hold them all."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
import pandas as pd

from stimsys.pipeline.epoching.window import EpochWindow
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cleaning import Cleaning
from stimsys.preprocessing.epochs import baseline_samples
from stimsys.preprocessing.samples import Samples, bad_stretches
from stimsys.preprocessing.sensors import signal_picks
from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.recording import Recording

_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Trials:
    """A cleaned recording, and where its epochs lie."""

    recording: Recording
    """Its channels, times and annotations. The values are in `samples`."""
    samples: Samples
    origin: Origin
    cleaning: Cleaning
    table: pd.DataFrame
    """As `trial_table` gives it, with the reason for each rejection in `dropped`."""
    window: EpochWindow
    zeros: np.ndarray
    """The sample of each epoch's time 0."""
    lags: np.ndarray
    """An epoch's samples, counted from its time 0."""
    step: int
    """From one of the `lags` to the next."""
    notes: tuple[str, ...]

    @cached_property
    def info(self) -> mne.Info:
        """The channels that are analysed, at the epochs' rate."""
        raw = self.recording.raw
        return info_at_rate(mne.pick_info(raw.info, signal_picks(raw)), raw.info["sfreq"] / self.step)

    @property
    def times(self) -> np.ndarray:
        """The times of an epoch's samples."""
        return self.lags / self.recording.raw.info["sfreq"]

    @property
    def baseline(self) -> tuple[float, float] | None:
        """The first and the last time whose mean is subtracted."""
        return self.window.baseline_within(self.times)

    @property
    def are_averages(self) -> bool:
        """Whether each row is a file's average, and not a single trial."""
        return self.recording.stage == "averages"

    @property
    def weights(self) -> np.ndarray:
        """How many trials each row stands for: one, unless the file holds averages."""
        cut = self.recording.cut
        if cut and cut.trials:
            return np.maximum(cut.trials, 1)[self.table["sample"] // len(cut.times)]
        return np.ones(len(self.table), int)

    @property
    def runs(self) -> np.ndarray:
        """The run of each row, from 0."""
        return np.searchsorted(self.recording.seams, self.table["sample"], side="right")

    def kept(self, condition: str | None = None) -> np.ndarray:
        """Give the rows that count, of one condition or of all. A condition may have none."""
        wanted = self.table["dropped"].eq("")
        if condition is not None:
            wanted &= self.table["condition"].eq(condition)
        return np.flatnonzero(wanted)

    def data(self, rows: np.ndarray, margin: int = 0) -> np.ndarray:
        """Cut (rows, channels, times) in SI units, less the baseline, with a `margin` of samples on each side.

        The margin is real data as far as there are any. Beyond a recording's ends, a seam, a bad stretch or a file's
        epochs, it is mirrored. A recipe's `reach` drops the trials in which that would matter, but not a file's epochs.
        """
        data = self.samples.at(self._positions(rows, margin))
        if self.window.baseline:
            baseline = baseline_samples(self.times, self.window.baseline)
            data -= data[..., margin + baseline.start : margin + baseline.stop].mean(axis=-1, keepdims=True)
        return data

    def batches(self, rows: np.ndarray, margin: int = 0) -> Iterator[np.ndarray]:
        """Give the `data` of rows in their order, a few at a time."""
        for some in self._split(rows, margin):
            yield self.data(some, margin)

    def stacked(self, rows: np.ndarray) -> np.ndarray:
        """Give the `data` of many rows in the recording's own precision, which may need half the memory."""
        data = np.empty((len(rows), len(self.info["ch_names"]), len(self.lags)), self.samples.values.dtype)
        done = 0
        for batch in self.batches(rows):
            data[done : done + len(batch)] = batch
            done += len(batch)
        return data

    def needed_samples(self, margin: int) -> Samples:
        """Gather the samples of the kept trials with their `margin`, in the place of those of the whole recording."""
        is_needed = np.zeros(self.recording.raw.n_times, bool)
        for some in self._split(self.kept(), margin):
            is_needed[self._positions(some, margin)] = True
        return self.samples.narrowed(is_needed)

    def average(self, condition: str) -> mne.Evoked:
        """Average a condition that has trials."""
        rows = self.kept(condition)
        weights = self.weights[rows]
        total = np.zeros((len(self.info["ch_names"]), len(self.lags)))
        done = 0
        for batch in self.batches(rows):
            total += np.tensordot(weights[done : done + len(batch)] / weights.sum(), batch, 1)
            done += len(batch)
        return mne.EvokedArray(total, self.info, self.times[0], condition, int(weights.sum()), verbose="error")

    def listed(self, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """Make the rows of trials.tsv from the `table`, or from one with further columns.

        The trials that a file's average stands for get a row each.
        """
        table = self.table if table is None else table
        listed = table.loc[table.index.repeat(self.weights)].drop(columns="sample").reset_index(drop=True)
        if self.recording.cut:  # its epochs were laid end to end, so their onsets mean nothing
            listed["onset"] = np.nan
        return listed

    def _split(self, rows: np.ndarray, margin: int) -> list[np.ndarray]:
        size = max(1, _VALUES_AT_ONCE // (len(self.info["ch_names"]) * (len(self.lags) + 2 * margin)))
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    def _positions(self, rows: np.ndarray, margin: int) -> np.ndarray:
        """Index the recording's samples for each of the (rows, times)."""
        lags = self.lags[0] + self.step * np.arange(-margin, len(self.lags) + margin)
        firsts, lasts = self._limits
        return _mirrored(self.zeros[rows, None] + lags, firsts[rows, None], lasts[rows, None])

    @cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last sample that each epoch's margins may use."""
        if cut := self.recording.cut:
            firsts = self.table["sample"].to_numpy() // len(cut.times) * len(cut.times)
            return firsts, firsts + len(cut.times) - 1
        raw = self.recording.raw
        firsts = np.zeros(len(self.zeros), int)
        lasts = np.full(len(self.zeros), raw.n_times - 1)
        for stretch in bad_stretches(raw):
            come_later = stretch.last < self.zeros + self.lags[0]
            firsts[come_later] = np.maximum(firsts[come_later], stretch.last + 1)
            come_earlier = stretch.first > self.zeros + self.lags[-1]
            lasts[come_earlier] = np.minimum(lasts[come_earlier], stretch.first - 1)
        return firsts, lasts


def _mirrored(samples: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Fold indices back into a range."""
    if ((first <= samples) & (samples <= last)).all():
        return samples
    period = np.maximum(1, 2 * (last - first))
    distances = (samples - first) % period
    return first + np.minimum(distances, period - distances)

"""Epoching and artifact rejection. Each trial that is rejected keeps its reason."""

import math
from dataclasses import dataclass, replace
from typing import Self

import mne
import numpy as np
import pandas as pd
from scipy import ndimage

from stimsys.preprocessing.downsampling import downsampling_factor
from stimsys.preprocessing.samples import Samples, bad_stretches
from stimsys.preprocessing.sensors import Sensors

BEYOND, OUTSIDE = "beyond ±", "beyond the recording's ends"
NOT_DRAWN, LARGEST_EXCURSIONS = "not drawn when matching the counts", "largest excursions"

ENOUGH_SFREQ = 500.0

_MARGIN = 0.3
_FOREIGN_SEAMS = ("boundary", "")


@dataclass(frozen=True)
class Events:
    """Every event, whether its trial is kept or not."""

    events: pd.DataFrame
    """At least `onset`, `label`, `condition`, and `dropped`: the reason, or empty while the trial is kept."""

    def kept(self, condition: str | None = None) -> np.ndarray:
        """Give the indices of the trials that are still in, of one condition or of all."""
        wanted = self.events["dropped"].eq("")
        if condition is not None:
            wanted &= self.events["condition"].eq(condition)
        return np.flatnonzero(wanted)

    def without(self, indices: np.ndarray, reason: str) -> Self:
        """Drop trials."""
        events = self.events.copy()
        events.loc[indices, "dropped"] = reason
        return replace(self, events=events)

    @property
    def conditions(self) -> list[str]:
        """The conditions, in alphabetical order."""
        return sorted(self.events["condition"].unique())


@dataclass(frozen=True)
class Epochs(Events):
    """One epoch for every event."""

    data: np.ndarray
    """In SI units, of shape (events, channels, times)."""
    times: np.ndarray


def cut_epochs(
    raw: mne.io.BaseRaw,
    events: pd.DataFrame,
    tmin: float,
    tmax: float,
    *,
    offset: float | np.ndarray = 0.0,
    baseline: tuple[float, float] | None = None,
    enough: float = ENOUGH_SFREQ,
) -> Epochs:
    """Cut an epoch at `offset` after each event's `sample`, and subtract its baseline.

    A trial is dropped if a bad stretch or a seam lies anywhere between its event and the far end of its epoch, for a
    gap between the two would shift the epoch. Well-filtered data are downsampled to no less than `enough` hertz.
    """
    sfreq = raw.info["sfreq"]
    lags, _ = epoch_lags(raw, tmin, tmax, (-math.inf, math.inf), enough)
    samples = events["sample"].to_numpy()
    windows = (samples + np.rint(offset * sfreq).astype(int))[:, None] + lags
    data = Samples.of(raw).at(np.clip(windows, 0, raw.n_times - 1))
    times = lags / sfreq
    subtract_baseline(data, times, baseline)

    dropped = spoilt_epochs(raw, samples, windows[:, 0], windows[:, -1])
    table = events.assign(onset=samples / sfreq, dropped=dropped)[["onset", "label", "condition", "dropped"]]
    return Epochs(table, data, times)


def epoch_lags(
    raw: mne.io.BaseRaw, tmin: float, tmax: float, within: tuple[float, float], enough: float
) -> tuple[np.ndarray, int]:
    """Give an epoch's samples from its time 0, no further than `within`, and the step from one to the next."""
    sfreq = raw.info["sfreq"]
    step = downsampling_factor(raw, enough)
    lags = step * np.arange(round(tmin * sfreq / step), round(tmax * sfreq / step) + 1)
    return lags[(within[0] * sfreq - 0.5 < lags) & (lags < within[1] * sfreq + 0.5)], step


def spoilt_epochs(raw: mne.io.BaseRaw, samples: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """Give the reason why the epoch of each event cannot be used, or an empty text."""
    reasons = spoilers(raw, samples, np.minimum(samples, firsts), np.maximum(samples, lasts))
    is_outside = (firsts < 0) | (lasts >= raw.n_times)
    reasons[is_outside & (reasons == "")] = OUTSIDE
    return reasons


def subtract_baseline(data: np.ndarray, times: np.ndarray, baseline: tuple[float, float] | None) -> None:
    """Subtract the mean of an interval, in place."""
    if baseline:
        data -= data[..., baseline_samples(times, baseline)].mean(axis=-1, keepdims=True)


def baseline_samples(times: np.ndarray, baseline: tuple[float, float]) -> slice:
    """Find the samples of a baseline: from the nearest to its start to the nearest to its end."""
    first, last = (int(np.abs(times - edge).argmin()) for edge in baseline)
    return slice(first, last + 1)


def usable_samples(raw: mne.io.BaseRaw, data: np.ndarray, step: int, limit: float) -> np.ndarray:
    """Say which samples of `data`, every `step`-th of `raw`, are clear of bad stretches and within ± `limit`."""
    sfreq = raw.info["sfreq"] / step
    length = round(_MARGIN * sfreq)
    is_wild = np.maximum(data.max(axis=0), -data.min(axis=0)) > (limit or math.inf)
    usable = ~ndimage.maximum_filter1d(is_wild, 2 * length + 1)
    for stretch in bad_stretches(raw):
        start = stretch.first // step
        stop = start + round((stretch.last - stretch.first) / step)
        usable[max(0, start - length) : stop + length] = False
    return usable


def drop_beyond(epochs: Epochs, limit: float, sensors: Sensors) -> Epochs:
    """Drop the trials in which any channel goes beyond ± the limit, in the sensors' unit. A limit of 0 drops none."""
    kept = epochs.kept()
    sizes = sensors.scale * np.abs(epochs.data).max(axis=(1, 2))[kept]
    too_large = kept[sizes > (limit or math.inf)]
    return epochs.without(too_large, f"{BEYOND}{limit:g} {sensors.symbol}")


def equalize_counts(epochs: Events, rng: np.random.Generator, *, fewest: int = 0) -> Events:
    """Draw from each condition, at random, as many trials as the rarest has. Those below `fewest` are passed over."""
    kept = [epochs.kept(condition) for condition in epochs.conditions]
    kept = [indices for indices in kept if len(indices) >= fewest]
    if not kept:
        return epochs
    rarest = min(map(len, kept))
    surplus = [rng.permutation(indices)[rarest:] for indices in kept]
    return epochs.without(np.concatenate(surplus), NOT_DRAWN)


def drop_largest_excursions(epochs: Events, fraction: float, ratios: pd.Series) -> Events:
    """Drop the `fraction` of each condition's trials that have the largest excursion `ratios`, which are by row."""
    worst = []
    for condition in epochs.conditions:
        kept = epochs.kept(condition)
        by_ratio = kept[np.argsort(-ratios[kept].to_numpy(), kind="stable")]
        worst.append(by_ratio[: round(fraction * len(kept))])
    return epochs.without(np.concatenate(worst), f"among the {100 * fraction:g}% {LARGEST_EXCURSIONS}")


def excursion_ratios(data: np.ndarray, *, by_channel: bool = False) -> np.ndarray:
    """Divide each trial's largest departure from a channel's mean by its mean absolute amplitude.

    Magrini and Barcaro divide by the average amplitude. After a high-pass filter the signed average is near 0, so the
    absolute one must be meant. `data` has the shape (trials, channels, times). The amplitude is that of all channels
    or, `by_channel`, that of the departing channel alone.
    """
    excursions = np.abs(data - data.mean(axis=-1, keepdims=True)).max(axis=-1, keepdims=True)
    amplitudes = np.abs(data).mean(axis=-1 if by_channel else (1, 2), keepdims=True)
    return (excursions / np.maximum(amplitudes, np.finfo(float).tiny)).max(axis=(1, 2))


def spoilers(raw: mne.io.BaseRaw, samples: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """Name the bad stretch or seam that touches each range of samples. One at the event itself has the last word."""
    reasons = np.full(len(samples), "", object)
    at_event = np.zeros(len(samples), bool)
    for label, start, stop in bad_stretches(raw):
        is_edge = label.upper().startswith("EDGE")
        touched = (start <= lasts) & (stop >= firsts)
        reason = label[len("EDGE" if is_edge else "BAD") :].strip(" _")
        if is_edge or reason.lower() in _FOREIGN_SEAMS:
            reasons[touched & (reasons == "")] = "break in the recording" if reason else "marked bad"
        else:
            reasons[touched & (~at_event | (start == samples))] = reason
            at_event |= start == samples
    return reasons

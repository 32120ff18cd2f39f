"""Removing artifacts by independent component analysis."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import mne
import numpy as np
import pandas as pd

from stimsys.analysis import scalp
from stimsys.analysis.ocular import judge_components
from stimsys.analysis.preprocessing import eeg_names
from stimsys.analysis.recipe import Ica
from stimsys.errors import InputError
from stimsys.storage.channels import info_at_rate
from stimsys.storage.electrodes import known_positions

FIT_BAND = (1.0, 40.0)
"""Slow drifts spoil the decomposition, so it is fitted on a copy in this band and applied to the data themselves."""

_FIT_SFREQ = 100.0
_SAMPLES_PER_WEIGHT = 20
_AMPLE_PER_WEIGHT = 100
_FEWEST_COMPONENTS = 6
_WILD = 3  # seconds whose RMS is this many times the usual are not fitted
_EXAMPLE = 12.0
_ITERATIONS = 300


@dataclass(frozen=True)
class IcaOutcome:
    """What was found and removed. The tables are empty if ICA was skipped."""

    components: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Per component: its scores, its share of the variance, whether it was `removed`, and the `reason`."""
    maps: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`component`, `channel`, `weight_uv`."""
    example: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Some seconds of the channel that changed most: `channel`, `time`, `before_uv`, `after_uv`."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of_removing(
        cls,
        remove: Callable[[mne.io.BaseRaw], object],
        raw: mne.io.BaseRaw,
        components: pd.DataFrame,
        maps: np.ndarray,
        notes: tuple[str, ...] = (),
    ) -> Self:
        """Clean `raw` in place with `remove`, and describe that. `maps` are volts, of shape (components, channels)."""
        names, removed = eeg_names(raw), components["removed"].to_numpy()
        channel = names[int((maps[removed] ** 2).sum(axis=0).argmax())]
        before = raw.get_data([channel])[0]
        remove(raw)
        example = (
            _example(channel, before, raw.get_data([channel])[0], raw.info["sfreq"])
            if removed.any()
            else pd.DataFrame()
        )
        wide = pd.DataFrame(1e6 * maps, columns=pd.Index(names, name="channel")).rename_axis("component")
        return cls(components, wide.stack().rename("weight_uv").reset_index(), example, notes)


def remove_artifacts(raw: mne.io.BaseRaw, settings: Ica, *, chosen: Sequence[int] | None, seed: int) -> IcaOutcome:
    """Remove from `raw`, in place, the `chosen` components or else those that look ocular."""
    training = _training_copy(raw) if settings.enabled else None
    count, obstacle = _component_count(training, settings)
    if training is None or obstacle:
        if chosen:
            raise InputError(f"ica.exclude names components, but ICA was skipped: {obstacle}. Remove that entry.")
        return IcaOutcome(notes=(f"ICA was skipped: {obstacle}.",) if settings.enabled else ())
    if beyond := [component for component in chosen or () if component >= count]:
        raise InputError(
            f"ica.exclude names component {beyond[0]}, but they run from 0 to {count - 1}. See the report."
        )

    ica = mne.preprocessing.ICA(count, method="picard", rng=seed, max_iter=_ITERATIONS, fit_params={"tol": 1e-4})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Picard did not converge")  # as it need not, among near-Gaussian sources
        ica.fit(training, "eeg", decim=math.ceil(training.n_times / (_AMPLE_PER_WEIGHT * count**2)), verbose="error")
    sources = ica.get_sources(training).get_data()
    maps = (ica.get_components() * ica.pre_whitener_).T * sources.std(axis=1, keepdims=True)
    components = _judge(training, sources, maps)
    if chosen is not None:
        components["reason"] = np.where(components["component"].isin(chosen), "chosen in the recipe", "")
    components["removed"] = components["reason"] != ""

    removed = components["component"][components["removed"]].tolist()
    notes = () if removed or chosen is not None else ("ICA found no component that looks ocular, so none was removed.",)
    return IcaOutcome.of_removing(partial(ica.apply, exclude=removed, verbose="error"), raw, components, maps, notes)


def _training_copy(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Filter and decimate a copy, and cut out the seconds with gross movement, on which components would be wasted."""
    step = max(1, int(raw.info["sfreq"] // _FIT_SFREQ))
    high = FIT_BAND[1] if step > 1 and raw.info["lowpass"] > FIT_BAND[1] else None
    data = raw.copy().filter(FIT_BAND[0], high, picks="all", verbose="error").get_data()[:, ::step]
    info = info_at_rate(raw.info, raw.info["sfreq"] / step)
    seconds = np.array_split(data, max(1, round(data.shape[1] / info["sfreq"])), axis=1)
    sizes = np.array([np.median(second.std(axis=1)) for second in seconds])  # the median channel ignores blinks
    calm = [second for second, size in zip(seconds, sizes, strict=True) if size <= _WILD * np.median(sizes)]
    return mne.io.RawArray(np.concatenate(calm, axis=1), info, verbose="error")


def _component_count(training: mne.io.BaseRaw | None, settings: Ica) -> tuple[int, str]:
    """Decide how many components to fit, or say why there can be none."""
    if training is None:
        return 0, "ica.enabled is false"
    eeg = training.get_data("eeg")
    if len(eeg) < settings.min_channels:
        return 0, f"it needs {settings.min_channels} EEG channels, and there are {len(eeg)}"
    variances = np.linalg.eigvalsh(np.cov(eeg))
    rank = int((variances > 1e-8 * variances.max()).sum())
    affordable = math.isqrt(eeg.shape[1] // _SAMPLES_PER_WEIGHT)
    if rank < 2 or affordable < min(_FEWEST_COMPONENTS, rank):
        return 0, "the recording is too short, or its channels are all alike"
    return min(rank, affordable, settings.max_components), ""


def _judge(training: mne.io.BaseRaw, sources: np.ndarray, maps: np.ndarray) -> pd.DataFrame:
    eeg = dict(zip(eeg_names(training), training.get_data("eeg"), strict=True))
    eog = list(training.get_data("eog")) if "eog" in training else []
    directions = scalp.directions(known_positions(training.info))
    scores = judge_components(sources, maps, eeg, eog, directions, training.info["sfreq"])
    scores.insert(0, "variance_percent", 100 * (maps**2).sum(axis=1) / sum(each.var() for each in eeg.values()))
    return scores.rename(columns={"source": "reason"}).rename_axis("component").reset_index()


def _example(channel: str, before: np.ndarray, after: np.ndarray, sfreq: float) -> pd.DataFrame:
    """Take a stretch in which more than usual was removed, but not the most extreme."""
    stretches = np.array_split(np.arange(len(before)), max(1, round(len(before) / sfreq / _EXAMPLE)))
    by_change = sorted(stretches, key=lambda samples: (before[samples] - after[samples]).std())
    samples = by_change[int(0.8 * len(by_change))][:: max(1, int(sfreq // _FIT_SFREQ))]
    traces = {"before_uv": 1e6 * before[samples], "after_uv": 1e6 * after[samples]}
    return pd.DataFrame({"channel": channel, "time": samples / sfreq, **traces})

"""Removing artifacts by independent component analysis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from stimsys.base.errors import InputError
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.ica.choice import choose_components
from stimsys.preprocessing.ica.export import mne_ica
from stimsys.preprocessing.ica.fitting import FIT_SFREQ, component_count, fit, training_copy
from stimsys.preprocessing.ica.iclabel import class_probabilities, obstacle_to_iclabel
from stimsys.preprocessing.samples import piece_sizes
from stimsys.preprocessing.sensors import Sensors, kinds_in, signal_names, signal_picks
from stimsys.preprocessing.settings import Ica
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.signals import blocks_of, samples_of

ICA = "ICA"

_AMPLE_PER_WEIGHT = 100
_EXAMPLE = 12.0
_COURSE_POINTS = 400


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
    courses: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Some seconds of every component, in its own standard deviations: `component`, `time`, `value`."""
    method: str = ""
    """``ICA`` or ``projection``, or empty if none was tried."""
    skipped: str = ""
    """Why the `method` was not applied, if it was not."""
    criterion: str = ""
    """What made ICA remove a component."""
    chosen_by: str = ""
    """``rule``, ``iclabel`` or ``recipe``."""
    unmixing: np.ndarray | None = None
    """Of shape (components, channels), for the filtered data before they got their new reference."""

    def as_mne(self, cleaned: mne.io.BaseRaw) -> "mne.preprocessing.ICA | None":
        """Give the decomposition with the removed components marked, if there was one."""
        if self.unmixing is None:
            return None
        info = mne.pick_info(cleaned.info, signal_picks(cleaned))
        size = float(np.linalg.norm(np.linalg.pinv(self.unmixing)) / math.sqrt(len(info["chs"])))
        removed = self.components["component"][self.components["removed"]]
        return mne_ica(self.unmixing, info, whitener=size, exclude=removed.tolist())

    @classmethod
    def of_removing(
        cls,
        remove: Callable[[mne.io.BaseRaw], object],
        raw: mne.io.BaseRaw,
        components: pd.DataFrame,
        maps: np.ndarray,
        notes: tuple[str, ...] = (),
    ) -> Self:
        """Clean `raw` in place with `remove`, and describe that. `maps` have the shape (components, channels)."""
        sensors = kinds_in(raw.info)[0]
        names = signal_names(raw)
        removed = components["removed"].to_numpy()
        removed_power = (maps[removed] ** 2).sum(axis=0)
        most_changed = names[int(removed_power.argmax())]

        channel = samples_of(raw)[raw.ch_names.index(most_changed)]
        before = channel.copy()
        remove(raw)
        example = pd.DataFrame()
        if removed.any():
            example = _example(most_changed, before, channel, raw.info["sfreq"], sensors)

        wide = pd.DataFrame(sensors.scale * maps, columns=pd.Index(names, name="channel")).rename_axis("component")
        weights = wide.stack().rename(sensors.column("weight")).reset_index()
        return cls(components, weights, example, notes)


def remove_artifacts(
    raw: mne.io.BaseRaw,
    settings: Ica,
    *,
    chosen: Sequence[int] | None,
    seed: int,
    cache: Cache,
    broadband: mne.io.BaseRaw | None = None,
) -> IcaOutcome:
    """Remove from `raw`, in place, the `chosen` components or else those that the settings call artifacts.

    ICLabel needs a `broadband` excerpt of the same channels.
    """
    if not settings.enabled:
        _refuse_chosen(chosen, "ica.enabled is false")
        return IcaOutcome(method=ICA, skipped="it is turned off in the recipe")
    training = training_copy(raw)
    count, obstacle = component_count(training, settings)
    if obstacle:
        _refuse_chosen(chosen, obstacle)
        return IcaOutcome(notes=(f"ICA was skipped: {obstacle}.",), method=ICA, skipped=obstacle)
    if beyond := [component for component in chosen or () if component >= count]:
        raise InputError(
            f"ica.exclude names component {beyond[0]}, but they run from 0 to {count - 1}. Remove that entry, "
            "analyse, and choose among the components in the report."
        )

    step = math.ceil(training.n_times / (_AMPLE_PER_WEIGHT * count**2))
    sample = samples_of(training)[signal_picks(training), ::step].astype(float, order="C")
    unmixing = cache.step("ica", [sample, count, seed], partial(fit, sample, count, seed))
    mixing = np.linalg.pinv(unmixing)
    sources = _Sources(unmixing, training)
    maps = mixing.T * np.array([[source.std(dtype=float)] for source in sources])
    courses = _courses(sources, training.info["sfreq"])

    notes: list[str] = []
    probabilities = None
    if settings.classifier == "iclabel":
        probabilities = _ask_iclabel(raw, broadband, unmixing, cache, notes)
    choice = choose_components(training, sources, maps, settings, chosen=chosen, probabilities=probabilities)
    del training, sources
    removed = choice.components["component"][choice.components["removed"]].tolist()
    remove = partial(subtract, mixing[:, removed], unmixing[removed])
    outcome = IcaOutcome.of_removing(remove, raw, choice.components, maps, (*notes, *choice.notes))
    return replace(
        outcome,
        courses=courses,
        method=ICA,
        criterion=choice.criterion,
        chosen_by=choice.chosen_by,
        unmixing=unmixing,
    )


class _Sources(Sequence[np.ndarray]):
    """The components' time courses. Each is made when it is asked for, since all together are as large as the data."""

    def __init__(self, unmixing: np.ndarray, training: mne.io.BaseRaw) -> None:
        self._data = samples_of(training)
        self._weights = np.zeros((len(unmixing), len(self._data)), self._data.dtype)
        self._weights[:, signal_picks(training)] = unmixing

    def __len__(self) -> int:
        return len(self._weights)

    def __getitem__(self, component: Any) -> Any:
        return self._weights[component] @ self._data


def _ask_iclabel(
    raw: mne.io.BaseRaw, broadband: mne.io.BaseRaw | None, unmixing: np.ndarray, cache: Cache, notes: list[str]
) -> pd.DataFrame | None:
    if obstacle := obstacle_to_iclabel(raw):
        notes.append(f"ICLabel was not used: {obstacle}. The components were judged by stimsys's own rule.")
        return None
    assert broadband is not None
    inputs = [unmixing, broadband.get_data(), broadband.info["sfreq"], known_positions(broadband.info)]
    return cache.step("iclabel", inputs, partial(class_probabilities, broadband, unmixing))


def subtract(patterns: np.ndarray, filters: np.ndarray, raw: mne.io.BaseRaw) -> None:
    """Take sources out of `raw`. `filters` (sources, channels) find them, and `patterns` spread them over the scalp."""
    if not len(filters):
        return
    picks = signal_picks(raw)
    for block in blocks_of(samples_of(raw)):
        block[picks] -= patterns @ (filters @ block[picks])


def _refuse_chosen(chosen: Sequence[int] | None, obstacle: str) -> None:
    if chosen:
        raise InputError(f"ica.exclude names components, but ICA was skipped: {obstacle}. Remove that entry.")


def _example(channel: str, before: np.ndarray, after: np.ndarray, sfreq: float, sensors: Sensors) -> pd.DataFrame:
    step = max(1, int(sfreq // FIT_SFREQ))
    samples = _lively_stretch(before - after, sfreq)[::step]
    return pd.DataFrame(
        {
            "channel": channel,
            "time": samples / sfreq,
            sensors.column("before"): sensors.scale * before[samples].astype(float),
            sensors.column("after"): sensors.scale * after[samples].astype(float),
        }
    )


def _courses(sources: Sequence[np.ndarray], sfreq: float) -> pd.DataFrame:
    tables = []
    for component, source in enumerate(sources):
        samples = _lively_stretch(source, sfreq)
        samples = samples[:: max(1, len(samples) // _COURSE_POINTS)]
        times = (samples - samples[0]) / sfreq
        values = source[samples] / source.std(dtype=float)
        tables.append(pd.DataFrame({"component": component, "time": times.round(3), "value": values.round(2)}))
    return pd.concat(tables, ignore_index=True)


def _lively_stretch(trace: np.ndarray, sfreq: float) -> np.ndarray:
    """Give the samples of a stretch that varies more than usual, but is not the most extreme."""
    bounds, sizes = piece_sizes(trace, max(1, round(len(trace) / sfreq / _EXAMPLE)))
    chosen = np.argsort(sizes, kind="stable")[int(0.8 * len(sizes))]
    return np.arange(bounds[chosen], bounds[chosen + 1])

"""A recording's samples in memory, where a second copy of hours of EEG would not fit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import mne
import numpy as np

_VALUES_AT_ONCE = 2**19


class _SingleRaw(mne.io.RawArray):
    """Holds its samples in single precision, and hands them out in double, as the rest of MNE does."""

    def get_data(self, *args: Any, **kwargs: Any) -> Any:
        found = super().get_data(*args, **kwargs)
        if isinstance(found, tuple):
            return found[0].astype(float), found[1]
        return found.astype(float)


def raw_of(data: np.ndarray, info: mne.Info, first_samp: int = 0) -> mne.io.RawArray:
    """Wrap (channels, samples) data in single or double precision, without copying them."""
    kind = _SingleRaw if data.dtype == np.float32 else mne.io.RawArray
    raw = kind(np.broadcast_to(0.0, data.shape), info, first_samp, verbose="error")
    raw._data = data if data.dtype == np.float32 else np.asarray(data, float)
    raw._init_kwargs = None  # it holds the stand-in, which a copy or a pickle would fill out to full size
    return raw


def samples_of(raw: mne.io.BaseRaw) -> np.ndarray:
    """Give the (channels, samples) array itself, in its own precision. MNE's public ways all copy it."""
    return raw._data


def with_samples(raw: mne.io.BaseRaw, data: np.ndarray) -> mne.io.RawArray:
    """Give other samples the channels, times and annotations of `raw`."""
    other = raw_of(data, raw.info, raw.first_samp)
    other._annotations = raw.annotations.copy()  # set_annotations would shift and crop them
    return other


def without_samples(raw: mne.io.BaseRaw) -> mne.io.RawArray:
    """Keep the channels, times and annotations. Every sample reads as NaN, and they take no memory."""
    return with_samples(raw, no_samples(len(raw.ch_names), int(raw.n_times)))


def no_samples(channels: int, length: int) -> np.ndarray:
    """Make the stand-in for samples that are not held."""
    return np.broadcast_to(np.nan, (channels, length))


def has_samples(raw: mne.io.BaseRaw) -> bool:
    """Tell a whole recording from one that is `without_samples`."""
    return any(samples_of(raw).strides)


def release_samples(raw: mne.io.BaseRaw) -> None:
    """Free the memory of a recording that has been copied elsewhere, although others still refer to it."""
    raw._data = no_samples(*samples_of(raw).shape)


@contextmanager
def samples_aside(raw: mne.io.BaseRaw) -> Iterator[None]:
    """Let one of MNE's methods change only the description of a recording, for it would copy all the samples."""
    data = samples_of(raw)
    raw._data = data[:, :0]
    try:
        yield
    finally:
        raw._data = data


def in_double(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Give a Raw that all of MNE can work on. Its filters refuse single precision."""
    if isinstance(raw, _SingleRaw):
        return with_samples(raw, samples_of(raw).astype(float))
    return raw


def keep_channels(raw: mne.io.BaseRaw, picks: Sequence[int] | np.ndarray) -> None:
    """Drop all other channels in place."""
    picks = sorted(picks)
    with samples_aside(raw):
        raw.pick(picks, verbose="error")
    data = samples_of(raw)
    for row, pick in enumerate(picks):
        if row != pick:
            data[row] = data[pick]
    raw._data = data[: len(picks)]


def blocks_of(data: np.ndarray) -> list[np.ndarray]:
    """Split (channels, samples) data in time, into views that fit the processor's cache."""
    step = max(1, _VALUES_AT_ONCE // len(data))
    return [data[:, start : start + step] for start in range(0, data.shape[1], step)]

"""Zero-phase filters: of a whole recording in place, and of single traces in which artifacts are looked for."""

import math
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
from scipy import signal

from stimsys.base.errors import InputError
from stimsys.preprocessing.fir import Fir, unbroken_stretches
from stimsys.preprocessing.settings import Filter
from stimsys.storage.signals import samples_of

_HUM_EXCERPT = 60.0


def band_pass(raw: mne.io.BaseRaw, settings: Filter) -> None:
    """Filter each unbroken stretch by itself, so that nothing is smeared across a gap."""
    nyquist = raw.info["sfreq"] / 2
    highest_edge = settings.high or settings.low
    if highest_edge >= nyquist:
        key = "filter.high" if settings.high else "filter.low"
        raise InputError(
            f"A filter edge of {highest_edge:g} Hz needs a rate above {2 * highest_edge:g} Hz, and the recording has "
            f"{2 * nyquist:g} Hz. Choose an edge below {nyquist:g} Hz, or none: --set {key}=false"
        )
    if settings.low or settings.high:
        _filter_channels(raw, Fir.passing(settings.low or None, settings.high or None, raw.info["sfreq"]))
        with raw.info._unlock():  # as MNE's own filter does
            raw.info["highpass"] = max(raw.info["highpass"], float(settings.low))
            raw.info["lowpass"] = min(raw.info["lowpass"], float(settings.high or math.inf))


def notch(raw: mne.io.BaseRaw, settings: Filter, stated: float | None = None) -> list[float]:
    """Remove the hum and those of its harmonics that the filter lets through. Give the frequencies removed."""
    mains = settings.notch
    if mains == "auto":
        mains = stated or _stronger_hum(raw)
    if not mains:
        return []
    sfreq = raw.info["sfreq"]
    low_pass = settings.high or sfreq
    highest = min(sfreq / 2 - 3, 1.25 * low_pass)
    harmonics = np.arange(mains, highest, mains)
    if len(harmonics):
        _filter_channels(raw, Fir.notching(harmonics, sfreq))
    return harmonics.tolist()


def butterworth_band_pass(
    traces: np.ndarray | Sequence[np.ndarray], band: tuple[float, float], sfreq: float
) -> np.ndarray:
    """Filter (..., samples) `traces` forwards and backwards. The upper edge is kept below the Nyquist frequency."""
    return signal.sosfiltfilt(_butterworth(band, sfreq), np.asarray(traces, float))


@cache
def _butterworth(band: tuple[float, float], sfreq: float) -> np.ndarray:
    low, high = band
    return signal.butter(2, [low, min(high, 0.45 * sfreq)], "bandpass", fs=sfreq, output="sos")


def _filter_channels(raw: mne.io.BaseRaw, fir: Fir) -> None:
    stretches = unbroken_stretches(raw)
    for channel in samples_of(raw):
        fir.apply(channel, stretches)


def _stronger_hum(raw: mne.io.BaseRaw) -> float:
    """Choose 50 or 60 Hz. Power is weighted by frequency, since the background falls as 1/f."""
    sfreq = raw.info["sfreq"]
    excerpt = raw.get_data(stop=round(_HUM_EXCERPT * sfreq))
    frequencies, power = signal.welch(excerpt, sfreq, nperseg=min(excerpt.shape[1], round(sfreq)))
    total = power.sum(axis=0)
    return max((50.0, 60.0), key=lambda mains: np.interp(mains, frequencies, total, right=0) * mains)

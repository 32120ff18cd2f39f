"""How good each electrode's signal looks in a few seconds of EEG."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal, stats

from stimsys.storage.channels.acquisition import Acquisition

_FLAT = 1e-7
_RAILED_SHARE = 0.1
_RAILED_OFFSET = 1e-3
_NOISY = 100e-6
_NOISIER_THAN_THE_REST = 4
_BAND = (3.0, 35.0)  # above most of a blink, and below the hum
_HUM = 15e-6
_MAINS = (50.0, 60.0)
_FEWEST_FOR_A_MEDIAN = 3


@dataclass(frozen=True)
class Quality:
    """One flag per channel in each array. A channel has one of the first three faults at most."""

    railed: np.ndarray
    flat: np.ndarray
    noisy: np.ndarray
    humming: np.ndarray
    hum: np.ndarray
    """The amplitude at the mains frequency, in volts."""
    mains: float | None
    """None if the rate is too low to show any."""


def assess(eeg: np.ndarray, sfreq: float, acquisition: Acquisition | None = None, names: Sequence[str] = ()) -> Quality:
    """Judge (channels, samples) data in volts. The `names` tell which channel, if any, is the reference."""
    acquisition = acquisition or Acquisition()
    broken = ~np.isfinite(eeg).all(axis=1)
    eeg = np.where(broken[:, None], 0.0, eeg)
    steady = eeg.std(axis=1) < _FLAT
    at_the_bottom = (eeg == eeg.min(axis=1, keepdims=True)).mean(axis=1)
    at_the_top = (eeg == eeg.max(axis=1, keepdims=True)).mean(axis=1)
    at_a_limit = np.maximum(at_the_bottom, at_the_top)
    railed = np.where(steady, np.abs(eeg[:, 0]) > _RAILED_OFFSET, at_a_limit > _RAILED_SHARE)
    working = ~(steady | railed)
    flat = steady & ~railed
    if reference := acquisition.reference_channel(names):
        flat[names.index(reference)] &= broken[names.index(reference)]
    if acquisition.unreferenced:
        eeg = without_common_mode(eeg, working)

    band = signal.butter(4, [_BAND[0], min(_BAND[1], 0.45 * sfreq)], "bandpass", fs=sfreq, output="sos")
    noise = stats.median_abs_deviation(signal.sosfiltfilt(band, eeg), axis=1, scale="normal")
    usual = np.median(noise[working]) if working.any() else 0.0
    noisy = working & (noise > min(_NOISY, _NOISIER_THAN_THE_REST * usual))

    candidates = [acquisition.mains] if acquisition.mains else _MAINS
    hums = {mains: _amplitude(eeg, mains / sfreq) for mains in candidates if 2 * mains < sfreq}
    mains = max(hums, key=lambda frequency: hums[frequency].sum(), default=None)
    hum = hums[mains] if mains else np.zeros(len(eeg))
    return Quality(railed, flat, noisy, working & (hum > _HUM), hum, mains)


def without_common_mode(eeg: np.ndarray, working: np.ndarray | None = None) -> np.ndarray:
    """Take from unreferenced (channels, samples) data each electrode's offset, and the noise that all share.

    That noise is the median of the `working` channels, which a loose electrode cannot sway as it would their mean.
    """
    eeg = np.nan_to_num(eeg, posinf=0, neginf=0)
    eeg = eeg - eeg.mean(axis=1, keepdims=True)
    is_moving = np.ptp(eeg, axis=1) > 0  # a flat channel should still look flat
    usable = eeg[is_moving if working is None else working]
    if len(usable) >= _FEWEST_FOR_A_MEDIAN:
        eeg[is_moving] -= np.median(usable, axis=0)
    return eeg


def _amplitude(eeg: np.ndarray, cycles_per_sample: float) -> np.ndarray:
    window = signal.windows.hann(eeg.shape[1])
    probe = window * np.exp(2j * np.pi * cycles_per_sample * np.arange(eeg.shape[1]))
    return 2 * np.abs(signal.detrend(eeg) @ probe) / window.sum()

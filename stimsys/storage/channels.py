"""Making sense of the channels that a stream or a table declares: their types, units and positions."""

import re
from collections.abc import Sequence

import mne
import numpy as np

from stimsys.errors import quoted
from stimsys.storage.electrodes import set_positions, standard_positions
from stimsys.storage.streams import Channel

# Tried in order, on the name and then on the declared type: many drivers declare every channel as EEG.
_TYPES = {
    "stim": r"trig(ger)?s?\d*|trg|status|stim?\s*\d*|markers?\d*",
    "eog": r"[hv]?eog.*",
    "ecg": r"e[ck]g.*",
    "emg": r"emg.*",
    "misc": r".*aux.*|acc.*|gyro.*|.*counter|battery|misc.*",
}
_VOLTS = {
    r"v|volts?|0": 1.0,  # mne-lsl declares a power of ten
    r"mv|millivolts?|-3": 1e-3,
    r"[uµμ]v|microvolts?|-6": 1e-6,
    r"nv|nanovolts?|-9": 1e-9,
}
ELECTRODE_TYPES = ("eeg", "eog", "ecg", "emg")
_PLAUSIBLE_VOLTS = (2e-7, 2e-3)


def channel_type(channel: Channel) -> str:
    """Choose MNE's type for a channel."""
    if channel.type.lower() == "stim":
        return "stim"
    for text in (channel.name, channel.type):
        for kind, pattern in _TYPES.items():
            if re.fullmatch(pattern, text, re.IGNORECASE):
                return kind
    return "eeg" if channel.type.lower() in ("eeg", "") else "misc"


def volts_per_unit(unit: str) -> float | None:
    """Interpret a declared unit, if it is a unit of voltage."""
    return next((volts for pattern, volts in _VOLTS.items() if re.fullmatch(pattern, unit.lower())), None)


def make_raw(channels: Sequence[Channel], values: np.ndarray, sfreq: float) -> tuple[mne.io.RawArray, list[str]]:
    """Turn `values` of shape (samples, channels) into a Raw in volts, with warnings about what had to be assumed."""
    warnings = []
    data = np.array(values.T, dtype=float, order="C")
    types = np.array([channel_type(channel) for channel in channels])
    scales = np.array([volts_per_unit(channel.unit) or np.nan for channel in channels])
    scales[~np.isin(types, ELECTRODE_TYPES)] = 1.0
    if (undeclared := np.isnan(scales)).any():
        unit = "volts" if 0 < typical_amplitude(data[undeclared], sfreq) < _PLAUSIBLE_VOLTS[1] else "microvolts"
        scales[undeclared] = volts_per_unit(unit)
        found = sorted({channel.unit for channel, unknown in zip(channels, undeclared, strict=True) if unknown} - {""})
        warnings.append(f"No unit of voltage is declared (found {quoted(found)}); the values were taken as {unit}.")
    data *= scales[:, None]

    info = mne.create_info([channel.name for channel in channels], sfreq, list(types), verbose="error")
    raw = mne.io.RawArray(data, info, verbose="error")
    eeg = {name: channel for name, channel, kind in zip(raw.ch_names, channels, types, strict=True) if kind == "eeg"}
    # Drivers differ in the axes of the positions that they declare, so standard names are trusted first.
    standard = standard_positions(list(eeg))
    declared = {name: channel.position for name, channel in eeg.items() if channel.position}
    if positions := declared if len(declared) > 2 * len(standard) else standard:
        set_positions(raw, positions)
    return raw, warnings


def info_at_rate(info: mne.Info, sfreq: float) -> mne.Info:
    """Describe the same channels at another rate."""
    other = mne.create_info(info["ch_names"], sfreq, info.get_channel_types())
    for ours, theirs in zip(other["chs"], info["chs"], strict=True):
        ours["loc"] = theirs["loc"].copy()
    other["bads"] = list(info["bads"])
    return other


def typical_amplitude(data: np.ndarray, sfreq: float) -> float:
    """Measure the median SD of (channels, samples) data within a second, which offsets and artifacts do not sway."""
    length = min(max(2, round(sfreq)), data.shape[1])
    starts = np.unique(np.linspace(0, data.shape[1] - length, 30).astype(int))
    spreads = np.array([data[:, start : start + length].std(axis=1) for start in starts])
    return float(np.median(spreads[np.isfinite(spreads)])) if np.isfinite(spreads).any() else 0.0


def amplitude_warnings(eeg: np.ndarray, sfreq: float) -> list[str]:
    """Say so if (channels, samples) data in volts are too large or too small to be EEG."""
    if not eeg.size or _PLAUSIBLE_VOLTS[0] <= (amplitude := typical_amplitude(eeg, sfreq)) <= _PLAUSIBLE_VOLTS[1]:
        return []
    return [f"The EEG varies by about {amplitude * 1e6:.3g} µV, which is not plausible. Its unit may be wrong."]

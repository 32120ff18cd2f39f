"""Turning the numbers of a stream or a table into volts."""

import re
from collections.abc import Sequence

import mne
import numpy as np

from stimsys.base.errors import quoted
from stimsys.storage.channels.names import settle_channels
from stimsys.storage.channels.positions import place_electrodes, socket_warnings
from stimsys.storage.channels.types import ELECTRODE_TYPES
from stimsys.storage.reading import Reading
from stimsys.storage.signals import raw_of, samples_of
from stimsys.storage.streams.header import Channel

_VOLT = r"(v|volts?|в)"
# The micro sign as it is typed, and as it reads in the wrong code page: UTF-8, Shift-JIS or DOS taken for Latin-1.
_MICRO = "u|µ|μ|mu|mc|mi[ck]ro|мк|âµ|î¼|\x83ê|ƒê|æ|\\?{1,2}|\ufffd{1,2}|ï¿½"
_VOLTS = {
    rf"{_VOLT}|0": 1.0,  # mne-lsl declares a power of ten
    rf"(m|mill?i|м){_VOLT}|-3": 1e-3,
    rf"({_MICRO}){_VOLT}|-6": 1e-6,
    rf"(n|nano){_VOLT}|-9": 1e-9,
    rf"(p|pico){_VOLT}": 1e-12,
}
_OTHER_QUANTITIES = (
    r"%|percent|bpm|hz|m?g|m/s.*|deg.*|°.*|rad/s|dps|[ck]|celsius|mmhg|cmh2o|m?bar|k?pa|l/(s|min)|[km]?(ohms?|ω)|"
    r"[uµμm]s|s|sec|db|lux|boolean|n|[cm]m"
)
_EXCERPT_SECONDS = 30
_PLAUSIBLE_VOLTS = (2e-7, 2e-3)
_SMALLEST_USUAL_VOLTS = 1e-6


def volts_per_unit(unit: str) -> float | None:
    """Interpret a declared unit, if it is a unit of voltage."""
    plain = re.sub(r"[\s\0_.()<>\[\]]|(?<=\w)-", "", unit.lower())
    for pattern, volts in _VOLTS.items():
        if re.fullmatch(pattern, plain):
            return volts
    return None


def is_other_quantity(unit: str) -> bool:
    """Whether a unit is known to measure something that no electrode does, such as an angle or a pressure."""
    return bool(re.fullmatch(_OTHER_QUANTITIES, unit.strip().lower()))


def declared_scale(channel: Channel) -> float | None:
    """Give the volts per unit that a channel declares. A trigger channel's codes are never scaled."""
    if channel.type == "stim":
        return 1.0
    return volts_per_unit(channel.unit)


def make_raw(
    channels: Sequence[Channel], values: np.ndarray, sfreq: float, reading: Reading, *, may_overwrite: bool = False
) -> tuple[mne.io.RawArray, list[str]]:
    """Turn `values` of shape (samples, channels) into a Raw in volts, with warnings about what had to be assumed.

    With `may_overwrite`, the Raw takes over their memory if it can.
    """
    channels = settle_channels(channels, reading)
    with np.errstate(invalid="ignore", over="ignore"):
        data = np.array(values.T, reading.precision_for(values.dtype), order="C", copy=None if may_overwrite else True)
        scales, warnings = unit_scales(channels, data, sfreq, reading)
        data *= scales[:, None]
    names = [channel.name for channel in channels]
    types = [channel.type for channel in channels]
    raw = raw_of(data, mne.create_info(names, sfreq, types, verbose="error"))
    place_electrodes(raw, reading, channels)
    return raw, warnings + socket_warnings(raw, channels, reading)


def unit_scales(
    channels: Sequence[Channel], data: np.ndarray, sfreq: float, reading: Reading
) -> tuple[np.ndarray, list[str]]:
    """Find the volts per unit of each settled channel. The size of the `data` decides where nothing is declared."""
    electrodes = np.array([channel.type in ELECTRODE_TYPES for channel in channels])
    scales = np.array([declared_scale(channel) or np.nan for channel in channels])
    if reading.unit:
        scales[electrodes] = volts_per_unit(reading.unit)
    warnings = []
    undeclared = electrodes & np.isnan(scales)
    if undeclared.any():
        amplitude = typical_amplitude(data, sfreq, undeclared)
        unit = _guess_unit(amplitude, channels[int(undeclared.argmax())].likely_unit)
        scales[undeclared] = volts_per_unit(unit)
        found = sorted({channels[index].unit for index in np.flatnonzero(undeclared)} - {""})
        warnings.append(f"No unit of voltage is declared (found {quoted(found)}); the values were taken as {unit}.")
    return np.nan_to_num(scales, nan=1.0), warnings


def _guess_unit(amplitude: float, likely: str) -> str:
    scale = volts_per_unit(likely)
    if scale and amplitude * scale >= _SMALLEST_USUAL_VOLTS:
        return likely
    return "volts" if 0 < amplitude < _PLAUSIBLE_VOLTS[1] else "microvolts"


def info_at_rate(info: mne.Info, sfreq: float) -> mne.Info:
    """Describe the same channels at another rate."""
    other = info.copy()
    with other._unlock():  # MNE's public ways to another rate all resample
        other["sfreq"] = sfreq
        other["lowpass"] = min(info["lowpass"], sfreq / 2)
    return other


def excerpt_of(raw: mne.io.BaseRaw, picks: str = "all") -> np.ndarray:
    """Copy single seconds from all through a recording, end to end, so that it can be measured in little memory."""
    length = min(max(2, round(raw.info["sfreq"])), raw.n_times)
    count = min(_EXCERPT_SECONDS, raw.n_times // length)
    starts = np.linspace(0, raw.n_times - length, count).astype(int)
    rows = [index for index, kind in enumerate(raw.get_channel_types()) if picks in ("all", kind)]
    return samples_of(raw)[np.ix_(rows, np.add.outer(starts, np.arange(length)).ravel())].astype(float, copy=False)


def typical_amplitude(data: np.ndarray, sfreq: float, picks: np.ndarray | slice = slice(None)) -> float:
    """Measure the median SD of (channels, samples) data within a second, which offsets and artifacts do not sway."""
    length = min(max(2, round(sfreq)), data.shape[1])
    starts = np.unique(np.linspace(0, data.shape[1] - length, 30).astype(int))
    with np.errstate(invalid="ignore", over="ignore"):
        spreads = np.array([data[picks, start : start + length].std(axis=1, dtype=float) for start in starts])
    finite = spreads[np.isfinite(spreads)]
    return float(np.median(finite)) if finite.size else 0.0


def amplitude_warnings(eeg: np.ndarray, sfreq: float, *, gain: float = 1.0) -> list[str]:
    """Say so if (channels, samples) data in volts are too large or too small to be EEG, once multiplied by `gain`."""
    if not eeg.size:
        return []
    amplitude = typical_amplitude(eeg, sfreq)
    if _PLAUSIBLE_VOLTS[0] <= gain * amplitude <= _PLAUSIBLE_VOLTS[1]:
        return []
    return [f"The EEG varies by about {amplitude * 1e6:.3g} µV, which is not plausible. Its unit may be wrong."]

"""Continuous data made ready for epoching. Each step works in place, because recordings are large."""

from collections.abc import Sequence

import mne
import numpy as np

from stimsys.analysis.recipe import Band
from stimsys.errors import InputError, quoted, suggestion

_MOSTLY, _NOTICEABLY = 0.5, 0.02


def eeg_names(raw: mne.io.BaseRaw) -> list[str]:
    """List the EEG channels."""
    return [raw.ch_names[pick] for pick in mne.pick_types(raw.info, eeg=True)]


def keep_usable_channels(raw: mne.io.BaseRaw) -> list[str]:
    """Keep the EEG and EOG channels that carry a signal, and return a sentence on each kind that is left out."""
    if "eeg" not in raw:
        raise InputError(f"There is no EEG channel among {quoted(raw.ch_names)}. Give a recording of EEG.")
    raw.pick(["eeg", "eog"], verbose="error")
    names, holed, flat = np.array(raw.ch_names), *_share_of_faulty_seconds(raw)
    faults = {
        "are marked bad in the file": list(raw.info["bads"]),
        "are mostly not numbers": names[holed > _MOSTLY].tolist(),
        "are flat": names[flat > _MOSTLY].tolist(),
    }
    unusable = {name for channels in faults.values() for name in channels}
    sentences = [
        f"Left out, since they {fault}: {', '.join(channels)}." for fault, channels in faults.items() if channels
    ]
    if all(name in unusable for name in names[mne.pick_types(raw.info, eeg=True, exclude=())]):
        raise InputError(f"No EEG channel can be used. {' '.join(sentences)} Check the recording with stimsys info.")
    raw.drop_channels(sorted(unusable))
    if partly := [name for name in names[flat > _NOTICEABLY] if name not in unusable]:
        sentences.append(f"Kept, but flat for part of the recording: {', '.join(partly)}.")
    return sentences + _mark_holes(raw)


def _share_of_faulty_seconds(raw: mne.io.BaseRaw) -> tuple[np.ndarray, np.ndarray]:
    """For each channel, the share of its seconds that hold a value which is no number, and of those that are flat."""
    length = min(raw.n_times, max(2, round(raw.info["sfreq"])))
    seconds = (
        raw.get_data([index])[0, : raw.n_times // length * length].reshape(-1, length)
        for index in range(len(raw.ch_names))
    )
    with np.errstate(invalid="ignore"):
        spans = np.array([np.ptp(each, axis=1) for each in seconds])
    return (~np.isfinite(spans)).mean(axis=1), (spans == 0).mean(axis=1)


def _mark_holes(raw: mne.io.BaseRaw) -> list[str]:
    """Mark values that are no numbers as bad, and bridge them so that a filter does not spread them."""
    missing = np.any([~np.isfinite(raw.get_data([index])[0]) for index in range(len(raw.ch_names))], axis=0)
    if not missing.any():
        return []

    def bridge(channel: np.ndarray) -> np.ndarray:
        known = np.flatnonzero(np.isfinite(channel))
        return np.interp(np.arange(len(channel)), known, channel[known])

    raw.apply_function(bridge, "all", verbose="error")
    starts, stops = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T / raw.info["sfreq"]
    raw.annotations.append(raw.first_time + starts, stops - starts, "BAD_values that are not numbers")
    return [f"{(stops - starts).sum():.2f} s have values that are not numbers, and trials there are left out."]


def band_pass(raw: mne.io.BaseRaw, band: Band) -> None:
    """Filter each unbroken stretch by itself, so that nothing is smeared across a gap."""
    nyquist = raw.info["sfreq"] / 2
    if (edge := band.high or band.low) >= nyquist:
        raise InputError(f"A filter edge of {edge:g} Hz needs a rate above {2 * nyquist:g} Hz. Lower it under [band].")
    if band.low or band.high:
        raw.filter(band.low or None, band.high or None, picks="all", verbose="error")


def set_reference(raw: mne.io.BaseRaw, reference: str | Sequence[str]) -> None:
    """Refer the EEG to its average or to some of its channels, or leave it as recorded."""
    if reference == "recorded":
        return
    eeg = eeg_names(raw)
    channels = eeg if reference == "average" else list(reference)
    for name in channels:
        if name not in eeg:
            raise InputError(
                f'The reference "{name}" is not a usable EEG channel. {suggestion(name, [*eeg, "average", "recorded"])}'
            )
    raw.set_eeg_reference(channels, ch_type="eeg", verbose="error")

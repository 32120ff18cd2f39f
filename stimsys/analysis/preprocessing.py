"""Continuous data made ready for epoching. Each step works in place, because recordings are large."""

from collections.abc import Sequence

import mne
import numpy as np

from stimsys.analysis.recipe import Band
from stimsys.errors import InputError, quoted, suggestion


def eeg_names(raw: mne.io.BaseRaw) -> list[str]:
    """List the EEG channels."""
    return [raw.ch_names[pick] for pick in mne.pick_types(raw.info, eeg=True)]


def keep_usable_channels(raw: mne.io.BaseRaw) -> list[str]:
    """Keep the EEG and EOG channels that carry a signal, and return a sentence on each kind that is left out."""
    if "eeg" not in raw:
        raise InputError(f"There is no EEG channel among {quoted(raw.ch_names)}. Give a recording of EEG.")
    raw.pick(["eeg", "eog"], verbose="error")
    spans = np.array([np.ptp(raw.get_data([index])) for index in range(len(raw.ch_names))])
    names = np.array(raw.ch_names)
    faults = {
        "are marked bad in the file": list(raw.info["bads"]),
        "have values that are not numbers": names[~np.isfinite(spans)].tolist(),
        "are flat": names[spans == 0].tolist(),
    }
    unusable = {name for channels in faults.values() for name in channels}
    sentences = [
        f"Left out, since they {fault}: {', '.join(channels)}." for fault, channels in faults.items() if channels
    ]
    if all(name in unusable for name in names[mne.pick_types(raw.info, eeg=True, exclude=())]):
        raise InputError(f"No EEG channel can be used. {' '.join(sentences)} Check the recording with stimsys info.")
    raw.drop_channels(sorted(unusable))
    return sentences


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

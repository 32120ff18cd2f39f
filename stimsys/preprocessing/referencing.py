"""Which reference the data get, and what unreferenced data need before their channels can be judged."""

from collections.abc import Callable, Collection, Sequence

import mne
import numpy as np

from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.preprocessing.bad_channels import FEWEST_CHANNELS
from stimsys.preprocessing.sensors import Sensors, signal_names
from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.channels.names import named_channel

Reference = str | tuple[str, ...]
"""``recorded``, ``average``, or the names of channels."""

_SAMPLES_AT_ONCE = 50_000
_FEWEST_FOR_A_MEDIAN = 3


def chosen_reference(wanted: Reference, *, unreferenced: bool) -> Reference:
    """Give data that have no recorded reference the average in its place."""
    if wanted == "recorded" and unreferenced:
        return "average"
    return wanted


def reference_channels(raw: mne.io.BaseRaw, reference: Reference) -> list[str]:
    """Find the channels that are named. An external electrode, as on a mastoid, counts as EEG from here on."""
    names = []
    for wanted in () if isinstance(reference, str) else reference:
        if not (name := named_channel(wanted, raw.ch_names)):
            choices = [*raw.ch_names, "average", "recorded"]
            raise InputError(f'The reference "{wanted}" is not among the channels. {suggestion(wanted, choices)}')
        names.append(name)
    external = [name for name in names if raw.get_channel_types([raw.ch_names.index(name)])[0] in ("misc", "eog")]
    raw.set_channel_types(dict.fromkeys(external, "eeg"), on_unit_change="ignore", verbose="error")
    return names


def recorded_reference(raw: mne.io.BaseRaw, acquisition: Acquisition) -> list[str]:
    """Find the channel of the amplifier's reference electrode, if there is one and it is all zeros."""
    name = acquisition.reference_channel(raw.ch_names)
    if name is None or name in raw.info["bads"] or raw.get_data([name]).any():
        return []
    return [name]


def remove_offsets(raw: mne.io.BaseRaw) -> None:
    """Centre each channel. An amplifier with no high-pass filter passes on electrode offsets of many millivolts."""
    for index in range(len(raw.ch_names)):
        channel = raw.get_data([index])
        raw[index] = channel - channel.mean()


def subtract_median(raw: mne.io.BaseRaw, bad: Collection[str]) -> None:
    """Refer all channels to the median of the good ones, under which an odd channel stands out and spoils no other.

    Any later reference takes the median out again, since all channels share it.
    """
    rows = [raw.ch_names.index(name) for name in signal_names(raw) if name not in bad]
    middle = np.median if len(rows) >= _FEWEST_FOR_A_MEDIAN else np.mean
    if rows:
        _subtract(raw, rows, middle)


def subtract_mean(raw: mne.io.BaseRaw) -> None:
    """Refer all channels, the EOG and ECG too, to the mean of those that are analysed. ICA needs a linear mixture."""
    _subtract(raw, [raw.ch_names.index(name) for name in signal_names(raw)], np.mean)


def set_reference(raw: mne.io.BaseRaw, channels: Sequence[str], sensors: Sensors) -> None:
    """Subtract the mean of `channels`, if there are any."""
    if not channels:
        return
    if sensors.signal == "MEG":
        raise InputError('MEG has no reference. Set reference = "recorded".')
    if unusable := [name for name in channels if name not in signal_names(raw)]:
        raise InputError(f"The reference {quoted(unusable)} is not a usable EEG channel. Choose another.")
    raw.set_eeg_reference(list(channels), ch_type=[kind for kind in sensors.types if kind in raw], verbose="error")


def unreferenced_notes(wanted: Reference, channels: int) -> list[str]:
    """Say what became of unreferenced data, unless the recipe gave them a reference."""
    if wanted != "recorded":
        return []
    if channels == 1:
        raise InputError("The data have no reference, and one channel makes no average. List channels under reference.")
    note = "The data had no reference, and were given the average. For another, as the mastoids, set reference."
    if channels < FEWEST_CHANNELS:
        note += f" An average of only {channels} channels takes much of the signal away."
    return [note]


def _subtract(raw: mne.io.BaseRaw, rows: Sequence[int], middle: Callable[..., np.ndarray]) -> None:
    for start in range(0, raw.n_times, _SAMPLES_AT_ONCE):
        stop = min(raw.n_times, start + _SAMPLES_AT_ONCE)
        block = raw.get_data(start=start, stop=stop)
        raw[:, start:stop] = block - middle(block[rows], axis=0)

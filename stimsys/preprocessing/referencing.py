"""Which reference the data get, and what unreferenced data need before their channels can be judged."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Self

import mne
import numpy as np

from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.preprocessing.bad_channels import FEWEST_CHANNELS
from stimsys.preprocessing.sensors import Sensors, signal_names, signal_picks
from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.channels.names import named_channel
from stimsys.storage.recording import Recording
from stimsys.storage.signals import blocks_of, samples_aside, samples_of

Reference = str | tuple[str, ...]
"""``recorded``, ``average``, or the names of channels."""

_FEWEST_FOR_A_MEDIAN = 3


@dataclass(frozen=True)
class Referencing:
    """The reference that one recording has, and the one that it is to get."""

    asked: Reference
    """What the recipe says."""
    chosen: Reference
    """The same, except that unreferenced data get the average in place of ``recorded``."""
    named: list[str]
    """The channels that the recipe lists, as the recording spells them."""
    zeros: list[str]
    """The channel of the amplifier's reference electrode, if it is there and all zeros."""
    is_unreferenced: bool
    sensors: Sensors

    @classmethod
    def of(cls, recording: Recording, asked: Reference, named: list[str], sensors: Sensors) -> Self:
        """Describe a recording whose `sensors` have been picked."""
        acquisition = recording.acquisition
        return cls(
            asked=asked,
            chosen=chosen_reference(asked, unreferenced=acquisition.unreferenced),
            named=named,
            zeros=_recorded_reference(recording.raw, acquisition),
            is_unreferenced=acquisition.unreferenced and sensors.signal != "MEG",
            sensors=sensors,
        )

    @property
    def name(self) -> str:
        """The reference that the data get, as `Steps.reference` has it."""
        if self.sensors.signal == "MEG":
            return ""
        if isinstance(self.chosen, str):
            return self.chosen
        return ",".join(self.named)

    def apply(self, raw: mne.io.BaseRaw, notes: list[str]) -> None:
        """Re-reference `raw` in place, and add to `notes` what the user may not expect."""
        channels = signal_names(raw) if self.chosen == "average" else self.named
        _set_reference(raw, channels, self.sensors)
        if self.is_unreferenced and self.asked == "recorded":
            notes.append(_unreferenced_note(len(signal_names(raw))))
        if self.zeros and self.chosen == "recorded":
            notes.append(
                f'{self.zeros[0]} is the reference, and so is 0 throughout. With reference = "average" it has a signal.'
            )


def chosen_reference(wanted: Reference, *, unreferenced: bool) -> Reference:
    """Give data that have no recorded reference the average in its place."""
    if wanted == "recorded" and unreferenced:
        return "average"
    return wanted


def reference_channels(raw: mne.io.BaseRaw, reference: Reference) -> list[str]:
    """Find the channels that are named. An external electrode, as on a mastoid, counts as EEG from here on."""
    if isinstance(reference, str):
        return []
    names = []
    for wanted in reference:
        if not (name := named_channel(wanted, raw.ch_names)):
            choices = [*raw.ch_names, "average", "recorded"]
            raise InputError(f'The reference "{wanted}" is not among the channels. {suggestion(wanted, choices)}')
        names.append(name)
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    external = [name for name in names if types[name] in ("misc", "eog")]
    raw.set_channel_types(dict.fromkeys(external, "eeg"), on_unit_change="ignore", verbose="error")
    return names


def _recorded_reference(raw: mne.io.BaseRaw, acquisition: Acquisition) -> list[str]:
    """Find the channel of the amplifier's reference electrode, if there is one and it is all zeros."""
    name = acquisition.reference_channel(raw.ch_names)
    if name is None or name in raw.info["bads"] or raw.get_data([name]).any():
        return []
    return [name]


def remove_offsets(raw: mne.io.BaseRaw) -> None:
    """Centre each channel. An amplifier with no high-pass filter passes on electrode offsets of many millivolts."""
    for channel in samples_of(raw):
        channel -= channel.mean(dtype=float)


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


def _set_reference(raw: mne.io.BaseRaw, channels: Sequence[str], sensors: Sensors) -> None:
    """Subtract the mean of `channels`, if there are any."""
    if not channels:
        return
    if sensors.signal == "MEG":
        raise InputError('MEG has no reference. Set reference = "recorded".')
    if unusable := [name for name in channels if name not in signal_names(raw)]:
        raise InputError(
            f"The reference {quoted(unusable)} is not a usable EEG channel. Choose another, or: --set reference=average"
        )
    with samples_aside(raw):
        raw.set_eeg_reference(list(channels), ch_type=[kind for kind in sensors.types if kind in raw], verbose="error")
    _subtract(raw, [raw.ch_names.index(name) for name in channels], np.mean, signal_picks(raw))


def _unreferenced_note(channels: int) -> str:
    """Say that unreferenced data were given the average of so many `channels`."""
    if channels == 1:
        raise InputError(
            "The data have no reference, and one channel makes no average. Name an external electrode as the "
            "reference or, if the channel has a reference after all, add: --set input.referenced=true"
        )
    note = "The data had no reference, and were given the average. For another, as the mastoids, set reference."
    if channels < FEWEST_CHANNELS:
        note += f" An average of only {channels} channels takes much of the signal away."
    return note


def _subtract(
    raw: mne.io.BaseRaw, rows: Sequence[int], middle: Callable[..., np.ndarray], picks: np.ndarray | slice = slice(None)
) -> None:
    """Take the `middle` of some `rows` from the channels `picks`."""
    for block in blocks_of(samples_of(raw)):
        block[picks] -= middle(block[rows].astype(float, copy=False), axis=0)

"""The participants' averages, brought onto the channels and times that they all have."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from stimsys.analysis.erp.participant import ParticipantErp
from stimsys.base.errors import InputError
from stimsys.pipeline.group import common_spellings, shared_channels
from stimsys.preprocessing.downsampling import resampled
from stimsys.storage.channels.electrodes import Position, known_positions


@dataclass(frozen=True)
class GroupAverages:
    """Everybody's averages on one grid."""

    by_condition: dict[str, np.ndarray]
    """Of shape (participants, channels, times)."""
    info: mne.Info
    times: np.ndarray
    notes: list[str]

    @property
    def channels(self) -> list[str]:
        """The channels that everybody has."""
        return self.info["ch_names"]

    @property
    def positions(self) -> dict[str, Position]:
        """The channels' positions, where they are known."""
        return known_positions(self.info)

    def grand_averages(self) -> list[mne.Evoked]:
        """Average each condition across the participants."""
        return [
            mne.EvokedArray(data.mean(axis=0), self.info, self.times[0], condition, len(data), verbose="error")
            for condition, data in self.by_condition.items()
        ]


def on_common_grid(erps: Sequence[ParticipantErp], conditions: Iterable[str]) -> GroupAverages:
    """Keep the channels and times that everybody has, at the lowest of their rates. Channels are renamed in place."""
    _spell_channels_alike(erps)
    channels, notes = shared_channels({erp.origin.subject: erp.first_average.ch_names for erp in erps})

    evokeds = [erp.first_average for erp in erps]
    slowest = min(evokeds, key=lambda evoked: evoked.info["sfreq"])
    sfreq = slowest.info["sfreq"]
    if any(evoked.info["sfreq"] != sfreq for evoked in evokeds):
        notes.append(f"The participants' rates differ, so their averages were resampled to {sfreq:g} Hz.")

    times = _shared_times(evokeds, slowest)
    picks = [slowest.ch_names.index(name) for name in channels]
    template = slowest.copy().pick(picks).crop(times[0], times[-1], verbose="error")
    by_condition = {}
    for condition in conditions:
        by_condition[condition] = np.array([_on_grid(erp.averages[condition], template) for erp in erps])
    return GroupAverages(by_condition, template.info, template.times, notes)


def _spell_channels_alike(erps: Sequence[ParticipantErp]) -> None:
    spellings = common_spellings({erp.origin.subject: erp.first_average.ch_names for erp in erps})
    for erp in erps:
        for average in erp.averages.values():
            average.rename_channels(spellings[erp.origin.subject])


def _shared_times(evokeds: Sequence[mne.Evoked], slowest: mne.Evoked) -> np.ndarray:
    slack = 0.5 / slowest.info["sfreq"]
    first = max(evoked.times[0] for evoked in evokeds) - slack
    last = min(evoked.times[-1] for evoked in evokeds) + slack
    times = slowest.times[(first <= slowest.times) & (slowest.times <= last)]
    if len(times) < 2:
        raise InputError("The participants' epochs have no time in common. Analyse them apart.")
    return times


def _on_grid(evoked: mne.Evoked, template: mne.Evoked) -> np.ndarray:
    rows = [evoked.ch_names.index(name) for name in template.ch_names]
    if np.array_equal(evoked.times, template.times):
        return evoked.data[rows]
    return resampled(evoked.data[rows], evoked.times, template.times)

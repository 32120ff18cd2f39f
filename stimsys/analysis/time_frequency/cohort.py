"""Everybody's maps on the channels, frequencies and times that they all have."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import reduce

import numpy as np

from stimsys.analysis.time_frequency.baseline import Baseline, decibels, values_of
from stimsys.analysis.time_frequency.matching import ByCondition
from stimsys.analysis.time_frequency.participant import ParticipantMaps
from stimsys.analysis.time_frequency.recipe import TimeFrequencyRecipe
from stimsys.analysis.time_frequency.settings import Quantity
from stimsys.base.errors import InputError, suggestion
from stimsys.pipeline.grid import common_grid
from stimsys.stats.wavelets.bank import TrialAverages
from stimsys.stats.windows import between
from stimsys.storage.channels.electrodes import Position
from stimsys.storage.channels.names import named_channel

People = Mapping[str, ByCondition]
"""By participant, or by set of a lone participant's trials."""


@dataclass(frozen=True)
class Cohort:
    """Maps of shape (channels, frequencies, times). They are NaN where a wavelet reaches beyond a file's epochs."""

    channels: list[str]
    positions: Mapping[str, Position]
    frequencies: np.ndarray
    times: np.ndarray
    is_known: np.ndarray
    """Of shape (frequencies, times): where the maps are not left empty."""
    baseline: Baseline
    all_trials: People
    matched: People
    sets: People
    """Empty unless there is one participant, with single trials."""

    @property
    def has_trials(self) -> bool:
        """Whether anybody has more than averages."""
        return any(not np.isnan(own.total).all() for maps in self.all_trials.values() for own in maps.values())

    @property
    def side_by_side(self) -> People:
        """The matched trials, or all for those who have no such."""
        return {subject: self.matched[subject] or maps for subject, maps in self.all_trials.items()}

    def picks(self, wanted: Sequence[str], key: str) -> list[int]:
        """Find the channels that the setting `key` names. If it names none, all are meant."""
        picks = []
        for name in wanted:
            found = named_channel(name, self.channels)
            if not found:
                raise InputError(
                    f'{key} names "{name}", which is not among the channels that all participants have. '
                    f"{suggestion(name, self.channels)}"
                )
            picks.append(self.channels.index(found))
        return list(dict.fromkeys(picks)) or list(range(len(self.channels)))

    def scaled(self, maps: ByCondition, quantity: Quantity) -> dict[str, np.ndarray]:
        """Give one participant's power against the baseline, or coherence as it is."""
        return self.pooled(maps, quantity, np.asarray)

    def pooled(
        self, maps: ByCondition, quantity: Quantity, pool: Callable[[np.ndarray], np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Like `scaled`, but `pool` channels or frequencies before the baseline, whose noise would bias their mean."""
        values = {condition: pool(values_of(own, quantity)) for condition, own in maps.items()}
        if quantity == "itc":
            return values
        return self.baseline.scaled(values)

    def change(self, maps: ByCondition, quantity: Quantity, pool: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Give one participant's mean over the conditions, less its baseline, for a test against 0.

        Power is logged before the baseline is averaged. The other way round, noise alone would look like suppression.
        """
        values = np.array([pool(values_of(own, quantity)) for own in maps.values()])
        mean = (values if quantity == "itc" else decibels(values)).mean(axis=0)
        return mean - self.baseline.mean(mean)

    def stacked(self, people: People, quantity: Quantity, conditions: Sequence[str]) -> dict[str, np.ndarray]:
        """Give (participants, channels, frequencies, times) by condition, NaN for those who lack it."""
        shape = (len(people), len(self.channels), len(self.frequencies), len(self.times))
        stacks = {condition: np.full(shape, np.nan, np.float32) for condition in conditions}
        for index, maps in enumerate(people.values()):
            for condition, values in self.scaled(maps, quantity).items():
                stacks[condition][index] = values
        return stacks


def gather(participants: Sequence[ParticipantMaps], recipe: TimeFrequencyRecipe, notes: list[str]) -> Cohort:
    """Bring the participants onto one grid, and settle the baseline for all of them alike."""
    by_subject = {each.origin.subject: each for each in participants}
    infos = {subject: each.info for subject, each in by_subject.items()}
    grid = common_grid(infos, {subject: each.times for subject, each in by_subject.items()})
    notes += grid.notes
    frequencies = reduce(np.intersect1d, (each.frequencies for each in participants))
    if not len(frequencies):
        raise InputError("The participants' recordings have no frequency in common. Analyse them separately.")
    is_known = _clear_of_the_edges(participants, recipe, frequencies, grid.times, notes)

    def fitted(subject: str, maps: ByCondition) -> ByCondition:
        is_shared = np.isin(by_subject[subject].frequencies, frequencies)
        on_grid = {}
        for condition, own in maps.items():
            arrays = [getattr(own, field.name)[:, is_shared] for field in fields(own)]
            arrays = [grid.fitted(subject, array, linear=True) for array in arrays]
            on_grid[condition] = TrialAverages(*(np.where(is_known, array, np.nan) for array in arrays))
        return on_grid

    sets = {}
    if len(participants) == 1:
        (subject,) = by_subject
        sets = {str(number): fitted(subject, maps) for number, maps in enumerate(participants[0].maps.sets, start=1)}
    return Cohort(
        channels=grid.channels,
        positions=grid.positions,
        frequencies=frequencies,
        times=grid.times,
        is_known=is_known,
        baseline=_baseline(recipe, frequencies, grid.times, is_known, notes),
        all_trials={subject: fitted(subject, each.maps.all_trials) for subject, each in by_subject.items()},
        matched={subject: fitted(subject, each.maps.matched) for subject, each in by_subject.items()},
        sets=sets,
    )


def _clear_of_the_edges(
    participants: Sequence[ParticipantMaps],
    recipe: TimeFrequencyRecipe,
    frequencies: np.ndarray,
    times: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """Say at which (frequencies, times) the wavelets lie within everybody's real data."""
    first = max(each.within[0] for each in participants)
    last = min(each.within[1] for each in participants)
    reaches = recipe.reaches[np.isin(recipe.hertz, frequencies)]
    is_known = np.array([between(times, (first + reach, last - reach)) for reach in reaches])
    if is_known.all():
        return is_known
    reach = f"{reaches.min():.2f} s" if np.ptp(reaches) < 0.005 else f"{reaches.min():.2f} to {reaches.max():.2f} s"
    cause = f"The files have data only from {first:.2f} to {last:.2f} s, and the wavelets reach {reach} each way"
    way_out = "Give longer epochs or the continuous recordings, or lower wavelets.cycles."
    if not is_known.any():
        raise InputError(f"{cause}, so no time can be analysed. {way_out}")
    notes.append(f"{cause}. Times nearer than that to an end are left empty. {way_out}")
    return is_known


def _baseline(
    recipe: TimeFrequencyRecipe, frequencies: np.ndarray, times: np.ndarray, is_known: np.ndarray, notes: list[str]
) -> Baseline:
    if not recipe.epoch.baseline:
        return Baseline(None)
    samples = between(times, recipe.epoch.baseline)
    has_baseline = is_known[:, samples].any(axis=1)
    if not has_baseline.any():
        notes.append(
            "No time of epoch.baseline can be analysed, so power has no baseline, and is in decibels of the spectral "
            "density."
        )
        return Baseline(None)
    if not has_baseline.all():
        lacking = ", ".join(f"{frequency:g}" for frequency in frequencies[~has_baseline])
        notes.append(f"No time of epoch.baseline can be analysed at {lacking} Hz, so power is left empty there.")
    elif not is_known[:, samples].all():
        notes.append("The baseline holds only those of its times that are not left empty.")
    return Baseline(samples, recipe.baseline_mode, recipe.common_baseline)

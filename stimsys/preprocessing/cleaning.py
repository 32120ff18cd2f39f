"""Data made ready for epoching, alike for every recipe. Each step works in place, because recordings are large."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import mne
import numpy as np
import pandas as pd

from stimsys.base.errors import quoted
from stimsys.preprocessing.bad_channels import (
    LEFT_OUT,
    can_be_compared,
    chosen_channels,
    dead_channels,
    odd_channels,
    repair,
)
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.filters import band_pass, notch
from stimsys.preprocessing.ica.decomposition import ICA, IcaOutcome, remove_artifacts
from stimsys.preprocessing.ica.iclabel import broadband_excerpt, obstacle_to_iclabel, require_iclabel
from stimsys.preprocessing.meg import REBUILT
from stimsys.preprocessing.referencing import (
    Referencing,
    reference_channels,
    remove_offsets,
    subtract_mean,
    subtract_median,
)
from stimsys.preprocessing.sensors import Sensors, choose_sensors, kinds_in, signal_names
from stimsys.preprocessing.settings import BadChannels, Filter, Ica, Preprocessing
from stimsys.preprocessing.steps import Filtering, Steps
from stimsys.storage.channels.electrodes import Position, known_positions
from stimsys.storage.recording import Recording
from stimsys.storage.signals import keep_channels, samples_of

_MANY_BAD = 0.25


@dataclass(frozen=True)
class Cleaning:
    """What was done to one participant's data."""

    sensors: Sensors
    bad_channels: pd.DataFrame
    ica: IcaOutcome
    notes: tuple[str, ...]
    steps: Steps
    positions: dict[str, Position]

    @property
    def mains(self) -> float:
        """The frequency that was notched out, or 0."""
        return self.steps.filtering.notch

    def with_rebuilt(self, channels: Iterable[str]) -> Self:
        """List among the bad channels those that tSSS had rebuilt beforehand."""
        rows = [(name, "marked, chosen, flat or noisy", REBUILT) for name in channels]
        rebuilt = pd.DataFrame(rows, columns=self.bad_channels.columns, dtype=str)
        return replace(self, bad_channels=pd.concat([rebuilt, self.bad_channels], ignore_index=True))


def preprocess(
    recording: Recording,
    subject: str,
    recipe: Preprocessing,
    cache: Cache,
    *,
    without_ica: Callable[[mne.io.BaseRaw], IcaOutcome] | None = None,
) -> Cleaning:
    """Filter, repair bad channels, remove the eyes, and set the reference.

    The eyes are removed by ICA, unless another way is given `without_ica`. A file of epochs or averages is too short
    for the filter and for ICA, so it gets neither.
    """
    raw = recording.raw
    notes: list[str] = []
    recipe = recipe.as_applied()
    if recipe.preprocessed:  # so it has a reference, whatever its format suggests
        recording = replace(recording, acquisition=replace(recording.acquisition, unreferenced=False))

    named_reference = reference_channels(raw, recipe.reference)
    sensors = _keep_sensors(raw, recipe, notes)
    referencing = Referencing.of(recording, recipe.reference, named_reference, sensors)

    faults = _find_unusable_channels(raw, subject, recipe, referencing, notes)
    _bridge_holes(raw, faults, notes)
    broadband = None if without_ica else _excerpt_for_iclabel(recording, recipe.ica)
    filtering = _filter(recording, recipe.filter, referencing, notes)
    search = _should_search(recording, subject, recipe.bad_channels, [*faults, *referencing.zeros])
    bad_channels = _repair_bad_channels(raw, recipe.bad_channels, referencing, faults, search=search)
    if broadband is not None:
        faults = dict(zip(bad_channels["channel"], bad_channels["reason"], strict=True))
        faults = {name: reason for name, reason in faults.items() if name in broadband.ch_names}
        _repair_bad_channels(broadband, recipe.bad_channels, referencing, faults, search=False)
    ica = _remove_eyes(recording, subject, recipe, cache, without_ica, broadband)
    referencing.apply(raw, notes)

    notes += _bad_channel_notes(raw, bad_channels)
    steps = Steps(
        stage=recording.stage,
        simulated=recording.simulated,
        sfreq=float(raw.info["sfreq"]),
        channels=len(signal_names(raw)),
        filtering=filtering,
        searched=search,
        reference=referencing.name,
    )
    return Cleaning(sensors, bad_channels, ica, (*notes, *ica.notes), steps, known_positions(raw.info))


def keep_eyes(_: mne.io.BaseRaw) -> IcaOutcome:
    """Remove nothing."""
    return IcaOutcome()


def _keep_sensors(raw: mne.io.BaseRaw, recipe: Preprocessing, notes: list[str]) -> Sensors:
    """Keep the kind of sensor that is analysed, and the channels that show its artifacts."""
    sensors = choose_sensors(raw.info, recipe.sensors)
    others = [each.name for each in kinds_in(raw.info) if each != sensors]
    if others and recipe.sensors == "auto":
        notes.append(f'The sensors "{sensors.name}" are analysed. For {quoted(others)}, set sensors.')

    kept_types = [*sensors.types, "eog"]
    if recipe.ica.heartbeat:
        kept_types.append("ecg")
    if raw.compensation_grade:  # CTF's correction stays in the data, and its reference coils can go
        raw.info["comps"].clear()
    keep_channels(raw, np.flatnonzero(np.isin(raw.get_channel_types(), kept_types)))
    return sensors


def _find_unusable_channels(
    raw: mne.io.BaseRaw, subject: str, recipe: Preprocessing, referencing: Referencing, notes: list[str]
) -> dict[str, str]:
    """Give the reason for each channel that is dead, or that the recipe calls bad."""
    may_be_zeros = raw.ch_names if recipe.preprocessed else [*referencing.named, *referencing.zeros]
    dead = dead_channels(raw, may_be_zeros, notes)
    return dead | chosen_channels(raw, recipe.bad_channels.chosen.get(subject, ()))


def _bridge_holes(raw: mne.io.BaseRaw, bad: dict[str, str], notes: list[str]) -> None:
    """Mark values that are no numbers as bad, and bridge them so that a filter does not spread them."""
    missing = np.zeros(raw.n_times, bool)
    for name, channel in zip(raw.ch_names, samples_of(raw), strict=True):
        if name in bad:
            channel[:] = 0.0
            continue
        known = np.isfinite(channel)
        if not known.all():
            channel[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), channel[known])
            missing |= ~known
    if not missing.any():
        return
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)) / raw.info["sfreq"]
    starts, stops = edges[::2], edges[1::2]
    raw.annotations.append(raw.first_time + starts, stops - starts, "BAD_values that are not numbers")
    notes.append(f"{(stops - starts).sum():.2f} s have values that are not numbers, and trials there are left out.")


def _excerpt_for_iclabel(recording: Recording, settings: Ica) -> mne.io.BaseRaw | None:
    if recording.cut or not settings.enabled or settings.classifier != "iclabel" or obstacle_to_iclabel(recording.raw):
        return None
    require_iclabel()
    return broadband_excerpt(recording.raw)


def _filter(recording: Recording, settings: Filter, referencing: Referencing, notes: list[str]) -> Filtering:
    """Apply the notch and the band-pass, and say what was applied."""
    if referencing.is_unreferenced:
        remove_offsets(recording.raw)
    if recording.cut:
        if settings.low or settings.high or settings.notch:
            notes.append(f"The file holds {recording.stage}, so the filter and ICA are left to whoever made them.")
        return Filtering()
    notched = notch(recording.raw, settings, recording.acquisition.mains)
    band_pass(recording.raw, settings)
    if not notched:
        return Filtering(float(settings.low), float(settings.high))
    return Filtering(float(settings.low), float(settings.high), notched[0], len(notched) - 1)


def _should_search(recording: Recording, subject: str, settings: BadChannels, known: list[str]) -> bool:
    """Decide whether to look for noisy and unrelated channels. In averages, the noise is gone."""
    if not settings.find or subject in settings.chosen or recording.stage == "averages":
        return False
    return can_be_compared(recording.raw, known)


def _repair_bad_channels(
    raw: mne.io.BaseRaw, settings: BadChannels, referencing: Referencing, faults: dict[str, str], *, search: bool
) -> pd.DataFrame:
    """Interpolate or drop the channels with known `faults`, and those that a `search` finds noisy or unrelated."""
    if referencing.is_unreferenced:
        subtract_median(raw, faults)
    if search:
        faults = faults | odd_channels(raw, [*faults, *referencing.zeros], settings.outlying)
    bad_channels = repair(raw, faults, interpolate=settings.interpolate)
    if referencing.is_unreferenced:
        subtract_mean(raw)
    return bad_channels


def _remove_eyes(
    recording: Recording,
    subject: str,
    recipe: Preprocessing,
    cache: Cache,
    without_ica: Callable[[mne.io.BaseRaw], IcaOutcome] | None,
    broadband: mne.io.BaseRaw | None,
) -> IcaOutcome:
    if recording.cut:
        notes: tuple[str, ...] = ()
        if recipe.ica.exclude.get(subject):
            notes = (f"ica.exclude is not applied, since {recording.stage} get no ICA.",)
        return IcaOutcome(notes=notes, method=ICA, skipped=f"the data came as {recording.stage}")
    if recipe.preprocessed:
        return IcaOutcome(method=ICA, skipped="the data came preprocessed")
    if without_ica:
        return without_ica(recording.raw)
    chosen = recipe.ica.exclude.get(subject)
    return remove_artifacts(
        recording.raw, recipe.ica, chosen=chosen, seed=recipe.seed, cache=cache, broadband=broadband
    )


def _bad_channel_notes(repaired: mne.io.BaseRaw, bad: pd.DataFrame) -> list[str]:
    notes = []
    for (action, reason), rows in bad.groupby(["action", "reason"], sort=False):
        notes.append(f"Bad channel(s) {action} ({reason}): {', '.join(rows['channel'])}.")
    dropped = bad[bad["action"] == LEFT_OUT]
    total = len(repaired.ch_names) + len(dropped)
    if len(bad) > _MANY_BAD * total:
        notes.append(f"{len(bad)} of {total} channels are bad. Consider leaving this participant out.")
    return notes

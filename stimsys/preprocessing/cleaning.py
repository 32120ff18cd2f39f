"""Data made ready for epoching, alike for every recipe. Each step works in place, because recordings are large."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import signal

from stimsys.base.errors import InputError, quoted
from stimsys.preprocessing.bad_channels import chosen_channels, dead_channels, odd_channels, repair
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.ica.decomposition import IcaOutcome, remove_artifacts
from stimsys.preprocessing.referencing import (
    chosen_reference,
    recorded_reference,
    reference_channels,
    remove_offsets,
    set_reference,
    subtract_mean,
    subtract_median,
    unreferenced_notes,
)
from stimsys.preprocessing.sensors import Sensors, choose_sensors, kinds_in, signal_names
from stimsys.preprocessing.settings import Filter, Preprocessing
from stimsys.storage.channels.electrodes import Position, known_positions
from stimsys.storage.recording import Recording

_MANY_BAD = 0.25
_HUM_EXCERPT = 60.0


@dataclass(frozen=True)
class Cleaning:
    """What was done to one participant's data."""

    sensors: Sensors
    bad_channels: pd.DataFrame
    ica: IcaOutcome
    notes: tuple[str, ...]
    mains: float
    """The frequency that was notched out, or 0."""
    positions: dict[str, Position]


def preprocess(
    recording: Recording,
    subject: str,
    recipe: Preprocessing,
    cache: Cache,
    *,
    without_ica: Callable[[mne.io.BaseRaw], IcaOutcome] | None = None,
) -> Cleaning:
    """Filter, repair bad channels, remove the eyes, and set the reference. Epochs are too short for two of those.

    The eyes are removed by ICA, unless another way is given `without_ica`.
    """
    raw, settings, chosen = recording.raw, recipe.bad_channels, recipe.ica.exclude.get(subject)
    remove_eyes = without_ica or partial(
        remove_artifacts, settings=recipe.ica, chosen=chosen, seed=recipe.seed, cache=cache
    )
    acquisition = recording.acquisition
    wanted = chosen_reference(recipe.reference, unreferenced=acquisition.unreferenced)
    reference = reference_channels(raw, wanted)
    sensors, notes = _keep_sensors(raw, recipe.sensors, ["eog", *["ecg"] * recipe.ica.heartbeat])
    is_unreferenced = acquisition.unreferenced and sensors.signal != "MEG"
    zeros = recorded_reference(raw, acquisition)
    faults, flat_notes = dead_channels(raw, [*reference, *zeros])
    faults |= chosen_channels(raw, settings.chosen.get(subject, ()))
    notes += flat_notes + _bridge_holes(raw, faults)
    if is_unreferenced:
        remove_offsets(raw)
    mains = 0.0 if recording.cut else notch(raw, recipe.filter, acquisition.mains)
    if recording.cut:
        notes.append(f"The file holds {recording.stage}, so the filter and ICA are left to whoever made them.")
    else:
        band_pass(raw, recipe.filter)
    if is_unreferenced:
        subtract_median(raw, faults)
    if settings.find and subject not in settings.chosen and recording.stage != "averages":
        faults |= odd_channels(raw, [*faults, *zeros], settings.outlying)
    count, bad = len(raw.ch_names), repair(raw, faults, interpolate=settings.interpolate)
    if is_unreferenced:
        subtract_mean(raw)
    ica = IcaOutcome() if recording.cut else remove_eyes(raw)
    set_reference(raw, signal_names(raw) if wanted == "average" else reference, sensors)

    if is_unreferenced:
        notes += unreferenced_notes(recipe.reference, len(signal_names(raw)))
    if zeros and wanted == "recorded":
        notes.append(
            f'{zeros[0]} is the reference, and so is 0 throughout. With reference = "average" it has a signal.'
        )
    for (action, reason), rows in bad.groupby(["action", "reason"], sort=False):
        notes.append(f"Bad channel(s) {action} ({reason}): {', '.join(rows['channel'])}.")
    if len(bad) > _MANY_BAD * count:
        notes.append(f"{len(bad)} of {count} channels are bad. Consider leaving this participant out.")
    return Cleaning(sensors, bad, ica, (*notes, *ica.notes), mains, known_positions(raw.info))


def keep_eyes(_: mne.io.BaseRaw) -> IcaOutcome:
    """Remove nothing."""
    return IcaOutcome()


def band_pass(raw: mne.io.BaseRaw, settings: Filter) -> None:
    """Filter each unbroken stretch by itself, so that nothing is smeared across a gap."""
    nyquist = raw.info["sfreq"] / 2
    if (edge := settings.high or settings.low) >= nyquist:
        raise InputError(
            f"A filter edge of {edge:g} Hz needs a rate above {2 * nyquist:g} Hz. Lower it under [filter]."
        )
    if settings.low or settings.high:
        raw.filter(settings.low or None, settings.high or None, picks="all", verbose="error")


def notch(raw: mne.io.BaseRaw, settings: Filter, stated: float | None = None) -> float:
    """Remove the hum and those of its harmonics that the filter lets through. Say at which frequency, or 0."""
    sfreq = raw.info["sfreq"]
    mains = settings.notch
    if mains == "auto" and stated:
        mains = stated
    if mains == "auto":
        excerpt = raw.get_data(stop=round(_HUM_EXCERPT * sfreq))
        frequencies, power = signal.welch(excerpt, sfreq, nperseg=min(excerpt.shape[1], round(sfreq)))
        mains = max((50.0, 60.0), key=lambda each: np.interp(each, frequencies, power.sum(axis=0), right=0) * each)
    if not mains or not len(lines := np.arange(mains, min(sfreq / 2 - 3, 1.25 * (settings.high or sfreq)), mains)):
        return 0.0
    raw.notch_filter(lines, picks="all", verbose="error")
    return float(mains)


def _keep_sensors(raw: mne.io.BaseRaw, wanted: str, other_types: list[str]) -> tuple[Sensors, list[str]]:
    sensors = choose_sensors(raw.info, wanted)
    others = [each.name for each in kinds_in(raw.info) if each != sensors]
    if raw.compensation_grade:  # CTF's correction stays in the data, and its reference coils can go
        raw.info["comps"].clear()
    raw.pick(np.flatnonzero(np.isin(raw.get_channel_types(), [*sensors.types, *other_types])), verbose="error")
    note = f'The sensors "{sensors.name}" are analysed. For {quoted(others)}, set sensors.'
    return sensors, [note] * (wanted == "auto" and bool(others))


def _bridge_holes(raw: mne.io.BaseRaw, bad: dict[str, str]) -> list[str]:
    """Mark values that are no numbers as bad, and bridge them so that a filter does not spread them."""
    missing = np.zeros(raw.n_times, bool)
    for index, name in enumerate(raw.ch_names):
        if name in bad:
            raw[index] = 0.0
        elif not (known := np.isfinite(channel := raw.get_data([index])[0])).all():
            raw[index] = np.interp(np.arange(len(channel)), np.flatnonzero(known), channel[known])
            missing |= ~known
    if not missing.any():
        return []
    starts, stops = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T / raw.info["sfreq"]
    raw.annotations.append(raw.first_time + starts, stops - starts, "BAD_values that are not numbers")
    return [f"{(stops - starts).sum():.2f} s have values that are not numbers, and trials there are left out."]

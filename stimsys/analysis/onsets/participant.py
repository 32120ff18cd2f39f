"""One participant's responses to the moments of the music."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.onsets.averaging import average_epochs
from stimsys.analysis.onsets.deconvolution import deconvolve_sections
from stimsys.analysis.onsets.moments import Moments
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.base.errors import InputError
from stimsys.pipeline.music.pieces import origin_of
from stimsys.pipeline.music.playings import place_moments
from stimsys.pipeline.participant_data import ParticipantData
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.bad_channels import chosen_channels
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, preprocess
from stimsys.preprocessing.epochs import BEYOND
from stimsys.preprocessing.meg import Separation, separate_signal_space
from stimsys.preprocessing.sensors import Sensors, choose_sensors, kinds_in, signal_names, signal_picks
from stimsys.storage.channels.names import named_channel
from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.recording import Recording
from stimsys.storage.signals import samples_of, with_samples

SFREQ = 250.0
"""The rate of every average, whatever that of the recording."""


@dataclass(frozen=True)
class Responses:
    """What one kind of sensor shows."""

    name: str
    """The participant's ID, followed by the kind if it is not the recording's first."""
    template: mne.Evoked
    """The channels and times."""
    averages: np.ndarray
    """Of shape (groups, channels, times); NaN for a group with no trial."""
    counts: np.ndarray
    """The number of trials in each group."""
    at_random: np.ndarray
    """The amplitude after each random moment, of shape (moments, channels)."""
    covariance: np.ndarray
    """Of the channels in single trials."""
    onsets: pd.DataFrame
    """The `section` of every onset that was played, and the reason if it was `dropped`."""
    rejected: float
    """The share of the recorded onsets that were dropped for their amplitude."""
    cleaning: Cleaning
    notes: tuple[str, ...]


@dataclass(frozen=True)
class ParticipantOnsets:
    """All that the group analysis needs of one participant."""

    origin: Origin
    responses: dict[str, Responses]
    """By kind of sensor."""
    tsss: bool
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Cleaned:
    """What the cache keeps, by kind of sensor. That is every sample, since the statistics draw moments at random."""

    raws: dict[str, mne.io.BaseRaw]
    cleanings: dict[str, Cleaning]
    tsss: bool
    notes: list[str]


def participant_onsets(
    files: ParticipantFiles, recipe: OnsetsRecipe, cache: Cache, *, moments: Moments
) -> ParticipantOnsets:
    """Read and clean one participant's recordings, and average each kind of sensor by itself."""
    data = ParticipantData(files, recipe, cache)
    origin = origin_of(data, _maxwell_files(recipe))
    placed, notes = place_moments(data.outline, moments.table, moments.catalogue, recipe.pieces)
    names = _names_by_kind(files.subject, data.outline.raw.info, recipe)
    work = partial(_clean_each_kind, names=names, recipe=recipe, cache=cache)
    cleaned = data.cleaned(work, recipe, [recipe.maxwell.model_dump(mode="json"), origin.checksums])
    notes += cleaned.notes
    responses = {}
    for kind, name in names.items():
        responses[kind.name] = _responses_of_kind(cleaned, name, kind, placed, moments, recipe)
        prefix = f"{kind.noun.capitalize()}: " if len(names) > 1 else ""
        notes += [prefix + note for note in responses[kind.name].notes]
    _require_onsets(responses)
    return ParticipantOnsets(origin, responses, cleaned.tsss, (*data.outline.warnings, *notes))


def clean_for_onsets(
    recording: Recording, subject: str, recipe: OnsetsRecipe, cache: Cache, notes: list[str]
) -> mne.io.BaseRaw:
    """Clean one kind of sensor by itself: that of the recipe, or else the first."""
    names = _names_by_kind(subject, recording.raw.info, recipe)
    kind = next(iter(names))
    tsss = _apply_tsss(recording.raw, names if kind.signal == "MEG" else {}, recipe)
    settings = _recipe_for(kind, _after_tsss(recipe, tsss))
    notes += [*tsss.notes, *preprocess(replace(recording, raw=tsss.raw), subject, settings, cache).notes]
    return tsss.raw


def _responses_of_kind(
    cleaned: _Cleaned, name: str, kind: Sensors, placed: pd.DataFrame, moments: Moments, recipe: OnsetsRecipe
) -> Responses:
    """Average the epochs of one kind of sensor, and separate the responses that overlap."""
    raw, cleaning = cleaned.raws[kind.name], cleaned.cleanings[kind.name]
    notes = list(cleaning.notes)
    template = _empty_average(raw, recipe)
    averaged = average_epochs(raw, placed, moments, recipe, kind, template)
    averages = deconvolve_sections(raw, placed, moments, recipe, kind, _times(recipe), averaged.data, notes)
    onsets = _onsets_in_sections(placed, averaged.dropped)
    return Responses(
        name=name,
        template=template,
        averages=averages.astype(np.float32),
        counts=averaged.counts,
        at_random=averaged.at_random,
        covariance=averaged.covariance,
        onsets=onsets,
        rejected=_share_rejected(onsets),
        cleaning=cleaning,
        notes=tuple(notes),
    )


def _maxwell_files(recipe: OnsetsRecipe) -> list[Path]:
    return [path for path in (recipe.maxwell.calibration, recipe.maxwell.cross_talk) if path]


def _names_by_kind(subject: str, info: mne.Info, recipe: OnsetsRecipe) -> dict[Sensors, str]:
    """Choose the kinds of sensor to analyse. The first goes by the participant's ID, and the others by ``01-mag``."""
    chosen = choose_sensors(info, recipe.sensors)
    if chosen.name == "ieeg":
        raise InputError("This recipe is for EEG and MEG, and these contacts lie inside the head. See input.types.")
    if recipe.sensors != "auto":
        return {chosen: subject}
    first, *others = [kind for kind in kinds_in(info) if kind.name != "ieeg"]
    return {first: subject} | {kind: f"{subject}-{kind.name}" for kind in others}


def _apply_tsss(raw: mne.io.BaseRaw, names: Mapping[Sensors, str], recipe: OnsetsRecipe) -> Separation:
    """Clean the MEG, if any is analysed, by temporal signal space separation."""
    meg_names = [name for kind, name in names.items() if kind.signal == "MEG"]
    if not meg_names:
        return Separation(raw, applied=False, notes=[])
    chosen = recipe.bad_channels.chosen
    bad: list[str] = []
    for name in meg_names:
        bad.extend(chosen_channels(raw, chosen.get(name, ())))
    find_bad = recipe.bad_channels.find and not any(name in chosen for name in meg_names)
    return separate_signal_space(raw, recipe.maxwell, bad=bad, find_bad=find_bad)


def _after_tsss(recipe: OnsetsRecipe, tsss: Separation) -> OnsetsRecipe:
    """A sensor that the recipe calls bad is good once tSSS has rebuilt it, and is not interpolated as well."""
    still_bad = {
        subject: tuple(name for name in names if not named_channel(name, tsss.rebuilt))
        for subject, names in recipe.bad_channels.chosen.items()
    }
    return recipe.model_copy(update={"bad_channels": recipe.bad_channels.model_copy(update={"chosen": still_bad})})


def _clean_each_kind(
    recording: Recording, names: Mapping[Sensors, str], recipe: OnsetsRecipe, cache: Cache
) -> _Cleaned:
    tsss = _apply_tsss(recording.raw, names, recipe)
    recipe = _after_tsss(recipe, tsss)
    last_kind = list(names)[-1]
    raws, cleanings = {}, {}
    for kind, name in names.items():
        # Cleaning drops the other kinds of sensor, so all but the last work on a copy.
        raw = tsss.raw if kind == last_kind else tsss.raw.copy()
        cleaning = preprocess(replace(recording, raw=raw), name, _recipe_for(kind, recipe), cache)
        raws[kind.name] = with_samples(raw, samples_of(raw).astype(np.float32, copy=kind != last_kind))
        analysed = signal_names(raw)
        cleanings[kind.name] = cleaning.with_rebuilt(each for each in tsss.rebuilt if each in analysed)
    return _Cleaned(raws, cleanings, tsss.applied, tsss.notes)


def _require_onsets(responses: Mapping[str, Responses]) -> None:
    if any(each.counts.any() or each.rejected for each in responses.values()):
        return
    first = next(iter(responses.values()))
    reasons = ", ".join(first.onsets["dropped"].unique()) or "no piece with onsets was played"
    raise InputError(f"No onset can be analysed ({reasons}). Check the recording and its events with stimsys info.")


def _recipe_for(kind: Sensors, recipe: OnsetsRecipe) -> OnsetsRecipe:
    changes = {"sensors": kind.name}
    if kind.signal == "MEG":
        changes["reference"] = "recorded"
    return recipe.model_copy(update=changes)


def _times(recipe: OnsetsRecipe) -> np.ndarray:
    return np.arange(round(recipe.epoch.tmin * SFREQ), round(recipe.epoch.tmax * SFREQ) + 1) / SFREQ


def _empty_average(raw: mne.io.BaseRaw, recipe: OnsetsRecipe) -> mne.Evoked:
    info = info_at_rate(mne.pick_info(raw.info, signal_picks(raw)), SFREQ)
    times = _times(recipe)
    return mne.EvokedArray(np.zeros((len(info["chs"]), len(times))), info, times[0], verbose="error")


def _onsets_in_sections(placed: pd.DataFrame, dropped: pd.Series) -> pd.DataFrame:
    onsets = placed.assign(dropped=dropped).query("kind == 'onset' and section != ''")
    return onsets[["section", "dropped"]]


def _share_rejected(onsets: pd.DataFrame) -> float:
    rejected = onsets["dropped"].str.startswith(BEYOND).sum()
    kept = onsets["dropped"].eq("").sum()
    return float(rejected / max(1, rejected + kept))

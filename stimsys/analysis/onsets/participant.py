"""One participant's responses to the moments of the music."""

from dataclasses import dataclass, replace

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.onsets.averaging import Totals
from stimsys.analysis.onsets.deconvolution import deconvolve_sections
from stimsys.analysis.onsets.moments import Moments
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.base.errors import InputError
from stimsys.pipeline.music.pieces import origin_of
from stimsys.pipeline.music.playings import place_moments
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.bad_channels import chosen_channels
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, preprocess
from stimsys.preprocessing.epochs import BEYOND
from stimsys.preprocessing.flagged import keep_flagged
from stimsys.preprocessing.meg import separate_signal_space
from stimsys.preprocessing.sensors import Sensors, choose_sensors, kinds_in, signal_picks
from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.readers import read_recording
from stimsys.storage.recording import Recording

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
    at_random: np.ndarray
    """The amplitude after each random moment, of shape (moments, channels)."""
    covariance: np.ndarray
    """Of the channels in single trials."""
    onsets: pd.DataFrame
    """The `section` of every onset that was played, and the reason if it was `dropped`."""
    rejected: float
    """The share of the recorded onsets that were dropped for their amplitude."""
    cleaning: Cleaning


@dataclass(frozen=True)
class ParticipantOnsets:
    """All that the group analysis needs of one participant."""

    origin: Origin
    responses: dict[str, Responses]
    """By kind of sensor."""
    tsss: bool
    notes: tuple[str, ...]


def participant_onsets(
    files: ParticipantFiles, recipe: OnsetsRecipe, cache: Cache, *, moments: Moments
) -> ParticipantOnsets:
    """Read and clean one participant's recordings, and average each kind of sensor by itself."""
    recording = keep_flagged(read_recording(*files.paths, reading=recipe.input), recipe)
    maxwell_files = filter(None, (recipe.maxwell.calibration, recipe.maxwell.cross_talk))
    origin = origin_of(files.subject, recording, maxwell_files)
    placed, notes = place_moments(recording, moments.table, moments.catalogue, recipe.pieces)
    kinds = _kinds(recording.raw.info, recipe)
    names = dict(zip(kinds, [files.subject, *(f"{files.subject}-{kind.name}" for kind in kinds[1:])], strict=True))

    tsss = False
    if of_meg := [name for kind, name in names.items() if kind.signal == "MEG"]:
        chosen = [
            each for name in of_meg for each in chosen_channels(recording.raw, recipe.bad_channels.chosen.get(name, ()))
        ]
        find_bad = recipe.bad_channels.find and not recipe.bad_channels.chosen.keys() & of_meg
        raw, tsss, maxwell_notes = separate_signal_space(recording.raw, recipe.maxwell, bad=chosen, find_bad=find_bad)
        recording, notes = replace(recording, raw=raw), notes + maxwell_notes

    responses = {}
    for kind, name in names.items():
        own = recording if kind == kinds[-1] else replace(recording, raw=recording.raw.copy())
        responses[kind.name], own_notes = _respond(own, name, kind, placed, moments, recipe, cache)
        notes += [f"{kind.noun.capitalize()}: " * (len(kinds) > 1) + note for note in own_notes]
    if not any(each.counts.any() or each.rejected for each in responses.values()):
        reasons = ", ".join(responses[kinds[0].name].onsets["dropped"].unique()) or "no piece with onsets was played"
        raise InputError(f"No onset can be analysed ({reasons}). Check the recording and its events with stimsys info.")
    return ParticipantOnsets(origin, responses, tsss, (*recording.warnings, *notes))


def _kinds(info: mne.Info, recipe: OnsetsRecipe) -> list[Sensors]:
    first = choose_sensors(info, recipe.sensors)
    if first.name == "ieeg":
        raise InputError("This recipe is for EEG and MEG, and these contacts lie inside the head. See input.types.")
    return [kind for kind in kinds_in(info) if kind.name != "ieeg"] if recipe.sensors == "auto" else [first]


def _respond(
    recording: Recording,
    name: str,
    kind: Sensors,
    placed: pd.DataFrame,
    moments: Moments,
    recipe: OnsetsRecipe,
    cache: Cache,
) -> tuple[Responses, list[str]]:
    own = recipe.model_copy(update={"sensors": kind.name} | ({"reference": "recorded"} if kind.signal == "MEG" else {}))
    cleaning, raw = preprocess(recording, name, own, cache), recording.raw
    info = info_at_rate(mne.pick_info(raw.info, signal_picks(raw)), SFREQ)
    times = np.arange(round(recipe.epoch.tmin * SFREQ), round(recipe.epoch.tmax * SFREQ) + 1) / SFREQ
    template = mne.EvokedArray(np.zeros((len(info["chs"]), len(times))), info, times[0], verbose="error")

    totals = Totals(moments, template, recipe)
    dropped = totals.add(raw, placed, kind)
    averages = totals.sums / np.where(totals.counts, totals.counts, np.nan)[:, None, None]
    notes = deconvolve_sections(raw, placed, moments, recipe, kind, times, into=averages)

    onsets = placed.assign(dropped=dropped).query("kind == 'onset' and section != ''")[["section", "dropped"]]
    rejected, kept = onsets["dropped"].str.startswith(BEYOND).sum(), onsets["dropped"].eq("").sum()
    measures = averages.astype(np.float32), totals.counts, totals.at_random, totals.products / max(1, totals.samples)
    responses = Responses(name, template, *measures, onsets, float(rejected / max(1, rejected + kept)), cleaning)
    return responses, [*cleaning.notes, *notes]

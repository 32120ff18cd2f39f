"""One participant's responses to the moments of the music."""

from dataclasses import dataclass, replace

import mne
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import CubicSpline

from stimsys.analysis.onsets.deconvolution import deconvolve
from stimsys.analysis.onsets.moments import DECONVOLUTION, Moments
from stimsys.analysis.onsets.recipe import OnsetsRecipe
from stimsys.base.errors import InputError
from stimsys.pipeline.music.pieces import origin_of
from stimsys.pipeline.music.playings import place_moments
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.bad_channels import chosen_channels
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, preprocess
from stimsys.preprocessing.downsampling import downsampled_data, downsampling_factor
from stimsys.preprocessing.epochs import BEYOND, cut_epochs, drop_beyond, subtract_baseline, usable_samples
from stimsys.preprocessing.flagged import keep_flagged
from stimsys.preprocessing.meg import separate_signal_space
from stimsys.preprocessing.sensors import Sensors, choose_sensors, kinds_in, signal_picks
from stimsys.stats.windows import mean_around
from stimsys.storage.channels.units import info_at_rate
from stimsys.storage.inputs import ParticipantFiles
from stimsys.storage.readers import read_recording
from stimsys.storage.recording import Recording

SFREQ = 250.0
"""The rate of every average, whatever that of the recording."""

_EPOCHS_AT_ONCE = 400
_EVEN = 0.03  # intervals that vary by less than the width of a peak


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

    totals = _Totals(moments, template, recipe)
    dropped = totals.add(raw, placed, kind)
    averages = totals.sums / np.where(totals.counts, totals.counts, np.nan)[:, None, None]
    notes = _deconvolve(raw, placed, moments, recipe, kind, times, into=averages)

    onsets = placed.assign(dropped=dropped).query("kind == 'onset' and section != ''")[["section", "dropped"]]
    rejected, kept = onsets["dropped"].str.startswith(BEYOND).sum(), onsets["dropped"].eq("").sum()
    measures = averages.astype(np.float32), totals.counts, totals.at_random, totals.products / max(1, totals.samples)
    responses = Responses(name, template, *measures, onsets, float(rejected / max(1, rejected + kept)), cleaning)
    return responses, [*cleaning.notes, *notes]


class _Totals:
    """Sums over the epochs, which are too many to hold at once."""

    def __init__(self, moments: Moments, template: mne.Evoked, recipe: OnsetsRecipe) -> None:
        self._times, self._recipe, channels = template.times, recipe, len(template.ch_names)
        self._random = np.flatnonzero(moments.table["kind"] == "random")
        shape = len(moments.groups), len(moments.table)
        self._members = sparse.csc_array((np.ones(len(moments.members)), moments.members.to_numpy().T), shape)
        self.sums, self.counts = np.zeros((shape[0], *template.data.shape)), np.zeros(shape[0], int)
        self.at_random = np.full((len(self._random), channels), np.nan, np.float32)
        self.products, self.samples = np.zeros((channels, channels)), 0

    def add(self, raw: mne.io.BaseRaw, placed: pd.DataFrame, kind: Sensors) -> pd.Series:
        """Add the moments that could be placed, and give the reason for each that is dropped."""
        epoch, dropped = self._recipe.epoch, placed["dropped"].astype(object)
        events = placed[dropped == ""].sort_values("sample").assign(label="", condition="")
        for first in range(0, len(events), _EPOCHS_AT_ONCE):
            batch = events.iloc[first : first + _EPOCHS_AT_ONCE]
            epochs = cut_epochs(
                raw, batch.reset_index(), epoch.tmin, epoch.tmax, baseline=epoch.baseline or None, enough=0
            )
            epochs = drop_beyond(epochs, self._recipe.rejection.limit(kind), kind)
            dropped[batch.index] = epochs.events["dropped"].to_numpy()
            if len(kept := epochs.kept()):
                self._add(epochs.data[kept], epochs.times, batch["moment"].to_numpy()[kept])
        return dropped.astype(str)

    def _add(self, data: np.ndarray, times: np.ndarray, moments: np.ndarray) -> None:
        members, components = self._members[:, moments], self._recipe.components
        used = np.flatnonzero(counts := members.sum(axis=1).astype(int))
        sums = (members.tocsr()[used] @ data.reshape(len(data), -1)).reshape(-1, *data.shape[1:])
        self.sums[used] += CubicSpline(times, sums, axis=-1)(self._times)
        self.counts += counts
        is_random = np.isin(moments, self._random)
        amplitudes = mean_around(data[is_random], times, sum(components.p2) / 2, components.window)
        self.at_random[np.searchsorted(self._random, moments[is_random])] = amplitudes
        some = np.concatenate(data[..., ::8], axis=1)
        self.products, self.samples = self.products + some @ some.T, self.samples + some.shape[1]


def _deconvolve(
    raw: mne.io.BaseRaw,
    placed: pd.DataFrame,
    moments: Moments,
    recipe: OnsetsRecipe,
    kind: Sensors,
    times: np.ndarray,
    *,
    into: np.ndarray,
) -> list[str]:
    """Replace the averages of the groups that are meant for it, section by section."""
    if (groups := moments.groups[moments.groups["method"] == DECONVOLUTION]).empty:
        return []
    step, settings, notes = downsampling_factor(raw), recipe.deconvolution, []
    sfreq = raw.info["sfreq"] / step
    data = downsampled_data(raw, step, signal_picks(raw))
    usable = usable_samples(raw, data, step, recipe.rejection.limit(kind) / kind.scale)
    lags = np.arange(np.floor((times[0] - settings.margin) * sfreq), (times[-1] + settings.margin) * sfreq + 1).astype(
        int
    )
    onsets = placed.query("kind == 'onset' and dropped == ''")
    samples = np.rint(onsets["sample"].to_numpy() / step).astype(int)
    for section, own in groups.groupby("section", sort=False):
        members = moments.members[moments.members["group"].isin(own.index)].set_index("moment")["group"]
        is_member = onsets["moment"].isin(members.index).to_numpy()
        if not is_member.any():
            continue
        kinds, indices = pd.factorize(onsets["moment"][is_member].map(members))
        clear = usable.copy()  # of responses that the model does not know
        clear[np.clip(samples[~is_member, None] + lags, 0, len(clear) - 1)] = False
        found = deconvolve(data, samples[is_member], kinds, lags, clear, ridge=settings.ridge)
        responses = CubicSpline(lags / sfreq, found, axis=-1)(times)
        subtract_baseline(responses, times, recipe.epoch.baseline or None)
        into[indices] = np.where(np.isnan(into[indices]) | ~found.any(axis=-1, keepdims=True), np.nan, responses)
        low, usual, high = np.percentile(np.diff(np.sort(samples[is_member]), prepend=0) / sfreq, [5, 50, 95])
        if high - low < _EVEN and usual < times[-1] - times[0]:
            notes.append(f"The rhythm of {section} is too even for its overlapping responses to be separated.")
    return notes

"""One participant's spectra, and what stands out from them at the tagged frequencies."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stimsys.analysis.tagging import measures, tables
from stimsys.analysis.tagging.meter import sound_amplitudes
from stimsys.analysis.tagging.recipe import AVERAGES, Average, TaggingRecipe
from stimsys.analysis.tagging.spectra import spectrum
from stimsys.analysis.tagging.stimuli import stimulations
from stimsys.analysis.tagging.tags import Tag, find_tags
from stimsys.base.errors import InputError, quoted, suggestion
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.epoching.cutting import clean_trials
from stimsys.pipeline.epoching.trials import Trials
from stimsys.pipeline.results import Origin, stack
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning
from stimsys.storage.channels.electrodes import standard_spelling
from stimsys.storage.channels.names import named_channel
from stimsys.storage.inputs import ParticipantFiles

_BEYOND_THE_HIGHEST = 1.15
_MUCH_OVERLAP = 0.1


@dataclass(frozen=True)
class ParticipantTagging:
    """All that the group analysis needs of one participant."""

    origin: Origin
    cleaning: Cleaning
    channels: list[str]
    tested_channels: list[str]
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Spectra:
    """One condition, in the sensors' unit."""

    peaks: dict[Tag, np.ndarray]
    """Complex, of shape (trials, channels, the tag's bins)."""
    frequencies: np.ndarray
    whole: dict[Average, np.ndarray]
    """The amplitudes at all `frequencies`, as a mean over the tested channels."""


def participant_tagging(
    files: ParticipantFiles, recipe: TaggingRecipe, cache: Cache, *, design: Design
) -> ParticipantTagging:
    """Clean one participant's trials, take their spectra, and measure and test each tagged frequency."""
    trials = clean_trials(files, recipe, design, cache)
    notes = list(trials.notes)
    described = stimulations(trials.recording, trials.table, recipe, design, [])  # `clean_trials` has their notes
    tags = find_tags(described, trials.recording, recipe, [])
    channels = trials.info["ch_names"]
    picks = _tested_channels(channels, recipe.channels, notes)
    sensors = trials.cleaning.sensors

    parts: dict[str, dict[str, pd.DataFrame]] = {"peaks": {}, "responses": {}, "spectra": {}, "meter_spectra": {}}
    estimates: dict[Average, dict[str, dict[str, measures.Estimate]]] = {average: {} for average in AVERAGES}
    for condition in (each for each in tags if len(trials.kept(each))):
        spectra = _spectra(trials, condition, tags[condition], picks)
        tested = {tag: each[:, picks] for tag, each in spectra.peaks.items()}
        sound = _sound(trials, condition, measures.meter_tags(tags[condition]), recipe, notes)
        for average in AVERAGES:
            own_sound = sound if average == recipe.average else None
            estimates[average][condition] = measures.estimates(tested, average, own_sound)
        parts["peaks"][condition] = tables.peaks(spectra.peaks, channels, picks, sensors)
        parts["responses"][condition] = tables.responses(tested, sensors)
        parts["spectra"][condition] = tables.whole_spectra(spectra.whole, spectra.frequencies, sensors)
        parts["meter_spectra"][condition] = tables.meter_spectra(tested, sound, recipe.average, sensors)
    estimates = {average: _without_repeats(each, tags) for average, each in estimates.items()}
    contrasts = {average: measures.trial_contrasts(each, design) for average, each in estimates.items()}

    own_tables = {name: stack(by_condition, "condition") for name, by_condition in parts.items()}
    own_tables |= {
        "measures": tables.measures(estimates[recipe.average], sensors),
        "trial_contrasts": stack(contrasts, "average"),
        "meter_tests": measures.trial_meter_tests(estimates[recipe.average]),
        "trials": trials.listed(),
    }
    notes += _overlap_notes(trials, tags)
    tested_channels = [channels[pick] for pick in picks]
    return ParticipantTagging(
        trials.origin, trials.cleaning, channels, tested_channels, own_tables, tuple(dict.fromkeys(notes))
    )


def _tested_channels(channels: Sequence[str], wanted: Sequence[str], notes: list[str]) -> list[int]:
    if not wanted:
        return list(range(len(channels)))
    found = {name: named_channel(name, channels) for name in wanted}
    absent = [name for name, channel in found.items() if not channel]
    lacking = f"channels names {quoted(absent)}, which the recording lacks."
    if len(absent) == len(found):
        if not all(map(standard_spelling, absent)):  # a built-in recipe's sites need not be on every headset
            raise InputError(f"{lacking} {suggestion(absent[0], channels)}")
        notes.append(f"{lacking} All of its channels are used.")
        return list(range(len(channels)))
    if absent:
        notes.append(f"{lacking} The others are used.")
    return [pick for pick, channel in enumerate(channels) if channel in found.values()]


def _spectra(trials: Trials, condition: str, tags: Sequence[Tag], picks: Sequence[int]) -> _Spectra:
    """Transform the whole cycles of each drive. The spectrum that is shown is that of the condition's own first."""
    sfreq = trials.info["sfreq"]
    shown = min(tags, key=lambda tag: not tag.is_own).seconds
    highest = _BEYOND_THE_HIGHEST * max(max(tag.bins) / tag.seconds for tag in tags)
    shown_bins = math.ceil(min(highest, sfreq / 2) * shown)

    batches: dict[Tag, list[np.ndarray]] = {tag: [] for tag in tags}
    total = np.zeros((len(picks), shown_bins), complex)
    total_power = np.zeros(total.shape)
    count = 0
    for batch in _batches(trials, condition):
        for seconds in dict.fromkeys(tag.seconds for tag in tags):
            transformed = spectrum(batch, sfreq, seconds, math.ceil(highest * seconds) + 1)
            for tag in (each for each in tags if each.seconds == seconds):
                batches[tag].append(transformed[..., tag.bins])
            if seconds == shown:
                total += transformed[:, picks, :shown_bins].sum(axis=0)
                total_power += np.sum(np.abs(transformed[:, picks, :shown_bins]) ** 2, axis=0)
        count += len(batch)
    whole: dict[Average, np.ndarray] = {
        "waveforms": np.abs(total / count).mean(axis=0)[1:],
        "spectra": np.sqrt(total_power / count).mean(axis=0)[1:],
    }
    peaks = {tag: np.concatenate(each) for tag, each in batches.items()}
    return _Spectra(peaks, np.arange(1, shown_bins) / shown, whole)


def _batches(trials: Trials, condition: str) -> Iterator[np.ndarray]:
    scale = trials.cleaning.sensors.scale
    if trials.are_averages:
        yield scale * trials.average(condition).data[None]
        return
    for batch in trials.batches(trials.kept(condition)):
        yield scale * batch


def _sound(
    trials: Trials, condition: str, rhythm: Sequence[Tag], recipe: TaggingRecipe, notes: list[str]
) -> np.ndarray | None:
    """Measure what a session played in the trials that were kept."""
    played = trials.recording.trials
    if not rhythm or played is None:
        return None
    rows = trials.table.iloc[trials.kept(condition)]
    files = rows["stimulus"].map(dict(zip(played["stimulus"], played["sound"], strict=True))).tolist()
    start = max(0.0, np.nan_to_num(trials.window.offset) + recipe.epoch.tmin)
    try:
        return sound_amplitudes(files, rhythm, start, recipe.average)
    except (InputError, OSError) as error:
        notes.append(f'The EEG of "{condition}" is not compared with its sound. {error}')
        return None


def _without_repeats(
    estimates: Mapping[str, dict[str, measures.Estimate]], tags: Mapping[str, Sequence[Tag]]
) -> dict[str, dict[str, measures.Estimate]]:
    """Keep the response at a condition's own frequency only if that differs between the conditions."""
    own = {frozenset(measures.measure_name(tag) for tag in each if tag.is_own) for each in tags.values()}
    if len(own - {frozenset()}) > 1:
        return dict(estimates)
    return {
        condition: {name: each for name, each in by_name.items() if name != measures.OWN_FREQUENCY}
        for condition, by_name in estimates.items()
    }


def _overlap_notes(trials: Trials, tags: Mapping[str, Sequence[Tag]]) -> list[str]:
    rows = trials.table.iloc[trials.kept()]
    seconds = rows["condition"].map({name: max(tag.seconds for tag in own) for name, own in tags.items()})
    to_the_next = -rows["onset"].diff(-1)
    if np.mean(to_the_next < (1 - _MUCH_OVERLAP) * seconds) <= _MUCH_OVERLAP:
        return []
    return [
        "Epochs overlap, so the trials are not independent and this participant's own p-values are too small. "
        "Shorten the epoch, or take only the events at which a stimulus starts."
    ]

"""One participant's ratings and stimulus-brain coherence."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.entrainment.twins import centred, envelopes_of
from stimsys.base.errors import InputError
from stimsys.base.wording import counted
from stimsys.pipeline.conditions import assign_conditions
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.participant_data import ParticipantData
from stimsys.pipeline.ratings import rated_trials, read_behaviour
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.blinks import project_out_blinks
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, keep_eyes, preprocess
from stimsys.preprocessing.downsampling import resampled
from stimsys.preprocessing.epochs import cut_epochs
from stimsys.preprocessing.ica.decomposition import IcaOutcome
from stimsys.preprocessing.sensors import signal_names
from stimsys.stats.wavelets.coherence import Morlet, Spectra
from stimsys.storage.channels.electrodes import Position
from stimsys.storage.inputs import ParticipantFiles, session_to_join
from stimsys.storage.recording import NoEegError, Recording
from stimsys.storage.study.behaviour import Behaviour

EVERYTHING, HIGH_AROUSAL, LOW_AROUSAL = "all trials", "high arousal", "low arousal"

_FEWEST_PAIRS = 2
_MARGIN = 0.05  # for resampling at an epoch's ends


class _TooFewPairs(Exception):
    """The recording has too few trials for coherence, so only the ratings count."""


@dataclass(frozen=True)
class EegMeasures:
    """What the EEG shows. Arrays end in the axes (channels, frequencies)."""

    channels: list[str]
    positions: dict[str, Position]
    coherence: dict[str, np.ndarray]
    """By condition, for all trials, and for each half of the median split if there are ratings."""
    chance: dict[str, np.ndarray]
    """By condition and for all trials."""
    power: dict[str, np.ndarray]
    """By condition: the change of log10 power from the baseline. Empty if the trials have none."""
    by_trial: np.ndarray
    """The leave-one-out coherence of each kept trial."""
    trials: pd.DataFrame
    """Every trial, with its `arousal` and the reason if it was `dropped`."""
    cleaning: Cleaning


@dataclass(frozen=True)
class ParticipantEntrainment:
    """All that the group analysis needs of one participant."""

    origin: Origin
    stimuli: pd.DataFrame
    """The plan's rows of the two conditions, with each one's `sound`."""
    ratings: pd.DataFrame
    eeg: EegMeasures | None
    """None for a behavioural session."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Segments:
    """The EEG and the sound's envelope of each kept trial, at the wavelets' rate."""

    trials: pd.DataFrame
    eeg: np.ndarray
    """Of shape (trials, channels, samples), beginning with the baseline."""
    envelopes: np.ndarray
    """Of shape (trials, samples), with no baseline."""
    lengths: np.ndarray
    """The samples of each trial's sound."""
    baseline: int
    """The samples before the sound."""


@dataclass(frozen=True)
class _Cleaned:
    """What the cache keeps of the EEG: every trial, as in `_Segments`."""

    cleaning: Cleaning
    channels: list[str]
    eeg: np.ndarray
    baseline: int
    dropped: list[str]


def participant_entrainment(files: ParticipantFiles, recipe: EntrainmentRecipe, cache: Cache) -> ParticipantEntrainment:
    """Read one participant's sessions, and analyse their EEG if they have any."""
    folders = _session_folders(files)
    sessions = [read_behaviour(folder, recipe.input.task) for folder in folders]
    stimuli, ratings, notes = rated_trials(sessions, recipe.conditions)
    used = _files_used(sessions, stimuli)
    data = _open_eeg(files, recipe, cache, notes)
    if data is None:
        origin = Origin.of_behaviour(files.subject, sessions[0], [*used, *_xdf_files(folders)])
        eeg = None
    else:
        origin = data.origin.with_files(used)
        eeg = _measure_if_possible(data, ratings, recipe, cache, notes)
    return ParticipantEntrainment(origin, stimuli, ratings, eeg, tuple(notes))


def _measure_eeg(data: ParticipantData, ratings: pd.DataFrame, recipe: EntrainmentRecipe, cache: Cache) -> EegMeasures:
    """Clean the EEG, cut it into trials, and measure its coherence with the sounds' envelopes, and its power."""
    subject, sfreq = data.origin.subject, recipe.wavelets.sfreq
    rng = participant_rng(subject, recipe)
    morlet = recipe.wavelets.morlet()
    played = _played_trials(data.outline, ratings, recipe)
    envelopes, lengths = envelopes_of(played, sfreq)
    work = partial(_clean_and_cut, subject=subject, trials=played, lengths=lengths, recipe=recipe, cache=cache)
    cleaned = data.cleaned(work, recipe, [recipe.blinks, sfreq, played[["sample", "baseline"]], lengths])
    trials = _drop_lone_twins(played.assign(dropped=cleaned.dropped))
    rows = np.flatnonzero(trials["dropped"].eq(""))
    eeg = cleaned.eeg[rows].astype(float)
    kept = _Segments(trials.iloc[rows].reset_index(drop=True), eeg, envelopes[rows], lengths[rows], cleaned.baseline)

    spectra = _cross_spectra(kept, morlet)
    conditions = {name: np.flatnonzero(kept.trials["condition"] == name) for name in recipe.conditions}
    groups = conditions | {EVERYTHING: np.arange(len(kept.trials))}
    halves = _median_split(kept.trials, rng)
    return EegMeasures(
        channels=cleaned.channels,
        positions=cleaned.cleaning.positions,
        coherence={name: spectra.coherence(group) for name, group in (groups | halves).items()},
        chance={name: _chance(spectra, group, kept.trials["pair"], recipe, rng) for name, group in groups.items()},
        power=_power_change(kept, conditions, morlet),
        by_trial=spectra.leave_one_out(),
        trials=trials[["trial", "pair", "condition", "stimulus", "arousal", "dropped"]],
        cleaning=cleaned.cleaning,
    )


def _session_folders(files: ParticipantFiles) -> Sequence[Path]:
    session = session_to_join(files.paths)
    return [session.folder] if session else files.paths


def _files_used(sessions: Sequence[Behaviour], stimuli: pd.DataFrame) -> list[Path]:
    tables = [path for session in sessions for path in session.files]
    sounds = [path for path in stimuli["sound"] if path.exists()]
    return tables + sounds


def _xdf_files(folders: Sequence[Path]) -> list[Path]:
    return [path for folder in folders for path in folder.glob("*.xdf")]


def _open_eeg(
    files: ParticipantFiles, recipe: EntrainmentRecipe, cache: Cache, notes: list[str]
) -> ParticipantData | None:
    try:
        return ParticipantData(files, recipe, cache)
    except NoEegError as error:
        notes.append(f"{error} Only the ratings count.")
        return None


def _measure_if_possible(
    data: ParticipantData, ratings: pd.DataFrame, recipe: EntrainmentRecipe, cache: Cache, notes: list[str]
) -> EegMeasures | None:
    try:
        eeg = _measure_eeg(data, ratings, recipe, cache)
    except _TooFewPairs as error:
        notes += [*data.outline.warnings, f"{error} Only the ratings count."]
        return None
    notes += [*data.outline.warnings, *eeg.cleaning.notes]
    return eeg


def clean_for_entrainment(
    recording: Recording, subject: str, recipe: EntrainmentRecipe, cache: Cache, notes: list[str]
) -> mne.io.BaseRaw:
    """Clean a recording by itself, with the recipe's way of removing blinks."""
    notes += preprocess(recording, subject, recipe, cache, without_ica=_blink_removal(recipe)).notes
    return recording.raw


def _blink_removal(recipe: EntrainmentRecipe) -> Callable[[mne.io.BaseRaw], IcaOutcome] | None:
    """Give the step that takes the place of ICA, if any does."""
    if recipe.blinks == "projection":
        return project_out_blinks
    if recipe.blinks == "keep":
        return keep_eyes
    return None


def _played_trials(recording: Recording, ratings: pd.DataFrame, recipe: EntrainmentRecipe) -> pd.DataFrame:
    """Join each played trial of the two conditions with its arousal rating."""
    assert recording.trials is not None
    if recording.trials["condition"].nunique() < len(recipe.conditions):
        raise _TooFewPairs("The session ended before both conditions were played.")
    events, _ = assign_conditions(recording, recipe.conditions)
    trials = recording.trials.rename(columns={"condition": "label"})
    trials = trials.merge(events[["label", "condition"]].drop_duplicates(), on="label")
    arousal = ratings[ratings["question"] == recipe.statistics.arousal].rename(columns={"response": "arousal"})
    trials = trials.merge(arousal[["session", "trial", "arousal"]], how="left", on=["session", "trial"])
    return trials.astype({"pair": int, "arousal": float})


def _clean_and_cut(
    recording: Recording,
    subject: str,
    trials: pd.DataFrame,
    lengths: np.ndarray,
    recipe: EntrainmentRecipe,
    cache: Cache,
) -> _Cleaned:
    """Cut each trial with its baseline and resample it.

    Resampling after cutting keeps time 0 on the event, which a grid of 128 Hz could miss by 4 ms.
    """
    cleaning = preprocess(recording, subject, recipe, cache, without_ica=_blink_removal(recipe))
    raw, sfreq = recording.raw, recipe.wavelets.sfreq
    baseline = int(trials["baseline"].min() * sfreq)
    eeg = np.zeros((len(trials), len(signal_names(raw)), baseline + lengths.max()), np.float32)
    dropped = np.full(len(trials), "", object)
    for length in np.unique(lengths):
        times = np.arange(-baseline, length) / sfreq
        alike = lengths == length
        epochs = cut_epochs(raw, trials[alike], times[0] - _MARGIN, times[-1] + _MARGIN)
        eeg[alike, :, : len(times)] = [resampled(each, epochs.times, times) for each in epochs.data]
        dropped[alike] = epochs.events["dropped"]
    return _Cleaned(cleaning, signal_names(raw), eeg, baseline, dropped.tolist())


def _drop_lone_twins(trials: pd.DataFrame) -> pd.DataFrame:
    """Keep whole pairs only, since few trials bias coherence upwards and the conditions must have the same rhythms."""
    is_kept = trials["dropped"].eq("")
    in_whole_pair = is_kept.groupby([trials["session"], trials["pair"]]).transform("sum") == 2
    pairs = in_whole_pair.sum() // 2
    if pairs < _FEWEST_PAIRS:
        raise _TooFewPairs(f"The EEG holds {counted(pairs, 'whole pair')} of trials, and {_FEWEST_PAIRS} are needed.")
    return trials.assign(dropped=trials["dropped"].mask(is_kept & ~in_whole_pair, "its twin is missing"))


def _cross_spectra(segments: _Segments, morlet: Morlet) -> Spectra:
    eeg = centred(segments.eeg[..., segments.baseline :], segments.lengths)
    envelopes = centred(segments.envelopes, segments.lengths)
    return morlet.spectra(eeg, envelopes, segments.lengths)


def _power_change(segments: _Segments, conditions: Mapping[str, np.ndarray], morlet: Morlet) -> dict[str, np.ndarray]:
    if not segments.baseline:
        return {}
    eeg = centred(segments.eeg, segments.baseline + segments.lengths)
    by_trial = morlet.log_power_change(eeg, segments.baseline, segments.lengths)
    return {name: by_trial[group].mean(axis=0) for name, group in conditions.items()}


def _median_split(trials: pd.DataFrame, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Halve the rated trials by arousal. Ties go either way at random, so that both halves have the same bias."""
    shuffled = trials["arousal"].dropna().sample(frac=1, random_state=rng)
    rated = shuffled.sort_values(kind="stable")
    if rated.nunique() < 2:
        return {}
    order = rated.index.to_numpy()
    half = len(rated) // 2
    return {LOW_AROUSAL: order[:half], HIGH_AROUSAL: order[-half:]}


def _chance(
    spectra: Spectra, group: np.ndarray, pairs: pd.Series, recipe: EntrainmentRecipe, rng: np.random.Generator
) -> np.ndarray:
    """Average the coherence of trials with stimuli of the same group that are neither their own nor its twin."""
    pair = pairs.to_numpy()[group]
    others = [group[pair != own] for own in pair]
    if any(len(each) == 0 for each in others):
        raise InputError("All trials have the same stimulus pair, so there is no chance level. Use two or more pairs.")
    assignments = np.array([rng.choice(each, recipe.statistics.mismatches) for each in others]).T
    return np.mean([spectra.coherence(group, stimuli) for stimuli in assignments], axis=0)

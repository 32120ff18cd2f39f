"""One participant's ratings and stimulus-brain coherence."""

from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.entrainment.recipe import EntrainmentRecipe
from stimsys.analysis.entrainment.twins import centred, envelopes_of
from stimsys.base.errors import InputError
from stimsys.pipeline.conditions import assign_conditions
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.ratings import rated_trials, read_behaviour
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.blinks import project_out_blinks
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning, keep_eyes, preprocess
from stimsys.preprocessing.downsampling import resampled
from stimsys.preprocessing.epochs import cut_epochs
from stimsys.preprocessing.flagged import keep_flagged
from stimsys.preprocessing.sensors import signal_names
from stimsys.stats.wavelets import Spectra
from stimsys.storage.channels.electrodes import Position, known_positions
from stimsys.storage.inputs import ParticipantFiles, session_to_join
from stimsys.storage.readers import read_recording
from stimsys.storage.recording import NoEegError, Recording

EVERYTHING, HIGH_AROUSAL, LOW_AROUSAL = "all trials", "high arousal", "low arousal"

_FEWEST_PAIRS = 2
_MARGIN = 0.05  # for resampling at an epoch's ends


class _TooFewPairs(Exception):
    pass


@dataclass(frozen=True)
class Brain:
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
    brain: Brain | None
    """None for a behavioural session."""
    notes: tuple[str, ...]


def participant_entrainment(files: ParticipantFiles, recipe: EntrainmentRecipe, cache: Cache) -> ParticipantEntrainment:
    """Read one participant's sessions, and analyse their EEG if they have any."""
    folders = [session.folder] if (session := session_to_join(files.paths)) else files.paths
    sessions = [read_behaviour(folder, recipe.input.task) for folder in folders]
    stimuli, ratings, notes = rated_trials(sessions, recipe.conditions)
    used = [*(path for each in sessions for path in each.files), *filter(Path.exists, stimuli["sound"])]
    try:
        recording = keep_flagged(read_recording(*files.paths, reading=recipe.input), recipe)
    except NoEegError as error:
        used += [path for folder in folders for path in folder.glob("*.xdf")]
        origin = Origin.of_behaviour(files.subject, sessions[0], used)
        return ParticipantEntrainment(origin, stimuli, ratings, None, (*notes, f"{error} Only the ratings count."))
    origin = Origin.of(files.subject, recording, used)
    try:
        brain = _analyse(files.subject, recording, ratings, recipe, cache)
    except _TooFewPairs as error:
        notes = [*notes, *recording.warnings, f"{error} Only the ratings count."]
        return ParticipantEntrainment(origin, stimuli, ratings, None, tuple(notes))
    return ParticipantEntrainment(origin, stimuli, ratings, brain, (*notes, *recording.warnings, *brain.cleaning.notes))


def _analyse(
    subject: str, recording: Recording, ratings: pd.DataFrame, recipe: EntrainmentRecipe, cache: Cache
) -> Brain:
    raw, rng, morlet = recording.raw, participant_rng(subject, recipe), recipe.wavelets.morlet()
    trials = _trials(recording, ratings, recipe)
    envelopes, lengths = envelopes_of(trials, recipe.wavelets.sfreq)

    without_ica = None if recipe.blinks == "ica" else project_out_blinks if recipe.blinks == "projection" else keep_eyes
    cleaning = preprocess(recording, subject, recipe, cache, without_ica=without_ica)
    baseline = int(trials["baseline"].min() * recipe.wavelets.sfreq)
    eeg, trials = _cut(raw, trials, baseline, lengths, recipe.wavelets.sfreq)
    kept = trials["dropped"].eq("").to_numpy()
    eeg, envelopes, lengths, used = eeg[kept], envelopes[kept], lengths[kept], trials[kept].reset_index(drop=True)

    spectra = morlet.spectra(centred(eeg[..., baseline:], lengths), centred(envelopes, lengths), lengths)
    groups = {name: np.flatnonzero(used["condition"] == name) for name in recipe.conditions}
    power = morlet.log_power_change(centred(eeg, baseline + lengths), baseline, lengths) if baseline else None
    pooled = groups | {EVERYTHING: np.arange(len(used))}
    return Brain(
        channels=signal_names(raw),
        positions=known_positions(raw.info),
        coherence={name: spectra.coherence(group) for name, group in (pooled | _median_split(used, rng)).items()},
        chance={name: _chance(spectra, group, used["pair"], recipe, rng) for name, group in pooled.items()},
        power={} if power is None else {name: power[group].mean(axis=0) for name, group in groups.items()},
        by_trial=spectra.leave_one_out(),
        trials=trials[["trial", "pair", "condition", "stimulus", "arousal", "dropped"]],
        cleaning=cleaning,
    )


def _trials(recording: Recording, ratings: pd.DataFrame, recipe: EntrainmentRecipe) -> pd.DataFrame:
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


def _cut(
    raw: mne.io.BaseRaw, trials: pd.DataFrame, baseline: int, lengths: np.ndarray, sfreq: int
) -> tuple[np.ndarray, pd.DataFrame]:
    """Cut each trial with its baseline and bring it to `sfreq`. A trial that is dropped takes its twin with it.

    Resampling after cutting keeps time 0 on the event, which a grid of 128 Hz could miss by 4 ms.
    """
    eeg = np.zeros((len(trials), len(signal_names(raw)), baseline + lengths.max()))
    dropped = np.full(len(trials), "", object)
    for length in np.unique(lengths):
        times, alike = np.arange(-baseline, length) / sfreq, lengths == length
        epochs = cut_epochs(raw, trials[alike], times[0] - _MARGIN, times[-1] + _MARGIN)
        eeg[alike, :, : len(times)] = [resampled(each, epochs.times, times) for each in epochs.data]
        dropped[alike] = epochs.events["dropped"]
    # Coherence is biased upwards by few trials, so the conditions must keep the same number, and the same rhythms.
    whole = pd.Series(dropped == "").groupby([trials["session"], trials["pair"]]).transform("sum") == 2
    dropped[(dropped == "") & ~whole] = "its twin is missing"
    if (pairs := whole.sum() // 2) < _FEWEST_PAIRS:
        raise _TooFewPairs(f"The EEG holds {pairs} whole pair(s) of trials, and {_FEWEST_PAIRS} are the least.")
    return eeg, trials.assign(dropped=dropped)


def _median_split(trials: pd.DataFrame, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Halve the rated trials by arousal. Ties go either way at random, so that both halves have the same bias."""
    rated = trials["arousal"].dropna().sample(frac=1, random_state=rng).sort_values(kind="stable")
    if rated.nunique() < 2:
        return {}
    order, half = rated.index.to_numpy(), len(rated) // 2
    return {LOW_AROUSAL: order[:half], HIGH_AROUSAL: order[-half:]}


def _chance(
    spectra: Spectra, group: np.ndarray, pairs: pd.Series, recipe: EntrainmentRecipe, rng: np.random.Generator
) -> np.ndarray:
    """Average the coherence of trials with stimuli of the same group that are neither their own nor its twin."""
    pair = pairs.to_numpy()[group]
    others = [group[pair != own] for own in pair]
    if not all(map(len, others)):
        raise InputError("All trials have the same stimulus pair, so there is no chance level. Use two or more pairs.")
    deals = np.array([rng.choice(each, recipe.statistics.mismatches) for each in others]).T
    return np.mean([spectra.coherence(group, dealt) for dealt in deals], axis=0)

"""One participant's decoding of each contrast."""

import zlib
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

from stimsys.analysis.decoding.classes import class_rows, stimulus_column, trial_sequence
from stimsys.analysis.decoding.features import Features, trial_features
from stimsys.analysis.decoding.folds import Folding, careful_folds, stratified_folds, without_trends
from stimsys.analysis.decoding.recipe import DecodingRecipe
from stimsys.analysis.decoding.relabelling import Relabellings, relabellings
from stimsys.analysis.decoding.scores import Scores, cross_validate, permuted_areas
from stimsys.analysis.decoding.sequence import TrialSequence
from stimsys.base.errors import InputError
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.epoching.cutting import clean_trials
from stimsys.pipeline.group import participant_rng
from stimsys.pipeline.results import Origin
from stimsys.preprocessing.cache import Cache
from stimsys.preprocessing.cleaning import Cleaning
from stimsys.storage.inputs import ParticipantFiles


@dataclass(frozen=True)
class Permuted:
    """ROC areas under each scheme of relabelling, with the true labels first."""

    schemes: tuple[str, ...]
    smallest_p: float
    over_time: np.ndarray
    """Of shape (schemes, labellings, times)."""
    whole_epoch: np.ndarray
    """Of shape (schemes, labellings)."""


@dataclass(frozen=True)
class Decoded:
    """One contrast in one participant."""

    over_time: Scores
    whole_epoch: Scores
    folds: dict[str, Any]
    """A row of folds.tsv."""
    permuted: Permuted | None

    @property
    def can_be_tested(self) -> bool:
        """Whether the folds keep time from passing for the classes."""
        return self.folds["can_be_tested"]


@dataclass(frozen=True)
class ParticipantDecoding:
    """All that the group analysis needs of one participant."""

    origin: Origin
    contrasts: dict[str, Decoded]
    info: mne.Info
    """The channels that were decoded from."""
    times: np.ndarray
    generalization_times: np.ndarray
    epoch: dict[str, float]
    """The columns of participants.tsv."""
    trials: pd.DataFrame
    fold_trials: pd.DataFrame
    cleaning: Cleaning
    notes: tuple[str, ...]


def participant_decoding(
    files: ParticipantFiles, recipe: DecodingRecipe, cache: Cache, *, design: Design, permutations: int = 0
) -> ParticipantDecoding:
    """Clean one participant's trials, and decode each contrast that they allow."""
    trials = clean_trials(files, recipe, design, cache)
    if trials.are_averages:
        raise InputError("The file holds averages, but decoding needs single trials. Give epochs, or the recording.")
    column = stimulus_column(trials.table, recipe.folds.stimulus)
    kept = trials.kept()
    features = trial_features(trials, kept, recipe)

    notes = list(trials.notes)
    seed = int(participant_rng(files.subject, recipe).integers(2**32))
    contrasts, refusals, fold_trials = {}, [], []
    for contrast in design.contrasts:
        rng = np.random.default_rng([seed, zlib.crc32(contrast.encode())])  # another contrast changes nothing here
        try:
            rows = class_rows(trials, design, contrast, rng, notes)
            sequence = trial_sequence(trials, rows, design, contrast, recipe)
            folding = make_folds(sequence, recipe)
        except InputError as error:
            refusals.append(f'The contrast "{contrast}" is not decoded. {error}')
            continue
        drawn = relabellings(sequence, folding, permutations, rng) if permutations and folding.can_be_tested else []
        contrasts[contrast] = _decode(features, np.searchsorted(kept, rows), sequence, folding, drawn, recipe, column)
        fold_trials.append(_fold_trials(contrast, rows, sequence, folding))
    if not contrasts:
        raise InputError(refusals[0])

    picks = [trials.info["ch_names"].index(name) for name in features.channels]
    baseline = trials.baseline or (np.nan, np.nan)
    return ParticipantDecoding(
        origin=trials.origin,
        contrasts=contrasts,
        info=mne.pick_info(trials.info, picks),
        times=features.times,
        generalization_times=features.times[features.across],
        epoch={
            "tmin": trials.times[0],
            "tmax": trials.times[-1],
            "epoch_offset": trials.window.offset,
            "epoch_sfreq": trials.info["sfreq"],
            "baseline_tmin": baseline[0],
            "baseline_tmax": baseline[1],
            "decoded_channels": len(features.channels),
            "step": features.times[1] - features.times[0],
            "whole_epoch_tmin": features.whole_times[0],
            "whole_epoch_tmax": features.whole_times[-1],
            "whole_epoch_samples": len(features.whole_times),
        },
        trials=trials.listed(),
        fold_trials=pd.concat(fold_trials, ignore_index=True),
        cleaning=trials.cleaning,
        notes=(*notes, *refusals),
    )


def make_folds(sequence: TrialSequence, recipe: DecodingRecipe) -> Folding:
    """Make the folds that a recipe asks for."""
    if recipe.folds.by == "trials":
        return stratified_folds(sequence, recipe.folds.count)
    return careful_folds(sequence, recipe.folds.count)


def prepared(features: np.ndarray, sequence: TrialSequence, folding: Folding) -> np.ndarray:
    """Remove from (times, trials, features) any trends that could pass for the classes."""
    if folding.trends is None:
        return features
    return without_trends(features, sequence.onsets, folding.trends)


def _decode(
    features: Features,
    trials: np.ndarray,
    sequence: TrialSequence,
    folding: Folding,
    drawn: list[Relabellings],
    recipe: DecodingRecipe,
    column: str,
) -> Decoded:
    over_time = prepared(features.over_time[:, trials], sequence, folding)
    whole_epoch = prepared(features.whole_epoch[:, trials], sequence, folding)
    permuted = None
    if drawn:
        permuted = Permuted(
            schemes=tuple(each.scheme for each in drawn),
            smallest_p=max(each.smallest_p for each in drawn),
            over_time=np.array([permuted_areas(over_time, each.labels, folding.folds) for each in drawn], np.float32),
            whole_epoch=np.array([permuted_areas(whole_epoch, each.labels, folding.folds)[:, 0] for each in drawn]),
        )
    classifier = recipe.decoder.classifier
    return Decoded(
        over_time=cross_validate(over_time, sequence.labels, folding.folds, classifier, features.across.tolist()),
        whole_epoch=cross_validate(whole_epoch, sequence.labels, folding.folds, classifier),
        folds=_folds_row(sequence, folding, column),
        permuted=permuted,
    )


def _folds_row(sequence: TrialSequence, folding: Folding, column: str) -> dict[str, Any]:
    subtracted, added = sequence.counts()
    groups = folding.stimulus_groups
    overlapping = 0
    if folding.cut != "trials":
        for part in np.unique(folding.parts):
            is_in = folding.parts == part
            overlapping += int(np.count_nonzero(sequence.near(np.flatnonzero(is_in)) & ~is_in))
    return {
        "trials_added": added,
        "trials_subtracted": subtracted,
        "folds": len(folding.folds),
        "parts": len(np.unique(folding.parts)),
        "parts_of": folding.cut,
        "runs": sequence.runs.max() + 1,
        "blocks": sequence.blocks.max() + 1,
        "stretches": sequence.stretches.max() + 1 if sequence.comes_in_stretches else 0,
        "stimulus_column": column,
        "stimuli": 0 if sequence.stimuli is None else sequence.stimuli.max() + 1,
        "stimuli_are": folding.stimuli,
        "stimulus_groups": 0 if groups is None else len(np.unique(groups)),
        "overlapping": overlapping,
        "detrended": folding.trends is not None,
        "can_be_tested": folding.can_be_tested,
    }


def _fold_trials(contrast: str, rows: np.ndarray, sequence: TrialSequence, folding: Folding) -> pd.DataFrame:
    """Say for each trial, by its place among the participant's in trials.tsv, in which fold it is tested."""
    folds = np.zeros(len(rows), int)
    for number, fold in enumerate(folding.folds, start=1):
        folds[fold.test] = number
    columns = {"row": rows + 1, "class": sequence.labels.astype(int), "part": folding.parts + 1, "fold": folds}
    return pd.DataFrame({"contrast": contrast} | columns)

"""The participants' results on the times and channels that they all have."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimsys.analysis.decoding.participant import ParticipantDecoding
from stimsys.pipeline.grid import Grid, common_grid


@dataclass(frozen=True)
class Curves:
    """Arrays by contrast, with a first axis of participants. Who lacks a contrast has NaN."""

    subjects: list[str]
    grid: Grid
    generalization_times: np.ndarray
    auc: dict[str, np.ndarray]
    """Of shape (participants, times)."""
    generalization: dict[str, np.ndarray]
    """Of shape (participants, training times, test times), if they were asked for."""
    patterns: dict[str, np.ndarray]
    """Of shape (participants, channels, frequencies or 1, times)."""


def common_curves(people: Sequence[ParticipantDecoding], contrasts: Sequence[str]) -> Curves:
    """Gather the `contrasts` that anybody has. Each participant was decoded from their own channels."""
    by_subject = {each.origin.subject: each for each in people}
    infos = {subject: each.info for subject, each in by_subject.items()}
    grid = common_grid(infos, {subject: each.times for subject, each in by_subject.items()})
    coarse = None
    if len(people[0].generalization_times):
        coarse = common_grid(infos, {subject: each.generalization_times for subject, each in by_subject.items()})

    auc, generalization, patterns = {}, {}, {}
    for contrast in contrasts:
        scores = {
            name: each.contrasts[contrast].over_time for name, each in by_subject.items() if contrast in each.contrasts
        }
        if not scores:
            continue
        curves, matrices, maps = {}, {}, {}
        for subject, own in scores.items():
            curves[subject] = grid.at_times(subject, own.auc, linear=True)
            by_channel = own.patterns.T.reshape(infos[subject]["nchan"], -1, len(own.auc))
            maps[subject] = grid.fitted(subject, by_channel, linear=True)
            if coarse:
                at_test_times = coarse.at_times(subject, own.generalization, linear=True)
                matrices[subject] = coarse.at_times(subject, at_test_times.T, linear=True).T
        auc[contrast] = _stacked(curves, list(by_subject))
        patterns[contrast] = _stacked(maps, list(by_subject))
        if matrices:
            generalization[contrast] = _stacked(matrices, list(by_subject))
    return Curves(list(by_subject), grid, coarse.times if coarse else np.empty(0), auc, generalization, patterns)


def _stacked(by_subject: dict[str, np.ndarray], subjects: Sequence[str]) -> np.ndarray:
    missing = np.full(next(iter(by_subject.values())).shape, np.nan)
    return np.array([by_subject.get(subject, missing) for subject in subjects])

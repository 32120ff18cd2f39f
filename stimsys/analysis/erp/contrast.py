"""The waves of a design's effects and their cluster tests: across participants or, for a single one, across trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from stimsys.analysis.erp.recipe import Statistics
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.statistics.clusters import Effect, EffectClusters, cluster_tests, effects_to_test
from stimsys.stats.clusters import Neighbours, independent_cluster_test
from stimsys.stats.ranks import rank_sum_p, signed_rank_p
from stimsys.stats.trial_clusters import weighted_cluster_test
from stimsys.stats.windows import sliding_means


@dataclass(frozen=True)
class Wave:
    """A mean and its standard error, of shape (channels, times)."""

    mean: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class TestedEffect:
    """An effect, with as much of its test as there were data for."""

    effect: Effect
    wave: Wave | None
    """An effect with several degrees of freedom has none."""
    clusters: EffectClusters | None
    p: np.ndarray | None
    """For a contrast: uncorrected, at each channel and window."""


@dataclass(frozen=True)
class Space:
    """Where and when the data lie."""

    times: np.ndarray
    neighbours: Neighbours


def is_contrast(effect: Effect) -> bool:
    """Whether an effect is a contrast, or the lone condition that stands in the place of one."""
    return effect.kind in ("contrast", "condition")


def window_centres(times: np.ndarray, window: float) -> np.ndarray:
    """Give the times to which the tests of sliding means refer."""
    return sliding_means(times, times, window)[1]


def mean_wave(observations: np.ndarray) -> Wave:
    """Average (observations, channels, times) over those that are not NaN."""
    is_known = ~np.isnan(observations[:, 0, 0])
    count = is_known.sum()
    wave = Wave(*np.full((2, *observations.shape[1:]), np.nan))
    for channel in range(observations.shape[1]):  # thousands of single trials have no room for a copy
        known = observations[is_known, channel].astype(float, copy=False)
        if count:
            wave.mean[channel] = known.mean(axis=0)
        if count > 1:
            wave.error[channel] = known.std(axis=0, ddof=1) / np.sqrt(count)
    return wave


def weighted_sum(by_condition: Mapping[str, np.ndarray], weights: Mapping[str, float]) -> np.ndarray:
    """Form a contrast, with one condition in memory at a time."""
    return np.asarray(sum(weight * by_condition[condition] for condition, weight in weights.items()))


def across_participants(
    averages: Mapping[str, np.ndarray],
    subjects: Sequence[str],
    design: Design,
    space: Space,
    settings: Statistics,
    rng: np.random.Generator,
) -> list[TestedEffect]:
    """Test each effect on the sliding means of (participants, channels, times) `averages`."""
    centres = window_centres(space.times, settings.window)
    # As one array, a large study's means go back to the system afterwards. Those of single conditions would not.
    everything = np.empty((len(averages), *next(iter(averages.values())).shape[:-1], len(centres)))
    means = dict(zip(averages, everything, strict=True))
    for condition, data in averages.items():
        means[condition][:] = sliding_means(data, space.times, settings.window)[0]
    groups = design.groups.table(subjects)
    tested = []
    for effect in effects_to_test(design):
        clusters = next(cluster_tests(means, subjects, design, space.neighbours, settings, rng, [effect]), None)
        p = None
        if clusters and is_contrast(effect):
            differences = weighted_sum(means, _weights(effect))
            p = signed_rank_p(differences[np.isin(subjects, clusters.subjects)])
        tested.append(TestedEffect(effect, _effect_wave(effect, averages, groups, clusters), clusters, p))
    return tested


def across_trials(
    trials: Mapping[str, np.ndarray],
    subject: str,
    design: Design,
    space: Space,
    settings: Statistics,
    rng: np.random.Generator,
) -> list[TestedEffect]:
    """Test each effect on the sliding means of one participant's (trials, channels, times), by condition."""
    means = {condition: sliding_means(data, space.times, settings.window)[0] for condition, data in trials.items()}
    waves = {condition: mean_wave(data) for condition, data in trials.items()}
    alpha, permutations = settings.cluster_alpha, settings.permutations
    tested = []
    for effect in effects_to_test(design.within):
        weights = effect.weights.to_numpy()
        samples = [means[condition] for condition in effect.weights]
        if weights.shape == (1, 2) and weights.sum() == 0:
            first, second = (samples[index] for index in weights[0].argsort())
            test = independent_cluster_test(
                first, second, space.neighbours, rng, alpha=alpha, permutations=permutations
            )
            p = rank_sum_p(first, second)
        else:
            test = weighted_cluster_test(
                samples, weights, space.neighbours, rng, alpha=alpha, permutations=permutations
            )
            p = 2 * stats.t.sf(np.abs(test.t), min(map(len, samples)) - 1)
        if len(weights) > 1:
            tested.append(TestedEffect(effect, None, EffectClusters(effect, test, "F", (subject,)), None))
            continue
        wave = _sum_of_independent(waves, _weights(effect))
        clusters = EffectClusters(effect, test, "t", (subject,))
        tested.append(TestedEffect(effect, wave, clusters, p if is_contrast(effect) else None))
    return tested


def _weights(effect: Effect) -> dict[str, float]:
    return effect.weights.iloc[0].to_dict()


def _effect_wave(
    effect: Effect, averages: Mapping[str, np.ndarray], groups: pd.DataFrame, clusters: EffectClusters | None
) -> Wave | None:
    if len(effect.weights) > 1:
        return None
    scores = weighted_sum(averages, _weights(effect))
    if not effect.between:
        return mean_wave(scores)
    if not clusters or clusters.statistic != "t":
        return None
    first, second = clusters.groups
    waves = {group: mean_wave(scores[groups[effect.between].eq(group).to_numpy()]) for group in clusters.groups}
    return _sum_of_independent(waves, {first: -1, second: 1})


def _sum_of_independent(waves: Mapping[str, Wave], weights: Mapping[str, float]) -> Wave:
    mean = weighted_sum({name: wave.mean for name, wave in waves.items()}, weights)
    variance = sum(np.square(weight * waves[name].error) for name, weight in weights.items())
    return Wave(mean, np.sqrt(variance))

"""The quick ways to r, against sums written out in full and a fit of each fold in double precision."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from stimsys.analysis.trf.lagged import lagged_sums
from stimsys.analysis.trf.solvers.eigen import without_one, without_two
from stimsys.analysis.trf.solvers.problem import Problem
from stimsys.analysis.trf.solvers.series import Series
from stimsys.analysis.trf.solvers.subspace import Tolerance, _smaller_problem, inner_accuracies

PENALTIES = 4.0 ** np.arange(-2, 12)
LAGS = np.arange(-4, 28)


def written_out(x, lags, valid):
    times = np.arange(len(x))[:, None] - lags
    is_inside = (times >= 0) & (times < len(x))
    rows = is_inside.all(axis=1) | (not valid)
    design = np.where(is_inside[..., None], x[times.clip(0, len(x) - 1)], 0).swapaxes(1, 2)
    return design.reshape(len(x), -1)[rows], rows


def study(stimuli, repeats=1, *, pole=0.8, second_in=None, seed=0):
    """Two features, the second of which is `second_in` only so many stimuli, and low-passed EEG."""
    rng = np.random.default_rng(seed)
    x = [signal.lfilter([1], [1, -pole], rng.normal(size=(400 + 3 * n, 2)), axis=0) for n in range(stimuli)]
    for each in x[second_in or stimuli :]:
        each[:, 1] = 0
    x *= repeats
    y = [np.roll(each, 5, axis=0) @ rng.normal(0.1, 0.02, (2, 12)) + rng.normal(size=(len(each), 12)) for each in x]
    return x, [signal.sosfiltfilt(signal.butter(6, 0.1, output="sos"), each, axis=0) for each in y]


def problem_of(x, y, penalties=PENALTIES):
    return Problem(lagged_sums(x, y, np.arange(len(x)), LAGS, valid=True), penalties)


def decomposing(problem, precision=np.float64):
    found = np.empty((problem.folds, len(problem.penalties), problem.outputs))
    without_one(problem, range(len(problem.alike)), precision, found)
    return found


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(-30, 30), st.sampled_from([-4, -1, 1, 3]), st.integers(1, 9), st.booleans())
def test_the_sums_are_those_of_the_design_written_out(seed, first_lag, step, count, valid):
    rng, lags = np.random.default_rng(seed), first_lag + step * np.arange(count)
    stimuli = [rng.normal(1, 1, (length, 2)) for length in rng.integers(2, 300, 3)]
    x, folds = [stimuli[number] for number in (0, 1, 0, 2, 0)], np.array([0, 0, 0, 1, 2])
    y = [rng.normal(2, 1, (len(each), 3)) for each in x]
    sums = lagged_sums(x, y, folds, lags, valid=valid)
    for fold in range(3):
        trials = {trial: written_out(x[trial], lags, valid) for trial in np.flatnonzero(folds == fold)}
        design = np.concatenate([each for each, _ in trials.values()])
        outputs = np.concatenate([y[trial][rows] for trial, (_, rows) in trials.items()])
        assert sums.samples[fold] == len(design)
        np.testing.assert_allclose(sums.x[fold], design.sum(axis=0), atol=1e-9)
        np.testing.assert_allclose(sums.xx[sums.designs[fold]], design.T @ design, atol=1e-9)
        np.testing.assert_allclose(sums.xy[fold], design.T @ outputs, atol=1e-9)


@pytest.mark.parametrize(("pole", "unit"), [(0.0, 1.0), (0.8, 1e-13), (0.995, 1.0)])
def test_the_series_gives_the_r_of_a_decomposition(pole, unit):
    x, y = study(40, pole=pole)
    problem = problem_of([unit * (each + 50) for each in x], [unit * (each - 900) for each in y], unit**2 * PENALTIES)
    series = Series(problem)
    found = {fold: r for fold in range(12) if (r := series.without(fold)) is not None}
    assert len(found) > 6
    np.testing.assert_allclose(list(found.values()), decomposing(problem)[list(found)], atol=1e-4, rtol=5e-4)


def test_the_series_refuses_the_fold_that_alone_has_a_feature():
    series = Series(problem_of(*study(40, second_in=1)))
    assert series.without(0) is None
    assert series.without(1) is not None


@pytest.mark.parametrize("second_in", [None, 1])
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e12])
def test_single_precision_does_not_show_in_r_at_any_penalty(second_in, scale):
    problem = problem_of(*study(4, 2 if second_in is None else 1, second_in=second_in), scale * PENALTIES)
    np.testing.assert_allclose(decomposing(problem, np.float32), decomposing(problem), atol=3e-5)


@pytest.mark.parametrize(("stimuli", "repeats", "second_in"), [(10, 1, None), (4, 3, None), (10, 1, 2), (10, 1, 1)])
def test_the_inner_loop_in_a_subspace_follows_that_in_full(stimuli, repeats, second_in):
    problem = problem_of(*study(stimuli, repeats, second_in=second_in))
    assert _smaller_problem(problem, 1e-5).columns < problem.columns
    pairs = [(a, b) for a in range(stimuli) for b in range(a, stimuli) if a < b or repeats > 1]
    found = inner_accuracies(problem, decomposing(problem), Tolerance(variance=1e-5, r=1e-3), np.float64)
    partners = problem.folds - 1
    np.testing.assert_allclose(found / partners, without_two(problem, pairs, np.float64) / partners, atol=2e-4)


def test_a_subspace_that_misses_too_much_is_not_used():
    problem = problem_of(*study(8))
    pairs = [(a, b) for a in range(8) for b in range(a + 1, 8)]
    found = inner_accuracies(problem, decomposing(problem), Tolerance(variance=0.05, r=1e-3), np.float64)
    np.testing.assert_allclose(found, without_two(problem, pairs, np.float64), atol=1e-12)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mtrf import TRF

from stimsys.analysis.trf.lagged import lagged_sums, lags_between, phase_randomized
from stimsys.analysis.trf.ridge import accuracies, fit_ridge
from stimsys.analysis.trf.solvers.problem import Problem
from stimsys.stats.bootstrap import mean_interval

PENALTIES = np.array([0.01, 3.0, 1e3, 1e6])


def rows_of(x, y, lags, valid):
    """Build the design by hand, one sample at a time."""
    times = [t for t in range(len(x)) if not valid or all(0 <= t - lag < len(x) for lag in lags)]
    design = [[each[t - lag] if 0 <= t - lag < len(x) else 0 for each in x.T for lag in lags] for t in times]
    return np.array(design), y[times]


def plain_r(trials, tested, penalty, without=()):
    training = [each for number, each in enumerate(trials) if number not in (tested, *without)]
    x, y = (np.concatenate(side) for side in zip(*training, strict=True))
    x = x - x.mean(axis=0)
    weights = np.linalg.solve(x.T @ x + len(training) * penalty * np.eye(x.shape[1]), x.T @ y)
    predicted, observed = trials[tested][0] @ weights, trials[tested][1]
    return np.diag(np.corrcoef(predicted.T, observed.T), len(observed.T))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(-3, 2), st.booleans(), st.sampled_from(["plain", "twin", "absent"]))
def test_nested_accuracies_are_those_of_fitting_every_fold_afresh(seed, first_lag, valid, second_feature):
    rng, lags = np.random.default_rng(seed), first_lag + np.arange(4)
    stimuli = [rng.normal(1, 1, (length, 2)) for length in (40, 55, 47)]
    for number, each in enumerate(stimuli):
        each[:, 1] = {"plain": each[:, 1], "twin": each[:, 0], "absent": each[:, 1] * (number == 0)}[second_feature]
    x = [stimuli[number] for number in (0, 1, 0, 2, 1)]
    y = [np.roll(each, 1, axis=0) + rng.normal(3, 2, each.shape) for each in x]
    trials = [rows_of(*pair, lags, valid) for pair in zip(x, y, strict=True)]
    sums = lagged_sums(x, y, np.arange(5), lags, valid=valid)

    outer = np.array([[plain_r(trials, fold, each) for each in PENALTIES] for fold in range(5)])
    np.testing.assert_allclose(accuracies(Problem(sums, PENALTIES)), outer, atol=1e-7)
    for fold, found in enumerate(fit_ridge(sums, PENALTIES).accuracy):
        inner = [[plain_r(trials, other, each, [fold]) for other in {*range(5)} - {fold}] for each in PENALTIES]
        np.testing.assert_allclose(found, outer[fold, np.mean(inner, axis=1).argmax(axis=0), [0, 1]], atol=1e-6)


def test_weights_and_accuracies_are_those_of_mtrfpy():
    rng, lambdas = np.random.default_rng(0), [0.01, 1.0, 100.0]
    x = list(rng.normal(size=(6, 300, 2)))
    y = [np.roll(each, 3, axis=0) @ rng.normal(size=(2, 4)) + rng.normal(size=(300, 4)) for each in x]
    peer = TRF()
    curve = peer.train(x, y, 64, -0.05, 0.2, lambdas, verbose=False)
    sums = lagged_sums(x, y, np.arange(6), lags_between(-0.05, 0.2, 64), valid=False)
    problem = Problem(sums, 64 * np.array(lambdas))
    np.testing.assert_allclose(accuracies(problem).mean(axis=(0, 2)), curve, atol=1e-9)
    weights = problem.weights(np.full(4, 64 * lambdas[curve.argmax()]))
    np.testing.assert_allclose(64 * weights.reshape(peer.weights.shape), peer.weights, atol=1e-9)


def test_the_papers_lags_are_79():
    assert len(lags_between(-0.15, 0.45, 128)) == 79


@given(st.integers(8, 99))
def test_random_phases_keep_the_spectrum(length):
    rng = np.random.default_rng(length)
    signals = rng.normal(2, 1, (length, 2))
    shuffled = phase_randomized(signals, rng)
    np.testing.assert_allclose(*(np.abs(np.fft.rfft(each, axis=0)) for each in (signals, shuffled)), atol=1e-9)
    assert not np.allclose(signals, shuffled)


def test_a_bootstrap_interval_is_near_the_normal_one():
    rng = np.random.default_rng(0)
    values = rng.normal(5, 2, 200)
    reach = 1.96 * values.std() / 200**0.5
    assert mean_interval(values, rng, draws=10_000) == pytest.approx(
        values.mean() + np.array([-reach, reach]), abs=0.02
    )

"""Temporal response functions of one participant: stimsys beside mTRFpy, on one core.

The work is that of Leahy et al. (2021): 12 stimuli of 10.5 s heard 5 times, at 128 Hz, with 64 channels, 5 features, 79
lags and 21 lambdas. Both leave each trial out at every lambda, and then fit all trials with the best. mTRFpy pads with
zeros, since its valid boundary fails on lists of trials. `ratio` is its time over ours. stimsys gains from repeats and
mTRFpy does not, so `ratio_without_repeats` has both on 60 different stimuli. Leaving each trial out is mTRFpy's default
and its slowest way, so `ratio_five_folds` has both with 5 folds of those 60. `--quick` has 20 trials. Our time is the
median of three runs, which are short.

`agrees` needs the same best lambda with and without repeats, each lambda's mean r within 1e-5, and the weights within
1e-9. mTRFpy draws its five folds at random, so those are not compared. The memory is that of our fit beyond its input,
without repeats, at the paper's length and at ten times that.
"""

import statistics
import time
import tracemalloc
from collections.abc import Callable

import harness
import numpy as np
from mtrf import TRF
from scipy import signal
from threadpoolctl import threadpool_limits

from stimsys.analysis.trf.lagged import lagged_sums, lags_between
from stimsys.analysis.trf.ridge import accuracies
from stimsys.analysis.trf.solvers.problem import Problem

SFREQ, SAMPLES, CHANNELS, FEATURES = 128, 1344, 64, 5
TMIN, TMAX, LAMBDAS = -0.15, 0.45, 2.0 ** np.arange(-10, 11)

Trials = list[np.ndarray]
Answer = tuple[np.ndarray, np.ndarray]


def make_data(trials: int, samples: int, repeats: int = 1) -> tuple[Trials, Trials]:
    """Make smooth features, and noisy responses to them."""
    rng = np.random.default_rng(0)
    smooth = signal.lfilter([0.4], [1, -0.9], rng.normal(size=(trials // repeats, samples, FEATURES)), axis=1)
    features = list(smooth) * repeats
    mixing = 0.1 * rng.normal(size=(FEATURES, CHANNELS))
    return features, [np.roll(each, 13, axis=0) @ mixing + rng.normal(size=(samples, CHANNELS)) for each in features]


def with_stimsys(features: Trials, eeg: Trials, folds: int | None = None) -> Answer:
    """Give the mean accuracy at each lambda, and the weights at the best in mTRFpy's scale."""
    fold_of_trial = np.arange(len(eeg)) % (folds or len(eeg))
    sums = lagged_sums(features, eeg, fold_of_trial, lags_between(TMIN, TMAX, SFREQ), valid=False)
    problem = Problem(sums, SFREQ * LAMBDAS)
    curve = accuracies(problem).mean(axis=(0, 2))
    weights = problem.weights(np.full(CHANNELS, SFREQ * LAMBDAS[curve.argmax()]))
    return curve, SFREQ * weights.reshape(FEATURES, -1, CHANNELS)


def with_mtrf(features: Trials, eeg: Trials, folds: int | None = None) -> Answer:
    """Give what `with_stimsys` does."""
    model = TRF()
    return model.train(features, eeg, SFREQ, TMIN, TMAX, list(LAMBDAS), k=folds or -1, verbose=False), model.weights


def memory(trials: int, samples: int) -> dict[str, int]:
    """Measure the data, and the most that the fit needs on top."""
    features, eeg = make_data(trials, samples)
    tracemalloc.start()
    with_stimsys(features, eeg)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"data_mb": round(sum(each.nbytes for each in (*features, *eeg)) / 1e6), "extra_mb": round(peak / 1e6)}


def timed(search: Callable[..., Answer], *work: object) -> tuple[Answer, float]:
    """Give a search's answer, and its seconds of CPU."""
    start = time.process_time()
    answer = search(*work)
    return answer, time.process_time() - start


def compare(features: Trials, eeg: Trials, folds: int | None = None) -> dict[str, float]:
    """Time both searches, ours before and after mTRFpy's, and measure how their answers differ."""
    (curve, weights), first = timed(with_stimsys, features, eeg, folds)
    (their_curve, their_weights), theirs = timed(with_mtrf, features, eeg, folds)
    ours = statistics.median([first, *(timed(with_stimsys, features, eeg, folds)[1] for _ in range(2))])
    found = {"ratio": round(theirs / ours, 1), "stimsys_s": round(ours, 2), "mtrf_s": round(theirs, 1)}
    if folds is None:
        found["same_lambda"] = curve.argmax() == their_curve.argmax()
        found["accuracy_difference"] = float(f"{np.abs(curve - their_curve).max():.1g}")
        found["weight_difference"] = float(f"{np.abs(weights - their_weights).max():.1g}")
    return found


def agrees(found: dict[str, float]) -> bool:
    """Say whether the answers that `compare` got are the same."""
    return bool(found["same_lambda"] and found["accuracy_difference"] < 1e-5 and found["weight_difference"] < 1e-9)


if __name__ == "__main__":
    count = 20 if harness.start(__doc__) else 60
    with threadpool_limits(1):
        repeated = compare(*make_data(count, SAMPLES, repeats=5))
        unrepeated = compare(*make_data(count, SAMPLES))
        five_folds = compare(*make_data(count, SAMPLES), folds=5)
        sizes = [memory(count, factor * SAMPLES) for factor in (1, 10)]
    harness.finish(
        **repeated,
        ratio_without_repeats=unrepeated["ratio"],
        ratio_five_folds=five_folds["ratio"],
        agrees=agrees(repeated) and agrees(unrepeated),
        stimsys_without_repeats_s=unrepeated["stimsys_s"],
        five_folds_s={"stimsys": five_folds["stimsys_s"], "mtrf": five_folds["mtrf_s"]},
        without_repeats=unrepeated,
        memory=sizes[0],
        memory_ten_times=sizes[1],
    )

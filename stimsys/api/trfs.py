"""Temporal response functions of plain arrays."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from stimsys.analysis.trf.lagged import assign_folds, lagged_sums, lags_between, standardized, varies
from stimsys.analysis.trf.ridge import FEWEST_FOLDS, LAMBDAS, RidgeFit, fit_ridge
from stimsys.base.errors import InputError
from stimsys.pipeline.tables import long_table

_FEWEST_COLUMNS_FOR_THREADS = 1000

Trials = np.ndarray | Sequence[np.ndarray]


def trf(
    features: Trials | Mapping[str, Trials],
    eeg: Trials,
    sfreq: float,
    *,
    tmin: float = -0.15,
    tmax: float = 0.45,
    lambdas: float | Sequence[float] | None = None,
    direction: Literal["forward", "backward"] = "forward",
    hold_out: Literal["stimulus", "trial"] = "stimulus",
    stimuli: Sequence[Hashable] | None = None,
    segment: float | None = None,
    folds: int | None = None,
    banded: bool = False,
    boundary: Literal["valid", "zeros"] = "valid",
    standardize: bool = True,
) -> dict[str, pd.DataFrame]:
    """Fit a temporal response function by ridge regression, with nested cross-validation.

    Parameters
    ----------
    features : list of arrays, or a mapping of names to such lists
        One array for each trial, of shape (samples,) or (samples, parts), sampled at the same times as the EEG.
    eeg : list of arrays
        One array for each trial, of shape (samples, channels). Trials may differ in length. Here and in `features`,
        an array of three axes is taken as a list of trials, and one of fewer as a single trial.
    sfreq : float
        The sampling rate of `features` and `eeg`, in hertz.
    tmin, tmax : float
        The first and the last lag, in seconds. In either `direction`, the EEG follows the stimulus at a positive lag.
    lambdas : float or sequence of float, optional
        The ridge parameters to choose from, in the scale of mTRFpy. By default the powers of two from 2⁻¹⁰ to 2¹⁰.
    direction : {"forward", "backward"}
        Predict each channel from the features, or reconstruct each feature from all channels.
    hold_out : {"stimulus", "trial"}
        Hold out all repeats of a stimulus together, or one trial at a time. With "trial", the model has seen the same
        stimulus in its other repeats, and can gain by learning the response to it.
    stimuli : sequence, optional
        A label for each trial's stimulus. By default, trials with equal features have the same stimulus.
    segment : float, optional
        Cut each trial into segments of about this many seconds first. Each segment then counts as a stimulus.
    folds : int, optional
        The largest number of cross-validation folds, at least 3. By default each stimulus or trial is a fold.
    banded : bool
        Whether each named feature has its own lambda. For forward models only.
    boundary : {"valid", "zeros"}
        Leave out the samples whose lags reach beyond the trial, or pad with zeros.
    standardize : bool
        Whether to z-score features and EEG in each trial.

    Returns
    -------
    dict of pandas.DataFrame
        Three tables, in which channels, parts and folds are numbered from 0:

        - ``weights``: the ``weight`` by ``feature``, ``part``, ``channel`` and ``lag`` (seconds), fitted to all trials.
        - ``accuracy``: Pearson's ``r`` in each held-out ``fold``. A forward model has one for each ``channel``, and a
          backward model has one for each ``feature`` and ``part``.
        - ``lambdas``: the ``lambda`` that did best for each of those outputs and, if banded, for each ``feature``.

    Examples
    --------
    EEG that follows an envelope by 8 samples, which are 125 ms:

    >>> import numpy as np
    >>> import stimsys
    >>> rng = np.random.default_rng(0)
    >>> envelopes = [rng.normal(size=640) for _ in range(6)]
    >>> eeg = [np.roll(each, 8)[:, None] + rng.normal(size=(640, 2)) for each in envelopes]
    >>> weights = stimsys.trf({"envelope": envelopes}, eeg, 64)["weights"]
    >>> float(weights.loc[weights["weight"].idxmax(), "lag"])
    0.125
    """
    _require_choice("direction", direction, ("forward", "backward"))
    _require_choice("hold_out", hold_out, ("stimulus", "trial"))
    _require_choice("boundary", boundary, ("valid", "zeros"))
    _require_times(sfreq, tmin, tmax, segment)
    penalties = sfreq * _checked_lambdas(lambdas)
    is_forward = direction == "forward"
    if banded and not is_forward:
        raise InputError("A backward model has a lambda for each feature already. Leave banded out.")

    responses = _checked("eeg", eeg)
    by_name = _checked_features(features, responses, sfreq)
    parts = _parts(by_name)
    stimulus = [np.hstack(each) for each in zip(*by_name.values(), strict=True)]
    labels = _labels(stimulus, stimuli, hold_out)

    counts = [_count_stretches(len(each), segment, sfreq) for each in stimulus]
    stimulus = _stretches(stimulus, counts)
    responses = _stretches(responses, counts)
    _require_room_for_lags(stimulus, tmin, tmax, sfreq)
    fold_numbers = _fold_numbers(labels, counts, folds)
    if standardize:
        stimulus = [standardized(each) for each in stimulus]
        responses = [standardized(each) for each in responses]

    lags = lags_between(tmin, tmax, sfreq)
    if is_forward:
        sums = lagged_sums(stimulus, responses, fold_numbers, lags, valid=boundary == "valid")
    else:
        sums = lagged_sums(responses, stimulus, fold_numbers, -lags, valid=boundary == "valid")
    bands = np.repeat(pd.factorize(parts["feature"])[0], len(lags)) if banded else None
    # On small matrices, the threads of NumPy and of SciPy only get in each other's way.
    with threadpool_limits(1 if sums.x.shape[1] < _FEWEST_COLUMNS_FOR_THREADS else None):
        fit = fit_ridge(sums, penalties, bands)
    return _tables(fit, parts, lags, sfreq, is_forward=is_forward, banded=banded)


def _tables(
    fit: RidgeFit, parts: pd.DataFrame, lags: np.ndarray, sfreq: float, *, is_forward: bool, banded: bool
) -> dict[str, pd.DataFrame]:
    """Tabulate a fit. The axis ``column`` stands for the rows of `parts`."""
    weights = fit.weights.reshape(-1, len(lags), fit.weights.shape[1])  # (inputs, lags, outputs)
    if is_forward:
        weights = weights.transpose(0, 2, 1)
        outputs = {"channel": range(weights.shape[1])}
    else:
        weights = weights.transpose(2, 0, 1)
        outputs = {"column": parts.index}
    bands = {"feature": list(parts["feature"].unique())} if banded else {}
    axes = {"column": parts.index, "channel": range(weights.shape[1]), "lag": lags / sfreq}
    tables = {
        "weights": long_table(axes, weight=weights),
        "accuracy": long_table({"fold": range(len(fit.accuracy)), **outputs}, r=fit.accuracy),
        "lambdas": long_table({**bands, **outputs}, **{"lambda": fit.penalties / sfreq}),
    }
    return {name: _with_parts(table, parts) for name, table in tables.items()}


def _with_parts(table: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """Put `feature` and `part` in place of `column`."""
    if "column" not in table:
        return table
    names = parts.loc[table["column"]].reset_index(drop=True)
    return names.join(table.drop(columns="column"))


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f'{name} cannot be "{value}". Give {" or ".join(map(repr, choices))}.')


def _require_times(sfreq: float, tmin: float, tmax: float, segment: float | None) -> None:
    if not (0 < sfreq < np.inf and -np.inf < tmin <= tmax < np.inf and (segment is None or segment > 0)):
        raise InputError(
            "sfreq and segment must be above 0, and tmin must not come after tmax. Give hertz and seconds."
        )


def _require_room_for_lags(trials: list[np.ndarray], tmin: float, tmax: float, sfreq: float) -> None:
    shortest = min(map(len, trials))
    needed = (max(tmax, 0) - min(tmin, 0)) * sfreq + 4
    if shortest <= needed:
        raise InputError(
            f"A trial has {shortest} samples, and the lags from {tmin:g} to {tmax:g} s need over {needed:.0f}. "
            "Give the lags in seconds and trials as (samples, channels), or narrow the lags."
        )


def _checked_lambdas(lambdas: float | Sequence[float] | None) -> np.ndarray:
    values = np.atleast_1d(np.asarray(LAMBDAS if lambdas is None else lambdas, float))
    if not (values.ndim == 1 and len(values) and (values > 0).all() and np.isfinite(values).all()):
        raise InputError("lambdas must be one or more numbers above 0.")
    return values


def _checked_features(
    features: Trials | Mapping[str, Trials], eeg: list[np.ndarray], sfreq: float
) -> dict[str, list[np.ndarray]]:
    named = features if isinstance(features, Mapping) else {"feature": features}
    if not named:
        raise InputError("There is no feature. Give at least one.")
    by_name = {}
    for name, given in named.items():
        trials = _checked(f'the feature "{name}"', given)
        _require_same_samples(name, trials, eeg, sfreq)
        by_name[str(name)] = trials
    return by_name


def _checked(what: str, trials: Any) -> list[np.ndarray]:
    """Make each trial (samples, signals). An array of fewer than three axes is a single trial."""
    if getattr(trials, "ndim", 3) < 3:
        trials = [trials]
    try:
        arrays = [np.asarray(each, float) for each in trials]
    except (TypeError, ValueError):
        arrays = []
    if not arrays or any(each.ndim not in (1, 2) or not each.size for each in arrays):
        raise InputError(f"Give {what} as a list of trials, each an array of numbers of shape (samples, signals).")
    arrays = [each.reshape(len(each), -1) for each in arrays]
    for number, each in enumerate(arrays):
        if each.shape[1] != arrays[0].shape[1]:
            raise InputError(
                f"In {what}, trial {number} has {each.shape[1]} signals and trial 0 has {arrays[0].shape[1]}. "
                "Give each as (samples, signals)."
            )
        if len(holes := np.argwhere(~np.isfinite(each))):
            raise InputError(
                f"In {what}, trial {number} has {len(holes)} NaN or infinite value(s), the first at sample "
                f"{holes[0, 0]} of signal {holes[0, 1]}. Fill them in, or leave the trial out."
            )
    if not any(varies(each).any() for each in arrays):
        raise InputError(f"In every trial, {what} is constant. Leave it out, or check how it was made.")
    return arrays


def _require_same_samples(name: str, feature: list[np.ndarray], eeg: list[np.ndarray], sfreq: float) -> None:
    """Require a feature to match the EEG, sample for sample."""
    if len(feature) != len(eeg):
        raise InputError(
            f'The feature "{name}" has {len(feature)} trial(s), and the EEG has {len(eeg)}. Give both alike.'
        )
    ratios = np.array([len(x) / len(y) for x, y in zip(feature, eeg, strict=True)])
    if (ratios == 1).all():
        return
    number = np.flatnonzero(ratios != 1)[0]
    has_other_rate = np.ptp(ratios) < 0.01 * ratios.mean() and abs(ratios.mean() - 1) > 0.02
    if has_other_rate:
        way_out = f"Its rate seems to be {sfreq * ratios.mean():.4g} Hz: resample it to {sfreq:g} Hz."
    else:
        way_out = "Cut both to the same stretch."
    raise InputError(
        f'In trial {number}, the feature "{name}" has {len(feature[number])} samples and the EEG has '
        f"{len(eeg[number])}. {way_out} Samples are the first axis."
    )


def _parts(features: Mapping[str, list[np.ndarray]]) -> pd.DataFrame:
    """List the `feature` and `part` of each column of the stimulus."""
    rows = []
    for name, trials in features.items():
        rows += [(name, part) for part in range(trials[0].shape[1])]
    return pd.DataFrame(rows, columns=["feature", "part"])


def _labels(trials: list[np.ndarray], stimuli: Sequence[Hashable] | None, hold_out: str) -> Sequence[Hashable]:
    """Give the same label to trials that are held out together."""
    if stimuli is not None and len(stimuli) != len(trials):
        raise InputError(f"stimuli has {len(stimuli)} labels for {len(trials)} trials. Give one for each.")
    if hold_out == "trial":
        return range(len(trials))
    if stimuli is None:
        return [each.tobytes() for each in trials]
    return stimuli


def _fold_numbers(labels: Sequence[Hashable], counts: list[int], most: int | None) -> np.ndarray:
    """Give each stretch its fold, from its trial's label and its place among the trial's `counts` stretches."""
    keys = []
    for label, count in zip(labels, counts, strict=True):
        keys += [(label, number) for number in range(count)]
    numbers = assign_folds(keys, len(keys) if most is None else max(1, most))
    if numbers.max() + 1 < FEWEST_FOLDS:
        raise InputError(
            f"Cross-validation needs {FEWEST_FOLDS} folds, and there are {numbers.max() + 1}. Trials with the same "
            'stimulus make one: cut them with segment, or set hold_out="trial".'
        )
    return numbers


def _stretches(trials: list[np.ndarray], counts: list[int]) -> list[np.ndarray]:
    return [part for trial, count in zip(trials, counts, strict=True) for part in np.array_split(trial, count)]


def _count_stretches(samples: int, segment: float | None, sfreq: float) -> int:
    if segment is None:
        return 1
    return min(samples, max(1, round(samples / sfreq / segment)))

"""Temporal response functions of plain arrays."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from stimsys.analysis.trf.lagged import deal, lagged_sums, lags_between, standardized, varies
from stimsys.analysis.trf.ridge import FEWEST_FOLDS, LAMBDAS, fit_ridge
from stimsys.base.errors import InputError
from stimsys.pipeline.tables import long_table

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
    """Fit a ridge model between features and EEG, and return the tables ``weights``, ``accuracy`` and ``lambdas``.

    `eeg` is a list of trials of shape (samples, channels). `features` is such a list too, or several by name. In either
    `direction`, a positive lag means that the EEG follows the stimulus.

    Trials with the same features, or with the same label in `stimuli`, are held out together, unless `hold_out` is
    ``"trial"``. `segment` first cuts each into stretches of about that many seconds, and `folds` limits the number of
    folds. With `banded`, each named feature has its own lambda.

    >>> stimsys.trf({"envelope": envelopes, "beat": beats}, trials, 128)["accuracy"].groupby("channel")["r"].mean()
    """
    _require_choices(
        direction=(direction, "forward backward"),
        hold_out=(hold_out, "stimulus trial"),
        boundary=(boundary, "valid zeros"),
    )
    penalties = np.atleast_1d(np.asarray(LAMBDAS if lambdas is None else lambdas, float))
    if not (0 < sfreq < np.inf and -np.inf < tmin <= tmax < np.inf and (segment is None or segment > 0)):
        raise InputError(
            "sfreq and segment must be above 0, and tmin must not come after tmax. Give hertz and seconds."
        )
    if not (penalties.ndim == 1 and len(penalties) and (penalties > 0).all() and np.isfinite(penalties).all()):
        raise InputError("lambdas must be one or more numbers above 0.")
    if banded and direction == "backward":
        raise InputError("A backward model has a lambda for each feature already. Leave banded out.")
    responses = _checked("eeg", eeg)
    named = features if isinstance(features, Mapping) else {"feature": features}
    sets = {
        str(name): _beside(str(name), _checked(f'the feature "{name}"', each), responses, sfreq)
        for name, each in named.items()
    }
    if not sets:
        raise InputError("There is no feature. Give at least one.")
    parts = pd.DataFrame(
        [(name, part) for name, each in sets.items() for part in range(each[0].shape[1])], columns=["feature", "part"]
    )
    stimulus = [np.hstack(each) for each in zip(*sets.values(), strict=True)]
    if stimuli is not None and len(stimuli) != len(stimulus):
        raise InputError(f"stimuli has {len(stimuli)} labels for {len(stimulus)} trials. Give one for each.")
    if stimuli is None:
        stimuli = [each.tobytes() for each in stimulus]
    labels = range(len(stimulus)) if hold_out == "trial" else stimuli
    counts = [_count(len(each), segment, sfreq) for each in stimulus]
    keys = [(label, number) for label, count in zip(labels, counts, strict=True) for number in range(count)]
    stimulus, responses = _stretches(stimulus, counts), _stretches(responses, counts)

    shortest, needed = min(map(len, stimulus)), (max(tmax, 0) - min(tmin, 0)) * sfreq + 4
    if shortest <= needed:
        raise InputError(
            f"A trial has {shortest} samples, and the lags from {tmin:g} to {tmax:g} s need over {needed:.0f}. "
            "Give the lags in seconds and trials as (samples, channels), or narrow the lags."
        )
    numbers = deal(keys, max(1, len(keys) if folds is None else folds))
    if numbers.max() + 1 < FEWEST_FOLDS:
        raise InputError(
            f"Cross-validation needs {FEWEST_FOLDS} folds, and there are {numbers.max() + 1}. Trials with the same "
            'stimulus make one: cut them with segment, or set hold_out="trial".'
        )
    if standardize:
        stimulus, responses = ([standardized(each) for each in side] for side in (stimulus, responses))

    lags, forward = lags_between(tmin, tmax, sfreq), direction == "forward"
    sides = (stimulus, responses) if forward else (responses, stimulus)
    sums = lagged_sums(*sides, numbers, lags if forward else -lags, valid=boundary == "valid")
    bands = np.repeat(pd.factorize(parts["feature"])[0], len(lags)) if banded else None
    fit, channels = fit_ridge(sums, sfreq * penalties, bands), range(responses[0].shape[1])

    weights = fit.weights.reshape(sides[0][0].shape[1], len(lags), -1).transpose((0, 2, 1) if forward else (2, 0, 1))
    outputs = {"channel": channels} if forward else {"column": parts.index}
    found = {
        "weights": long_table({"column": parts.index, "channel": channels, "lag": lags / sfreq}, weight=weights),
        "accuracy": long_table({"fold": range(len(fit.accuracy))} | outputs, r=fit.accuracy),
        "lambdas": long_table(
            ({"feature": list(sets)} if banded else {}) | outputs, **{"lambda": fit.penalties / sfreq}
        ),
    }
    return {
        name: parts.loc[table.pop("column")].reset_index(drop=True).join(table) if "column" in table else table
        for name, table in found.items()
    }


def _require_choices(**options: tuple[str, str]) -> None:
    for name, (value, choices) in options.items():
        if value not in choices.split():
            raise InputError(f'{name} cannot be "{value}". Give {" or ".join(map(repr, choices.split()))}.')


def _checked(what: str, trials: Any) -> list[np.ndarray]:
    """Make each trial (samples, signals). An array of fewer than three axes is a single trial."""
    try:
        arrays = [np.asarray(each, float) for each in ([trials] if getattr(trials, "ndim", 3) < 3 else trials)]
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


def _beside(name: str, feature: list[np.ndarray], eeg: list[np.ndarray], sfreq: float) -> list[np.ndarray]:
    """Require a feature to match the EEG, sample for sample."""
    if len(feature) != len(eeg):
        raise InputError(
            f'The feature "{name}" has {len(feature)} trial(s), and the EEG has {len(eeg)}. Give both alike.'
        )
    ratios = np.array([len(x) / len(y) for x, y in zip(feature, eeg, strict=True)])
    for number in np.flatnonzero(ratios != 1)[:1]:
        is_rate = np.ptp(ratios) < 0.01 * ratios.mean() and abs(ratios.mean() - 1) > 0.02
        way_out = f"Its rate seems to be {sfreq * ratios.mean():.4g} Hz: resample it to {sfreq:g} Hz."
        raise InputError(
            f'In trial {number}, the feature "{name}" has {len(feature[number])} samples and the EEG has '
            f"{len(eeg[number])}. {way_out if is_rate else 'Cut both to the same stretch.'} Samples are the first axis."
        )
    return feature


def _stretches(trials: list[np.ndarray], counts: list[int]) -> list[np.ndarray]:
    return [part for trial, count in zip(trials, counts, strict=True) for part in np.array_split(trial, count)]


def _count(samples: int, segment: float | None, sfreq: float) -> int:
    return min(samples, max(1, round(samples / sfreq / segment))) if segment else 1

"""Telling which independent components come from the eyes, with or without EOG channels.

A component must pass on its map and on its time course. Either alone could also describe frontal brain activity.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stimsys.preprocessing.filters import butterworth_band_pass

BLINKS, EYE_MOVEMENTS = "blinks", "eye movements"

_BAND = (1.0, 8.0)
_EYES = np.array([0.0, 1.0, 0.0])
_NEAR_THE_EYES = np.radians(62)  # takes in F7 and F8, and leaves out Fz
_FRONT_ROW = np.radians(12)
_LEAST_FRONTAL = 0.6
_LEAST_CORRELATION = 0.5
_SURE_CORRELATION = 0.8
_LEAST_KURTOSIS = 3.0


def judge_components(
    sources: Sequence[np.ndarray],
    maps: np.ndarray,
    eeg: Mapping[str, np.ndarray],
    eog: Sequence[np.ndarray],
    directions: Mapping[str, np.ndarray],
    sfreq: float,
) -> pd.DataFrame:
    """Score (components, samples) `sources`, whose (components, channels) `maps` follow the order of `eeg`.

    The table has a row per component: `frontal` (the share of its map's power that lies near the eyes),
    `eye_correlation` (with an EOG channel, or with the same signal derived from frontal electrodes), `kurtosis`, and
    `source`, which is empty unless the component is ocular.
    """
    placed = [index for index, name in enumerate(eeg) if name in directions]
    pointing = np.reshape([directions[name] for name in eeg if name in directions], (-1, 3))
    angles = np.arccos(np.clip(pointing @ _EYES, -1, 1))
    front = angles < _NEAR_THE_EYES
    signals = [each for name, each in eeg.items() if name in directions]

    if not front.any() or front.all():  # the maps cannot tell, so the EOG alone decides
        kurtosis, by_eog, _ = _slow_features(sources, eog, [], sfreq)
        frontal = np.full(len(maps), np.nan)
        correlation = by_eog
        ocular = by_eog > _SURE_CORRELATION
        sideways = np.zeros(len(maps), bool)
    else:
        in_front = np.flatnonzero(front)
        left = in_front[pointing[front, 0].argmin()]
        right = in_front[pointing[front, 0].argmax()]
        vertical = np.mean([eeg[name] for name in nearest_the_eyes(directions)], axis=0)
        horizontal = signals[right] - signals[left]
        kurtosis, by_eog, by_eeg = _slow_features(sources, eog, [vertical, horizontal], sfreq)
        weights = maps[:, placed]
        frontal = (weights[:, front] ** 2).sum(axis=1) / (weights**2).sum(axis=1)
        correlation = np.maximum(by_eog, by_eeg)
        # Electrodes near the eyes pick up the brain too, so the eyes' rare, large deflections must show as well.
        looks_like_eyes = (correlation > _LEAST_CORRELATION) & (kurtosis > _LEAST_KURTOSIS)
        follows_eyes = (by_eog > _SURE_CORRELATION) | looks_like_eyes
        ocular = follows_eyes & (frontal > _LEAST_FRONTAL)
        sideways = weights[:, left] * weights[:, right] < 0
    source = np.select([ocular & sideways, ocular], [EYE_MOVEMENTS, BLINKS], "")
    return pd.DataFrame({"frontal": frontal, "eye_correlation": correlation, "kurtosis": kurtosis, "source": source})


def _slow_features(
    sources: Sequence[np.ndarray], eog: Sequence[np.ndarray], derived: Sequence[np.ndarray], sfreq: float
) -> np.ndarray:
    """Give three rows: each source's kurtosis, and its strongest correlation with the `eog` and with the `derived`.

    It goes source by source, since a long recording's would not all fit in memory a second time.
    """
    slow_eog = [butterworth_band_pass(each, _BAND, sfreq) for each in eog]
    slow_derived = [butterworth_band_pass(each, _BAND, sfreq) for each in derived]
    features = []
    for source in sources:
        slow = butterworth_band_pass(source, _BAND, sfreq)
        squares = np.square(slow - slow.mean())
        kurtosis = squares.var() / squares.mean() ** 2 - 2
        features.append([kurtosis, strongest_correlation(slow, slow_eog), strongest_correlation(slow, slow_derived)])
    return np.transpose(features)


def nearest_the_eyes(directions: Mapping[str, np.ndarray]) -> list[str]:
    """Name the front row of electrodes, if any lie near the eyes."""
    angles = {name: np.arccos(np.clip(direction @ _EYES, -1, 1)) for name, direction in directions.items()}
    if not angles:
        return []
    limit = min(_NEAR_THE_EYES, min(angles.values()) + _FRONT_ROW)
    return [name for name, angle in angles.items() if angle < limit]


def strongest_correlation(source: np.ndarray, references: Sequence[np.ndarray]) -> float:
    """Give a source's largest absolute correlation with any of `references`."""
    centred = source - source.mean()
    size = centred.std() * len(centred)
    return max((abs(centred @ each) / (size * each.std()) for each in references if each.any()), default=0.0)

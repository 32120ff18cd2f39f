"""Whether a recording plays the score that was warped onto it.

Warping makes any two pieces look alike, and how alike the right pair looks depends on the instrument and the room. So
each moment only votes: does the change of pitches there fit the score better than the score in any other key?
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from stimsys.acoustics.chroma import HOP

FEWEST_ONSETS = 8
DOUBTFUL = 0.6
"""Wrong pieces reach about this much."""

_MOMENT, _BACKGROUND, _AROUND = 0.3, 2.0, 6.0
_NEEDED, _LUCK = 0.62, 0.7


@dataclass(frozen=True)
class Match:
    """The share of moments that vote for the score."""

    overall: float
    needed: float
    """What it takes to be believed. A few notes are more easily matched by luck."""
    local: np.ndarray
    """Over a few seconds around each frame, and NaN where that was not judged."""


def match_of(heard: np.ndarray, written: np.ndarray, is_judged: np.ndarray, onsets: int) -> Match:
    """Compare the `patterns` of a recording with those of a warped score in which so many `onsets` were found."""
    heard, written = (_mean(each, _MOMENT) - _mean(each, _BACKGROUND) for each in (heard, written))
    weights = (np.linalg.norm(heard, axis=1) + np.linalg.norm(written, axis=1) + 1e-3) * is_judged
    heard, written = heard.reshape(-1, 2, 12), written.reshape(-1, 2, 12)
    fits = np.array([np.einsum("fkp,fkp->f", heard, np.roll(written, shift, axis=2)) for shift in range(12)])
    votes = weights * (fits[0] > fits[1:].max(axis=0))
    local = _mean(votes, _AROUND) / np.maximum(_mean(weights, _AROUND), 1e-9)
    needed = _NEEDED + _LUCK / np.sqrt(onsets) if onsets >= FEWEST_ONSETS else np.inf
    overall = votes.sum() / max(weights.sum(), 1e-9)
    return Match(float(overall), float(needed), np.where(is_judged, local.clip(0, 1), np.nan))


def _mean(frames: np.ndarray, span: float) -> np.ndarray:
    return ndimage.uniform_filter1d(frames, round(span / HOP), axis=0)

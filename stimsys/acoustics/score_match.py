"""Whether a recording plays the score that was warped onto it.

Warping makes any two pieces look alike, and how alike the right pair looks depends on the instrument and the room. So
each moment only votes: does the change of pitches there fit the score better than the score in any other key? Two
pieces with the same chords win many votes too, but only at a tempo that lurches, which is held against them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from stimsys.acoustics.chroma import HOP

FEWEST_ONSETS = 10
DOUBTFUL = 0.6
"""Unrelated music gets about this share of the votes."""

_MOMENT, _BACKGROUND, _AROUND = 0.3, 2.0, 6.0
_NEEDED, _LUCK, _LURCHING = 0.59, 1.1, 0.5  # chosen to part right pairs from wrong ones
_TEMPO_STEP = 0.5
_PRIOR = 0.2  # a held chord has next to no votes, and is no reason for doubt


@dataclass(frozen=True)
class Match:
    """How well a recording fits a score, from 0 to 1."""

    overall: float
    """The share of moments that vote for the score, less a deduction for sudden changes of tempo."""
    needed: float
    """The `overall` value that a match needs to be believed. A few notes are more easily matched by luck."""
    local: np.ndarray
    """The share over a few seconds around each frame, and NaN where that was not judged."""


def match_of(
    heard: np.ndarray, written: np.ndarray, is_judged: np.ndarray, score_times: np.ndarray, times: np.ndarray
) -> Match:
    """Compare the `patterns` of a recording with those of a warped score whose onsets were found at `times`."""
    heard = _mean(heard, _MOMENT) - _mean(heard, _BACKGROUND)
    written = _mean(written, _MOMENT) - _mean(written, _BACKGROUND)
    changes = np.linalg.norm(heard, axis=1) + np.linalg.norm(written, axis=1) + 1e-3
    weights = np.where(is_judged, changes, 0)
    fits = _fits_by_key(heard, written)
    votes = np.where(fits[0] > fits[1:].max(axis=0), weights, 0)
    needed = _NEEDED + _LUCK / np.sqrt(len(times)) if len(times) >= FEWEST_ONSETS else np.inf
    share = votes.sum() / max(weights.sum(), 1e-9)
    prior = _PRIOR * weights.sum() / max(is_judged.sum(), 1) + 1e-9
    local = (_mean(votes, _AROUND) + prior * share) / (_mean(weights, _AROUND) + prior)
    overall = max(0, share - _LURCHING * _unsteadiness(score_times, times))
    return Match(float(overall), float(needed), np.where(is_judged, local.clip(0, 1), np.nan))


def _fits_by_key(heard: np.ndarray, written: np.ndarray) -> np.ndarray:
    """Match each frame with the score transposed by 0 to 11 semitones: (12, frames)."""
    heard = heard.reshape(-1, 2, 12)
    written = written.reshape(-1, 2, 12)
    return np.array([np.einsum("fkp,fkp->f", heard, np.roll(written, shift, axis=2)) for shift in range(12)])


def _unsteadiness(score_times: np.ndarray, times: np.ndarray) -> float:
    """Give the mean change in the logarithm of the tempo from one moment to the next."""
    steps = np.linspace(score_times[0], score_times[-1], max(3, round(np.ptp(times) / _TEMPO_STEP)))
    lengths = np.diff(np.interp(steps, score_times, times))
    return float(np.abs(np.diff(np.log(lengths + HOP))).mean())


def _mean(frames: np.ndarray, span: float) -> np.ndarray:
    return ndimage.uniform_filter1d(frames, round(span / HOP), axis=0)

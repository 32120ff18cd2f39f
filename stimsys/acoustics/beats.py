"""Tracking the beat, by dynamic programming after Ellis (2007) with a tempo that may change, and finding the bars."""

import numpy as np
from scipy import fft, ndimage

from stimsys.acoustics.keys import chromagram
from stimsys.acoustics.onsets import FLUX_RATE, spectral_flux
from stimsys.acoustics.sound import Sound

_PERIODS = np.geomspace(60 / 220, 60 / 45, 240)
_TEMPO_WINDOW, _TEMPO_HOP = 12.0, 2.0
_USUAL_PERIOD, _OCTAVES = 0.5, 1.0
_TEMPO_CHANGE = 3.0
_TIGHTNESS = 200.0
_BLUR = 0.015
_MULTIPLES = (1, 2, 3, 4)


def track_beats(sound: Sound) -> np.ndarray:
    """Give the times of the beats, from the first note to the last."""
    flux = spectral_flux(sound).astype(float)
    rises = np.maximum(0, flux - ndimage.median_filter(flux, round(0.3 * FLUX_RATE)))
    salience = ndimage.gaussian_filter1d(rises, _BLUR * FLUX_RATE)
    if not salience.any():
        return np.empty(0)
    local = np.sqrt(np.maximum(0, ndimage.uniform_filter1d(salience**2, round(_TEMPO_WINDOW * FLUX_RATE))))
    salience /= np.maximum(local, 0.1 * local.max())
    beats = _best_chain(salience, FLUX_RATE * _periods(salience))
    sounding = np.flatnonzero(salience > 0.5)
    earliest = sounding[0] - 0.03 * FLUX_RATE
    latest = sounding[-1] + 0.03 * FLUX_RATE
    return beats[(earliest <= beats) & (beats <= latest)] / FLUX_RATE


def find_bars(sound: Sound, beats: np.ndarray, meter: int | None, *, first: int | None = None) -> np.ndarray:
    """Count each beat within its bar, from 1. Bars begin where the harmony changes most and the music is loudest.

    With no `meter`, 3 and 4 beats to the bar are tried. `first` is the first beat's count, if that is known.
    """
    meters = (meter,) if meter else (4, 3)
    choices = []
    for beats_per_bar in meters:
        shifts = [first - 1] if first else range(beats_per_bar)
        choices += [(np.arange(len(beats)) + shift) % beats_per_bar + 1 for shift in shifts]
    if len(choices) == 1 or len(beats) < 2 * max(meters):
        return choices[0]
    evidence = _downbeat_evidence(sound, beats)

    def support(counts: np.ndarray) -> float:
        is_downbeat = counts == 1
        return evidence[is_downbeat].sum() / np.sqrt(max(1, is_downbeat.sum()))

    return max(choices, key=support)


def _downbeat_evidence(sound: Sound, beats: np.ndarray) -> np.ndarray:
    """Add the z-scores of each beat's change of harmony and of its level."""
    chroma = chromagram(sound, beats)
    chroma /= np.linalg.norm(chroma, axis=1, keepdims=True) + 1e-12
    change = 1 - (chroma[1:] * chroma[:-1]).sum(axis=1)
    change = np.append(change.mean(), change)  # the first beat has none before it
    levels = np.array([np.linalg.norm(each) for each in sound.stretches(beats, beats + 0.1)])
    log_levels = np.log(levels + 0.01 * levels.max() + 1e-12)
    return np.sum([(cue - cue.mean()) / (cue.std() + 1e-12) for cue in (change, log_levels)], axis=0)


def _periods(salience: np.ndarray) -> np.ndarray:
    """Follow the tempo through the autocorrelations of overlapping windows: the seconds per beat, for each frame."""
    length = min(len(salience), round(_TEMPO_WINDOW * FLUX_RATE))
    windows = np.lib.stride_tricks.sliding_window_view(salience, length)[:: round(_TEMPO_HOP * FLUX_RATE)]
    prior = np.exp(-0.5 * (np.log2(_PERIODS / _USUAL_PERIOD) / _OCTAVES) ** 2)
    octaves = np.log2(_PERIODS)
    costs = _TEMPO_CHANGE * np.abs(octaves - octaves[:, None])
    scores = np.zeros(len(_PERIODS))
    origins = []
    for window in windows:
        autocorrelation = fft.irfft(np.abs(fft.rfft(window - window.mean(), 2 * length)) ** 2)[:length]
        autocorrelation = np.maximum(0, autocorrelation / (autocorrelation[0] + 1e-12))
        combed = sum(np.interp(each * _PERIODS * FLUX_RATE, np.arange(length), autocorrelation) for each in _MULTIPLES)
        origins.append((scores - costs).argmax(axis=1))
        scores = (scores - costs).max(axis=1) + prior * (combed + 1e-3)
    path = [scores.argmax()]
    for origin in origins[:0:-1]:
        path.append(origin[path[-1]])
    centres = length / 2 + round(_TEMPO_HOP * FLUX_RATE) * np.arange(len(windows))
    return np.interp(np.arange(len(salience)), centres, _PERIODS[path[::-1]])


def _best_chain(salience: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Choose the frames that are the most salient, and the most nearly a period apart."""
    scores = salience.copy()
    before = np.full(len(salience), -1)
    step = int(periods.min() / 2)  # no frame depends on one so near, so this many can be done at once
    gaps = np.arange(step, int(2 * periods.max()) + 1)
    for start in range(step, len(salience), step):
        frames = np.arange(start, min(start + step, len(salience)))
        earlier = frames[:, None] - gaps
        penalties = _TIGHTNESS * np.log(gaps / periods[frames, None]) ** 2
        gains = np.where(earlier >= 0, scores[earlier.clip(0)], 0) - penalties
        scores[frames] += gains.max(axis=1)
        before[frames] = frames - gaps[gains.argmax(axis=1)]
    last = min(len(scores), round(periods[-1]))
    chain = [len(scores) - last + int(scores[-last:].argmax())]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return np.array(chain[::-1])

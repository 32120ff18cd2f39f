"""Which beats pace a trial, and what each tap is."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import mode

import numpy as np
import pandas as pd

from stimsys.analysis.tapping.recipe import Beats
from stimsys.analysis.tapping.trials import TappedTrial

MATCHED, EXTRA, BOUNCE, STRAY, EARLY, CONTINUATION = "matched", "extra", "bounce", "stray", "early", "continuation"

_SET_OFF = 0.0025  # how much a tone's delay after its tap may vary; no person is so steady
_FEWEST_SET_OFF = 5
_LONGEST_DELAY = 0.2
_STEADY = 0.01  # the beats' intervals may range over this share of their length
_ROUNDING = 1e-9


def with_paced_beats(trials: Sequence[TappedTrial], settings: Beats, notes: list[str]) -> list[TappedTrial]:
    """Keep the beats that pace each trial, or give it the recipe's own."""
    if settings.interval:
        return [replace(trial, beats=_steady_beats(trial, settings)) for trial in trials]
    if settings.rhythm == "notes":
        trials = [replace(trial, beats=trial.rhythm_onsets) if len(trial.rhythm_onsets) else trial for trial in trials]
    if settings.count != "auto":
        return [replace(trial, beats=trial.beats[: settings.count]) for trial in trials]
    counts = [_beats_before_feedback(trial) for trial in trials if len(trial.beats)]
    found = [count for count in counts if count is not None]
    if 2 * len(found) <= len(counts):
        return list(trials)
    count = mode(found)
    notes.append(f"After the first {count} tones of a trial, the taps set the tones off. Those taps are continuation.")
    return [replace(trial, beats=trial.beats[:count]) for trial in trials]


def _steady_beats(trial: TappedTrial, settings: Beats) -> np.ndarray:
    assert settings.interval
    if settings.count != "auto":
        return settings.first + settings.interval * np.arange(settings.count)
    if np.isnan(trial.until):
        return np.arange(settings.first, trial.taps.max(initial=0) + settings.interval / 2, settings.interval)
    return np.arange(settings.first, trial.until - 1e-6, settings.interval)


def _beats_before_feedback(trial: TappedTrial) -> int | None:
    """Count a metronome's beats, if they are followed by uneven ones that all come equally soon after a tap."""
    if len(trial.taps) < _FEWEST_SET_OFF or len(trial.beats) < _FEWEST_SET_OFF:
        return None
    before = np.searchsorted(trial.taps, trial.beats, side="right") - 1
    delays = trial.beats - trial.taps[np.maximum(before, 0)]
    usual = np.median(delays[-_FEWEST_SET_OFF:])
    is_set_off = np.abs(delays - usual) <= _SET_OFF
    count = int(np.flatnonzero(~is_set_off).max(initial=-1)) + 1
    set_off = trial.beats[count:]
    if not 0 <= usual <= _LONGEST_DELAY or len(set_off) < _FEWEST_SET_OFF or np.ptp(np.diff(set_off)) < 4 * _SET_OFF:
        return None
    return count


def is_steady(beats: np.ndarray) -> bool:
    """Whether beats come at one interval, but for the jitter of whatever timed them."""
    intervals = np.diff(beats)
    return len(intervals) > 0 and bool(np.ptp(intervals) <= _STEADY * np.median(intervals))


def match_taps(trial: TappedTrial, bounce: float, skip: int) -> pd.DataFrame:
    """Give each tap a row: its `time` and `status`, its `beat` from 1, its `asynchrony`, and its `phase` in radians.

    A tap belongs to the nearest beat. Of those less than half an interval from a beat, the nearest is matched with it.
    Without beats, all taps are continuation.
    """
    beats, times = trial.beats, trial.taps
    if len(beats) > 1:
        bounce = min(bounce, np.median(np.diff(beats)) / 2)
    status = np.full(len(times), CONTINUATION, object)
    number, asynchrony, phase = np.full((3, len(times)), np.nan)
    is_bounce = _are_bounces(times, bounce)
    if len(beats) > 1:
        around = np.concatenate([[2 * beats[0] - beats[1]], beats, [2 * beats[-1] - beats[-2]]])
        nearest = np.searchsorted((around[:-1] + around[1:]) / 2, times) - 1
        status[nearest < min(skip, len(beats))] = EARLY
        is_paced = (nearest >= skip) & (nearest < len(beats)) & ~is_bounce
        own = nearest[is_paced]
        number[is_paced] = own + 1
        asynchrony[is_paced] = times[is_paced] - beats[own]
        cycles = np.median(np.diff(beats)) if is_steady(beats) else np.diff(around)[own + (asynchrony[is_paced] > 0)]
        phase[is_paced] = 2 * np.pi * asynchrony[is_paced] / cycles
        status[is_paced] = EXTRA
        status[_nearest_of_each_beat(number, asynchrony, np.abs(phase) < np.pi - _ROUNDING)] = MATCHED
    status[is_bounce] = BOUNCE
    taps = pd.DataFrame({"time": times, "status": status, "beat": number, "asynchrony": asynchrony, "phase": phase})
    if not len(trial.strays):
        return taps
    strays = pd.DataFrame({"time": trial.strays, "status": STRAY})
    return pd.concat([taps, strays]).sort_values("time", ignore_index=True)


def _nearest_of_each_beat(beat: np.ndarray, asynchrony: np.ndarray, is_near: np.ndarray) -> np.ndarray:
    near = np.flatnonzero(is_near)
    by_distance = near[np.argsort(np.abs(asynchrony[near]), kind="stable")]
    return by_distance[np.unique(beat[by_distance], return_index=True)[1]]


def _are_bounces(times: np.ndarray, bounce: float) -> np.ndarray:
    """Find the taps that come too soon after the last one that counts."""
    is_bounce = np.zeros(len(times), bool)
    last = -np.inf
    for index, time in enumerate(times.tolist()):
        if time - last < bounce - _ROUNDING:
            is_bounce[index] = True
        else:
            last = time
    return is_bounce

"""The EEG of each stretch of music, sampled at the very times of its features."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stimsys.analysis.trf.features import Excerpt
from stimsys.analysis.trf.lagged import standardized
from stimsys.analysis.trf.recipe import TrfRecipe
from stimsys.pipeline.music.playings import Playing, seams_of
from stimsys.preprocessing.downsampling import resampled
from stimsys.preprocessing.epochs import OUTSIDE, spoilers
from stimsys.preprocessing.sensors import signal_picks
from stimsys.storage.recording import Recording

_MARGIN = 4  # samples, for the spline's ends
_COLUMNS = ["onset", "piece", "position", "duration", "first", "stop", "dropped"]


def cut_trials(
    recording: Recording, playings: Sequence[Playing], excerpts: Sequence[Excerpt], recipe: TrfRecipe
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Tabulate each trial's `piece` and `position` in it, its `first` and `stop` among the features, and why `dropped`.

    Give the z-scored EEG of the trials that are kept, each of shape (samples, channels).
    """
    raw = recording.raw
    sfreq = raw.info["sfreq"]
    seams = seams_of(raw)
    times_by_piece = {each.name: each.times for each in excerpts}
    rows = []
    eeg = []
    for playing in playings:
        times = times_by_piece[playing.piece]
        count = math.ceil(len(times) / recipe.trials.sfreq / recipe.trials.longest)
        for stretch in np.array_split(np.arange(len(times)), count):
            samples, problems = playing.place(times[stretch], sfreq, seams)
            dropped = _why_rejected(recording, playing, samples, problems)
            rows.append(
                {
                    "onset": samples[0] / sfreq,
                    "piece": playing.piece,
                    "position": times[stretch[0]],
                    "duration": len(stretch) / recipe.trials.sfreq,
                    "first": stretch[0],
                    "stop": stretch[-1] + 1,
                    "dropped": dropped,
                }
            )
            if not dropped:
                first, stop = _span(samples)
                signals = raw.get_data(signal_picks(raw), first, stop).T
                eeg.append(standardized(resampled(signals, np.arange(first, stop), samples, axis=0)))
    return pd.DataFrame(rows, columns=_COLUMNS), eeg


def _span(samples: np.ndarray) -> tuple[int, int]:
    """Give the first and the stop of the recording's samples that are needed to interpolate at `samples`."""
    return math.floor(samples[0]) - _MARGIN, math.ceil(samples[-1]) + _MARGIN


def _why_rejected(recording: Recording, playing: Playing, samples: np.ndarray, problems: np.ndarray) -> str:
    """Give the first reason to reject a trial, or "" to keep it."""
    if len(named := problems[problems != ""]):
        return str(named[0])
    first, stop = _span(samples)
    watched_from = first
    if recording.trials is not None:
        # A session marks a spoilt trial at its trigger, which may come well before the music.
        latest_trigger = max(0, np.searchsorted(playing.samples, samples[0], "right") - 1)
        watched_from = min(first, playing.samples[latest_trigger])
    starts = np.array([watched_from])
    (reason,) = spoilers(recording.raw, starts, starts, np.array([stop]))
    if reason:
        return str(reason)
    if first < 0 or stop > recording.raw.n_times:
        return OUTSIDE
    return ""

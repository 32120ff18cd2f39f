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


def cut_trials(
    recording: Recording, playings: Sequence[Playing], excerpts: Sequence[Excerpt], recipe: TrfRecipe
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Tabulate each trial's `piece` and `position` in it, its `first` and `stop` among the features, and why `dropped`.

    Give the z-scored EEG of the trials that are kept, each of shape (samples, channels).
    """
    raw, by_name, rows, eeg = recording.raw, {each.name: each for each in excerpts}, [], []
    seams, sfreq = seams_of(raw), raw.info["sfreq"]
    for playing in playings:
        times = by_name[playing.piece].times
        count = math.ceil(len(times) / recipe.trials.sfreq / recipe.trials.longest)
        for stretch in np.array_split(np.arange(len(times)), count):
            samples, problems = playing.place(times[stretch], sfreq, seams)
            first, stop = math.floor(samples[0]) - _MARGIN, math.ceil(samples[-1]) + _MARGIN
            # A session marks a spoilt trial at its trigger, which may come well before the music.
            trigger = playing.samples[max(0, np.searchsorted(playing.samples, samples[0], "right") - 1)]
            watched = np.array([first if recording.trials is None else min(first, trigger)])
            reasons = [*problems[problems != ""][:1], *spoilers(raw, watched, watched, np.array([stop]))]
            dropped = next(filter(None, reasons), OUTSIDE if first < 0 or stop > raw.n_times else "")
            place = samples[0] / sfreq, playing.piece, times[stretch[0]], len(stretch) / recipe.trials.sfreq
            rows.append((*place, stretch[0], stretch[-1] + 1, str(dropped)))
            if not dropped:
                stretch_of_eeg = raw.get_data(signal_picks(raw), first, stop).T
                eeg.append(standardized(resampled(stretch_of_eeg, np.arange(first, stop), samples, axis=0)))
    return pd.DataFrame(rows, columns=["onset", "piece", "position", "duration", "first", "stop", "dropped"]), eeg

"""Removing blinks by signal-space projection (Uusitalo and Ilmoniemi, 1997)."""

from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import signal, stats

from stimsys.preprocessing import scalp
from stimsys.preprocessing.filters import butterworth_band_pass
from stimsys.preprocessing.ica.decomposition import IcaOutcome, subtract
from stimsys.preprocessing.ica.ocular import BLINKS, nearest_the_eyes
from stimsys.preprocessing.sensors import signal_names, signal_picks
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.signals import blocks_of, samples_of

PROJECTION = "projection"

_BAND = (1.5, 15.0)
_HEIGHT = 5  # robust standard deviations
_APART = 0.8
_REACH = 0.2
_FEWEST = 5
_FEWEST_CHANNELS = 8


def project_out_blinks(raw: mne.io.BaseRaw) -> IcaOutcome:
    """Find the blinks, and take the first principal component of their average out of `raw`, in place."""
    names = signal_names(raw)
    if len(names) < _FEWEST_CHANNELS:
        return _skipped(f"it needs {_FEWEST_CHANNELS} EEG channels, and there are {len(names)}")
    traces = _traces_near_the_eyes(raw)
    if not traces:
        return _skipped("there is no EOG channel, and no electrode is known to be near the eyes")

    reach = round(_REACH * raw.info["sfreq"])
    peaks = _find_blinks(traces, raw.info["sfreq"])
    peaks = peaks[(reach <= peaks) & (peaks < raw.n_times - reach)]
    if len(peaks) < _FEWEST:
        return _skipped(f"only {len(peaks)} blinks were found")

    data, picks = samples_of(raw), signal_picks(raw)
    around_peaks = peaks[:, None] + np.arange(-reach, reach)
    blink = np.array([np.median(data[pick][around_peaks], axis=0) for pick in picks], float)  # unswayed by movements
    pattern = np.linalg.svd(blink - blink.mean(axis=1, keepdims=True), full_matrices=False)[0][:, 0]
    pattern *= np.sign(pattern.sum())
    course = np.concatenate([pattern @ block[picks] for block in blocks_of(data)])

    share = 100 * course.var() / sum(data[pick].var(dtype=float) for pick in picks)
    found = {"component": [0], "variance_percent": share, "blinks": len(peaks), "reason": BLINKS, "removed": True}
    remove = partial(subtract, pattern[:, None], pattern[None])
    outcome = IcaOutcome.of_removing(remove, raw, pd.DataFrame(found), course.std() * pattern[None])
    return replace(outcome, method=PROJECTION)


def _traces_near_the_eyes(raw: mne.io.BaseRaw) -> list[np.ndarray]:
    """Give the EOG channels, and the mean of the front row of electrodes."""
    traces: list[np.ndarray] = []
    if "eog" in raw:
        traces.extend(raw.get_data("eog"))
    if front := nearest_the_eyes(scalp.directions(known_positions(raw.info))):
        total = sum((raw.get_data([name])[0] for name in front), np.zeros(raw.n_times))
        traces.append(total / len(front))
    return traces


def _find_blinks(traces: list[np.ndarray], sfreq: float) -> np.ndarray:
    """Give the samples at which blinks peak. All point one way, so the most skewed trace shows them best."""
    filtered = (butterworth_band_pass(each, _BAND, sfreq) for each in traces)
    trace = max(filtered, key=lambda each: abs(stats.skew(each)))
    upright = np.sign(stats.skew(trace)) * trace
    height = _HEIGHT * stats.median_abs_deviation(trace, scale="normal")
    peaks, _ = signal.find_peaks(upright, height, distance=_APART * sfreq)
    return peaks


def _skipped(why: str) -> IcaOutcome:
    return IcaOutcome(notes=(f"The blink projection was skipped: {why}.",), method=PROJECTION, skipped=why)

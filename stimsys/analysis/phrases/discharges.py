"""Finding interictal discharges by template matching, after Horak et al. (2015). It is not for diagnosis."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import ndimage, signal

from stimsys.analysis.phrases.recipe import Discharges
from stimsys.base.errors import InputError
from stimsys.base.settings import file_for
from stimsys.music.label_files import read_labels
from stimsys.pipeline.conditions import events_labelled
from stimsys.preprocessing.sensors import signal_picks
from stimsys.storage.recording import Recording

TEMPLATE = 0.06

_BAND, _FILTER = (4.0, 45.0), 0.75
_SURROUNDINGS, _STEP = 1.5, 1 / 64
_APART = 0.2
_SHOWN = 1.5


def detect_discharges(raw: mne.io.BaseRaw, threshold: float) -> pd.DataFrame:
    """Tabulate the `onset` of each, the `channel` in which it is clearest, and its `score`.

    The score is the match with a triangle of either sign, over the match's usual spread in that channel, or over
    its spread nearby if that is larger. An event that several channels show counts once.
    """
    sfreq, picks = raw.info["sfreq"], signal_picks(raw)
    reach, step = max(1, round(TEMPLATE * sfreq / 2)), max(1, round(_STEP * sfreq))
    band = signal.firwin(
        2 * round(_FILTER / 2 * sfreq) + 1, (_BAND[0], min(_BAND[1], 0.45 * sfreq)), pass_zero=False, fs=sfreq
    )
    template = np.convolve(band, signal.windows.triang(2 * reach + 1)).astype(np.float32)
    best, where = np.zeros(raw.n_times, np.float32), np.zeros(raw.n_times, int)
    for pick in picks:
        match = np.abs(signal.oaconvolve(raw.get_data([pick])[0].astype(np.float32), template, "same"))
        nearby = ndimage.median_filter(match[::step], round(_SURROUNDINGS * sfreq / step))
        match /= np.maximum(nearby, np.median(match[::step])).repeat(step)[: len(match)] / 0.6745 + 1e-20
        where[match > best] = pick
        np.maximum(best, match, out=best)
    peaks, _ = signal.find_peaks(best, threshold, distance=max(1, round(_APART * sfreq)))
    found = {
        "onset": peaks / sfreq,
        "channel": np.array(raw.ch_names)[where[peaks]],
        "score": best[peaks].astype(float),
    }
    return pd.DataFrame(found).round(4)


def typical_discharge(raw: mne.io.BaseRaw, found: pd.DataFrame) -> pd.DataFrame:
    """Give `channel`, `time` and `amplitude_uv` around the detection with the middle score."""
    if found.empty:
        return pd.DataFrame(columns=["channel", "time", "amplitude_uv"])
    typical, sfreq = found.sort_values("score").iloc[len(found) // 2], raw.info["sfreq"]
    first, stop = (max(0, round((typical["onset"] + side * _SHOWN) * sfreq)) for side in (-1, 1))
    trace = raw.get_data([typical["channel"]], first, stop)[0]
    times = (first + np.arange(len(trace))) / sfreq - typical["onset"]
    return pd.DataFrame({"channel": typical["channel"], "time": times.round(4), "amplitude_uv": (1e6 * trace).round(2)})


def marked_discharges(recording: Recording, settings: Discharges, subject: str) -> tuple[pd.DataFrame, list[Path]]:
    """Give the `onset` and `end` of the discharges that a user has marked, and the file that holds any."""
    raw = recording.raw
    times = events_labelled(recording, settings.labels) / raw.info["sfreq"]
    marks = pd.DataFrame({"onset": times, "end": times})
    if not settings.marks:
        return marks, []
    path = file_for("discharges.marks", settings.marks, "For no marks, make it empty.", subject=subject)
    listed = read_labels(path)
    if (beyond := ~listed["onset"].between(0, raw.times[-1])).any():
        raise InputError(
            f"{path}, line {beyond.idxmax()}: the mark lies outside the recording, which lasts {raw.times[-1]:.1f} s. "
            "Give seconds from its start."
        )
    return pd.concat([marks, listed[["onset"]].assign(end=listed[["onset", "end"]].max(axis=1))]), [path]

"""Where the epochs lie: the recipe's times, fitted to a session's plan or to a file that is already epoched."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stimsys.base.errors import InputError
from stimsys.pipeline.design.trial_table import RESPONSE_TIME
from stimsys.pipeline.epoching.recipe import Epoch
from stimsys.preprocessing.epochs import baseline_samples
from stimsys.storage.recording import Cut, Recording

_NEARLY = 0.01


@dataclass(frozen=True)
class EpochWindow:
    """The times of one participant's epochs."""

    tmin: float
    tmax: float
    baseline: tuple[float, float] | None
    offset: float
    """From the trigger to time 0, or NaN if that differs between the events."""
    cut_at: float | np.ndarray
    """The offset of all events or of each; NaN for a response that never came.

    In a file of epochs it is moved onto one of its samples.
    """
    within: tuple[float, float] = (-math.inf, math.inf)
    """The times that a file of epochs has."""
    offset_notes: tuple[str, ...] = ()
    span_notes: tuple[str, ...] = ()

    def baseline_within(self, times: np.ndarray) -> tuple[float, float] | None:
        """Give the first and the last of the epochs' `times` that were in the baseline."""
        if not self.baseline:
            return None
        used = times[baseline_samples(times, self.baseline)]
        return float(used[0]), float(used[-1])


def epoch_window(
    recording: Recording, epoch: Epoch, events: pd.DataFrame, *, keep_baseline: bool = False
) -> EpochWindow:
    """Fit the recipe's `epoch` to those `events` of a recording that are analysed.

    With `keep_baseline`, a file's epochs keep the one that they came with.
    """
    if keep_baseline:
        epoch = epoch.model_copy(update={"baseline": False})
    planned = recording.target_delays(events)
    offsets = _offsets(recording, epoch, events, planned)
    is_uniform = np.ptp(offsets) == 0
    window = EpochWindow(
        tmin=epoch.tmin,
        tmax=epoch.tmax,
        baseline=epoch.baseline or None,
        offset=float(offsets[0]) if is_uniform else math.nan,
        cut_at=offsets,
        offset_notes=_offset_notes(planned, epoch),
    )
    if recording.cut:
        return _fit_to_the_file(window, recording.cut)
    return window


def _offsets(recording: Recording, epoch: Epoch, events: pd.DataFrame, planned: np.ndarray | None) -> np.ndarray:
    """Give one offset for all events, or one for each."""
    if epoch.lock == "response":
        return _response_offsets(recording, events)
    if epoch.offset != "plan":
        return np.array([epoch.offset])
    if recording.cut:
        return np.zeros(1)
    if planned is None:
        return np.array([epoch.offset_without_plan])
    return planned


def _response_offsets(recording: Recording, events: pd.DataFrame) -> np.ndarray:
    """Give the seconds from each event to its response. In a session, response times count from the target."""
    if recording.cut:
        raise InputError(
            f'The file holds {recording.stage}, which cannot be cut anew. Set epoch.lock = "stimulus", or give the '
            "continuous recording."
        )
    if RESPONSE_TIME not in events or not pd.api.types.is_numeric_dtype(events[RESPONSE_TIME]):
        raise InputError(
            'The trials have no response times for epoch.lock = "response". Give the labels of the events that are '
            'responses as epoch.responses, or set epoch.lock = "stimulus".'
        )
    offsets = events[RESPONSE_TIME].to_numpy(float)
    if recording.trials is None:
        return offsets
    targets = events["target_onset"].to_numpy(float)
    return targets + offsets - events.get("position", pd.Series(0.0, events.index)).to_numpy(float)


def _offset_notes(planned: np.ndarray | None, epoch: Epoch) -> tuple[str, ...]:
    if epoch.lock == "response":
        return ()
    if epoch.offset == "plan" or planned is None or not planned.any() or np.allclose(planned, epoch.offset):
        return ()
    delay = f"{planned.min():g}"
    if np.ptp(planned):
        delay += f" to {planned.max():g}"
    return (
        f"Time 0 is {epoch.offset:g} s after the trigger, but the target sound comes after {delay} s. "
        'To lock to that, set epoch.offset = "plan".',
    )


def _fit_to_the_file(window: EpochWindow, cut: Cut) -> EpochWindow:
    """Keep as much of the window and its baseline as a file's own epochs have."""
    times = cut.times - window.offset
    first, last = times[0], times[-1]
    span = f"The file's {cut.stage} run from {first:.3f} to {last:.3f} s"
    if np.count_nonzero((window.tmin <= times) & (times <= window.tmax)) < 2:
        raise InputError(f"{span}, outside the recipe's epoch. Set epoch.tmin and epoch.tmax within that.")

    notes = []
    if first > window.tmin + _NEARLY:
        notes.append(
            f"The file's {cut.stage} start at {first:.3f} s, later than epoch.tmin = {window.tmin:g} s, so the "
            "analysis starts there too."
        )
    if last < window.tmax - _NEARLY:
        notes.append(
            f"The file's {cut.stage} end at {last:.3f} s, earlier than epoch.tmax = {window.tmax:g} s, so the "
            "analysis ends there too."
        )
    baseline = window.baseline
    if baseline and not first < baseline[1] <= last + _NEARLY:
        notes.append(f"The file's {cut.stage} do not reach the baseline, so none is subtracted.")
        baseline = None
    elif baseline and first > baseline[0] + _NEARLY:
        notes.append(
            f"The baseline begins with the file, at {first:.3f} s, and not at {baseline[0]:g} s. To keep the one "
            f"that the {cut.stage} came with, set preprocessed = true."
        )
    at_event = times[np.abs(cut.times).argmin()]
    return replace(window, baseline=baseline, cut_at=-at_event, within=(first, last), span_notes=tuple(notes))

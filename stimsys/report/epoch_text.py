"""The methods of epoching and artifact rejection."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stimsys.pipeline.epoching.recipe import Rejection
from stimsys.preprocessing.epochs import LARGEST_EXCURSIONS, NOT_DRAWN
from stimsys.preprocessing.sensors import Sensors
from stimsys.report.style import milliseconds
from stimsys.report.text import by_participant

_EXCURSIONS = {"pooled": "over all channels", "channel": "at the worst channel"}


def epochs(people: pd.DataFrame, lock: str = "stimulus") -> Iterator[str]:
    """Describe the epochs from the table of participants.

    It has `stage`, `sfreq`, `tmin`, `tmax`, `epoch_offset`, `epoch_sfreq`, `baseline_tmin` and `baseline_tmax`.
    """
    yield from by_participant(people, partial(_epoch, lock=lock))
    yield from by_participant(people, _baseline)
    yield from by_participant(people, _downsampling)


def rejection(settings: Rejection, sensors: Sensors, trial_counts: pd.DataFrame) -> Iterator[str]:
    """Describe the steps of artifact rejection."""
    if limit := settings.peak_to_peak(sensors):
        yield f"An epoch was to be rejected if any channel spanned more than {limit:g} {sensors.symbol}."
    reasons = set(trial_counts["fate"])
    if NOT_DRAWN in reasons:
        yield "Epochs of the commoner condition were drawn at random to match the number of the rarer."
    if any(reason.endswith(LARGEST_EXCURSIONS) for reason in reasons):
        yield (
            f"In each condition, the {100 * settings.worst_fraction:g}% of epochs with the largest ratio of peak "
            f"excursion to mean absolute amplitude ({_EXCURSIONS[settings.excursion]}) were rejected."
        )


def _epoch(row: Any, lock: str) -> str:
    zero = "the trigger" if row.stage == "continuous" else "the time 0 of the file"
    if lock == "response":
        zero = "each trial's response"
    elif np.isnan(row.epoch_offset):
        zero = "each trial's own target sound"
    elif row.epoch_offset:
        side = "after" if row.epoch_offset > 0 else "before"
        zero = f"a time 0 that lay {milliseconds(abs(row.epoch_offset))} ms {side} {zero}"
    times = f"from {milliseconds(row.tmin)} to {milliseconds(row.tmax)} ms relative to {zero}"
    if row.stage == "continuous":
        return f"epochs ran {times}"
    return f"the {row.stage} were used {times}"


def _baseline(row: Any) -> str:
    if not np.isnan(row.baseline_tmin):
        return f"the mean from {milliseconds(row.baseline_tmin)} to {milliseconds(row.baseline_tmax)} ms was subtracted"
    if row.stage == "continuous":
        return "no baseline was subtracted"
    return f"the {row.stage} kept whatever baseline they came with"


def _downsampling(row: Any) -> str:
    factor = round(row.sfreq / row.epoch_sfreq)
    if factor == 1:
        return ""
    return f"the data were downsampled by a factor of {factor}, to {round(row.epoch_sfreq, 1):g} Hz"

"""A Muse's spare input, which has an electrode in some recordings and is open in others."""

from collections.abc import Collection

import numpy as np

from stimsys.preprocessing.filters import butterworth_band_pass
from stimsys.storage.channels.names import fits
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Recording

_MUSE_INPUTS = ("Right AUX", "Left AUX", "AUX_RIGHT", "AUX_LEFT")
_SHARED_BAND = (1.0, 15.0)  # below the hum, which an open input picks up too
_SECONDS_COMPARED = 120
_RELATED = 0.2


def spare_inputs(recording: Recording) -> list[str]:
    """Name the spare inputs that are not read as electrodes."""
    raw = recording.raw
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    return [name for name in _MUSE_INPUTS if kinds.get(name) == "misc"]


def with_spare_electrodes(reading: Reading, recording: Recording, named: Collection[str], notes: list[str]) -> Reading:
    """Read as EEG the spare inputs that a recipe has `named`, or that resemble the EEG as an electrode does."""
    electrodes = []
    for name in spare_inputs(recording):
        if "eeg" not in recording.raw or any(fits(pattern, name) for pattern in reading.types):
            continue
        if any(fits(each, name) for each in named):
            electrodes.append(name)
        elif _likeness(recording, name) > _RELATED:
            electrodes.append(name)
            notes.append(f'{name} resembles the EEG, so it is taken as an electrode. If not, set its type to "misc".')
        else:
            notes.append(f"{name} does not resemble the EEG, and is left out. If it is an electrode, see input.types.")
    if not electrodes:
        return reading
    return reading.model_copy(update={"types": reading.types | dict.fromkeys(electrodes, "eeg")})


def _likeness(recording: Recording, name: str) -> float:
    """Give a channel's largest correlation with an EEG channel."""
    raw = recording.raw
    stop = round(_SECONDS_COMPARED * raw.info["sfreq"])
    traces = np.nan_to_num(np.vstack([raw.get_data([name], stop=stop), raw.get_data("eeg", stop=stop)]))
    with np.errstate(invalid="ignore", divide="ignore"):  # a flat channel
        correlations = np.corrcoef(butterworth_band_pass(traces, _SHARED_BAND, raw.info["sfreq"]))[0, 1:]
    return float(np.nan_to_num(correlations).max())

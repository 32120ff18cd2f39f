"""MNE's own format."""

from pathlib import Path

import mne

from stimsys.errors import InputError
from stimsys.storage.electrodes import known_positions, set_positions, standard_positions
from stimsys.storage.marks import Mark, annotate
from stimsys.storage.recording import Recording
from stimsys.storage.witnesses import trigger_pulses


def read_fif(path: Path) -> Recording:
    """Read continuous data. Events are the annotations or, if there are none, the pulses of the trigger channel."""
    try:
        raw = mne.io.read_raw_fif(path, preload=True, verbose="error")
    except Exception as error:  # MNE meets a damaged file with errors of many kinds
        raise InputError(
            f"{path} cannot be read as continuous FIF data ({error}). Give a whole raw file, not epochs or averages."
        ) from None
    eeg = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, eeg=True, exclude=())]
    if not known_positions(raw.info) and (positions := standard_positions(eeg)):
        set_positions(raw, positions)
    recording = Recording(raw, tuple(Path(name) for name in raw.filenames))
    if recording.events.empty and "stim" in raw:
        pulses = max((trigger_pulses(channel) for channel in raw.get_data("stim")), key=len)
        annotate(raw, [Mark(sample, str(code)) for sample, code in pulses.itertuples(index=False)])
    return recording

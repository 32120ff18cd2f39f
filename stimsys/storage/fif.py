"""MNE's own format."""

from pathlib import Path

import mne
import numpy as np

from stimsys.errors import InputError
from stimsys.storage.electrodes import known_positions, set_positions, standard_positions
from stimsys.storage.marks import annotate, pulse_marks
from stimsys.storage.recording import Recording
from stimsys.storage.witnesses import stuck_line_warnings, trigger_pulses


def read_fif(path: Path) -> Recording:
    """Read continuous data. Events are the annotations, and the pulses of the trigger channel that have none."""
    try:
        raw = mne.io.read_raw_fif(path, preload=True, verbose="error")
    except Exception as error:  # MNE meets a damaged file with errors of many kinds
        raise InputError(
            f"{path} cannot be read as continuous FIF data ({error}). Give a whole raw file, not epochs or averages."
        ) from None
    eeg = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, eeg=True, exclude=())]
    if not known_positions(raw.info) and (positions := standard_positions(eeg)):
        set_positions(raw, positions)
    warnings = []
    if unapplied := [index for index, projector in enumerate(raw.info["projs"]) if not projector["active"]]:
        warnings.append(f"The file's {len(unapplied)} unapplied projector(s) are ignored.")
        raw.del_proj(unapplied)
    if "stim" in raw:
        channel = max(raw.get_data("stim"), key=lambda each: len(trigger_pulses(each)))
        annotated = Recording(raw, ()).events["sample"].to_numpy()
        pulses = trigger_pulses(channel)
        # An annotation at a pulse was made from that pulse, whatever it is called.
        repeated = pulses["sample"].isin(np.concatenate([annotated + shift for shift in (-1, 0, 1)]))
        annotate(raw, pulse_marks(pulses[~repeated]))
        warnings += stuck_line_warnings(channel)
    return Recording(raw, tuple(Path(name) for name in raw.filenames), tuple(warnings))

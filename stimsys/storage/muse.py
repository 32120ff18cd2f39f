"""The CSV files that muse-lsl records: time stamps, channels in microvolts, and markers."""

from pathlib import Path

import numpy as np

from stimsys.errors import InputError
from stimsys.storage.channels import channel_type, make_raw
from stimsys.storage.marks import Mark, annotate, gap_marks, gap_warnings
from stimsys.storage.recording import Recording
from stimsys.storage.sample_clock import SampleClock
from stimsys.storage.streams import Channel
from stimsys.storage.tables import numbers, read_table

_SFREQ = 256.0  # of every Muse that muse-lsl supports
_RATE_TOLERANCE = 0.01


def read_muse_csv(path: Path) -> Recording:
    """Read a recording. A marker stands in the row of its sample, so the stamps only tell the rate and the gaps."""
    table = read_table(path, required=["timestamps"])
    columns = [Channel(name, unit="microvolts") for name in table.columns if name != "timestamps"]
    markers = [column.name for column in columns if channel_type(column) == "stim"]
    words = [
        column.name
        for column in columns
        if column.name not in markers and not table[column.name].str.match(r"[-+.\d]").any()
    ]
    channels = [column for column in columns if column.name not in (*markers, *words)]
    stamps = numbers(table, "timestamps", path).to_numpy()
    if len(stamps) < 2 or not channels or stamps[-1] <= stamps[0]:
        raise InputError(f"{path} holds no EEG: it needs rising time stamps and at least one channel beside them.")

    clock = SampleClock.fit(stamps, (len(stamps) - 1) / (stamps[-1] - stamps[0]))
    warnings = gap_warnings(clock) + [f'The column "{name}" holds no numbers, and is ignored.' for name in words]
    sfreq = _SFREQ
    if abs(clock.sfreq / _SFREQ - 1) > _RATE_TOLERANCE:
        sfreq = round(clock.sfreq, 1)
        warnings.append(f"The time stamps show {sfreq:g} Hz, not a Muse's {_SFREQ:g} Hz. That rate is used.")
    raw, _ = make_raw(channels, np.column_stack([numbers(table, c.name, path) for c in channels]), sfreq)

    marks = gap_marks(clock)
    for column in markers:
        labels = table[column].str.replace(r"^(-?\d+)[.,]0*$", r"\1", regex=True)
        marks += [Mark(sample, label) for sample, label in enumerate(labels) if label not in ("", "0")]
    annotate(raw, marks)
    return Recording(raw, (path,), tuple(warnings))

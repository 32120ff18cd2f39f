"""Micromed's TRC files, through neo."""

from pathlib import Path

import numpy as np

from stimsys.base.errors import InputError
from stimsys.storage.channels.units import make_raw
from stimsys.storage.events.marks import Mark, annotate, seam_marks
from stimsys.storage.formats.mne_files import add_pulses, blaming
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Recording
from stimsys.storage.streams.header import Channel

_UNITS = {"1": "V"}  # neo's name for the format's unit 2
_TRIGGERS, _NOTES = 0, 1


def read_trc(path: Path, reading: Reading) -> Recording:
    """Read a file with header type 4. Events are its serial triggers and its notes."""
    from neo.rawio import MicromedRawIO  # it takes a second to load

    with blaming(path):
        file = MicromedRawIO(filename=str(path))
        file.parse_header()
        signals = file.header["signal_channels"]
        sfreq = float(file.get_signal_sampling_rate(0))
        segments = range(file.segment_count(0))
        parts = [file.get_analogsignal_chunk(0, segment, stream_index=0) for segment in segments]
        values = np.concatenate(parts) * signals["gain"] + signals["offset"]
        marks = seam_marks(np.cumsum([len(part) for part in parts])[:-1])
        first = round(file.segment_t_start(0, 0) * sfreq)  # neo adds it to the samples that the file gives
        for segment in segments:
            for kind in (_TRIGGERS, _NOTES):
                samples, _, labels = file.get_event_timestamps(0, segment, kind)
                for sample, label in zip(samples, labels, strict=True):
                    marks.append(Mark(int(sample) - first, str(label).strip()))
    if not values.size or not sfreq:
        raise InputError(f"{path} holds no samples, or no rate. Check that it is whole.")

    units = [_UNITS.get(unit, unit) for unit in signals["units"].tolist()]
    channels = [
        Channel(name, "" if unit.endswith("V") else "misc", unit)
        for name, unit in zip(signals["name"].tolist(), units, strict=True)
    ]
    raw, warnings = make_raw(channels, values, sfreq, reading)
    annotate(raw, [mark for mark in marks if mark.label])
    if reading.events != "triggers" or reading.trigger_channel:
        warnings += add_pulses(raw, reading)
    return Recording(raw, (path,), tuple(warnings))

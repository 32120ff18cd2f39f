"""A real recording, streamed again as if it were happening.

This uses mne-lsl's outlets and not its player. The player starts before a client can connect, closes before the last
chunk is delivered, and stamps annotations one sample early, so a recording of it would differ from the file.
"""

import threading
import time
import uuid

import numpy as np
from mne_lsl.lsl import StreamInfo, StreamOutlet, local_clock

from stimsys.hardware.lsl.streams import copy_description
from stimsys.storage.channels.electrodes import known_positions
from stimsys.storage.channels.names import ELECTRODE_TYPES
from stimsys.storage.events.marks import marks_of, seam_marks
from stimsys.storage.recording import Recording
from stimsys.storage.streams.header import Channel, StreamHeader, marker_header, markers_of

_CHUNK = 0.02
_GRACE = 2.0  # for a client to connect to both streams, and to collect the last samples
_DTYPES = {"double64": np.float64, "string": "string"}


class Replay:
    """Offers a recording as the stream `name`, and its events as text on a marker stream beside it."""

    def __init__(self, recording: Recording, name: str) -> None:
        raw = recording.raw
        source_id = uuid.uuid4().hex
        positions = known_positions(raw.info)
        channels = [
            Channel(label, kind.upper(), "microvolts" if kind in ELECTRODE_TYPES else "none", positions.get(label))
            for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ]
        self.header = StreamHeader(name, "EEG", tuple(channels), raw.info["sfreq"], "double64", source_id)
        self.marker_header = marker_header(markers_of(name), f"{source_id}-markers")
        self._values = raw.get_data().T * [1e6 if channel.unit == "microvolts" else 1 for channel in channels]
        # Marks of seams and bad stretches travel too, or the copy would seem unbroken.
        length = len(recording.cut.times) if recording.cut else raw.n_times
        marks = sorted([*marks_of(raw), *seam_marks(range(length, raw.n_times, length))], key=lambda mark: mark.sample)
        self._event_samples = np.array([mark.sample for mark in marks])
        self._labels = [mark.label for mark in marks]
        self._outlet, self._markers = _open(self.header), _open(self.marker_header)

    def play(self, stopping: threading.Event, duration: float) -> None:
        """Stream up to `duration` of the recording in real time. The first sample waits for someone to get it."""
        while not (self._outlet.wait_for_consumers(0.2) or stopping.is_set()):
            pass
        self._markers.wait_for_consumers(_GRACE)
        sfreq = self.header.sfreq
        start = local_clock()
        length = max(2, round(_CHUNK * sfreq))
        for first in range(0, len(self._values), length):
            if stopping.is_set() or first >= duration * sfreq:
                break
            values = np.ascontiguousarray(self._values[first : first + length])
            stop = first + len(values)
            time.sleep(max(0.0, start + stop / sfreq - local_clock()))
            if len(values) > 1:
                self._outlet.push_chunk(values, start + np.arange(first, stop) / sfreq)
            else:
                self._outlet.push_sample(values[0], start + first / sfreq)
            for event in range(*np.searchsorted(self._event_samples, [first, stop])):
                self._markers.push_sample([self._labels[event]], start + self._event_samples[event] / sfreq)
        time.sleep(_GRACE)


def _open(header: StreamHeader) -> StreamOutlet:
    shape = len(header.channels), header.sfreq, _DTYPES[header.format]
    info = StreamInfo(header.name, header.type, *shape, header.source_id)
    copy_description(header.description(), info.desc)
    return StreamOutlet(info)

"""What the recorder watches for in the samples that it writes."""

import math
from collections.abc import Sequence

import numpy as np

from stimsys.live.processes.worker import Link
from stimsys.live.recording.gaps import CounterWatch, GapWatch
from stimsys.live.recording.marker_tap import MarkerTap
from stimsys.live.recording.messages import Excerpt, Gap, PulseSeen, Record, Stall
from stimsys.live.recording.tap import Tap
from stimsys.storage.events.marker_streams import arrivals_header, marker_code, marker_text
from stimsys.storage.streams.stream import Stream


class Lookout:
    """Tells the conductor whenever a trigger comes back, and when samples were lost or late."""

    def __init__(self, link: Link, eeg: Tap, record: Record) -> None:
        self._link, self._eeg, self._record = link, eeg, record
        self._lines: np.ndarray | None = None
        self._gaps = GapWatch(eeg.header.sfreq)
        self._counter = CounterWatch(eeg.header.sfreq)

    def watch(self, tap: Tap, stamps: np.ndarray, values: np.ndarray) -> None:
        """Take the next samples of any stream."""
        if tap is self._eeg:
            self._watch_lines(values[:, list(self._record.trigger_columns)])
            self._watch_for_gaps(stamps, values)
        elif tap.query in self._record.trigger_streams:
            self._watch_markers(values[:, 0])

    def _watch_markers(self, values: np.ndarray) -> None:
        if any(marker_code(marker_text(value), self._record.trigger_mask) for value in values.tolist()):
            self._link.send(PulseSeen())

    def _watch_lines(self, values: np.ndarray) -> None:
        """Status bits and response buttons change too, and say nothing of our cable."""
        levels = np.nan_to_num(values.astype(float)).clip(-(2**40), 2**40).astype(np.int64)
        lines = np.where(levels == -1, 0, levels) & self._record.trigger_mask
        if self._lines is not None and (lines != self._lines).any():
            self._link.send(PulseSeen())
        self._lines = lines[-1]

    def _watch_for_gaps(self, stamps: np.ndarray, values: np.ndarray) -> None:
        delay = self._gaps.lost(stamps)
        column = self._record.counter_column
        if column is not None and (lost := self._counter.lost(values[:, column])):
            self._link.send(Gap(lost))
        if delay and not self._counter.is_counting:
            self._link.send(Gap(float(delay)))
        elif delay and not self._counter.has_lost_lately:
            self._link.send(Stall(float(delay)))


class Keeper:
    """Keeps the samples of all streams for the pre-flight check. The first is the EEG."""

    def __init__(self, taps: Sequence[Tap]) -> None:
        self._eeg, self._age = taps[0], math.inf
        self._pulls: dict[Tap, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {tap: [] for tap in taps}
        self._earlier_arrivals = {tap: len(tap.arrivals) for tap in taps if isinstance(tap, MarkerTap)}

    def keep(self, tap: Tap, stamps: np.ndarray, values: np.ndarray) -> None:
        """Take the next samples of any stream."""
        self._pulls[tap].append((stamps + tap.offset, values.copy(), stamps))
        if tap is self._eeg:
            self._age = min(self._age, tap.age)

    def excerpt(self) -> Excerpt:
        """Hand over what was kept."""
        streams = []
        for tap, pulls in self._pulls.items():
            nothing = np.empty(0), np.empty((0, len(tap.header.channels)), np.float32), np.empty(0)
            stamps, values, source_stamps = map(np.concatenate, zip(*(pulls or [nothing]), strict=True))
            streams.append(Stream(tap.header, stamps, values, source_stamps))
        for tap, earlier in self._earlier_arrivals.items():
            if arrivals := tap.arrivals[earlier:]:
                times, values = map(np.concatenate, zip(*arrivals, strict=True))
                streams.append(Stream(arrivals_header(tap.header), times, values, times))
        return Excerpt(streams[0].stamps, streams[0].values, self._age, tuple(streams))

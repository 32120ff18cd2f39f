"""A subscription to another program's markers, which notes the arrival of those whose time stamps are impossible."""

import queue
import threading
from collections.abc import Iterator

import numpy as np
import pylsl
from pylsl import local_clock
from pylsl.util import LostError

from stimsys.hardware.lsl.streams import StreamQuery
from stimsys.live.recording.tap import Tap
from stimsys.storage.events.marker_streams import FAR_AHEAD

_WAIT = 0.1


class MarkerTap(Tap):
    """Waits for each marker in a thread of its own, since the recorder's own pace is too coarse to time an arrival."""

    def __init__(self, query: StreamQuery, info: pylsl.StreamInfo) -> None:
        super().__init__(query, info)
        self.arrivals: list[tuple[np.ndarray, np.ndarray]] = []
        """For each marker that was stamped far in the future: its arrival on our clock, and its value."""
        self._markers: queue.SimpleQueue[tuple[np.ndarray, np.ndarray]] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def pull(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        while not self._markers.empty():
            yield self._markers.get()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        super().close()

    def _listen(self) -> None:
        while not self._closing.is_set():
            if not (inlet := self._inlet):
                self._closing.wait(_WAIT)
                continue
            try:
                values, stamps = inlet.pull_chunk(_WAIT, 1, as_numpy=True)
            except LostError:
                self._inlet = None
                continue
            arrival = local_clock()
            if len(stamps):
                self._take_first_stamp(stamps[0])
                if stamps[0] + self.offset > arrival + FAR_AHEAD:
                    self.arrivals.append((np.array([arrival]), values))
                self._markers.put((stamps, values))

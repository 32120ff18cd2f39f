"""When each audio frame sounds, on the LSL clock."""

from collections import deque

import numpy as np

BIN = 0.25
_HISTORY = 120  # bins
_BINS_TO_SETTLE = 6
_BINS_FOR_DRIFT = 12
_LEAST_STEP = 0.001


class AudioClock:
    """A line through the times that the driver reports, which follows the drift between the two clocks.

    A callback can run late but never early, so the line goes through the earliest report of each quarter second.
    """

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._earliest: tuple[float, float] | None = None  # of the open bin: (audio time, offset to the LSL clock)
        self._bin_end = BIN
        self._points: deque[tuple[float, float]] = deque(maxlen=_HISTORY)
        self._offset = self._drift = self.scatter = 0.0

    @property
    def settled(self) -> bool:
        """Whether enough has been seen to tell the time."""
        return len(self._points) >= _BINS_TO_SETTLE

    @property
    def drift_ppm(self) -> float:
        """How much faster than nominal the device plays."""
        return -1e6 * self._drift

    def time_of(self, frame: float) -> float:
        """Predict the LSL time at which `frame` sounds."""
        return self._offset + (1 + self._drift) * frame / self._rate

    def frame_at(self, time: float) -> float:
        """Predict the frame that sounds at `time`."""
        return (time - self._offset) / (1 + self._drift) * self._rate

    def observe(self, frame: int, time: float) -> float:
        """Take in one report. Return the seconds by which the sound is found to have slipped, or 0."""
        played = frame / self._rate
        slip = 0.0
        if played >= self._bin_end and self._earliest:
            slip = self._close_bin(*self._earliest)
            self._earliest, self._bin_end = None, played + BIN
        if self._earliest is None or time - played < self._earliest[1]:
            self._earliest = played, time - played
        return slip

    def _close_bin(self, played: float, offset: float) -> float:
        slip = offset - (self._offset + self._drift * played)
        if self.settled and abs(slip) > max(_LEAST_STEP, 8 * self.scatter):
            # Frames were lost, but the two clocks tick as before: the history still tells the drift.
            self._points = deque(((x, y + slip) for x, y in self._points), _HISTORY)
        else:
            slip = 0.0
        self._points.append((played, offset))
        self._fit()
        return slip

    def _fit(self) -> None:
        played, offsets = np.array(self._points).T
        if len(played) >= _BINS_FOR_DRIFT:
            half = len(played) // 2  # Theil's estimate, which a few bad bins cannot tilt
            self._drift = float(np.median((offsets[-half:] - offsets[:half]) / (played[-half:] - played[:half])))
        levels = offsets - self._drift * played
        self._offset = float(np.median(levels[-_BINS_FOR_DRIFT:]))
        self.scatter = 1.4826 * float(np.median(np.abs(levels - np.median(levels))))

"""The last seconds of a stream, filtered and downsampled for drawing."""

import math

import numpy as np
from scipy import signal

from stimsys.console.signals.frames import LONGEST_SPAN, Passband
from stimsys.live.checks.quality import without_common_mode

_SETTLING = 2.0
_FASTEST = 2000.0


class Traces:
    """Holds a fixed number of samples, as (channels, samples). Faster streams are averaged down to 2 kHz at most."""

    def __init__(self, channels: int, sfreq: float, *, unreferenced: bool = False) -> None:
        self._unreferenced = unreferenced
        self._step = math.ceil(sfreq / _FASTEST)
        self.sfreq = sfreq / self._step
        self._size = math.ceil((LONGEST_SPAN + _SETTLING) * self.sfreq)
        self._raw, self._filtered = np.zeros((2, channels, self._size), np.float32)
        self._left_over = np.empty((channels, 0))
        self._count = 0
        self._passband: Passband = None
        self._sections: np.ndarray | None = None
        self._state: np.ndarray | None = None

    @property
    def duration(self) -> float:
        """How much has arrived in all."""
        return self._count / self.sfreq

    def add(self, values: np.ndarray) -> None:
        """Take the next samples."""
        values = np.hstack([self._left_over, np.nan_to_num(values.astype(float), posinf=0, neginf=0)])
        usable = values.shape[1] // self._step * self._step
        whole, self._left_over = np.split(values, [usable], axis=1)
        if whole.size:
            downsampled = whole.reshape(len(whole), -1, self._step).mean(axis=2)
            self._count += downsampled.shape[1]
            downsampled = downsampled[:, -self._size :]
            places = self._last(downsampled.shape[1])
            self._raw[:, places] = downsampled
            self._filtered[:, places] = self._filter(downsampled)

    def unfiltered(self, seconds: float) -> np.ndarray:
        """Give the latest samples as they came."""
        return self._raw[:, self._last(round(seconds * self.sfreq))].astype(float)

    def outline(self, passband: Passband, span: float, columns: int) -> tuple[np.ndarray, np.ndarray]:
        """Give times and values. Where samples outnumber `columns`, each column has its lowest and its highest."""
        if passband != self._passband:
            self._refilter(passband)
        width = max(1, int(span * self.sfreq / columns))
        rest = self._count % width  # columns keep their samples as they scroll, or the traces would shimmer
        count = (min(self._count, round(span * self.sfreq)) - rest) // width
        values = self._filtered.take(self._last(count * width + rest)[: count * width], axis=1)
        times = (width * (np.arange(count) - count + 1) - rest) / self.sfreq
        if self._unreferenced and count > 1:
            values = without_common_mode(values)
        if width > 1:
            values = values.reshape(len(values), count, width).swapaxes(1, 2).copy()
            values = np.stack([values.min(axis=1), values.max(axis=1)], axis=2).reshape(len(values), 2 * count)
            times = times.repeat(2)
        if not passband and count:
            values = values - values.mean(axis=1, keepdims=True)
        return times, values

    def _last(self, count: int) -> np.ndarray:
        """Give the places of the latest samples in the ring buffers."""
        count = min(count, self._count, self._size)
        return np.arange(self._count - count, self._count) % self._size

    def _refilter(self, passband: Passband) -> None:
        self._passband = passband
        self._sections = None
        self._state = None
        if passband:
            low = passband[0]
            high = min(passband[1], 0.45 * self.sfreq)
            if low < high:
                high_pass = signal.butter(2, low, "highpass", fs=self.sfreq, output="sos")
                low_pass = signal.butter(6, high, "lowpass", fs=self.sfreq, output="sos")
                self._sections = np.vstack([high_pass, low_pass])
        places = self._last(self._size)
        if len(places):
            self._filtered[:, places] = self._filter(self._raw[:, places].astype(float))

    def _filter(self, values: np.ndarray) -> np.ndarray:
        if self._sections is None:
            return values
        if self._state is None:  # as if the first value had always been there, so that an offset does not ring
            self._state = signal.sosfilt_zi(self._sections)[:, None] * values[None, :, :1]
        filtered, self._state = signal.sosfilt(self._sections, values, zi=self._state)
        return filtered

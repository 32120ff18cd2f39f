"""Applying the zero-phase FIR filters that MNE designs, one channel at a time and in place.

MNE's own way needs the whole recording in double precision, and takes about twice as long. The results are the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from stimsys.preprocessing.samples import bad_stretches

_SHORTEST_FRAME = 2**11
_VALUES_AT_ONCE = 2**18
_NOTCH_TRANSITION = 0.5
_NOTCH_SHARE = 1 / 200  # of its frequency, for a notch's width


@dataclass(frozen=True)
class Fir:
    """A symmetric filter, which is applied to overlapping frames by the FFT."""

    length: int
    frame: int
    spectrum: np.ndarray

    @classmethod
    def of_taps(cls, taps: np.ndarray) -> Self:
        """Prepare an odd number of taps."""
        frame = max(_SHORTEST_FRAME, 1 << (3 * len(taps)).bit_length())
        return cls(len(taps), frame, fft.rfft(taps, frame))

    @classmethod
    def passing(cls, low: float | None, high: float | None, sfreq: float) -> Self:
        """Design the filter of `mne.io.Raw.filter`."""
        return cls.of_taps(mne.filter.create_filter(None, sfreq, low, high, verbose="error"))

    @classmethod
    def notching(cls, frequencies: np.ndarray, sfreq: float) -> Self:
        """Design the filter of `mne.io.Raw.notch_filter`."""
        reach = _NOTCH_SHARE * frequencies / 2 + _NOTCH_TRANSITION
        edges = (frequencies + reach).tolist(), (frequencies - reach).tolist()
        transitions = {"l_trans_bandwidth": _NOTCH_TRANSITION, "h_trans_bandwidth": _NOTCH_TRANSITION}
        return cls.of_taps(mne.filter.create_filter(None, sfreq, *edges, **transitions, verbose="error"))

    def apply(self, trace: np.ndarray, stretches: Sequence[slice]) -> None:
        """Filter each of one channel's `stretches` by itself. The sums always have double precision."""
        for stretch in stretches:
            self._filter(trace[stretch])

    def _filter(self, trace: np.ndarray) -> None:
        step = self.frame - self.length + 1
        frames = sliding_window_view(self._padded(trace), self.frame)[::step]
        count = max(1, _VALUES_AT_ONCE // self.frame)
        for first in range(0, len(frames), count):
            spectra = fft.rfft(frames[first : first + count])
            spectra *= self.spectrum
            filtered = fft.irfft(spectra, self.frame, overwrite_x=True)[:, self.length - 1 :]
            target = trace[first * step : (first + count) * step]
            target[:] = filtered.ravel()[: len(target)]

    def _padded(self, trace: np.ndarray) -> np.ndarray:
        """Mirror the trace through each of its end points, as far as it goes, and fill up the last frame with zeros."""
        half = self.length // 2
        mirrored = min(half, len(trace) - 1)
        end = half + len(trace)
        padded = np.zeros(len(trace) + self.frame - 1)
        padded[half:end] = trace
        padded[half - mirrored : half] = 2 * padded[half] - padded[half + 1 : half + 1 + mirrored][::-1]
        padded[end : end + mirrored] = 2 * padded[end - 1] - padded[end - 1 - mirrored : end - 1][::-1]
        return padded


def unbroken_stretches(raw: mne.io.BaseRaw, step: int = 1) -> list[slice]:
    """Split a recording at its seams, and leave out what the amplifier skipped. Only every `step`-th sample counts."""
    length = len(range(0, raw.n_times, step))
    stretches = []
    start = 0
    for label, first, last in bad_stretches(raw):
        if label.upper().startswith(("EDGE", "BAD_ACQ_SKIP")):
            stretches.append(slice(start, min(first // step, length)))
            start = max(start, first // step + round((last - first) / step))
    stretches.append(slice(start, length))
    return [each for each in stretches if each.start < each.stop]

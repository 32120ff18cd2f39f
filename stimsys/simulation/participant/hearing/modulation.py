"""The steady modulation of a sound's envelope, which the auditory cortex follows. It comes from the samples."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from stimsys.acoustics.samples import Samples, blocks_of, peaks_of
from stimsys.acoustics.sound import SAMPLE_RATE

_RATE = 1000  # of the envelope
_SHORTEST = 0.25
_HOP = 0.9  # pieces are twice as long, so that each fits into one evoked response
_SEGMENT, _SEGMENTS_AT_ONCE = 2.0, 200
_LEAST_DEPTH = 0.05
_PROMINENCE, _NEIGHBOURS = 5.0, 13  # of a steady rate, over the median of so many bins around it
_SLOWEST_HZ = (2.0, 15.0)
# The response to each rate, against that to 40 Hz: large at slow rates, a peak at 40 Hz, and a small one near 90 Hz.
_GAINS = {2: 1.2, 10: 1.0, 20: 0.55, 27: 0.45, 36: 0.9, 40: 1.0, 45: 0.9, 55: 0.4, 70: 0.15, 90: 0.2, 150: 0.0}


@dataclass(frozen=True, eq=False)
class Modulation:
    """A stretch of a modulated sound. It fades into the next one."""

    time: float
    course: np.ndarray
    """Millisecond by millisecond. A full modulation at 40 Hz swings from -1 to 1."""

    def at(self, lags: np.ndarray, sfreq: float) -> np.ndarray:
        """Sample the course at `lags` from `time`, without the rates that `sfreq` cannot hold."""
        course = self.course
        if sfreq / 2 < max(_GAINS):
            spectrum = fft.rfft(course)
            spectrum[fft.rfftfreq(len(course), 1 / _RATE) >= sfreq / 2] = 0
            course = fft.irfft(spectrum, len(course))
        return np.interp(lags, (np.arange(len(course)) + 0.5) / _RATE, course, left=0, right=0)


def modulations_in(samples: Samples, onsets: int) -> tuple[Modulation, ...]:
    """Follow sound of shape (samples, 2), if it has a steady rate that its `onsets` do not account for."""
    duration = len(samples) / SAMPLE_RATE
    if duration < _SHORTEST or not peaks_of(samples).any():
        return ()
    depth = np.concatenate([_envelope(block) for block in blocks_of(samples)])
    depth /= depth.mean() + 1e-30
    depth -= 1
    slowest = float(np.clip(2 * onsets / duration, *_SLOWEST_HZ))
    if not _has_steady_rate(depth, slowest):
        return ()
    return _in_pieces(_weighted(depth, slowest))


def _envelope(samples: np.ndarray) -> np.ndarray:
    width = SAMPLE_RATE // _RATE
    frames = samples[: len(samples) // width * width].reshape(-1, 2 * width)
    return np.sqrt(np.einsum("fs,fs->f", frames, frames), dtype=float)


def _spectrum(depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rates and their power by Welch's method, from a few segments at a time."""
    from scipy.signal import periodogram  # it takes much memory, which a session on a real rig is spared

    length = min(len(depth), round(_SEGMENT * _RATE))
    segments = np.lib.stride_tricks.sliding_window_view(depth, length)[:: length - length // 2]
    rates = fft.rfftfreq(length, 1 / _RATE)
    power = np.zeros(len(rates))
    for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
        some = segments[first : first + _SEGMENTS_AT_ONCE]
        power += periodogram(some, _RATE, "hann", scaling="spectrum")[1].sum(axis=0)
    return rates, power / len(segments)


def _has_steady_rate(depth: np.ndarray, slowest: float) -> bool:
    rates, power = _spectrum(depth)
    depths = np.sqrt(2 * power)
    around = ndimage.median_filter(depths, _NEIGHBOURS, mode="mirror")
    is_steady = depths > np.maximum(_LEAST_DEPTH, _PROMINENCE * around)
    return bool(is_steady[(rates >= slowest) & (rates < max(_GAINS))].any())


def _weighted(depth: np.ndarray, slowest: float) -> np.ndarray:
    length = fft.next_fast_len(len(depth) + _RATE, real=True)
    spectrum = fft.rfft(depth, length)
    rates = fft.rfftfreq(length, 1 / _RATE)
    spectrum *= np.interp(rates, list(_GAINS), list(_GAINS.values()))
    spectrum *= np.interp(rates, (slowest / 2, slowest), (0, 1))
    return fft.irfft(spectrum, length)[: len(depth)]


def _in_pieces(course: np.ndarray) -> tuple[Modulation, ...]:
    """Cut a course into overlapping pieces that add up to it."""
    hop = round(_HOP * _RATE)
    fade_in = np.sin(np.pi / 2 * np.arange(hop) / hop) ** 2
    pieces = []
    for first in range(0, max(1, len(course) - hop), hop):
        piece = course[first : first + 2 * hop].copy()
        if first:
            piece[:hop] *= fade_in
        if first + 2 * hop < len(course):
            piece[hop:] *= 1 - fade_in
        pieces.append(Modulation(first / _RATE, piece))
    return tuple(pieces)

"""A microphone on one of a simulated amplifier's inputs."""

import math
from dataclasses import dataclass

import numpy as np

from stimsys.acoustics.mixing import weights_for
from stimsys.acoustics.samples import SAMPLE_RATE, Samples

_FULL_SCALE_UV = 10_000


@dataclass(frozen=True)
class _Sounding:
    samples: Samples
    weights: np.ndarray
    arrival: float


class Microphone:
    """Times are in seconds from the amplifier's first sample. A sound is read only as far as it is sampled."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._sounding: list[_Sounding] = []

    def pick_up(self, samples: Samples, arrival: float) -> None:
        """Hear a sound from the time of its `arrival`."""
        self._sounding.append(_Sounding(samples, weights_for(samples), arrival))

    def add_to(self, microvolts: np.ndarray, first: int) -> None:
        """Add what is heard to a channel's samples, which begin at sample `first`, and forget what is then over."""
        # Each sample is the mean over its own period, which stands in for an anti-aliasing filter.
        edges = (first - 0.5 + np.arange(len(microvolts) + 1)) / self._sfreq
        for each in self._sounding:
            frames = (edges - each.arrival) * SAMPLE_RATE
            begin = max(0, math.floor(frames[0]))
            heard = each.samples[begin : max(0, math.ceil(frames[-1]))] @ each.weights
            area = np.concatenate([[0], np.cumsum(heard, dtype=float)])
            means = np.diff(np.interp(frames - begin, np.arange(len(area)), area)) * self._sfreq / SAMPLE_RATE
            microvolts += _FULL_SCALE_UV * means
        self._sounding = [each for each in self._sounding if each.arrival + len(each.samples) / SAMPLE_RATE > edges[-1]]

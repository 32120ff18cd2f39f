"""Blinks, glances and movements, at times that have nothing to do with the stimuli."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import signal

from stimsys.simulation.participant.head import Head


class Artifacts:
    """One person's habits."""

    def __init__(self, head: Head, sfreq: float, rng: np.random.Generator) -> None:
        self._head, self._sfreq, self._rng = head, sfreq, rng
        self._blink_map = 130e-6 * rng.lognormal(0, 0.25) * head.blink()
        self._gaze_map = 25e-6 * rng.lognormal(0, 0.25) * head.gaze()
        self._kinds: dict[str, tuple[float, Callable[[], np.ndarray]]] = {
            "blink": (14 / 60 * rng.lognormal(0, 0.3), self._blink),
            "glance": (6 / 60 * rng.lognormal(0, 0.3), self._glance),
            "movement": (0.8 / 60 * rng.lognormal(0, 0.4), self._movement),
        }
        self.times: dict[str, list[float]] = {kind: [] for kind in self._kinds}
        """When each artifact so far began, in seconds from the first sample."""

    def between(self, first: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Draw the artifacts that begin in a range of samples: each as its first sample and its signal."""
        for kind, (rate, make) in self._kinds.items():
            count = self._rng.poisson(rate * (stop - first) / self._sfreq)
            if not count:
                continue
            for start in np.sort(self._rng.integers(first, stop, count)):
                self.times[kind].append(round(int(start) / self._sfreq, 4))
                yield int(start), make()

    def _blink(self) -> np.ndarray:
        phase = np.linspace(0, 1, self._samples(0.3, 0.45))
        lid = np.sin(np.pi * phase**0.7) ** 3  # closes faster than it opens
        return np.outer(lid * self._rng.lognormal(0, 0.2), self._blink_map)

    def _glance(self) -> np.ndarray:
        length = self._samples(0.4, 2.0)
        there_and_back = signal.windows.tukey(length, 0.08 * self._sfreq / length)
        return np.outer(there_and_back * self._rng.normal(0, 1.2), self._gaze_map)

    def _movement(self) -> np.ndarray:
        """Cables sway slowly, and neck and jaw muscles add fast noise."""
        length = self._samples(0.6, 1.6)
        electrodes = len(self._head.names)
        times = np.arange(length)[:, None] / self._sfreq
        sway = np.sin(2 * np.pi * (self._rng.uniform(1, 4, 3) * times + self._rng.random(3)))
        burst = sway @ self._rng.normal(0, 45e-6, (3, electrodes)) + self._rng.normal(0, 20e-6, (length, electrodes))
        return burst * signal.windows.hann(length)[:, None]

    def _samples(self, shortest: float, longest: float) -> int:
        return round(self._rng.uniform(shortest, longest) * self._sfreq)

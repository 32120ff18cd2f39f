"""Noticing lost samples while a stream runs. `SampleClock` later finds the very sample, from the whole recording."""

import math
import statistics
from collections import deque

import numpy as np

from stimsys.storage.streams.sample_counter import read_counter

_SHORTEST = 0.005
_SURE = 0.1
_REMEMBERED, _FEWEST = 20, 3
_SECONDS_COUNTED = 4


class GapWatch:
    """Follows the least delay of the stamps behind a steady clock: jitter leaves it as it is, and a loss raises it."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq, self._count, self._judged = sfreq, 0, 0
        self._least, self._before = math.inf, math.nan
        self._steps: deque[float] = deque(maxlen=_REMEMBERED)

    def lost(self, stamps: np.ndarray) -> float | None:
        """Take the next stamps. A second or two after a gap, give its length."""
        self._count += len(stamps)
        self._least = min(self._least, stamps[-1] - self._count / self._sfreq)
        if (elapsed := (self._count - self._judged) / self._sfreq) < 1:
            return None
        step = self._least - self._before
        self._before, self._least = self._least, math.inf
        self._judged = self._count
        if math.isnan(step):
            return None
        drift, threshold = 0.0, _SURE
        if len(self._steps) >= _FEWEST:
            drift = statistics.median(self._steps)
            noise = statistics.median(abs(each - drift) for each in self._steps)
            threshold = max(_SHORTEST, 1.5 / self._sfreq, 10 * noise * _REMEMBERED / len(self._steps))
        self._steps.append(step / elapsed)
        gap = step - drift * elapsed
        return gap if gap > threshold else None


class CounterWatch:
    """Follows an amplifier's sample counter, which shows every loss and is not misled by a stall."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._values: np.ndarray | None = None
        self._unjudged = 0
        self.is_counting = False
        """Whether the channel behaves as a counter."""
        self.has_lost_lately = False
        """Whether it has skipped or begun anew in the last few seconds."""

    def lost(self, values: np.ndarray) -> float | None:
        """Take the counter's next values. Give the seconds that were lost among them."""
        self._values = values.copy() if self._values is None else np.append(self._values, values)
        self._unjudged += len(values)
        count = read_counter(self._values)
        self.is_counting = count is not None
        self._values = self._values[-round(_SECONDS_COUNTED * self._sfreq) :]
        if not count:
            return None
        new_steps, self._unjudged = count.steps[-self._unjudged :], 0
        self.has_lost_lately = bool((count.steps != 1).any())
        lost = int((new_steps - 1).clip(0).sum())
        return lost / self._sfreq if lost else None

"""Noticing lost samples while a stream runs. `SampleClock` later finds the very sample, from the whole recording."""

import math
import statistics
from collections import deque

import numpy as np

_SHORTEST = 0.005
_SURE = 0.1
_REMEMBERED, _FEWEST = 20, 3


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
        step, self._before, self._least, self._judged = self._least - self._before, self._least, math.inf, self._count
        if math.isnan(step):
            return None
        drift, threshold = 0.0, _SURE
        if len(self._steps) >= _FEWEST:
            drift = statistics.median(self._steps)
            noise = statistics.median(abs(each - drift) for each in self._steps)
            threshold = max(_SHORTEST, 1.5 / self._sfreq, 10 * noise * _REMEMBERED / len(self._steps))
        self._steps.append(step / elapsed)
        return step - drift * elapsed if step - drift * elapsed > threshold else None

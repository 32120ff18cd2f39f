"""When each sample was taken, for a stream whose counter shows which samples are there."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from stimsys.storage.streams.sample_clock import SampleClock, Segment, find_breaks, fit_segment
from stimsys.storage.streams.sample_counter import Count

_LONGEST_STALL = 30.0
_SHORTEST_STALL = 0.1
_CLOCK_JUMP = 1.0


def fit_counted(stamps: np.ndarray, nominal_sfreq: float, count: Count) -> SampleClock:
    """Draw one line through the time stamps against the count. A stall leaves it whole, and a loss makes a gap."""
    numbers = np.append(0, np.cumsum(count.steps.clip(1)))
    second = min(max(2, round(nominal_sfreq)), len(stamps) - 1)
    period = float(np.median((stamps[second:] - stamps[:-second]) / (numbers[second:] - numbers[:-second])))
    if period <= 0:
        period = 1 / nominal_sfreq
    delays = stamps - stamps[0] - period * numbers
    reach = round(_LONGEST_STALL * nominal_sfreq)

    # The counter cannot show a jump of the clock, nor the loss of a whole cycle.
    least_jump = min(_CLOCK_JUMP, 0.75 * count.cycle * period)
    jumps = [
        at
        for at in find_breaks(delays, second, period)
        if abs(delays[at : at + reach].min() - delays[max(0, at - reach) : at].min()) > least_jump
    ]
    restarts = np.flatnonzero(count.steps == 0) + 1
    losses = np.flatnonzero(count.steps > 1) + 1

    segments, stalls = [], 0
    for first, stop in pairwise(sorted({0, *jumps, *restarts.tolist(), len(stamps)})):
        stalled = _stalled(delays[first:stop], reach)
        stalls += int((np.diff(np.flatnonzero(stalled), prepend=-np.inf) > second).sum())
        timely = first + np.flatnonzero(~stalled)
        line = fit_segment(stamps[timely], first, period, numbers[timely] - numbers[first])
        bounds = [first, *losses[(first < losses) & (losses < stop)].tolist(), stop]
        for begin, end in pairwise(bounds):
            start = line.start + line.period * float(numbers[begin] - numbers[first])
            segments.append(Segment(begin, end - begin, start, line.period, line.wander))
    return SampleClock(tuple(segments), stalls)


def _stalled(delays: np.ndarray, reach: int) -> np.ndarray:
    """Find the samples that were stamped much later than is usual around them."""
    excess = delays - minimum_filter1d(delays, 2 * reach + 1, mode="nearest")
    return excess > max(_SHORTEST_STALL, 4 * np.median(excess))

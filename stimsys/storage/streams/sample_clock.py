"""When each sample was taken, judged from time stamps that jitter, drift and jump."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist
from typing import Self

import numpy as np
from scipy.ndimage import minimum_filter1d

_WINDOW = 1.0  # a late chunk is made up for within this time, and a lost one is not
_SHORTEST_GAP = 0.001
_SURE_STEP = 0.05
_EXACT = 1e-7  # stamps within a chunk are computed, and have no jitter
_FEWEST_CHUNKS = 5
_CHUNKS_IN_WINDOW = 20
_WANDER_BLOCK = 10.0
_SHORTEST_FIT = 3.0
_PAIRS_AT_ONCE = 10**6
_QUARTILE = NormalDist().inv_cdf(0.75)


@dataclass(frozen=True)
class Segment:
    """Consecutive samples, taken at a steady rate."""

    first: int
    count: int
    start: float
    period: float
    wander: float
    """How far the stamps stray from that line, once their jitter is averaged out."""

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.start + (self.count - 1) * self.period


@dataclass(frozen=True)
class SampleClock:
    """A straight line through the time stamps of each unbroken stretch. No line crosses a gap."""

    segments: tuple[Segment, ...]
    stalls: int = 0
    """How often samples came late although a counter shows that none was lost."""

    @classmethod
    def fit(cls, stamps: np.ndarray, nominal_sfreq: float) -> Self:
        """Fit the time stamps of at least one sample. `nominal_sfreq` need only be roughly right."""
        window = max(2, round(_WINDOW * nominal_sfreq))
        period = _typical_period(stamps, window) or 1 / nominal_sfreq
        breaks = find_breaks(stamps - stamps[0] - period * np.arange(len(stamps)), window, period)
        stretches = list(pairwise([0, *breaks, len(stamps)]))
        # A stretch that is too short to show its own rate takes that of the longest.
        longest = max((stamps[first:stop] for first, stop in stretches), key=len)
        period = fit_segment(longest, 0, period).period
        return cls(tuple(fit_segment(stamps[first:stop], first, period) for first, stop in stretches))

    @property
    def sfreq(self) -> float:
        """The true sampling rate."""
        return 1 / max(self.segments, key=lambda segment: segment.count).period

    @property
    def gaps(self) -> list[tuple[int, float]]:
        """For each break, the sample that follows it and the time that is missing (negative if the clock was reset)."""
        return [(after.first, after.start - before.end - before.period) for before, after in pairwise(self.segments)]

    def locate(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the fractional sample at each time, and whether exactly one stretch of data covers that time.

        A time that was not recorded gets the nearest sample that was.
        """
        starts, periods, counts, firsts = np.array([(s.start, s.period, s.count, s.first) for s in self.segments]).T
        samples, recorded = [], []
        for batch in np.array_split(np.asarray(times, float), 1 + len(times) * len(starts) // _PAIRS_AT_ONCE):
            positions = (batch[:, None] - starts) / periods
            nearest = np.clip(positions, 0, counts - 1)
            distances = np.abs(positions - nearest)
            best = distances.argmin(axis=1)
            samples.append(firsts[best] + nearest[np.arange(len(best)), best])
            recorded.append((distances <= 0.5).sum(axis=1) == 1)
        return np.concatenate(samples), np.concatenate(recorded)


def _typical_period(stamps: np.ndarray, window: int) -> float | None:
    if len(stamps) < 3 * window:
        return None
    spans = stamps[window:] - stamps[:-window]
    usual = np.quantile(spans, 0.5, method="nearest")
    return float(spans[np.abs(spans - usual) <= 0.1 * usual].mean()) / window if usual > 0 else None


def find_breaks(delays: np.ndarray, second: int, period: float) -> list[int]:
    """Find lasting steps in the stamps' delay behind a steady clock.

    Jitter raises the delay for a moment, so it leaves the smallest delay of the next chunks as it was. Lost samples
    raise the delay for good, and that running minimum jumps at the very sample that follows them. When a clock is set
    back, the delay falls below all that came just before.
    """
    window, jitter = _window_and_jitter(delays, second)
    ahead = minimum_filter1d(delays, window, origin=-(window // 2), mode="nearest")
    noise = _robust_sd(ahead[window:] - ahead[:-window]) if len(ahead) > 4 * window else 0.0
    threshold = max(0.75 * period, _SHORTEST_GAP, 6 * noise, 3 * jitter)

    def lasts(at: int, sign: int) -> bool:
        """Too near either end, a late chunk and a small step look alike."""
        step = np.median(delays[at : at + window]) - np.median(delays[max(0, at - window) : at])
        is_near_an_end = min(at, len(delays) - at) <= window // 2
        least_step = max(4 * threshold, _SURE_STEP) if is_near_an_end else threshold
        return bool(sign * step > least_step)

    rises = (np.flatnonzero(np.diff(ahead) > threshold) + 1).tolist()
    # A late chunk just before a gap raises the minimum too, by a little.
    late_chunks = set()
    for at, later in pairwise(rises):
        if later - at < window // 4 and ahead[at] - ahead[at - 1] < 2 * threshold:
            late_chunks.add(at)
    gaps = {at for at in rises if at not in late_chunks and lasts(at, 1)}
    del ahead  # hours of samples have room for few such arrays
    behind = minimum_filter1d(delays, window, origin=(window - 1) // 2, mode="nearest")
    falls = (np.flatnonzero(np.diff(behind) < -threshold) + 1).tolist()
    resets = {at for at in falls if lasts(at, -1)}
    return sorted(gaps | resets)


def _window_and_jitter(delays: np.ndarray, second: int) -> tuple[int, float]:
    """Give a number of samples that spans several chunks, and how far the delay jumps from one chunk to the next."""
    changes = np.diff(delays)
    usual = np.median(changes) if len(changes) else 0.0
    between_chunks = changes[(changes > usual + _EXACT) | (changes < usual - _EXACT)]
    if len(between_chunks) < _FEWEST_CHUNKS:
        return second, 0.0
    return max(second, _CHUNKS_IN_WINDOW * len(changes) // len(between_chunks)), _robust_sd(between_chunks)


def _robust_sd(values: np.ndarray) -> float:
    """Scale the median absolute deviation to a Gaussian's SD. To save memory, it overwrites the `values`."""
    values -= np.median(values, overwrite_input=True)
    return float(np.median(np.abs(values, out=values), overwrite_input=True)) / _QUARTILE


def _residuals(elapsed: np.ndarray, index: np.ndarray, offset: float, period: float) -> np.ndarray:
    residuals = -period * index
    residuals += elapsed
    residuals -= offset
    return residuals


def _are_usual(residuals: np.ndarray) -> np.ndarray:
    errors = np.abs(residuals, out=residuals)
    return errors <= 5 * np.median(errors)


def _line_through(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Give the slope and the intercept by least squares. It overwrites `x` and `y`, where `np.polyfit` copies them."""
    centre_x, centre_y = x.mean(), y.mean()
    x -= centre_x
    y -= centre_y
    slope = (x @ y) / (x @ x)
    return slope, centre_y - slope * centre_x


def fit_segment(stamps: np.ndarray, first: int, period: float, numbers: np.ndarray | None = None) -> Segment:
    """Draw a line through the stamps of consecutive samples, or of those with these `numbers`, counted from `first`."""
    index = np.arange(len(stamps), dtype=float) if numbers is None else numbers.astype(float)
    elapsed = stamps - stamps[0]
    offset = np.median(_residuals(elapsed, index, 0.0, period), overwrite_input=True)
    if len(stamps) * period >= _SHORTEST_FIT and len(stamps) > 10:
        for _ in range(3):  # least squares, leaving out the chunks that were stamped far too late
            usual = _are_usual(_residuals(elapsed, index, offset, period))
            slope, intercept = _line_through(index[usual], elapsed[usual])
            if slope > period / 1000:  # or else the stamps stand still
                period, offset = slope, intercept
    residuals = _residuals(elapsed, index, offset, period)
    block_count = np.clip(int(len(stamps) * period / _WANDER_BLOCK), 1, len(stamps))
    wander = np.ptp([np.median(block) for block in np.array_split(residuals, block_count)]) / 2
    return Segment(first, len(stamps), float(stamps[0] + offset), float(period), float(wander))

"""The lower edge of the times that a polling driver reports, as WASAPI does in shared mode.

Such a driver wakes a little less often than the device takes frames, and each report is late by the time since the
device last did. So the reports climb, and fall back by one period: a tooth. The truth is never above a report, and
never more than a period below one, so each fall encloses it.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np

LEAST_SLIP = 0.001

_HISTORY = 30.0
_FEWEST_TEETH = 4
_TEETH_FOR_OFFSET = 16
_SPAN_FOR_DRIFT = 3.0
_LARGEST_DRIFT = 300e-6
_USUAL_DRIFT = 40e-6
_CHANGE_OF_DRIFT = 2e-6
_ABOVE_THE_TEETH = 0.0006
_LOWS_KEPT = 2400


@dataclass(frozen=True)
class Report:
    """What a driver said about one buffer."""

    played: float
    """The seconds of sound before the buffer."""
    offset: float
    """When the buffer is said to sound on the LSL clock, less `played`."""


@dataclass(frozen=True)
class Fall:
    """The end of a tooth: the offsets just before and just after it."""

    played: float
    top: float
    bottom: float


class Sawtooth:
    """A line under the reports, which touches the bottoms of the teeth."""

    def __init__(self, first: Fall, block: float) -> None:
        self.offset = first.bottom
        self.drift = 0.0
        self.slipped_after = 0.0
        """The seconds of sound that had surely been played before the last slip."""
        self._block = block
        self._falls = deque([first])
        self._bottoms = deque([Report(first.played, first.bottom)])
        self._lows: deque[Report] = deque(maxlen=_LOWS_KEPT)
        self._gap = math.inf  # between the highest and the lowest edge that the falls allow
        self._drift_error = _USUAL_DRIFT
        self._is_guessing = False  # at the size of a slip, which no fall has told yet
        self._fit()

    def uncertainty(self, played: float) -> float:
        """Estimate how far the line may be from the truth, once so many seconds have been played."""
        if self._is_guessing:
            return self._height()
        unchecked = max(played - self._falls[-1].played, 0.0)
        return min(self._gap / 2 + self._drift_error * unchecked, self._height())

    def close_bin(self, low: Report, falls: list[Fall]) -> float:
        """Take in a bin's earliest report and its falls. Return the seconds by which the sound has slipped, or 0."""
        # A fall that does not fit its bin's earliest report came after a slip within that bin.
        highest_top = low.offset + 1.25 * self._height()
        falls = [fall for fall in falls if fall.played > self._falls[-1].played and fall.top < highest_top]
        slip = self._find_slip(low, falls)
        follows_a_fall = bool(self._lows) and self._falls[-1].played >= self._lows[-1].played
        if falls or follows_a_fall or self._above(low.played, low.offset) < 0:
            self._bottoms.append(low)
        self._falls.extend(falls)
        self._lows.append(low)
        self._forget_the_old()
        self._fit()
        return slip

    def _find_slip(self, low: Report, falls: list[Fall]) -> float:
        height = self._height()
        at_most = self._above(low.played, low.offset)
        doubt = self._drift_error * (low.played - self._falls[-1].played)
        at_least = max((self._above(fall.played, fall.top) - height for fall in falls), default=-math.inf)
        is_enclosed = at_most - at_least < height / 4
        if at_most < -LEAST_SLIP - doubt - self._gap:
            return self._shift(at_most, low)
        if is_enclosed and at_most > self._least_slip() + doubt and at_least > _ABOVE_THE_TEETH + doubt:
            return self._shift(self._in_periods(min(at_least, at_most), at_most), low)
        if at_most > height + _ABOVE_THE_TEETH + doubt:
            # Only the next fall will tell by how much. A queue that runs dry loses whole periods.
            slip = self._shift(height * math.floor(at_most / height), low)
            self._is_guessing = True
            return slip
        if is_enclosed:
            self._is_guessing = False
        return 0.0

    def _least_slip(self) -> float:
        """The smallest step that stands out from the bottoms of the teeth."""
        heights = (self._above(each.played, each.bottom) for each in self._falls)
        return float(np.clip(4 * median(heights), LEAST_SLIP, max(0.6 * self._height(), LEAST_SLIP)))

    def _in_periods(self, at_least: float, at_most: float) -> float:
        """Choose a slip between two bounds: a whole number of periods if one fits, since a dry queue loses those."""
        whole = self._height() * round(at_most / self._height())
        if at_least - _ABOVE_THE_TEETH / 2 <= whole <= at_most + _ABOVE_THE_TEETH / 2:
            return whole
        return (at_least + at_most) / 2

    def _shift(self, slip: float, low: Report) -> float:
        """Move the history along with the sound: the two clocks tick as before, so it still tells the drift."""
        if self._is_guessing or slip < 0:  # only a fall vouches for the time before such a slip
            self.slipped_after = min(self._falls[-1].played, low.played)
        else:  # a report below the new edge was made before the slip
            before = (each for each in reversed(self._lows) if self._above(each.played, each.offset) < slip - self._gap)
            self.slipped_after = next((each.played for each in before), self._falls[0].played)
        self._is_guessing = False
        self._falls = deque(Fall(each.played, each.top + slip, each.bottom + slip) for each in self._falls)
        self._bottoms = deque(Report(each.played, each.offset + slip) for each in self._bottoms)
        self.offset += slip
        return slip

    def _above(self, played: float, offset: float) -> float:
        return offset - (self.offset + self.drift * played)

    def _height(self) -> float:
        """The device's period, which is one block unless the driver fills it in parts."""
        fall = median(each.top - each.bottom for each in self._falls)
        return fall if fall > 1.25 * self._block else self._block

    def _forget_the_old(self) -> None:
        oldest = self._falls[-1].played - _HISTORY
        while len(self._falls) > _FEWEST_TEETH and self._falls[1].played < oldest:
            self._falls.popleft()
        while len(self._bottoms) > _FEWEST_TEETH and self._bottoms[1].played < self._falls[0].played:
            self._bottoms.popleft()

    def _fit(self) -> None:
        span = self._falls[-1].played - self._falls[0].played
        if span >= _SPAN_FOR_DRIFT:
            slope = _slope_beneath(self._bottoms, self._falls[0].played + span / 2)
            trust = span**2 / (span**2 + _SPAN_FOR_DRIFT**2)  # over a short span, a slope is mostly noise
            self.drift = trust * float(np.clip(slope, -_LARGEST_DRIFT, _LARGEST_DRIFT))
        falls = list(self._falls)[-_TEETH_FOR_OFFSET:]
        bottoms = [each for each in self._bottoms if each.played >= falls[0].played]
        bottoms += [Report(each.played, each.bottom) for each in falls]
        highest = min(each.offset - self.drift * each.played for each in bottoms)
        lowest = max(each.top - self.drift * each.played for each in falls) - self._height()
        self._gap = max(highest - lowest, 0.0)
        self.offset = highest - self._gap / 2
        if span >= _SPAN_FOR_DRIFT:
            self._drift_error = min(_CHANGE_OF_DRIFT + max(self._gap, 0.0002) / span, _USUAL_DRIFT)


def _slope_beneath(reports: deque[Report], played: float) -> float:
    """Find the slope of the reports' lower convex hull at `played`. No late report can tilt it."""
    hull: list[Report] = []
    for report in sorted(reports, key=lambda each: each.played):
        if hull and report.played == hull[-1].played:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], report):
            hull.pop()
        hull.append(report)
    return next((_slope(left, right) for left, right in pairwise(hull) if right.played >= played), 0.0)


def _slope(left: Report, right: Report) -> float:
    return (right.offset - left.offset) / (right.played - left.played)

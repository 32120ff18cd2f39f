"""When each audio frame sounds, on the LSL clock."""

import math
from collections import deque

import numpy as np

from stimsys.hardware.sound.sawtooth import LEAST_SLIP, Fall, Report, Sawtooth

BIN = 0.25
TOLERANCE = 0.0005
"""How well an onset should be known."""

_HISTORY = 120  # bins
_BINS_TO_SETTLE = 6
_BINS_FOR_DRIFT = 12
_PUNCTUAL_SHARE = 0.1
_RECENT = 150  # reports
_REPORTS_ON_A_TOOTH = 5
_FEWEST_FOR_A_TREND = 60
_FASTER_THAN_DRIFT = 300e-6
_UNCERTAINTY_TO_SETTLE = 0.00035
_LONGEST_WAIT = 60.0
_LOOSEST_FALL = 0.0002
_ROUNDING = 1e-8
_TIME_TO_CALM = 4.0


class AudioClock:
    """A line through the times that the driver reports, which follows the drift between the two clocks.

    A callback can run late but never early, so the line goes through the earliest report of each quarter second.
    If the driver is `polled`, even those are late by up to a period, and the line goes under their `Sawtooth`.
    With None, the reports themselves have to show which it is.
    """

    def __init__(self, sample_rate: float, *, polled: bool | None = None) -> None:
        self._rate = sample_rate
        self._polled = polled
        self.settled = False
        """Whether enough has been seen to tell the time."""
        self._recent: deque[Report] = deque(maxlen=_RECENT)
        self._earliest: Report | None = None  # of the open bin
        self._falls: list[Fall] = []  # in the open bin
        self._bin_end = BIN
        self._lows: deque[float] = deque(maxlen=_BINS_TO_SETTLE)
        self._wandered_at = -math.inf
        self._steady = _SteadyLine()
        self._sawtooth: Sawtooth | None = None

    @property
    def drift_ppm(self) -> float:
        """How much faster than nominal the device plays."""
        return -1e6 * self._line.drift

    @property
    def scatter(self) -> float:
        """The SD of a steady driver's earliest reports around the line."""
        return 0.0 if self._sawtooth else self._steady.scatter

    @property
    def uncertainty(self) -> float:
        """By how many seconds polling may hide the true time, or 0 for a driver that does not poll."""
        if self._sawtooth:
            return self._sawtooth.uncertainty(self._recent[-1].played)
        if self._polled or not self.settled:
            return self._block()
        return 0.0

    @property
    def slipped_after(self) -> float:
        """The last frame that is sure to have sounded before the latest slip."""
        return self._line.slipped_after * self._rate

    def time_of(self, frame: float) -> float:
        """Predict the LSL time at which `frame` sounds."""
        return self._line.offset + (1 + self._line.drift) * frame / self._rate

    def frame_at(self, time: float) -> float:
        """Predict the frame that sounds at `time`."""
        return (time - self._line.offset) / (1 + self._line.drift) * self._rate

    def observe(self, frame: int, time: float) -> float:
        """Take in one report. Return the seconds by which the sound is found to have slipped, or 0."""
        played = frame / self._rate
        report = Report(played, time - played)
        slip = 0.0
        if played >= self._bin_end and self._earliest:
            slip = self._close_bin(self._earliest)
            self._earliest = None
            self._falls = []
            self._bin_end = played + BIN
        if self._earliest is None or report.offset < self._earliest.offset:
            self._earliest = report
        if self._ends_a_tooth(report):
            self._falls.append(Fall(played, self._recent[-1].offset, report.offset))
        self._recent.append(report)
        return slip

    @property
    def _line(self) -> "Sawtooth | _SteadyLine":
        return self._sawtooth or self._steady

    def _close_bin(self, low: Report) -> float:
        self._lows.append(low.offset)
        if self._falls and not self._sawtooth:
            self._sawtooth = Sawtooth(self._falls[0], self._block())
        slip = self._sawtooth.close_bin(low, self._falls) if self._sawtooth else self._steady.close_bin(low)
        if self.settled:
            return slip
        if self._polled is None and self._is_wandering():
            self._wandered_at = low.played
        self.settled = len(self._lows) == _BINS_TO_SETTLE and self._knows_the_edge(low.played)
        # A polled driver may never settle and be used all the same, so its dropouts count from the start.
        if not (self._polled or self._has_wandered(low.played)):
            return 0.0
        return slip if abs(slip) > self._block() / 2 else 0.0  # smaller steps are the polling itself

    def _knows_the_edge(self, played: float) -> bool:
        if self._sawtooth:
            return self._sawtooth.uncertainty(played + self._tooth_length()) <= _UNCERTAINTY_TO_SETTLE
        if self._polled is None:
            is_steady = not self._is_climbing() or played > _LONGEST_WAIT  # by then, a climb is a fast drift
            return is_steady and not self._has_wandered(played)
        return not self._polled

    def _tooth_length(self) -> float:
        """Estimate for how long the line has to hold until the next fall checks it."""
        offsets = np.array([each.offset for each in self._recent])
        rise = float(np.median(offsets[2:] - offsets[:-2])) / 2
        rise_by_bins = float(np.median(np.diff(self._lows))) * self._block() / BIN
        if max(rise, rise_by_bins) <= 0:
            return _LONGEST_WAIT
        return min(self._block() ** 2 / max(rise, rise_by_bins), _LONGEST_WAIT)

    def _block(self) -> float:
        if len(self._recent) < 2:
            return math.inf
        return float(np.median(np.diff([each.played for each in self._recent])))

    def _ends_a_tooth(self, report: Report) -> bool:
        """Tell the fall of a tooth from the return to normal after late callbacks, which a jump precedes."""
        if self._polled is False or len(self._recent) < _REPORTS_ON_A_TOOTH:
            return False
        fall = self._recent[-1].offset - report.offset
        if fall < LEAST_SLIP:
            return False
        block = self._block()
        if fall < 0.7 * block:
            return False
        offsets = np.array([each.offset for each in self._recent])
        steps = np.diff(offsets[-_REPORTS_ON_A_TOOTH:])
        if steps.min() < -0.15 * fall or steps.max() > 0.4 * fall:
            return False
        if block - fall > 3 * np.abs(steps).max() + _LOOSEST_FALL:  # a late wake has skipped the bottom
            return False
        if self._sawtooth or self._has_wandered(report.played) or self._is_climbing():
            return True
        was_high = offsets[-math.ceil(BIN / block) :].min() > report.offset + fall / 2
        return bool(fall < 1.25 * block and was_high and report.played > BIN)

    def _is_climbing(self) -> bool:
        """Whether the reports keep getting later, faster than any two clocks drift apart."""
        block = self._block()
        offsets = np.array([each.offset for each in self._recent])
        rises = offsets[2:] - offsets[:-2] > 2 * block * _FASTER_THAN_DRIFT
        if len(rises) >= _FEWEST_FOR_A_TREND and rises.mean() > 0.5 + 1.5 / math.sqrt(len(rises)):
            return True
        steps = np.diff(self._lows)  # noise hides a slow climb from one report to the next, but not from bin to bin
        climbs = np.count_nonzero(steps > BIN * _FASTER_THAN_DRIFT)
        falls = np.count_nonzero(steps < -block / 4)
        return bool(climbs >= 3 and climbs + falls >= 4)

    def _is_wandering(self) -> bool:
        """Whether the errors of the reports add up, as those of a driver's sleeps do. A steady driver's do not."""
        if len(self._recent) < _FEWEST_FOR_A_TREND:
            return False
        offsets = np.array([each.offset for each in self._recent])
        near, far = _spread(offsets[1:] - offsets[:-1]), _spread(offsets[12:] - offsets[:-12])
        return near > _ROUNDING and far > 2 * near

    def _has_wandered(self, played: float) -> bool:
        return played < self._wandered_at + _TIME_TO_CALM


class _SteadyLine:
    """For a driver whose earliest reports are true."""

    def __init__(self) -> None:
        self._points: deque[tuple[float, float]] = deque(maxlen=_HISTORY)
        self.offset = self.drift = self.scatter = self.slipped_after = 0.0

    def close_bin(self, low: Report) -> float:
        slip = low.offset - (self.offset + self.drift * low.played)
        if len(self._points) >= _BINS_TO_SETTLE and abs(slip) > max(LEAST_SLIP, 8 * self.scatter):
            # Frames were lost, but the two clocks tick as before: the history still tells the drift.
            shifted = [(played, offset + slip) for played, offset in self._points]
            self._points = deque(shifted, maxlen=_HISTORY)
            self.slipped_after = self._points[-1][0]
        else:
            slip = 0.0
        self._points.append((low.played, low.offset))
        self._fit()
        return slip

    def _fit(self) -> None:
        played, offsets = np.array(self._points).T
        if len(played) >= _BINS_FOR_DRIFT:
            half = len(played) // 2  # Theil's estimate, which a few bad bins cannot tilt
            self.drift = float(np.median((offsets[-half:] - offsets[:half]) / (played[-half:] - played[:half])))
        levels = offsets - self.drift * played
        # On a busy computer, most bins may hold no punctual report.
        self.offset = float(np.quantile(levels[-_BINS_FOR_DRIFT:], _PUNCTUAL_SHARE))
        self.scatter = _spread(levels)


def _spread(values: np.ndarray) -> float:
    """Estimate an SD from the median deviation, which outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))

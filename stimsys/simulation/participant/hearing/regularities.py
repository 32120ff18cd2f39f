"""Sensory memory: it learns what is usual in a series of sounds, and notices a sound that departs from that."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np

from stimsys.simulation.participant.hearing.traces import Differences, Trace, differences

FEWEST_FOR_A_RULE = 2

# The standard is taken from the recent sounds, and a deviant's rarity also from many more. The latest count most.
_RECENT_WEIGHTS = 0.8 ** np.arange(8)
_LASTING_WEIGHTS = 0.96 ** np.arange(50)
_SAY_OF_RECENT = 0.25
_ALIKE = 0.35  # in the units of `Differences`
_FAINTEST = 0.05
_REGULAR = (0.5, 0.75)  # the share of the recent sounds that must be alike for any mismatch, and for a full one
_USUAL_DISTANCE, _LARGEST = 2.0, 5 / 3  # the distance that gives the usual MMN, and the multiple that none reaches
_USUAL_PROBABILITY, _LEAST_PROBABILITY = 0.1, 0.05
_SLOWEST = 0.05  # the delay of the response to the faintest difference
_LONGEST_INTERVAL = 2.0  # slower sounds have no rhythm
_INTERVAL_UNIT = 0.15  # in octaves

T = TypeVar("T")


@dataclass(frozen=True)
class Mismatch:
    """How a sound departs from the standard."""

    time: float
    """From the start of the sound."""
    clarity: float
    """From 0 to 1. A clear deviant has more than 0.5, however often it comes."""
    size: float
    """Of the response: 1 for a tone that is 10% higher than the standard, and that comes one time in ten."""
    delay: float
    """How much later than to that tone the response comes."""


class SensoryMemory:
    """What has been learnt of the sounds, and of the times between them."""

    def __init__(self) -> None:
        self._sounds = _Series(_compare_traces)
        self._intervals = _Series(_compare_intervals)
        self._last_time = -math.inf

    def notice(self, trace: Trace, time: float) -> Mismatch | None:
        """Hear the next sound, which starts at `time`. Several deviant features give one response, the largest."""
        found = self._sounds.mismatches(trace)
        interval = round(time - self._last_time, 3)
        self._last_time = time
        if 0 < interval <= _LONGEST_INTERVAL:
            found += self._intervals.mismatches(interval)
        if not found:
            return None
        largest = max(found, key=lambda each: each.size)
        first = min(each.time for each in found if each.size >= largest.size / 2)
        return Mismatch(first, max(each.clarity for each in found), largest.size, largest.delay)


class _Series(Generic[T]):
    """Things of one kind that came one after another."""

    def __init__(self, compare: Callable[[T, T], Differences]) -> None:
        self._compare = compare
        self._before: deque[T] = deque(maxlen=len(_LASTING_WEIGHTS))

    def mismatches(self, new: T) -> list[Mismatch]:
        """Compare `new` with the most typical of the recent ones, in each feature in which those agree."""
        before = list(self._before)
        self._before.appendleft(new)
        if len(before) < FEWEST_FOR_A_RULE:
            return []
        recent = before[: len(_RECENT_WEIGHTS)]
        shares_of = {each: self._shares_like(each, recent, _RECENT_WEIGHTS) for each in dict.fromkeys(recent)}
        standard = max(shares_of, key=lambda each: shares_of[each].sum())
        found = self._compare(standard, new)
        regularities = np.interp(shares_of[standard], _REGULAR, (0, 1))
        clarities = regularities * (1 - np.exp(-found.distances))
        if clarities.max() < _FAINTEST:
            return []
        magnitudes = _magnitudes(found.distances)
        sizes = regularities * magnitudes * self._rarities(new, before, found.distances)
        delays = _SLOWEST * (1 - magnitudes)
        rows = np.column_stack([found.times, clarities, sizes, delays])[clarities >= _FAINTEST]
        return [Mismatch(*row) for row in rows.tolist()]

    def _rarities(self, new: T, before: Sequence[T], distances: np.ndarray) -> np.ndarray:
        """Give the information in each feature's value, as a multiple of that of a value that comes one time in ten.

        A slight deviant is like those that are nearer to it than to the standard.
        """
        within = np.minimum(_ALIKE, distances / 2)
        recently = self._shares_like(new, before[: len(_RECENT_WEIGHTS)], _RECENT_WEIGHTS, within)
        heard = _LASTING_WEIGHTS[: len(before)].sum()
        lastingly = (heard * self._shares_like(new, before, _LASTING_WEIGHTS, within) + 0.5) / (heard + 1)
        probabilities = np.maximum(_SAY_OF_RECENT * recently + (1 - _SAY_OF_RECENT) * lastingly, _LEAST_PROBABILITY)
        return np.log(probabilities) / np.log(_USUAL_PROBABILITY)

    def _shares_like(
        self, one: T, others: Sequence[T], weights: np.ndarray, within: float | np.ndarray = _ALIKE
    ) -> np.ndarray:
        """Give the weighted share of `others` that are like `one`, for each feature."""
        weights = weights[: len(others)]
        return weights @ (np.array([self._compare(one, other).distances for other in others]) < within) / weights.sum()


def _magnitudes(distances: np.ndarray) -> np.ndarray:
    """Grow in proportion to a small distance, and ever more slowly with a large one."""
    return _LARGEST * distances / (distances + _USUAL_DISTANCE * (_LARGEST - 1))


@lru_cache(4096)
def _compare_traces(one: Trace, other: Trace) -> Differences:
    return differences(one, other)


@lru_cache(4096)
def _compare_intervals(one: float, other: float) -> Differences:
    return Differences(np.array([abs(math.log2(one / other)) / _INTERVAL_UNIT]), np.zeros(1))

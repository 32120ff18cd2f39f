"""How loud a row's sound is and from which side it comes, and that nothing clips."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Self

import numpy as np

from stimsys.acoustics.samples import Samples, blocks_between, blocks_of, gathered, peaks_of
from stimsys.acoustics.sound import SAMPLE_RATE, SHORTEST
from stimsys.music.loudness import loudness_of
from stimsys.music.synthesis import CEILING
from stimsys.music.tones import AMPLITUDE
from stimsys.protocols.design.cells import CellError, Cells, number

LEVEL_COLUMNS = ("level_db", "pan", "itd")

Matching = Literal["none", "rms", "loudness"]
"""In what a file is made equal to a tone of 1 kHz at 0 dB."""
Source = Callable[[], Samples]
"""Makes a sound at its own level, of shape (samples, 2). Sources are hashable, and equal if their sounds are."""

_SIDES = {"left": -1.0, "centre": 0.0, "center": 0.0, "right": 1.0}
_TONE_LUFS = 20 * math.log10(AMPLITUDE)  # at 1 kHz, in both channels
_SILENT = 1e-3  # of the peak
_SOFTEST_DB = -100
_LONGEST_ITD = 0.005
_MEASURED_OVER = 2.0  # a shorter sound is repeated for so long, since loudness is measured in blocks of 0.4 s


@dataclass(frozen=True)
class Level:
    """What a row changes in its sound."""

    level_db: float = 0.0
    pan: float = 0.0
    """From -1, the left, to 1. The power of the two channels together stays the same."""
    itd: float = 0.0
    """The interaural time difference. Above 0 the left channel comes later, so that the sound is heard on the right."""
    matching: Matching = "none"

    @classmethod
    def of(cls, cells: Cells, matching: Matching = "none") -> Self:
        """Read a row's `LEVEL_COLUMNS`."""
        side = cells.get("pan", "").lower()
        pan = _SIDES[side] if side in _SIDES else number(cells, "pan", low=-1, high=1)
        level_db = number(cells, "level_db", low=_SOFTEST_DB, high=200, unit="dB")
        itd = number(cells, "itd", low=-_LONGEST_ITD, high=_LONGEST_ITD, unit="seconds")
        return cls(level_db, pan, itd, matching)

    def gains(self, source: Source) -> np.ndarray:
        """Give the factors of the left and the right channel."""
        decibels = self.level_db
        if self.matching != "none":
            decibels -= _above_the_tone(source, self.matching)
        angle = np.pi / 4 * np.array([1 - self.pan, 1 + self.pan])
        return 10 ** (decibels / 20) * np.sin(angle) / np.sin(np.pi / 4)

    def applied(self, source: Source, duration: float) -> Samples:
        """Make the sound, with silence after it up to `duration`, or to the shortest that can be analysed."""
        gains = self.gains(source).astype(np.float32)
        samples = source()
        delay = round(abs(self.itd) * SAMPLE_RATE)
        length = max(len(samples) + delay, round(max(duration, SHORTEST) * SAMPLE_RATE))
        delays = (delay, 0) if self.itd > 0 else (0, delay)
        lefts, rights = (blocks_between(samples, -each, length - each) for each in delays)
        pairs = zip(lefts, rights, strict=True)
        return gathered(np.column_stack([gains[0] * left[:, 0], gains[1] * right[:, 1]]) for left, right in pairs)

    def require_headroom(self, source: Source, *, is_recording: bool = False) -> None:
        """Refuse a level at which the sound would clip. A recording may always be as loud as it was made."""
        gains = self.gains(source)
        if is_recording and gains.max() <= 1:
            return
        own_peaks = _peaks(source)
        ceiling = max(CEILING, own_peaks.max()) if is_recording else CEILING
        peak = (gains * own_peaks).max()
        if peak <= ceiling:
            return
        excess = 20 * math.log10(peak / ceiling)
        highest = math.floor(10 * (self.level_db - excess)) / 10
        state = f"At {self.level_db:g} dB" if self.matching == "none" else f"Matched, and at {self.level_db:g} dB,"
        raise CellError(
            "level_db",
            f"{state} this sound would clip. Give at most {highest:g}, and lower the other rows by as much. The level "
            "counts from the sound's usual one, and is not in dB SPL.",
        )


@lru_cache(4096)
def _peaks(source: Source) -> np.ndarray:
    return peaks_of(source()).astype(float)


@lru_cache(4096)
def _above_the_tone(source: Source, matching: Matching) -> float:
    """Measure a sound in decibels, without the silence before and after it."""
    samples = source()
    first, stop = _audible_span(samples)
    length = stop - first
    blocks: Iterable[np.ndarray] = blocks_between(samples, first, stop)
    if matching == "rms":
        power = sum(np.square(block).sum(dtype=float) for block in blocks) / (2 * length)
        return 10 * math.log10(power / (AMPLITUDE**2 / 2))
    if length < _MEASURED_OVER * SAMPLE_RATE:
        length = round(_MEASURED_OVER * SAMPLE_RATE)
        blocks = [np.resize(samples[first:stop], (length, 2))]
    loudness = loudness_of(blocks, length)
    if not math.isfinite(loudness):
        raise CellError("file", 'This file is too faint to have a loudness. Check it, or set match_levels = "rms".')
    return loudness - _TONE_LUFS


def _audible_span(samples: Samples) -> tuple[int, int]:
    """Give the first sample that is not silent, and the one after the last."""
    threshold = _SILENT * peaks_of(samples).max()
    edges = []
    for second, block in enumerate(blocks_of(samples, SAMPLE_RATE)):
        audible = np.flatnonzero(np.abs(block) >= threshold) // 2
        if len(audible):
            edges += (second * SAMPLE_RATE + audible[[0, -1]]).tolist()
    return edges[0], edges[-1] + 1

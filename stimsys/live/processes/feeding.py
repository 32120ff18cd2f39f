"""A long stimulus on its way from the disk to the sound device, read well ahead by a thread of its own.

The device's callback never reads a file, waits for that thread, or frees its blocks.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from stimsys.hardware.priority import start_at_own_priority
from stimsys.music.overlay import Overlay

AHEAD = 10.0
"""How far the reading is ahead of the playing, and so for how long the disk may stall."""
OPENING = 3.0
"""So much of each long stimulus is always in memory, to be played while the reading begins."""

_BREATH = 0.001  # after each block, since the callback has no higher priority
_REST = 0.05
_LONGEST_UNREPORTED = 1.0

Gaps = deque[tuple[int, int]]
"""Where a stimulus was missing from the stream: the first frame, and the one after the last."""


@dataclass(frozen=True)
class LongSound:
    """A long stimulus as the device is to get it: at its rate, and with a column for each output."""

    blocks: Callable[[], Iterator[np.ndarray]]
    length: int
    opening: np.ndarray

    @classmethod
    def of(cls, blocks: Callable[[], Iterator[np.ndarray]], length: int, rate: int) -> Self:
        """Read the opening."""
        opening: list[np.ndarray] = []
        for block in blocks():
            opening.append(block)
            if sum(map(len, opening)) >= OPENING * rate:
                break
        return cls(blocks, length, np.concatenate(opening))


class Feed:
    """One playing of a long sound, from frame `first` of the stream. What comes too late is left out, and no later."""

    def __init__(self, sound: LongSound, first: int, rate: int, gaps: Gaps) -> None:
        self.first = first
        self.is_over = False
        self.read_until = first + len(sound.opening)
        """The frame up to which the callback has sound. Only the reading thread sets it."""
        self._sound, self._rate, self._gaps = sound, rate, gaps
        self._stop = first + sound.length
        self._played_until = first
        self._ready: deque[tuple[int, np.ndarray]] = deque([(first, sound.opening)])
        self._overlay = Overlay()
        self._gap: tuple[int, int] | None = None
        # At a lower priority, the thread could be preempted while it holds the GIL, and keep the callback waiting.
        start_at_own_priority(threading.Thread(target=self._read, name="feed", daemon=True))

    def add_to(self, buffer: np.ndarray, first: int) -> None:
        """Add the sound to a buffer that begins at frame `first`. This is for the callback."""
        stop = first + len(buffer)
        read_until = self.read_until  # first, since the thread may add a block at any moment
        while self._ready and self._ready[0][0] < stop:
            self._overlay.place(*self._ready.popleft())
        self._overlay.add_to(buffer, first)
        self._played_until = stop

        missing_from, due_until = max(first, read_until), min(stop, self._stop)
        is_dry = missing_from < due_until
        if is_dry:
            self._gap = (self._gap[0] if self._gap else missing_from), due_until
        if stop >= self._stop:
            self.is_over = True
        if self._gap:
            is_long = self._gap[1] - self._gap[0] >= _LONGEST_UNREPORTED * self._rate
            if is_long or self.is_over or not is_dry:
                self._gaps.append(self._gap)
                self._gap = None

    def _read(self) -> None:
        handed_over: deque[tuple[int, np.ndarray]] = deque()  # kept until they are played, to be freed here
        stop = self.first
        with suppress(OSError):  # the rest of the sound is then reported as a gap
            for block in self._sound.blocks():
                first, stop = stop, stop + len(block)
                if stop > self.read_until:  # or else it is part of the opening
                    handed_over.append((stop, block))
                    self._ready.append((first, block))
                    self.read_until = stop
                while handed_over and handed_over[0][0] < self._played_until:
                    handed_over.popleft()
                time.sleep(_BREATH)
                while stop > self._played_until + AHEAD * self._rate and not self.is_over:
                    time.sleep(_REST)
                if self.is_over:
                    return
        while not self.is_over:
            time.sleep(_REST)

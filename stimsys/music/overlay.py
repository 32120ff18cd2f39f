"""Short signals waiting to be added to a stream."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stimsys.acoustics.samples import SAMPLE_RATE

Placed = tuple[int, Callable[[], np.ndarray]]
"""The first sample of a sound, and what makes it when it is needed."""

_BLOCK = 2 * SAMPLE_RATE


class Overlay:
    """Holds pieces of signal by their first sample, and adds them to the stream as it passes."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, np.ndarray]] = []

    def place(self, first: int, piece: np.ndarray) -> None:
        """Hold `piece`, whose first axis is time."""
        self._pieces.append((first, piece))

    def add_to(self, samples: np.ndarray, first: int) -> None:
        """Add what overlaps `samples`, which begin at sample `first`, and forget what is then over."""
        stop = first + len(samples)
        for start, piece in self._pieces:
            begin = max(start, first)
            end = min(start + len(piece), stop)
            if begin < end:
                samples[begin - first : end - first] += piece[begin - start : end - start]
        self._pieces = [(start, piece) for start, piece in self._pieces if start + len(piece) > stop]


def mixed_blocks(placed: Sequence[Placed], *, channels: int, shortest: int = 0) -> Iterator[np.ndarray]:
    """Add up sounds of shape (samples, channels) block by block, up to the end of the last or to `shortest` samples.

    They are added in the order given, so the rounding does not depend on where a block ends.
    """
    coming = deque(sorted(enumerate(placed), key=lambda each: each[1][0]))
    sounding: dict[int, tuple[int, np.ndarray]] = {}
    first = 0
    length = shortest
    while coming or first < length:
        stop = first + _BLOCK
        while coming and coming[0][1][0] < stop:
            number, (start, make) = coming.popleft()
            sound = make()
            sounding[number] = start, sound
            length = max(length, start + len(sound))
        overlay = Overlay()
        for number in sorted(sounding):
            overlay.place(*sounding[number])
        block = np.zeros((_BLOCK if coming else min(_BLOCK, length - first), channels), np.float32)
        overlay.add_to(block, first)
        yield block
        sounding = {number: (start, sound) for number, (start, sound) in sounding.items() if start + len(sound) > stop}
        first = stop

"""Short signals waiting to be added to a stream."""

import numpy as np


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

"""How programs notice that the trigger lines have changed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Change:
    """A new code, which may be 0."""

    index: int
    """Its first sample in the chunk."""
    code: int


class LineWatcher:
    """Remembers the lines from one chunk to the next."""

    def __init__(self, previous: int = 0) -> None:
        self._previous = previous

    def changes(self, lines: np.ndarray) -> list[Change]:
        """Find the changes in the next chunk."""
        indices = np.flatnonzero(np.diff(lines, prepend=self._previous))
        self._previous = int(lines[-1])
        return [Change(index, int(lines[index])) for index in indices.tolist()]


def resting_channel(changes: list[Change], length: int) -> np.ndarray:
    """Make a channel that rests at -1, and holds each new code for one sample."""
    channel = np.full(length, -1)
    for change in changes:
        channel[change.index] = change.code
    return channel

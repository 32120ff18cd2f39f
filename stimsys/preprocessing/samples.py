"""The samples that epochs are cut from, and the stretches that they must keep clear of."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import mne
import numpy as np

from stimsys.preprocessing.sensors import signal_picks
from stimsys.storage.events.marks import marks_of
from stimsys.storage.signals import samples_of


class BadStretch(NamedTuple):
    """A stretch that is marked bad or, with no length, a seam."""

    label: str
    first: int
    last: int


@dataclass(frozen=True)
class Samples:
    """Some channels of a recording, at all of its samples or only at those that are needed."""

    values: np.ndarray
    """Of shape (any channels, samples), in the recording's own precision."""
    picks: np.ndarray
    """The rows of `values` that count."""
    held: np.ndarray | None = None
    """A bit for each sample of the recording, which says whether `values` has it. None if it has all."""

    @classmethod
    def of(cls, raw: mne.io.BaseRaw) -> Self:
        """Take the channels that are analysed, without copying them."""
        return cls(samples_of(raw), signal_picks(raw))

    def at(self, positions: np.ndarray) -> np.ndarray:
        """Cut (epochs, channels, times) in double precision. `positions` has each epoch's samples in a row."""
        columns = positions if self.held is None else self._columns[positions]
        data = np.empty((len(positions), len(self.picks), positions.shape[1]))
        for channel, pick in enumerate(self.picks):
            data[:, channel] = self.values[pick][columns]
        return data

    def narrowed(self, is_needed: np.ndarray) -> Self:
        """Move the samples of a whole recording that are needed to the front of its memory, and give up the rest."""
        count = int(is_needed.sum())
        for row, pick in enumerate(self.picks):
            self.values[row, :count] = self.values[pick][is_needed]
        return type(self)(self.values[: len(self.picks), :count], np.arange(len(self.picks)), np.packbits(is_needed))

    @cached_property
    def _columns(self) -> np.ndarray:
        """Where `values` has each sample. One that it lacks points beyond it, so that asking for it is an error."""
        assert self.held is not None
        is_held = np.unpackbits(self.held).view(bool)
        columns = np.cumsum(is_held, dtype=np.int32)
        columns -= 1
        columns[~is_held] = self.values.shape[1]
        return columns


def bad_stretches(raw: mne.io.BaseRaw) -> list[BadStretch]:
    """List what is annotated as ``BAD`` or ``EDGE``, in order."""
    sfreq = raw.info["sfreq"]
    marks = [mark for mark in marks_of(raw) if mark.label.upper().startswith(("BAD", "EDGE"))]
    return [BadStretch(mark.label, mark.sample, mark.sample + round(mark.duration * sfreq)) for mark in marks]


def piece_sizes(trace: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Split a trace as `np.array_split` does. Give the pieces' bounds, with the trace's end, and each piece's SD."""
    length, longer = divmod(len(trace), count)
    middle = longer * (length + 1)
    pieces = trace[:middle].reshape(longer, length + 1), trace[middle:].reshape(count - longer, length)
    bounds = length * np.arange(count + 1) + np.minimum(np.arange(count + 1), longer)
    return bounds, np.concatenate([each.std(axis=1, dtype=float) for each in pieces])

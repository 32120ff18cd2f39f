"""The samples of one LSL stream, as a file or the pre-flight check holds them."""

from dataclasses import dataclass

import numpy as np

from stimsys.storage.streams.header import StreamHeader


@dataclass(frozen=True)
class Stream:
    """One recorded stream."""

    header: StreamHeader
    stamps: np.ndarray
    """On the recording computer's clock, with their jitter."""
    values: np.ndarray
    """Of shape (samples, channels)."""
    source_stamps: np.ndarray
    """As the stream's program wrote them. Those of one program's streams can be compared exactly."""
    columns: tuple[int, ...] | None = None
    """Which of the header's channels `values` holds, if not all."""

    def channel(self, column: int) -> np.ndarray:
        """Give the samples of the header's channel at `column`."""
        if self.columns is None:
            return self.values[:, column]
        return self.values[:, self.columns.index(column)]

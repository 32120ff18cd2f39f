"""What the conductor and the recorder say to each other. Times are on the LSL clock."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stimsys.hardware.lsl import StreamQuery
from stimsys.storage.streams import StreamHeader


@dataclass(frozen=True)
class Connect:
    """Subscribe to these streams. If one is missing, the error ends in `way_out`."""

    streams: tuple[StreamQuery, ...]
    way_out: str = ""


@dataclass(frozen=True)
class Connected:
    """The streams of the last `Connect` are flowing."""

    headers: tuple[StreamHeader, ...]


@dataclass(frozen=True)
class Peek:
    """Begin to keep the first stream's samples in memory or, with `finish`, hand them over as an `Excerpt`."""

    finish: bool = False


@dataclass(frozen=True)
class Excerpt:
    """Samples of the EEG stream, with their time stamps on our clock."""

    stamps: np.ndarray
    values: np.ndarray
    age: float
    """The least time from a sample's stamp to its arrival."""


@dataclass(frozen=True)
class Record:
    """Write all streams to a new file."""

    path: Path
    trigger_columns: tuple[int, ...]


@dataclass(frozen=True)
class PulseSeen:
    """One of the `trigger_columns` of the EEG has changed."""


@dataclass(frozen=True)
class Gap:
    """Samples of the EEG were lost a moment ago."""

    duration: float


@dataclass(frozen=True)
class Recording:
    """The first EEG sample is on disk."""

    first_sample_time: float

"""What the conductor and the recorder say to each other. Times are on the LSL clock."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stimsys.hardware.lsl.streams import StreamQuery
from stimsys.storage.streams.header import StreamHeader
from stimsys.storage.streams.stream import Stream


@dataclass(frozen=True)
class Connect:
    """Subscribe to these streams. If one is missing, the error ends in `way_out`."""

    streams: tuple[StreamQuery, ...]
    way_out: str = ""
    names: tuple[str, ...] = ()
    """Of further streams. Where streams of several types share one, all of them are meant."""


@dataclass(frozen=True)
class FindTriggerStreams:
    """Subscribe to the marker stream of this name or, without one, to those that may be the amplifier's."""

    name: str | None
    strangers: bool
    """Whether to try every marker stream on the amplifier's computer, if none looks like its own."""


@dataclass(frozen=True)
class Disconnect:
    """Leave these streams, before recording begins."""

    streams: tuple[StreamQuery, ...]


@dataclass(frozen=True)
class Subscription:
    """A stream that is flowing."""

    query: StreamQuery
    """What singles it out."""
    header: StreamHeader


@dataclass(frozen=True)
class Connected:
    """All streams that have been asked for so far are flowing."""

    subscriptions: tuple[Subscription, ...]


@dataclass(frozen=True)
class Peek:
    """Begin to keep the streams' samples in memory or, with `finish`, hand them over as an `Excerpt`."""

    finish: bool = False


@dataclass(frozen=True)
class Excerpt:
    """Samples of the EEG stream, with their time stamps on our clock."""

    stamps: np.ndarray
    values: np.ndarray
    age: float
    """The least time from a sample's stamp to its arrival."""
    streams: tuple[Stream, ...] = ()
    """The same again, followed by all other streams."""


@dataclass(frozen=True)
class Record:
    """Write all streams to a new file."""

    path: Path
    trigger_columns: tuple[int, ...]
    trigger_streams: tuple[StreamQuery, ...]
    trigger_mask: int
    counter_column: int | None


@dataclass(frozen=True)
class PulseSeen:
    """A code has come on the lines of `trigger_mask`, in one of the `trigger_columns` or `trigger_streams`."""


@dataclass(frozen=True)
class Gap:
    """Samples of the EEG were lost a moment ago."""

    duration: float


@dataclass(frozen=True)
class Stall:
    """Samples of the EEG came late a moment ago, and its counter shows that none was lost."""

    duration: float


@dataclass(frozen=True)
class Recording:
    """The first EEG sample is on disk."""

    first_sample_time: float

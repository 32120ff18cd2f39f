"""What a vendor's program declares to LSL, and what it pushes."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from stimsys.base.wording import counted

Description = Mapping[str, Any]
"""XML elements by tag. Each is text, a description in turn, or a list of those for a tag that repeats."""

_DTYPES = {"float32": np.float32, "int32": np.int32, "string": object}


@dataclass(frozen=True, eq=False)
class Stream:
    """One outlet."""

    name: str
    type: str
    channel_count: int
    sfreq: float
    source_id: str
    description: Description = field(default_factory=dict)
    format: str = "float32"

    @property
    def dtype(self) -> np.dtype:
        """How its values are held."""
        return np.dtype(_DTYPES[self.format])

    def desc(self) -> Element:
        """Give the description as XML."""
        return _element("desc", self.description)

    def xdf_header(self, created: float) -> str:
        """Give the header that LabRecorder would write for it."""
        fields = {
            "name": self.name,
            "type": self.type,
            "channel_count": self.channel_count,
            "channel_format": self.format,
            "source_id": self.source_id,
            "nominal_srate": f"{self.sfreq:#.16g}",
            "version": "1.100000000000000",
            "created_at": f"{created:#.16g}",
            "uid": uuid.uuid5(uuid.NAMESPACE_OID, f"{self.name}/{self.type}"),
            "session_id": "default",
            "hostname": "simulated",
        }
        info = _element("info", fields)
        info.append(self.desc())
        return '<?xml version="1.0"?>' + tostring(info, encoding="unicode")

    def __str__(self) -> str:
        channels = counted(self.channel_count, "channel")
        rate = f"{self.sfreq:g} Hz" if self.sfreq else self.format
        return f'"{self.name}" ({self.type}, {channels}, {rate})'


@dataclass(frozen=True)
class Push:
    """Samples that go to an outlet."""

    stream: Stream
    stamps: np.ndarray
    values: np.ndarray
    """Of shape (samples, channels)."""


def chunk_push(stream: Stream, values: np.ndarray, stamp: float) -> Push:
    """Push as LSL does with one stamp: that is the last sample's, and the others count back at the nominal rate."""
    return Push(stream, stamp + np.arange(1 - len(values), 1) / stream.sfreq, values)


def marker_push(stream: Stream, value: str | int, stamp: float) -> Push:
    """Push one marker."""
    return Push(stream, np.array([stamp]), np.array([[value]], stream.dtype))


def text_markers(name: str, source_id: str, description: Description | None = None) -> Stream:
    """Declare the usual marker stream."""
    return Stream(name, "Markers", 1, 0, source_id, description or {}, "string")


def described(labels: Iterable[str], kind: str = "EEG", unit: str = "microvolts", **more: Any) -> list[Description]:
    """Describe channels of one type and unit."""
    return [{"label": label, "type": kind, "unit": unit, **more} for label in labels]


def signal_stream(
    name: str, sfreq: float, source_id: str, channels: Sequence[Description], kind: str = "EEG", **more: Any
) -> Stream:
    """Declare a stream of described channels. `more` are further elements of the description."""
    return Stream(name, kind, len(channels), sfreq, source_id, {"channels": {"channel": list(channels)}, **more})


def _element(tag: str, content: Description) -> Element:
    element = Element(tag)
    for key, value in content.items():
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, Mapping):
                element.append(_element(key, each))
            else:
                SubElement(element, key).text = str(each)
    return element

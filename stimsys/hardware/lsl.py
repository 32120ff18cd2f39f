"""Finding and offering LSL streams."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import pylsl

from stimsys.errors import InputError
from stimsys.storage.streams import StreamHeader

_LOOK = 1.0  # long enough for a second stream of the same name to answer too
_PATIENCE = 5.0


@dataclass(frozen=True)
class StreamQuery:
    """Which stream is meant."""

    name: str
    host: str | None = None
    source_id: str | None = None
    """Given for streams that we started ourselves, which cannot then be mistaken for another session's."""
    type: str | None = None

    def matches(self, info: pylsl.StreamInfo) -> bool:
        """Whether a stream that was found is the one meant."""
        host_fits = self.host is None or info.hostname().lower() == self.host.lower()
        type_fits = self.type is None or info.type().lower() == self.type.lower()
        return info.name() == self.name and host_fits and type_fits and self.source_id in (None, info.source_id())


def visible_streams() -> list[pylsl.StreamInfo]:
    """List the streams within the scope."""
    return sorted(pylsl.resolve_streams(_LOOK), key=lambda info: info.name())


def find_streams(queries: Sequence[StreamQuery], *, way_out: str) -> list[pylsl.StreamInfo]:
    """Find the one stream that each query means. If one is missing, the error lists the rest and ends in `way_out`."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        if all(query.source_id for query in queries):
            visible = [
                info for query in queries for info in pylsl.resolve_byprop("source_id", query.source_id, 1, _LOOK)
            ]
        else:
            visible = visible_streams()
        if all(any(map(query.matches, visible)) for query in queries) or time.monotonic() > deadline:
            return [_the_one(query, visible, way_out) for query in queries]


def _the_one(query: StreamQuery, visible: list[pylsl.StreamInfo], way_out: str) -> pylsl.StreamInfo:
    found = [info for info in visible if query.matches(info)]
    if not found:
        others = ", ".join(map(describe_stream, visible)) or "no streams at all"
        where = f" from {query.host}" if query.host else ""
        raise InputError(f'There is no LSL stream named "{query.name}"{where}. Found: {others}.\n{way_out}')
    if len(found) > 1:
        raise InputError(
            f'{len(found)} LSL streams are named "{query.name}": {", ".join(map(describe_stream, found))}.\n'
            "Close or rename all but one; in a rig, eeg.host can also choose between computers."
        )
    return found[0]


def header_of(info: pylsl.StreamInfo) -> StreamHeader:
    """Read what a stream says about itself."""
    return StreamHeader.from_xml(fromstring(info.as_xml()))


def describe_stream(info: pylsl.StreamInfo) -> str:
    """Name a stream, its shape and its computer."""
    return f"{header_of(info)} on {info.hostname()}"


def open_outlet(header: StreamHeader) -> pylsl.StreamOutlet:
    """Offer a stream."""
    shape = len(header.channels), header.sfreq, header.format
    info = pylsl.StreamInfo(header.name, header.type, *shape, header.source_id)
    copy_description(header.description(), info.desc())
    return pylsl.StreamOutlet(info)


def copy_description(source: Element, target: Any) -> None:
    """Copy the children of `source` into a stream's description, through the calls that pylsl and mne-lsl share."""
    for child in source:
        if len(child):
            copy_description(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text or "")

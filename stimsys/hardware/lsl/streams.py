"""Finding and offering LSL streams."""

import logging
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self
from xml.etree.ElementTree import Element, ParseError, fromstring

import pylsl

from stimsys.base.errors import InputError
from stimsys.storage.streams.header import StreamHeader

log = logging.getLogger(__name__)

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#(?!0*(9|10|13);)0*([12]?\d|3[01]);")
_DESCRIPTION = re.compile(r"<desc>.*</desc>", re.DOTALL)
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


@dataclass(frozen=True)
class FoundStream:
    """A stream that is on offer."""

    info: pylsl.StreamInfo
    query: StreamQuery
    """What singles it out, also after its program has been restarted."""

    @classmethod
    def among(cls, info: pylsl.StreamInfo, visible: Sequence[pylsl.StreamInfo]) -> Self:
        """Single a stream out from the `visible` ones. A source ID may not outlast a restart, so it comes last."""
        query = StreamQuery(info.name(), info.hostname(), type=info.type())
        if sum(map(query.matches, visible)) > 1:
            query = replace(query, source_id=info.source_id())
        return cls(info, query)


def visible_streams() -> list[pylsl.StreamInfo]:
    """List the streams within the scope, less any that cannot be named."""
    return sorted(filter(_is_legible, pylsl.resolve_streams(_LOOK)), key=lambda info: info.name())


def find_streams(queries: Sequence[StreamQuery], names: Sequence[str] = (), *, way_out: str) -> list[FoundStream]:
    """Find the one stream that each query means, and one of each type that has one of `names`.

    If one is missing, the error lists the rest and ends in `way_out`.
    """
    wanted = [*queries, *map(StreamQuery, names)]
    deadline = time.monotonic() + _PATIENCE
    visible = _look_up(wanted) if all(query.source_id for query in wanted) else []
    while not all(any(map(query.matches, visible)) for query in wanted) and time.monotonic() < deadline:
        visible = visible_streams()
    of_each_type = []
    for name in names:
        types = sorted({info.type().lower() for info in visible if info.name() == name})
        of_each_type += [StreamQuery(name, type=each) for each in types] or [StreamQuery(name)]
    return [_the_one(query, visible, way_out) for query in (*queries, *of_each_type)]


def _look_up(queries: Sequence[StreamQuery]) -> list[pylsl.StreamInfo]:
    """Ask by source ID, which returns at the first answer. That may come from another stream of the same program."""
    answers = (info for query in queries for info in pylsl.resolve_byprop("source_id", query.source_id, 1, _LOOK))
    return list({info.uid(): info for info in answers}.values())


def _the_one(query: StreamQuery, visible: list[pylsl.StreamInfo], way_out: str) -> FoundStream:
    found = [info for info in visible if query.matches(info)]
    if not found:
        others = ", ".join(map(describe_stream, visible)) or "no streams at all"
        of_type = f' of type "{query.type}"' if query.type else ""
        where = f" from {query.host}" if query.host else ""
        raise InputError(f'There is no LSL stream named "{query.name}"{of_type}{where}. Found: {others}.\n{way_out}')
    found = [info for info in found if info.type().lower() == "eeg"] or found
    if len(found) > 1:
        raise InputError(
            f'{len(found)} LSL streams are named "{query.name}": {", ".join(map(describe_stream, found))}.\n'
            "Close or rename all but one. In a rig, eeg.type can choose between types, and eeg.host between computers."
        )
    return FoundStream(found[0], replace(query, type=found[0].type()))


def _is_legible(info: pylsl.StreamInfo) -> bool:
    try:
        info.name(), info.type(), info.source_id(), info.hostname()
    except UnicodeDecodeError as error:
        text = error.object.decode(errors="replace")
        log.warning('An LSL stream is ignored, since "%s" is not UTF-8. Rename it with plain letters.', text)
        return False
    return True


def xml_of(info: pylsl.StreamInfo) -> str:
    """Give a stream's own account of itself, less the characters that XML does not allow."""
    try:
        text = info.as_xml()
    except UnicodeDecodeError as error:  # Windows programs write a unit such as µV in their code page
        text = error.object.decode("cp1252", errors="replace")
    text = _NOT_XML.sub("", text)
    try:
        fromstring(text)
    except ParseError:  # liblsl lets a description have any tags
        return _DESCRIPTION.sub("<desc/>", text)
    return text


def header_of(info: pylsl.StreamInfo) -> StreamHeader:
    """Read what a stream says about itself. One whose shape is impossible counts as having no channels."""
    try:
        return StreamHeader.from_xml(fromstring(xml_of(info)))
    except (ValueError, ParseError):
        return StreamHeader(info.name(), info.type(), (), 0.0, source_id=info.source_id())


def full_header_of(info: pylsl.StreamInfo) -> StreamHeader:
    """Ask a stream for its channels' labels too, and do without them if it does not answer."""
    try:
        return header_of(pylsl.StreamInlet(info, recover=False).info(_LOOK))
    except RuntimeError:  # pylsl's errors are of this kind
        return header_of(info)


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

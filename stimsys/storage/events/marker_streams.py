"""Which LSL stream carries the triggers that an amplifier received."""

import re

from stimsys.storage.events.labels import code_of
from stimsys.storage.streams.header import (
    MARKER_STREAM,
    RESPONSE_STREAM,
    TRIAL_STREAM,
    Channel,
    StreamHeader,
    markers_of,
)

ARRIVALS = "Arrivals"
"""The type of the stream in which our recorder notes when a marker with an impossible time stamp arrived."""
FAR_AHEAD = 60.0
"""A marker that is stamped this far beyond the present has an impossible time stamp."""

_OURS = (MARKER_STREAM, TRIAL_STREAM, RESPONSE_STREAM)
_ROLES = re.compile(r"markers?|(device|ste)?trigger(s|in)?|events?|[_-]din$|[_-]eeg$|[\W_]")
_RUNNING_NUMBER = re.compile(r"^mk\d+=")  # BrainVision RDA's
_NEGATIVE = re.compile(r"-\d{1,10}")
_SAME_PROGRAM = {"ghiamp": "gusbamp"}  # g.HIamp's program names its EEG after the g.USBamp


def is_marker_stream(header: StreamHeader) -> bool:
    """Whether a stream is another program's events, one value at a time."""
    is_ours = header.name in _OURS or header.type == ARRIVALS
    return not is_ours and not header.is_signal and len(header.channels) == 1 and header.type.lower() != "eeg"


def belongs_to(markers: StreamHeader, eeg: StreamHeader) -> bool:
    """Whether a stream's source ID or name shows that it holds the markers of the amplifier that streams `eeg`."""
    if not is_marker_stream(markers) or markers.name == markers_of(eeg.name):  # a replay's events are no triggers
        return False
    if eeg.source_id and markers.source_id.startswith(eeg.source_id):
        ending = markers.source_id.removeprefix(eeg.source_id)
        if not _device_of(ending):
            return True
    return _device_of(markers.name) == _device_of(eeg.name) != ""


def marker_text(value: bytes | str | float) -> str:
    """Spell a marker's value, less the running number that a program may put before it."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if not isinstance(value, str):
        value = f"{value:.10g}"
    return _RUNNING_NUMBER.sub("", value.replace("\0", "").strip()).strip()


def marker_code(text: str, mask: int) -> int | None:
    """Give the bits of `mask` in a marker's code, if it has one. A program may print its lines as a signed number."""
    code = int(text) if _NEGATIVE.fullmatch(text) else code_of(text)
    if code is None:
        return None
    return 0 if code == -1 else code & mask  # some programs idle at -1


def arrivals_header(markers: StreamHeader) -> StreamHeader:
    """Describe the stream that repeats impossibly stamped `markers`, each stamped with its arrival."""
    return StreamHeader(f"{markers.name}-arrivals", ARRIVALS, (Channel("label"),), 0.0, markers.format)


def _device_of(name: str) -> str:
    """Take from a stream's name the words that tell its role, so that the device's name and number are left."""
    device = _ROLES.sub("", name.lower())
    for alias, usual in _SAME_PROGRAM.items():
        device = device.replace(alias, usual)
    return device

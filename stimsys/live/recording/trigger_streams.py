"""Looking on LSL for the stream in which an amplifier's program sends the triggers that it receives."""

import pylsl

from stimsys.base.errors import InputError
from stimsys.hardware.lsl.streams import FoundStream, describe_stream, header_of, visible_streams
from stimsys.storage.events.marker_streams import belongs_to, is_marker_stream
from stimsys.storage.streams.header import StreamHeader

_LOOKS = 4


def named_trigger_stream(name: str, eeg: StreamHeader, host: str) -> FoundStream:
    """Find the stream that ``eeg.trigger_stream`` names. Among namesakes, it is the one that goes with the EEG."""
    for _ in range(_LOOKS):
        visible = _marker_streams()
        if found := [info for info in visible if info.name() == name]:
            break
    else:
        others = ", ".join(map(describe_stream, visible)) or "none"
        raise InputError(
            f'There is no LSL marker stream named "{name}". Marker streams found: {others}.\n'
            "Switch its markers on in the amplifier's LSL program, or correct eeg.trigger_stream in the rig."
        )
    found = [info for info in found if info.hostname() == host] or found
    found = [info for info in found if eeg.source_id and info.source_id().startswith(eeg.source_id)] or found
    if len(found) > 1:
        raise InputError(
            f'{len(found)} LSL marker streams are named "{name}": {", ".join(map(describe_stream, found))}.\n'
            "Close or rename all but one."
        )
    return FoundStream.among(found[0], visible)


def possible_trigger_streams(eeg: StreamHeader, host: str, *, strangers: bool) -> list[FoundStream]:
    """Find the amplifier's marker streams or, with `strangers` and if there are none, any on its computer."""
    on_the_host = [info for info in _marker_streams() if info.hostname() == host]
    own = [info for info in on_the_host if belongs_to(header_of(info), eeg)]
    possible = on_the_host if strangers and not own else own
    return [FoundStream.among(info, on_the_host) for info in possible]


def _marker_streams() -> list[pylsl.StreamInfo]:
    return [info for info in visible_streams() if is_marker_stream(header_of(info))]

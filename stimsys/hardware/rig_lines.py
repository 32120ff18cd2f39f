"""Lines for a rig's file, for the devices that are found."""

import re
from collections.abc import Sequence

import pylsl
import tomlkit

from stimsys.hardware.lsl.streams import full_header_of, header_of
from stimsys.hardware.sound.drivers import Device
from stimsys.storage.channels.electrodes import standard_positions
from stimsys.storage.channels.names import settle_channels
from stimsys.storage.events.marker_streams import belongs_to
from stimsys.storage.reading import Reading
from stimsys.storage.streams.header import StreamHeader

_BIOSEMI_CAPS = {count: f"biosemi{count}" for count in (16, 32, 64, 128, 160, 256)}
_EGI_NETS = {32: "GSN-HydroCel-32", 64: "GSN-HydroCel-65_1.0", 128: "GSN-HydroCel-129", 256: "GSN-HydroCel-257"}


def audio_lines(device: Device) -> list[str]:
    """Play on a sound output, at the rate that it prefers."""
    lines = ["[audio]", _setting("device", device.name), _setting("sample_rate", round(device.sample_rate))]
    if device.outputs == 1:
        lines.append("channels = [1]")
    return lines


def trigger_lines(kind: str, port: str) -> list[str]:
    """Send triggers on a serial or parallel port."""
    if kind == "parallel" and not port.startswith("/"):  # Windows lists a name, and a rig needs the address
        return ["[[triggers]]", _setting("kind", kind), 'port = "0x378"  # check the address in Device Manager']
    lines = ["[[triggers]]", _setting("kind", kind), _setting("port", port)]
    if kind == "serial":
        lines.append('box = "generic"  # docs/how-to/run/wiring.md lists the boxes')
    return lines


def response_lines(kind: str, **keys: str) -> list[str]:
    """Take presses or taps from a device."""
    lines = ["[[responses]]", _setting("kind", kind), *(_setting(key, value) for key, value in keys.items())]
    if kind == "serial":
        lines.append('box = "generic"  # or "cedrus"')
    return lines


def midi_lines(port: str) -> list[str]:
    """Play on a synthesizer."""
    return ["[midi]", _setting("port", port)]


def eeg_lines(info: pylsl.StreamInfo, visible: Sequence[pylsl.StreamInfo]) -> list[str]:
    """Record one of the `visible` streams, with as many keys as it takes to single it out."""
    header = full_header_of(info)
    lines = ["[eeg]", _setting("stream", header.name)]
    namesakes = [each for each in visible if each.name() == info.name()]
    if len({each.type() for each in namesakes}) > 1:
        lines.append(_setting("type", header.type))
    if len({each.hostname() for each in namesakes}) > 1:
        lines.append(_setting("host", info.hostname()))

    on_its_host = [header_of(each) for each in visible if each.hostname() == info.hostname()]
    markers = sorted({each.name for each in on_its_host if belongs_to(each, header)})
    if len(markers) == 1:
        lines.append(_setting("trigger_stream", markers[0]))
    else:
        lines += [f"# {_setting('trigger_stream', name)}" for name in markers]
    return [*lines, *_cap_lines(header)]


def _cap_lines(header: StreamHeader) -> list[str]:
    electrodes = [each.name for each in settle_channels(header.channels, Reading()) if each.type == "eeg"]
    if 2 * len(standard_positions(electrodes)) >= len(electrodes):
        return []
    biosemi_sockets = sum(bool(re.fullmatch(r"[A-H]\d+", name)) for name in electrodes)
    egi_sockets = sum(bool(re.fullmatch(r"E\d+", name)) for name in electrodes)
    if "A1" in electrodes and biosemi_sockets in _BIOSEMI_CAPS:
        return [f"{_setting('cap', _BIOSEMI_CAPS[biosemi_sockets])}  # if that is the cap in use"]
    if egi_sockets in _EGI_NETS:
        return [f"{_setting('cap', _EGI_NETS[egi_sockets])}  # if that is the net in use"]
    return [f'# cap = "cap.tsv"  # its {len(electrodes)} channels name no sites: see docs/how-to/run/channels.md']


def _setting(key: str, value: str | int) -> str:
    return tomlkit.dumps({key: value}).strip()

"""What is connected to this computer."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from stimsys.errors import InputError
from stimsys.hardware.audio import sound_devices
from stimsys.hardware.lsl import StreamQuery, describe_stream, header_of, visible_streams
from stimsys.hardware.lsl_scope import use_scope
from stimsys.hardware.midi import midi_outputs
from stimsys.hardware.rig import VIRTUAL, Scope
from stimsys.hardware.triggers import serial_ports


@dataclass(frozen=True)
class Connected:
    """Choices for a rig. Each maps a description to the value of the rig's key."""

    sound_outputs: dict[str, str] = field(default_factory=dict)
    serial_ports: dict[str, str] = field(default_factory=dict)
    midi_outputs: dict[str, str] = field(default_factory=dict)
    signals: dict[str, str] = field(default_factory=dict)


def connected(scope: Scope) -> Connected:
    """Find what a rig could name. A kind whose library is missing has nothing to offer, as the check will explain."""
    found = Connected(signals={text: query.name for text, query in signal_streams(scope).items()})
    found.serial_ports.update({text: name for name, text in serial_ports().items()})
    with suppress(InputError):
        found.sound_outputs.update({device.name: device.name for device in sound_devices() if device.outputs})
    with suppress(InputError):
        found.midi_outputs.update({name: name for name in midi_outputs()})
    return found


def signal_streams(scope: Scope) -> dict[str, StreamQuery]:
    """Find the streams of sampled signals, by their descriptions, with EEG first."""
    use_scope(scope)
    found = sorted(visible_streams(), key=lambda info: info.type().lower() != "eeg")
    return {
        describe_stream(info): StreamQuery(info.name(), info.hostname()) for info in found if header_of(info).is_signal
    }


def inventory(scope: Scope) -> dict[str, list[str]]:
    """Describe the devices under headings that name the rig's key for them. A kind that cannot be listed says why."""
    use_scope(scope)
    return {
        "Sound outputs (audio.device)": [*_or_reason(lambda: _sound("outputs")), f'"{VIRTUAL}": silent, keeps time'],
        "Sound inputs (calibrate --input)": _or_reason(lambda: _sound("inputs")),
        "Serial ports (triggers.port)": list(serial_ports().values()),
        "MIDI outputs (midi.port)": _or_reason(lambda: [f'"{name}"' for name in midi_outputs()]),
        f"LSL streams on this {'computer' if scope == 'machine' else 'network'} (eeg.stream)": [
            describe_stream(info) for info in visible_streams()
        ],
    }


def _sound(direction: str) -> list[str]:
    devices = [device for device in sound_devices() if getattr(device, direction)]
    return [f'"{each.name}": {getattr(each, direction)} channels, {each.sample_rate:g} Hz' for each in devices]


def _or_reason(listing: Callable[[], list[str]]) -> list[str]:
    try:
        return listing()
    except InputError as error:
        return [f"({error})"]

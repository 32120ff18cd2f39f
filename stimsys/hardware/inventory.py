"""What is connected to this computer."""

from collections.abc import Callable

from stimsys.errors import InputError
from stimsys.hardware.audio import sound_devices
from stimsys.hardware.lsl import describe_stream, use_scope, visible_streams
from stimsys.hardware.midi import midi_outputs
from stimsys.hardware.rig import VIRTUAL, Scope
from stimsys.hardware.triggers import serial_ports


def inventory(scope: Scope) -> dict[str, list[str]]:
    """Describe the devices under headings that name the rig's key for them. A kind that cannot be listed says why."""
    use_scope(scope)
    return {
        "Sound outputs (audio.device)": [*_or_reason(lambda: _sound("outputs")), f'"{VIRTUAL}": silent, keeps time'],
        "Sound inputs (calibrate --input)": _or_reason(lambda: _sound("inputs")),
        "Serial ports (triggers.port)": serial_ports(),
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

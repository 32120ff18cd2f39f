"""Sound devices: a real one through PortAudio, or a silent one that only keeps time."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Literal, Protocol

import numpy as np
from pylsl import local_clock

from stimsys.errors import InputError
from stimsys.hardware.rig import VIRTUAL, Audio

Fill = Callable[[np.ndarray, float, bool], None]
"""Fills a (frames, channels) buffer, given the LSL time of its first frame and whether the device just ran dry."""

_VIRTUAL_BLOCK = 0.01
_VIRTUAL_BUFFER = 0.15  # it makes no sound, so nothing is gained by risking an underrun
_LONGEST_LATENCY = 2.0
_TIME_TO_CLOSE = 1.0


class Output(Protocol):
    """A running sound stream."""

    name: str
    latency: float

    @property
    def active(self) -> bool:
        """Whether the device is still asking for sound."""

    def close(self) -> None:
        """Stop at once."""


@dataclass(frozen=True)
class Device:
    """A sound device under one of its drivers."""

    index: int
    name: str
    inputs: int
    outputs: int
    sample_rate: float


def open_output(audio: Audio, channels: int, fill: Fill) -> Output:
    """Start the one stream of a session."""
    return (_VirtualOutput if audio.device == VIRTUAL else _PortAudioOutput)(audio, channels, fill)


def sound_devices() -> list[Device]:
    """List the sound devices. A name ends in the driver's, because Windows offers each device under several."""
    library = portaudio()
    drivers = [api["name"] for api in library.query_hostapis()]
    return [
        Device(
            found["index"],
            f"{found['name']}, {drivers[found['hostapi']]}",
            found["max_input_channels"],
            found["max_output_channels"],
            found["default_samplerate"],
        )
        for found in library.query_devices()
    ]


def find_device(wanted: str, direction: Literal["inputs", "outputs"], *, way_out: str) -> Device:
    """Find the one device whose name is `wanted`, or else contains all its words."""
    devices = [device for device in sound_devices() if getattr(device, direction)]
    words = wanted.lower().replace(",", " ").split()
    exact = [
        device for device in devices if wanted.lower() in (device.name.lower(), device.name.lower().split(", ")[0])
    ]
    found = exact or [device for device in devices if all(word in device.name.lower() for word in words)]
    if len(found) != 1:
        names = "".join(f'\n  "{device.name}"' for device in found or devices) or " none."
        raise InputError(f'{len(found) or "No"} sound {direction} match "{wanted}". Found:{names}\n{way_out}')
    return found[0]


def portaudio() -> ModuleType:
    """Load sounddevice, which on Linux needs a system library."""
    try:
        import sounddevice
    except OSError:
        raise InputError(
            "Real sound devices need the PortAudio library. On Debian or Ubuntu: sudo apt install libportaudio2"
        ) from None
    return sounddevice


def driver_delay(later: float, earlier: float, otherwise: float) -> float:
    """Subtract two of a driver's times, unless it left either unset, as several drivers do."""
    return later - earlier if later and earlier and 0 <= later - earlier < _LONGEST_LATENCY else otherwise


class _PortAudioOutput:
    def __init__(self, audio: Audio, channels: int, fill: Fill) -> None:
        library = portaudio()
        way_out = f'Set audio.device in the rig to one of these names, or to "{VIRTUAL}" for a silent rehearsal.'
        device = find_device(audio.device, "outputs", way_out=way_out)
        self.name, self._fill = device.name, fill
        try:
            self._stream = library.OutputStream(
                audio.sample_rate, 0, device.index, channels, "float32", audio.buffer, callback=self._callback
            )
            self.latency = float(self._stream.latency)
            self._stream.start()
        except library.PortAudioError as error:
            raise InputError(
                f'Cannot open "{device.name}" with {channels} outputs at {audio.sample_rate} Hz: {error}.\n'
                f"It has {device.outputs} outputs and prefers {device.sample_rate:g} Hz. Set audio.sample_rate or "
                "audio.channels in the rig, or close the program that holds the device."
            ) from None

    @property
    def active(self) -> bool:
        return bool(self._stream.active)

    def close(self) -> None:
        # PortAudio can wait for ever on a device that has gone.
        closer = threading.Thread(target=self._stream.close, daemon=True)
        closer.start()
        closer.join(_TIME_TO_CLOSE)

    def _callback(self, buffer: np.ndarray, _frames: int, times: Any, status: Any) -> None:
        heard_at = local_clock() + driver_delay(times.outputBufferDacTime, times.currentTime, self.latency)
        self._fill(buffer, heard_at, status.output_underflow)


class _VirtualOutput:
    """Asks for sound on a fixed schedule, and runs dry like a real device if it gets none in time."""

    name = f"{VIRTUAL} (silent)"

    def __init__(self, audio: Audio, channels: int, fill: Fill) -> None:
        self.latency = max(audio.buffer, _VIRTUAL_BUFFER)
        self._closing = threading.Event()
        buffer = np.zeros((round(_VIRTUAL_BLOCK * audio.sample_rate), channels), np.float32)
        period = len(buffer) / audio.sample_rate
        self._thread = threading.Thread(target=self._run, args=(fill, buffer, period), daemon=True)
        self._thread.start()

    @property
    def active(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self, fill: Fill, buffer: np.ndarray, period: float) -> None:
        heard_at = local_clock() + self.latency
        while not self._closing.is_set():
            time.sleep(max(0.0, heard_at - self.latency - local_clock()))
            if ran_dry := local_clock() > heard_at:
                heard_at = local_clock() + self.latency
            fill(buffer, heard_at, ran_dry)
            heard_at += period

"""Sound devices: a real one through PortAudio, or a silent one that only keeps time."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from types import ModuleType
from typing import Any, Literal, Protocol

import numpy as np
from pylsl import local_clock

from stimsys.base.errors import InputError
from stimsys.hardware.rig.settings import VIRTUAL, Audio
from stimsys.hardware.sound.sound_server import SinkWatch, our_sink

Fill = Callable[[np.ndarray, float, bool], None]
"""Fills a (frames, channels) buffer, given the LSL time of its first frame and whether the device just ran dry."""

_VIRTUAL_BLOCK = 0.01
_VIRTUAL_BUFFER = 0.15  # it makes no sound, so nothing is gained by risking an underrun
_LONGEST_LATENCY = 2.0
_TIME_TO_CLOSE = 1.0
_STEADY_DRIVERS = ("JACK", "ALSA", "Core Audio", "ASIO")
_SERVER_DRIVERS = ("ALSA", "PulseAudio")

LINGER = 0.0003
"""A polling driver begins its sleep after the callback. So a callback that takes this long shortens the sawtooth."""


class Output(Protocol):
    """A running sound stream."""

    name: str
    latency: float
    sample_rate: int
    channels: int
    """As opened, which may be more than were asked for."""
    polled: bool | None
    """Whether the driver's times form a sawtooth, or None if that is not known."""
    sink: str | None
    """Where a sound server sends the stream, if there is one."""
    lingers: bool
    """Set it to have each callback take `LINGER` longer."""

    @property
    def active(self) -> bool:
        """Whether the device is still asking for sound."""

    @property
    def confirmed_at(self) -> float:
        """When the stream was last known to reach this device. Without a sound server, it can reach no other."""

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
    driver: str = ""

    @property
    def is_wasapi(self) -> bool:
        """Whether its driver is WASAPI."""
        return "WASAPI" in self.driver

    def is_polled(self, *, exclusive: bool = False) -> bool | None:
        """Tell whether the driver's times form a sawtooth, or give None if only they can show it."""
        if self.is_wasapi:
            return not exclusive
        return False if self.driver.startswith(_STEADY_DRIVERS) else None


def open_output(audio: Audio, channels: int, fill: Fill) -> Output:
    """Start the one stream of a session, at the device's own rate and channel count if it refuses these."""
    return (_VirtualOutput if audio.device == VIRTUAL else _PortAudioOutput)(audio, channels, fill)


def open_stream(kind: Any, device: Device, sample_rate: int, channels: Iterable[int], **options: Any) -> Any:
    """Open a sounddevice stream in the first format that the device takes, or raise its first refusal.

    Every error leads to the next format, because WASAPI's do not say whether the rate or the channels are at fault.
    Its own conversion is never asked for, since that may blend a pulse into the sound.
    """
    refusals = []
    for rate, count in dict.fromkeys(product((sample_rate, round(device.sample_rate)), channels)):
        try:
            return kind(samplerate=rate, blocksize=0, device=device.index, channels=count, dtype="float32", **options)
        except portaudio().PortAudioError as error:
            refusals.append(error)
    raise refusals[0]


def is_back(audio: Audio) -> bool:
    """Look for a rig's device anew. Only a process that has lost no device can do so safely."""
    if audio.device == VIRTUAL:
        return True
    _restart_portaudio()
    try:
        find_device(audio.device, "outputs", way_out="")
    except InputError:
        return False
    # The first client of a new JACK server inherits the lost client's semaphore, and would never be woken in time.
    _restart_portaudio()
    return True


def _restart_portaudio() -> None:
    """Renew the list of devices, which PortAudio makes only as it starts."""
    library = portaudio()
    library._terminate()
    library._initialize()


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
            drivers[found["hostapi"]],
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
        self._is_jack = device.driver.startswith("JACK")
        self.polled, self.lingers = device.is_polled(exclusive=audio.exclusive), False
        if channels > device.outputs:
            raise InputError(
                f'"{device.name}" has {device.outputs} output(s), but the rig uses output {channels}. Change '
                "audio.channels or the audio trigger's channel, or choose another device."
            )
        if audio.exclusive and not device.is_wasapi:
            raise InputError(_only_for_wasapi(device.name))
        options: dict[str, Any] = {"latency": audio.buffer, "callback": self._callback}
        if audio.exclusive:
            options["extra_settings"] = library.WasapiSettings(exclusive=True)
        counts = channels, min(max(channels, 2), device.outputs), device.outputs
        try:
            self._stream = open_stream(library.OutputStream, device, audio.sample_rate, counts, **options)
            self.latency = float(self._stream.latency)
            self.sample_rate, self.channels = round(self._stream.samplerate), int(self._stream.channels)
            self._stream.start()
        except library.PortAudioError as error:
            raise InputError(_cannot_open(device, audio, error)) from None
        may_be_moved = device.driver.startswith(_SERVER_DRIVERS) and "(hw:" not in device.name
        self.sink = our_sink() if may_be_moved else None
        self._watch = SinkWatch(self.sink) if self.sink else None

    @property
    def active(self) -> bool:
        if self._watch and self._watch.has_moved:
            return False
        try:
            return bool(self._stream.active)
        except portaudio().PortAudioError:
            return False

    @property
    def confirmed_at(self) -> float:
        return self._watch.confirmed_at if self._watch else math.inf

    def close(self) -> None:
        self._fill = _fill_with_silence  # in case the stream outlives the attempt
        if self._watch:
            self._watch.close()
        if self._is_jack and not self.active:  # closing a stream whose server has ended would abort the process
            return
        # PortAudio can wait for ever on a device that has gone.
        closer = threading.Thread(target=self._stream.close, daemon=True)
        closer.start()
        closer.join(_TIME_TO_CLOSE)

    def _callback(self, buffer: np.ndarray, _frames: int, times: Any, status: Any) -> None:
        heard_at = local_clock() + driver_delay(times.outputBufferDacTime, times.currentTime, self.latency)
        self._fill(buffer, heard_at, status.output_underflow)
        if self.lingers:
            time.sleep(LINGER)


def _fill_with_silence(buffer: np.ndarray, _time: float, _ran_dry: bool) -> None:
    buffer.fill(0)


def _only_for_wasapi(name: str) -> str:
    return (
        f'audio.exclusive is for a device under WASAPI, on Windows, and "{name}" is not one. '
        'Remove it from the rig or, on Windows, choose the device whose name ends in "WASAPI".'
    )


def _cannot_open(device: Device, audio: Audio, error: Exception) -> str:
    way_out = "Close the program that holds the device, or set audio.sample_rate to a rate that it has."
    if audio.exclusive:
        way_out += " Let programs take exclusive control in the device's properties, or remove audio.exclusive."
    return (
        f'Cannot open "{device.name}", neither as the rig says nor with its own {device.outputs} outputs at '
        f"{device.sample_rate:g} Hz: {error}.\n{way_out}"
    )


class _VirtualOutput:
    """Asks for sound on a fixed schedule, and runs dry like a real device if it gets none in time."""

    name = f"{VIRTUAL} (silent)"
    polled: bool | None = False
    sink: str | None = None
    lingers = False
    confirmed_at = math.inf

    def __init__(self, audio: Audio, channels: int, fill: Fill) -> None:
        if audio.exclusive:
            raise InputError(_only_for_wasapi(VIRTUAL))
        self.sample_rate, self.channels = audio.sample_rate, channels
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

"""Finding a sound device under one of PortAudio's drivers, and opening a stream on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from types import ModuleType
from typing import Any, Literal

from stimsys.base.errors import InputError

_STEADY_DRIVERS = ("JACK", "ALSA", "Core Audio", "ASIO")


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
        """Whether the device's driver is WASAPI."""
        return "WASAPI" in self.driver

    def is_polled(self, *, exclusive: bool = False) -> bool | None:
        """Tell whether the driver's times form a sawtooth, or give None if only they can show it."""
        if self.is_wasapi:
            return not exclusive
        return False if self.driver.startswith(_STEADY_DRIVERS) else None


def restart_portaudio() -> None:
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
    found = [device for device in devices if _is_called(device, wanted)]
    if not found:
        found = [device for device in devices if _has_words(device, words)]
    if len(found) != 1:
        names = "".join(f'\n  "{device.name}"' for device in found or devices) or " none."
        raise InputError(f'{len(found) or "No"} sound {direction} match "{wanted}". Found:{names}\n{way_out}')
    return found[0]


def _is_called(device: Device, wanted: str) -> bool:
    name = device.name.lower()
    without_driver = name.split(", ")[0]
    return wanted.lower() in (name, without_driver)


def _has_words(device: Device, words: list[str]) -> bool:
    return all(word in device.name.lower() for word in words)


def portaudio() -> ModuleType:
    """Load sounddevice, which on Linux needs a system library."""
    try:
        import sounddevice
    except OSError:
        raise InputError(
            "Real sound devices need the PortAudio library. On Debian or Ubuntu: sudo apt install libportaudio2"
        ) from None
    return sounddevice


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

"""A stand-in for sounddevice on Windows, with the refusals and the times of PortAudio's WASAPI."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

DRIVERS = ["MME", "Windows WASAPI"]


class PortAudioError(Exception):
    pass


@dataclass
class WasapiSettings:
    exclusive: bool = False
    auto_convert: bool = False


@dataclass
class Card:
    name: str = "Speakers (USB Audio)"
    rate: int = 48_000
    """The mixer's."""
    channels: int = 2
    exclusive_rates: tuple = (44_100, 48_000)
    is_taken: bool = False
    is_plugged: bool = True


class Stream:
    latency = 0.07

    def __init__(self, card, driver, samplerate, channels, callback, extra_settings):
        self.exclusive = bool(extra_settings and extra_settings.exclusive)
        if card.is_taken or not card.is_plugged:
            raise PortAudioError("Device unavailable")
        if driver == "MME":
            if extra_settings:
                raise PortAudioError("Incompatible host API specific stream info")
        elif self.exclusive:
            if samplerate not in card.exclusive_rates or channels != card.channels:
                raise PortAudioError("Invalid sample rate")
        elif extra_settings and extra_settings.auto_convert:
            raise AssertionError("the mixer may blend a pulse into the sound")
        elif samplerate != card.rate:
            raise PortAudioError("Invalid sample rate")
        elif channels != card.channels and (channels, card.channels) != (1, 2):
            raise PortAudioError("Invalid number of channels")
        self.samplerate, self.channels, self.active = float(samplerate), channels, False
        self._callback = callback

    def start(self):
        self.active = True

    def close(self):
        self.active = False

    def ask(self, now, queued):
        """Have one period filled. The buffer comes dirty, and no underflow is ever reported."""
        buffer = np.ones((round(self.samplerate / 100), self.channels), np.float32)
        times = SimpleNamespace(currentTime=now, outputBufferDacTime=now + queued)
        self._callback(buffer, len(buffer), times, SimpleNamespace(output_underflow=False))
        return buffer

    def deliver(self, buffer, now, adc_time):
        self._callback(buffer, len(buffer), SimpleNamespace(currentTime=now, inputBufferAdcTime=adc_time), None)


@dataclass
class SoundDevice:
    """Put it into `sys.modules`. Like PortAudio, it lists the devices only when it starts."""

    card: Card
    streams: list = field(default_factory=list)
    PortAudioError = PortAudioError
    WasapiSettings = WasapiSettings

    def __post_init__(self):
        self._initialize()

    def _initialize(self):
        card = self.card
        shape = {"max_input_channels": card.channels, "max_output_channels": card.channels}
        described = {"name": card.name, "default_samplerate": float(card.rate)} | shape
        self._devices = [described | {"index": api, "hostapi": api} for api in range(len(DRIVERS)) if card.is_plugged]

    def _terminate(self):
        self._devices = []

    def query_hostapis(self):
        return [{"name": name} for name in DRIVERS]

    def query_devices(self):
        return self._devices

    def OutputStream(self, *, samplerate, device, channels, callback, extra_settings=None, **_):
        self.streams.append(Stream(self.card, DRIVERS[device], samplerate, channels, callback, extra_settings))
        return self.streams[-1]

    InputStream = OutputStream

"""Recording from a sound input, with each sample's time on the LSL clock."""

import time
from typing import Any, Self

import numpy as np
from pylsl import local_clock

from stimsys.base.errors import InputError
from stimsys.hardware.sound.audio_clock import AudioClock
from stimsys.hardware.sound.devices import LINGER, driver_delay
from stimsys.hardware.sound.drivers import find_device, open_stream, portaudio


class AudioInput:
    """Keeps one channel of an input in memory while it is open, at the input's own rate if it refuses ours."""

    def __init__(self, wanted: str, channel: int, sample_rate: int) -> None:
        library = portaudio()
        device = find_device(wanted, "inputs", way_out="Give one of these names to --input.")
        self._device = device
        if not 1 <= channel <= device.inputs:
            raise InputError(
                f'Cannot record channel {channel} of "{device.name}". It has {device.inputs} input(s). '
                "Choose another --input or --channel."
            )
        self._column = channel - 1
        self._buffers: list[tuple[float, np.ndarray]] = []
        counts = channel, device.inputs
        try:
            self._stream = open_stream(library.InputStream, device, sample_rate, counts, callback=self._callback)
        except library.PortAudioError as error:
            raise InputError(
                f'Cannot record from "{device.name}": {error}. Close the program that holds it, allow programs to '
                "use the microphone in the system's privacy settings, or choose another --input."
            ) from None
        self.sample_rate = round(self._stream.samplerate)
        self._latency = float(self._stream.latency)

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the times and values of the samples so far, less the first moments, in which the clock settles."""
        clock = AudioClock(self.sample_rate, polled=self._device.is_polled())
        frame = 0
        times = [np.empty(0)]
        values = [np.empty(0)]
        for taken_at, buffer in list(self._buffers):
            clock.observe(frame, taken_at)
            if clock.settled:
                start = clock.time_of(frame)
                end = clock.time_of(frame + len(buffer))
                times.append(np.linspace(start, end, len(buffer), endpoint=False))
                values.append(buffer)
            frame += len(buffer)
        if not clock.settled:
            raise InputError(
                f'The driver of "{self._device.name}" does not tell when its samples were taken, so nothing was '
                "saved. Choose the input under another driver, or calibrate with --eeg-channel."
            )
        return np.concatenate(times), np.concatenate(values)

    def __enter__(self) -> Self:
        self._stream.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()

    def _callback(self, buffer: np.ndarray, _frames: int, times: Any, _status: Any) -> None:
        now = local_clock()
        later = times.currentTime
        earlier = times.inputBufferAdcTime
        if self._device.is_wasapi and earlier > later:  # PortAudio 19.7.0 adds the queue, and should subtract it
            later, earlier = earlier, later
        taken_at = now - driver_delay(later, earlier, self._latency)
        self._buffers.append((taken_at, buffer[:, self._column].copy()))
        if self._device.is_wasapi:
            time.sleep(LINGER)

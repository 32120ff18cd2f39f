"""Recording from a sound input, with each sample's time on the LSL clock."""

from typing import Any, Self

import numpy as np
from pylsl import local_clock

from stimsys.errors import InputError
from stimsys.hardware.audio import driver_delay, find_device, portaudio
from stimsys.hardware.audio_clock import AudioClock


class AudioInput:
    """Keeps one channel of an input in memory while it is open."""

    def __init__(self, wanted: str, channel: int, sample_rate: int) -> None:
        library = portaudio()
        device = find_device(wanted, "inputs", way_out="Give one of these names to --input.")
        self.sample_rate = sample_rate
        self._buffers: list[tuple[float, np.ndarray]] = []
        try:
            self._stream = library.InputStream(
                sample_rate, 0, device.index, channel, "float32", callback=self._callback
            )
        except library.PortAudioError as error:
            raise InputError(
                f'Cannot record channel {channel} of "{device.name}" at {sample_rate} Hz: {error}. '
                f"It has {device.inputs} input(s). Choose another --input or --channel."
            ) from None
        self._latency = float(self._stream.latency)

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the times and values of the samples so far, less the first moments, in which the clock settles."""
        clock, frame = AudioClock(self.sample_rate), 0
        times, values = [np.empty(0)], [np.empty(0)]
        for time, buffer in list(self._buffers):
            clock.observe(frame, time)
            if clock.settled:
                times.append(np.linspace(clock.time_of(frame), clock.time_of(frame + len(buffer)), len(buffer), False))
                values.append(buffer)
            frame += len(buffer)
        return np.concatenate(times), np.concatenate(values)

    def __enter__(self) -> Self:
        self._stream.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()

    def _callback(self, buffer: np.ndarray, _frames: int, times: Any, _status: Any) -> None:
        taken_at = local_clock() - driver_delay(times.currentTime, times.inputBufferAdcTime, self._latency)
        self._buffers.append((taken_at, buffer[:, -1].copy()))

"""A microphone or sensor on a sound input."""

import threading
from typing import ClassVar

import numpy as np
from pylsl import local_clock

from stimsys.base.errors import InputError
from stimsys.hardware.responses.device import PATIENCE, Device, Stroke
from stimsys.hardware.responses.tap_detector import TapDetector
from stimsys.hardware.rig.responses import AudioResponses
from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.sound.audio_input import IN_THE_RIG, AudioInput
from stimsys.hardware.sound.drivers import restart_portaudio

_TIME_TO_SETTLE = 10.0
_SILENCE = 1.0
_HIGHEST_VELOCITY = 127
_NOISE_MARGIN = 2


class TapSensor(Device):
    """Times each tap by its sample."""

    _open: ClassVar[set["TapSensor"]] = set()
    _portaudio: ClassVar[threading.Lock] = threading.Lock()

    def __init__(self, settings: AudioResponses, rig: Rig) -> None:
        self.name = f"input {settings.channel} of {settings.device}"
        self._settings = settings
        self._sample_rate = rig.audio.sample_rate
        self._input: AudioInput | None = None
        # The latency was measured from the output driver's times, to which the session adds the rig's own latency.
        # What is left is this input's share. It is taken off here, and nowhere else.
        self._delay = 0.0 if settings.latency is None else settings.latency - rig.latency

    def open(self) -> None:
        settings = self._settings
        with self._portaudio:
            if self._input:
                self._renew_the_list(self._input)
            self._input = AudioInput(settings.device, settings.channel, self._sample_rate, where=IN_THE_RIG)
            self._input.start()
            self._open.add(self)
        self._detector = TapDetector(self._input.sample_rate, settings.threshold, settings.refractory)
        try:
            self._settle(self._input)
        except OSError as error:
            self.close()
            raise InputError(f'Cannot record from "{self._input.name}": {error}. Choose another input.') from None
        if self._input.is_jack:
            self.way_back = "Start the JACK server again, then stop the session and resume it."

    def read(self) -> list[Stroke]:
        assert self._input
        strokes = []
        for hit in self._detector.feed(self._next_block(self._input)):
            velocity = _HIGHEST_VELOCITY * min(hit.peak, 1.0)
            strokes.append(Stroke(self._input.clock.time_of(hit.frame) - self._delay, velocity=round(velocity, 1)))
        if self._input.slips:
            self.doubt = (
                f"Its sound input has dropped out {self._input.slips} time(s). A tap just then may be lost or early."
            )
        return strokes

    def close(self) -> None:
        with self._portaudio:
            if self._input and self in self._open:
                self._input.close()
            self._open.discard(self)

    def _renew_the_list(self, lost: AudioInput) -> None:
        """PortAudio must start anew to see a device that has come back, which ends all its streams."""
        if lost.is_jack:
            raise InputError("PortAudio cannot leave a JACK server that has ended.")
        if not self._open:
            restart_portaudio()

    def _settle(self, source: AudioInput) -> None:
        """Listen until the input's clock is known, and judge the noise meanwhile."""
        self._heard_at = local_clock()
        deadline = local_clock() + _TIME_TO_SETTLE
        peaks = []
        while not source.clock.settled and local_clock() < deadline:
            block = self._next_block(source)
            self._detector.feed(block)
            if len(block):
                peaks.append(float(np.abs(block).max()))
        source.slips = 0
        noise = float(np.median(peaks))
        self.description = (
            f'Input {self._settings.channel} of "{source.name}", at {source.sample_rate} Hz. Its noise reaches '
            f"{noise:.2g}, and a tap must reach {self._settings.threshold:g}."
        )
        if not source.clock.settled:
            self.warning = "Its driver's times are unsteady, so taps may be off by several ms. Choose another driver."
        elif _NOISE_MARGIN * noise > self._settings.threshold:
            self.warning = "Noise may pass for taps, or hide them. Lower the input's gain, or raise threshold."
        elif not any(peaks):
            self.warning = "It is perfectly silent, as a muted input is. Tap during the check to be sure of it."

    def _next_block(self, source: AudioInput) -> np.ndarray:
        block = source.next_block(PATIENCE)
        if len(block):
            self._heard_at = local_clock()
        elif local_clock() - self._heard_at > _SILENCE:
            raise OSError("it delivers no sound")
        return block

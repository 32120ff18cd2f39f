"""muse-lsl, with a Muse 2. Facts: alexandrebarachant/muse-lsl."""

import numpy as np

from stimsys.simulation.amplifier.vendors.program import Chunk, Program
from stimsys.simulation.amplifier.vendors.streams import Description, Push, Stream, described, signal_stream
from stimsys.simulation.participant.caps import Cap, at_sites

_ADDRESS = "00:55:DA:B0:12:34"
_STEP_UV = 2000 / 4096  # 12 bits
_EMPTY_SOCKET_UV = 40
_PRIOR_WEIGHT = 1e4  # of the nominal rate, in squared samples
_MOTION_HZ, _MOTION_PACKET = 52, 3
_PPG_HZ, _PPG_PACKET = 64, 6
_PULSE_HZ = 1.1


class Muse(Program):
    """Stamps with a fitted line, in Unix time. Its other sensors' streams have the EEG's name and source ID."""

    usual_name = "Muse"

    @staticmethod
    def cap(channels: int) -> Cap:
        return at_sites(["TP9", "AF7", "AF8", "TP10"])

    def declare(self) -> None:
        if not self.setup.has("lsltime"):
            self.clock_offset = self.setup.unix_offset
        self.streams = [self._stream("EEG", self.setup.settings.sfreq, described([*self.setup.inputs, "Right AUX"]))]
        if not self.setup.has("eeg-only"):
            self.streams += [
                self._stream("ACC", _MOTION_HZ, described("XYZ", "accelerometer", "g")),
                self._stream("GYRO", _MOTION_HZ, described("XYZ", "gyroscope", "dps")),
                self._stream("PPG", _PPG_HZ, described(["PPG1", "PPG2", "PPG3"], "PPG", "mmHg")),
            ]

    def start(self, now: float, first: int) -> None:
        self._line: _FittedLine | None = None
        self._origin = self._expected = first
        self._counted = self._motion_sent = self._ppg_sent = 0

    def measure(self, first: int, microvolts: np.ndarray) -> np.ndarray:
        values = np.column_stack([microvolts, self.setup.rng.normal(0, _EMPTY_SOCKET_UV, len(microvolts))])
        return np.clip(np.round(values / _STEP_UV), -2048, 2047) * _STEP_UV

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        now += self.clock_offset
        self._line = self._line or _FittedLine(now, self.eeg.sfreq)
        if chunk.first > self._expected:
            self._counted += chunk.first - self._expected + 2 * len(chunk)  # it counts two lost packets too many
        self._expected = chunk.first + len(chunk)
        samples = self._counted + np.arange(len(chunk))
        self._counted += len(chunk)
        self._line.add(int(samples[-1]), now)
        pushes = [Push(self.eeg, self._line.origin + self._line.period * samples, chunk.values)]
        if not self.setup.has("eeg-only"):
            elapsed = (self._expected - self._origin) / self.eeg.sfreq
            pushes += self._motion(elapsed, now) + self._ppg(elapsed, self._line.origin)
        return pushes

    def _stream(self, kind: str, sfreq: float, channels: list[Description]) -> Stream:
        name = self.setup.name
        address = _ADDRESS if name == self.usual_name else name
        return signal_stream(name, sfreq, f"Muse{address}", channels, kind, manufacturer="Muse")

    def _motion(self, elapsed: float, now: float) -> list[Push]:
        """Send a head at rest. All samples of a packet get the time of its arrival."""
        taken = int(elapsed * _MOTION_HZ / _MOTION_PACKET) * _MOTION_PACKET
        count = min(taken - self._motion_sent, _MOTION_PACKET)
        self._motion_sent = taken
        if not count:
            return []
        stamps = np.full(count, now)
        rng = self.setup.rng
        return [
            Push(self.streams[1], stamps, rng.normal((0, 0, 1), 0.003, (count, 3))),
            Push(self.streams[2], stamps, rng.normal(0, 0.5, (count, 3))),
        ]

    def _ppg(self, elapsed: float, origin: float) -> list[Push]:
        """Send a steady pulse, stamped at the nominal rate."""
        taken = int(elapsed * _PPG_HZ / _PPG_PACKET) * _PPG_PACKET
        count = min(taken - self._ppg_sent, _PPG_PACKET)
        self._ppg_sent = taken
        if not count:
            return []
        times = np.arange(taken - count, taken) / _PPG_HZ
        light = np.outer(1 + 0.005 * np.sin(2 * np.pi * _PULSE_HZ * times), (30_000, 200_000, 100_000))
        return [Push(self.streams[3], origin + times, np.round(light))]


class _FittedLine:
    """Time against the count of samples. Only the slope is fitted: sample 0 keeps the first packet's arrival."""

    def __init__(self, origin: float, sfreq: float) -> None:
        self.origin = origin
        self._squares, self._products = _PRIOR_WEIGHT, _PRIOR_WEIGHT / sfreq

    @property
    def period(self) -> float:
        return self._products / self._squares

    def add(self, sample: int, time: float) -> None:
        self._squares += sample**2
        self._products += sample * (time - self.origin)

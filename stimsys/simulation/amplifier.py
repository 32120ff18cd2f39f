"""An amplifier with its own clock. It has no input or output, so live and simulated sessions share it."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from stimsys.acoustics.sound import SAMPLE_RATE
from stimsys.config import FORMAT_VERSION
from stimsys.hardware.simulated import Simulation
from stimsys.music.overlay import Overlay
from stimsys.simulation.head import Head
from stimsys.simulation.listening import Heard
from stimsys.simulation.participant import Participant
from stimsys.storage.streams import Channel, StreamHeader

_MICROPHONE_UV = 10_000  # at full scale


class Amplifier:
    """Samples a participant and the trigger lines. Times are on the LSL clock."""

    def __init__(self, settings: Simulation, rng: np.random.Generator, *, null: bool = False) -> None:
        participant_rng, self._rng = rng.spawn(2)
        self.settings, self._null = settings, null
        self.start = 0.0
        """The time of the first sample."""
        self.chunk_length = max(1, round(settings.chunk * settings.sfreq))
        self._true_sfreq = settings.sfreq * (1 + 1e-6 * settings.drift_ppm)
        self._head = Head(settings.channels, eog=settings.eog)
        self._participant = Participant(self._head, self._true_sfreq, participant_rng, mains=settings.mains, null=null)
        self._microphone = Overlay()
        self._changes: deque[tuple[int, int]] = deque()
        self._lines = self._read = 0

    @classmethod
    def with_seed(cls, settings: Simulation, seed: int, *, null: bool = False) -> Self:
        """Make the amplifier and participant of a session. Their random numbers are independent of the plan's."""
        return cls(settings, np.random.default_rng(seed).spawn(1)[0], null=null)

    def header(self, name: str, source_id: str) -> StreamHeader:
        """Describe the amplifier's stream."""
        positions = self._head.positions
        channels = [
            Channel(label, "EEG" if label in positions else "EOG", "microvolts", positions.get(label))
            for label in self._head.names
        ]
        channels += [Channel("AUX", "AUX", "microvolts")] * self.settings.microphone + [Channel("TRIG", "stim", "none")]
        return StreamHeader(name, "EEG", tuple(channels), self.settings.sfreq, "float32", source_id)

    def chunks_until(self, time: float) -> int:
        """Count the unread chunks that are complete at `time`."""
        return max(0, (math.floor((time - self.start) * self._true_sfreq) + 1 - self._read) // self.chunk_length)

    def sound(self, time: float, onsets: Iterable[Heard], waveform: np.ndarray | None = None) -> None:
        """Let the participant hear `onsets`, and the microphone `waveform`, which left the device at `time`."""
        arrival = time + self.settings.sound_delay - self.start
        self._participant.hear(onsets, arrival)
        if waveform is not None:
            # Each sample is the mean over its own period, which stands in for an anti-aliasing filter.
            first = math.floor(arrival * self._true_sfreq)
            edges = first - 0.5 + np.arange(len(waveform) * self._true_sfreq // SAMPLE_RATE + 4)
            area = np.concatenate([[0], np.cumsum(waveform.mean(axis=1))])
            frames = (edges / self._true_sfreq - arrival) * SAMPLE_RATE
            means = np.diff(np.interp(frames, np.arange(len(area)), area)) * self._true_sfreq / SAMPLE_RATE
            self._microphone.place(first, _MICROPHONE_UV * means)

    def set_lines(self, time: float, code: int) -> None:
        """Latch `code` from the next sample on. It stays for one sample at least."""
        earliest = self._changes[-1][0] + 1 if self._changes else self._read
        self._changes.append((max(earliest, math.ceil((time - self.start) * self._true_sfreq)), code))

    def read(self, chunks: int) -> tuple[np.ndarray, np.ndarray]:
        """Take the next chunks: time stamps, and float32 values of shape (samples, channels)."""
        length = chunks * self.chunk_length
        columns = [1e6 * self._participant.eeg(length)]
        if self.settings.microphone:
            columns.append(self._rng.normal(0, 5, length))
            self._microphone.add_to(columns[-1], self._read)
        values = np.column_stack([*columns, self._trigger_channel(length)]).astype(np.float32)
        stamps = self._stamps(chunks)
        self._read += length
        return stamps, values

    def truth(self) -> dict[str, Any]:
        """Describe what was planted, as truth.json holds it."""
        clock = {"first_sample_lsl_time": self.start, "true_sfreq": self._true_sfreq}
        return {"format_version": FORMAT_VERSION, "null": self._null, **clock, **self._participant.truth()}

    def _trigger_channel(self, length: int) -> np.ndarray:
        channel = np.full(length, self._lines)
        while self._changes and self._changes[0][0] < self._read + length:
            sample, self._lines = self._changes.popleft()
            channel[sample - self._read :] = self._lines
        return channel

    def _stamps(self, chunks: int) -> np.ndarray:
        """Stamp like a driver: a chunk on arrival, less the mean delay, and its samples back at the nominal rate."""
        last_samples = self._read + self.chunk_length * np.arange(1, chunks + 1) - 1
        arrivals = (
            self.start
            + last_samples / self._true_sfreq
            + self.settings.jitter * (self._rng.exponential(size=chunks) - 1)
        )
        return (arrivals[:, None] - np.arange(self.chunk_length)[::-1] / self.settings.sfreq).ravel()

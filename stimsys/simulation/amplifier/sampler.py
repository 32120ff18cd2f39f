"""What every simulated amplifier does: it samples a participant and the trigger lines, on a clock of its own."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from stimsys.acoustics.samples import Samples
from stimsys.base.settings import FORMAT_VERSION
from stimsys.hardware.rig.simulation import Simulation
from stimsys.simulation.amplifier.microphone import Microphone
from stimsys.simulation.participant.eeg import Participant
from stimsys.simulation.participant.head import Head
from stimsys.simulation.participant.hearing.listening import Heard


def amplifier_rng(seed: int) -> np.random.Generator:
    """Give the random numbers of a session's amplifier and participant, which are independent of the plan's."""
    return np.random.default_rng(seed).spawn(1)[0]


class Sampler:
    """Times are on the LSL clock. A filter holds the signals back by `filter_delay`, but not the trigger lines."""

    def __init__(
        self, settings: Simulation, head: Head, rng: np.random.Generator, *, filter_delay: float = 0.0
    ) -> None:
        participant_rng, self._rng = rng.spawn(2)
        self.settings = settings
        self.start = 0.0
        """The time of the first sample."""
        self._true_sfreq = settings.sfreq * (1 + 1e-6 * settings.drift_ppm)
        self._head, self._filter_delay = head, filter_delay
        self._participant = Participant(
            head,
            self._true_sfreq,
            participant_rng,
            mains=settings.mains,
            harsh=settings.harsh,
            effects=settings.effects,
        )
        self._microphone = Microphone(self._true_sfreq)
        self._changes: deque[tuple[int, int]] = deque()
        self._lines = self._read = 0

    def sound(self, time: float, onsets: Iterable[Heard], waveform: Samples | None = None) -> None:
        """Let the participant hear `onsets`, and the microphone `waveform`, which left the device at `time`."""
        arrival = time + self.settings.sound_delay + self._filter_delay - self.start
        self._participant.hear(onsets, arrival)
        if waveform is not None:
            self._microphone.pick_up(waveform, arrival)

    def set_lines(self, time: float, code: int) -> int:
        """Latch `code` from the next sample on, and give that sample. The code stays for one sample at least."""
        earliest = self._changes[-1][0] + 1 if self._changes else self._read
        sample = max(earliest, self._next_sample(time))
        self._changes.append((sample, code))
        return sample

    def note_trigger(self, time: float, code: int) -> None:
        """Take note of a trigger that no cable brings. Only the truth can depend on it."""

    def truth(self) -> dict[str, Any]:
        """Describe what was planted, as truth.json holds it."""
        clock = {"first_sample_lsl_time": self.start, "true_sfreq": self._true_sfreq}
        return {"format_version": FORMAT_VERSION, "null": False, **clock, **self._participant.truth()}

    def _trigger_channel(self, length: int) -> np.ndarray:
        channel = np.full(length, self._lines)
        while self._changes and self._changes[0][0] < self._read + length:
            sample, self._lines = self._changes.popleft()
            channel[sample - self._read :] = self._lines
        return channel

    def _next_sample(self, time: float) -> int:
        return math.ceil((time - self.start) * self._true_sfreq)

    def _samples_until(self, time: float) -> int:
        return math.floor((time - self.start) * self._true_sfreq) + 1

    def _sample(self, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Take the next samples: microvolts of shape (length, electrodes and any microphone), and the lines."""
        columns = [1e6 * self._participant.eeg(length)]
        if self.settings.microphone:
            columns.append(self._rng.normal(0, 5, length))
            self._microphone.add_to(columns[-1], self._read)
        lines = self._trigger_channel(length)
        self._read += length
        return np.column_stack(columns), lines

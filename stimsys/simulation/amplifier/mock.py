"""The mock amplifier: real LSL outlets and a real trigger port, in real time."""

import uuid

import numpy as np
from pylsl import StreamOutlet

from stimsys.hardware.lsl.streams import open_outlet
from stimsys.hardware.rig.simulation import Simulation
from stimsys.hardware.triggers.boxes import Box
from stimsys.simulation.amplifier.faults import Faults
from stimsys.simulation.amplifier.own import Amplifier
from stimsys.simulation.amplifier.real_time import Mock
from stimsys.simulation.amplifier.vendors.mock import VendorMock


def open_mock(settings: Simulation, name: str, seed: int, box: Box) -> Mock:
    """Start the mock amplifier that `settings` describe, with an EEG stream called `name`."""
    if settings.like:
        return VendorMock(settings, name, seed, box)
    return MockAmplifier(Amplifier.with_seed(settings, seed), box, name, uuid.uuid4().hex)


class MockAmplifier(Mock):
    """Streams an `Amplifier`, and makes the faults in its settings happen."""

    amplifier: Amplifier

    def __init__(self, amplifier: Amplifier, box: Box, name: str, source_id: str) -> None:
        self._header = amplifier.header(name, source_id)
        self._outlet: StreamOutlet | None = None
        super().__init__(amplifier, self._header, box, Faults(amplifier.settings.faults))

    def _open_outlets(self) -> None:
        self._outlet = open_outlet(self._header)

    def _close_outlets(self) -> None:
        self._outlet = None

    def _send_until(self, now: float) -> None:
        chunks = self.amplifier.chunks_until(now)
        if chunks and not self.faults.touches("stall", now, now):
            self._send(*self.amplifier.read(chunks))

    def _send(self, stamps: np.ndarray, values: np.ndarray) -> None:
        if self.faults.during("restart", stamps).any():
            self._close_outlets()
            return
        self._outlet = self._outlet or open_outlet(self._header)
        kept = ~self.faults.during("dropout", stamps)
        stamps = stamps + self._time_stalled(stamps)
        stamps = np.where(self.faults.during("clock_reset", stamps), self.faults.on_reset_clock(stamps), stamps)
        if kept.any():
            self._outlet.push_chunk(values[kept], stamps[kept].tolist())

    def _time_stalled(self, stamps: np.ndarray) -> np.ndarray:
        """Give each sample the time for which its chunk was held up."""
        length = self.amplifier.chunk_length
        arrivals = stamps[length - 1 :: length]
        return np.repeat([self.faults.after_stalls(arrival) - arrival for arrival in arrivals], length)

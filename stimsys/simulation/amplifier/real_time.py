"""What all mock amplifiers share in real time: a real trigger port with a box behind it, and the faults."""

import time
from abc import ABC, abstractmethod
from typing import Protocol, Self

from pylsl import local_clock

from stimsys.hardware.triggers.boxes import Box
from stimsys.simulation.amplifier.boxes import emulator_of
from stimsys.simulation.amplifier.faults import Faults
from stimsys.simulation.amplifier.sampler import Sampler
from stimsys.simulation.amplifier.trigger_input import TriggerInput

STEP = 0.005
"""The longest wait between two steps."""

_SPURIOUS_PULSE = 0.01


class Offered(Protocol):
    """A stream, by what singles it out."""

    @property
    def name(self) -> str: ...
    @property
    def type(self) -> str: ...
    @property
    def source_id(self) -> str: ...


class Mock(ABC):
    """A mock amplifier. Call `wait` and `step` in turn."""

    def __init__(self, amplifier: Sampler, eeg: Offered, box: Box, faults: Faults) -> None:
        self.amplifier, self.eeg, self.faults = amplifier, eeg, faults
        self._box = emulator_of(box)
        self._input = TriggerInput(amplifier.settings.link)
        self._open_outlets()
        amplifier.start = local_clock()

    @property
    def port(self) -> str:
        """What a sender opens with pyserial."""
        return self._input.port

    def notes(self) -> list[str]:
        """Say what a user should know beyond the EEG stream and the port."""
        return []

    def wait(self) -> None:
        """Sleep until the next step is due."""
        time.sleep(STEP)

    def step(self) -> None:
        """Take in the bytes that have arrived, and send the chunks that are due."""
        now = local_clock()
        for byte, arrival in self._input.arrivals():
            changes = self._box.receive(byte, arrival)
            sets_a_code = bool(changes) and changes[0][1] != 0
            if sets_a_code and self.faults.take("lost_trigger", arrival):
                continue
            for change in changes:
                self.amplifier.set_lines(*change)
        if fault := self.faults.take("spurious_trigger", now):
            self.amplifier.set_lines(now, fault.code)
            self.amplifier.set_lines(now + _SPURIOUS_PULSE, 0)
        self._send_until(now)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close_outlets()
        self._input.close()

    @abstractmethod
    def _open_outlets(self) -> None: ...

    @abstractmethod
    def _close_outlets(self) -> None: ...

    @abstractmethod
    def _send_until(self, now: float) -> None: ...

"""The mock amplifier: a real LSL outlet and a real trigger port, in real time."""

import math
from typing import Self

import numpy as np
from pylsl import local_clock

from stimsys.hardware.boxes import Box
from stimsys.hardware.lsl import open_outlet
from stimsys.hardware.simulated import InjectedFault
from stimsys.simulation.amplifier import Amplifier
from stimsys.simulation.boxes import emulator_of
from stimsys.simulation.trigger_input import TriggerInput

STEP = 0.005
"""How often `MockAmplifier.step` should be called."""

_SPURIOUS_PULSE = 0.01


class MockAmplifier:
    """Streams an `Amplifier`, and makes the faults in its settings happen."""

    def __init__(self, amplifier: Amplifier, box: Box, name: str, source_id: str) -> None:
        self.amplifier = amplifier
        self.header = amplifier.header(name, source_id)
        self.fault_origin = math.inf
        """The LSL time from which faults are counted."""
        self._box = emulator_of(box)
        self._input = TriggerInput(amplifier.settings.link)
        self._outlet = open_outlet(self.header)
        self._to_come = list(amplifier.settings.faults)
        amplifier.start = local_clock()

    @property
    def port(self) -> str:
        """What a sender opens with pyserial."""
        return self._input.port

    def step(self) -> None:
        """Take in the bytes that have arrived, and send the chunks that are complete."""
        now = local_clock()
        for byte, time in self._input.arrivals():
            changes = self._box.receive(byte, time)
            if not (changes and changes[0][1] and self._take("lost_trigger", time)):
                for change in changes:
                    self.amplifier.set_lines(*change)
        if fault := self._take("spurious_trigger", now):
            self.amplifier.set_lines(now, fault.code)
            self.amplifier.set_lines(now + _SPURIOUS_PULSE, 0)
        if chunks := self.amplifier.chunks_until(now):
            self._send(*self.amplifier.read(chunks))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._outlet = None
        self._input.close()

    def _send(self, stamps: np.ndarray, values: np.ndarray) -> None:
        if self._during("restart", stamps).any():
            self._outlet = None
            return
        self._outlet = self._outlet or open_outlet(self.header)
        kept = ~self._during("dropout", stamps)
        stamps = np.where(self._during("clock_reset", stamps), stamps - self.fault_origin + STEP, stamps)
        if kept.any():
            self._outlet.push_chunk(values[kept], stamps[kept].tolist())

    def _during(self, kind: str, times: np.ndarray) -> np.ndarray:
        elapsed, during = times - self.fault_origin, np.zeros(len(times), bool)
        for fault in self.amplifier.settings.faults:
            if fault.kind == kind:
                during |= (fault.at <= elapsed) & (elapsed < fault.at + fault.duration)
        return during

    def _take(self, kind: str, time: float) -> InjectedFault | None:
        """Use up a one-off fault whose time has come."""
        for fault in self._to_come:
            if fault.kind == kind and time >= self.fault_origin + fault.at:
                self._to_come.remove(fault)
                return fault
        return None

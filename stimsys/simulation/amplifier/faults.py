"""When a rig's injected faults happen."""

import math
from collections.abc import Sequence

import numpy as np

from stimsys.hardware.rig.simulation import InjectedFault

_RESET_CLOCK = 0.005  # a stamp of 0 would tell LSL to read its clock


class Faults:
    """Times are on the LSL clock."""

    def __init__(self, faults: Sequence[InjectedFault]) -> None:
        self.origin = math.inf
        """The time from which faults are counted."""
        self._faults = sorted(faults, key=lambda fault: fault.at)
        self._to_come = list(faults)

    def during(self, kind: str, times: np.ndarray) -> np.ndarray:
        """Mark the times at which a fault of this kind lasts."""
        during = np.zeros(len(times), bool)
        for begin, end in self._spans(kind):
            during |= (begin <= times) & (times < end)
        return during

    def touches(self, kind: str, first: float, last: float) -> bool:
        """Whether a fault of this kind lasts at any time from `first` to `last`."""
        return any(begin <= last and first < end for begin, end in self._spans(kind))

    def after_stalls(self, time: float) -> float:
        """Give the time at which something that is due at `time` gets through."""
        for begin, end in self._spans("stall"):
            if begin <= time < end:
                time = end
        return time

    def on_reset_clock(self, stamps: np.ndarray) -> np.ndarray:
        """Give stamps as a clock would that has started again."""
        return stamps - self.origin + _RESET_CLOCK

    def take(self, kind: str, time: float) -> InjectedFault | None:
        """Use up a one-off fault whose time has come."""
        for fault in self._to_come:
            if fault.kind == kind and time >= self.origin + fault.at:
                self._to_come.remove(fault)
                return fault
        return None

    def _spans(self, kind: str) -> list[tuple[float, float]]:
        faults = [fault for fault in self._faults if fault.kind == kind]
        return [(self.origin + fault.at, self.origin + fault.at + fault.duration) for fault in faults]

"""g.tec's UnicornLSL, with a Unicorn Hybrid Black. Facts: unicorn-bi/Unicorn-Suite-Hybrid-Black."""

import numpy as np

from stimsys.simulation.amplifier.vendors.program import Chunk, Program
from stimsys.simulation.amplifier.vendors.streams import Push, Stream
from stimsys.simulation.participant.caps import Cap, at_sites

_COUNTER = 15
_PARTS = {
    "EEG": range(8),
    "ACC": range(8, 11),
    "GYR": range(11, 14),
    "CNT": range(_COUNTER, 16),
    "BAT": range(14, 15),
    "VALID": range(16, 17),
}
_OFFSET_UV = (200_000, 30_000)  # mean and SD
_BATTERY_PERCENT = 100 * 14 / 15


class Unicorn(Program):
    """Sends EEG, motion, battery, counter and validity with no description, and stamps each sample as it comes."""

    usual_name = "UN-2021.05.36"

    @staticmethod
    def cap(channels: int) -> Cap:
        return at_sites(["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"])

    def declare(self) -> None:
        name, sfreq = self.setup.name, self.setup.settings.sfreq
        self._offsets = self.setup.rng.normal(*_OFFSET_UV, len(_PARTS["EEG"]))
        if not self.setup.has("split"):
            self.streams = [Stream(name, "Data", 17, sfreq, name)]
            self._columns = [range(17)]
            return
        serial = name.removesuffix("_EEG")
        names = {kind: f"{serial}_{kind}" for kind in _PARTS} | {"EEG": name}
        self.streams = [Stream(names[kind], kind, len(columns), sfreq, serial) for kind, columns in _PARTS.items()]
        self._columns = list(_PARTS.values())

    def start(self, now: float, first: int) -> None:
        self._origin = first

    def measure(self, first: int, microvolts: np.ndarray) -> np.ndarray:
        length = len(microvolts)
        acceleration = self.setup.rng.normal((0, 1, 0), 0.003, (length, 3))
        rotation = self.setup.rng.normal(0, 0.5, (length, 3))
        battery = np.full(length, _BATTERY_PERCENT)
        counter = first + np.arange(length)
        validity = np.ones(length)
        return np.column_stack([microvolts + self._offsets, acceleration, rotation, battery, counter, validity])

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        values = chunk.values.copy()
        stamps = np.full(len(chunk), now)
        values[:, _COUNTER] += 1 - self._origin  # each acquisition counts from 1
        parts = zip(self.streams, self._columns, strict=True)
        return [Push(stream, stamps, values[:, columns.start : columns.stop]) for stream, columns in parts]

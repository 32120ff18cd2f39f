"""The OpenBCI GUI's raw time series from a Cyton, with a Daisy for 16 channels. Facts: OpenBCI/OpenBCI_GUI."""

import numpy as np

from stimsys.simulation.amplifier.vendors.program import Chunk, Program
from stimsys.simulation.amplifier.vendors.streams import Push, Stream, chunk_push
from stimsys.simulation.participant.caps import Cap, at_sites

_SITES = "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4"
_OFFSET_UV = 15_000


class OpenBci(Program):
    """Describes nothing, and leaves the stamps to LSL."""

    usual_name = "obci_eeg1"

    @staticmethod
    def cap(channels: int) -> Cap:
        return at_sites(_SITES.split()[:channels])

    def declare(self) -> None:
        name, settings = self.setup.name, self.setup.settings
        source_id = "openbcigui" if name == self.usual_name else f"openbcigui_{name}"
        self.streams = [Stream(name, "EEG", settings.channels, settings.sfreq, source_id)]
        self._offsets = self.setup.rng.normal(0, _OFFSET_UV, settings.channels)

    def measure(self, first: int, microvolts: np.ndarray) -> np.ndarray:
        return microvolts + self._offsets

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        return [chunk_push(self.eeg, chunk.values, now)]

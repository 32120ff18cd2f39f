"""A 64-bit build of the LSL program for ANT Neuro's eego. Facts: labstreaminglayer/App-eegoSports."""

import numpy as np

from stimsys.simulation.amplifier.vendors.lines import LineWatcher
from stimsys.simulation.amplifier.vendors.program import Chunk, Program
from stimsys.simulation.amplifier.vendors.streams import (
    Push,
    chunk_push,
    described,
    marker_push,
    signal_stream,
    text_markers,
)
from stimsys.simulation.participant.caps import usual_cap


class Eego(Program):
    """Numbers its channels from 0, and stamps most markers about a billion years ahead."""

    usual_name = "eegoSports 000123"
    cap = staticmethod(usual_cap)

    def declare(self) -> None:
        setup = self.setup
        serial = setup.name.removeprefix("eegoSports ")
        source_id = f"eegoSports_{serial}"
        if serial == setup.name:
            source_id += f"_{setup.serial_number}"
        channels = described(f"Ch{index}" for index in range(len(setup.inputs)))
        acquisition = {"manufacturer": "antneuro", "serial_number": serial}
        eeg = signal_stream(setup.name, setup.settings.sfreq, source_id, channels, acquisition=acquisition)
        self._markers = text_markers(f"eegoSports-{serial}_markersMarkers", f"{source_id}_markers")
        self.streams = [eeg, self._markers]

    def measure(self, first: int, microvolts: np.ndarray) -> np.ndarray:
        return 1e-6 * microvolts if self.setup.has("volts") else microvolts

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        pushes = [chunk_push(self.eeg, chunk.values, now)]
        for change in LineWatcher().changes(chunk.lines):  # it forgets the lines between chunks
            # The distance back from the last sample wraps around, and is then divided as a whole number.
            wrapped = (change.index + 1 - len(chunk)) % 2**64
            pushes.append(marker_push(self._markers, str(change.code), now + wrapped // int(self.eeg.sfreq)))
        return pushes

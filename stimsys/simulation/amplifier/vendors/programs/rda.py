"""Brain Products' client for BrainVision Recorder's remote data access. Facts: brain-products/LSL-BrainVisionRDA."""

import numpy as np

from stimsys.simulation.amplifier.vendors.labelled_cap import labelled_cap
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


class Rda(Program):
    """Numbers Recorder's markers. The channel MkIdx holds those numbers, which look like codes and are none."""

    usual_name = "BrainVision RDA"
    cap = staticmethod(labelled_cap)

    def declare(self) -> None:
        setup = self.setup
        server = "127.0.0.1" if setup.name == self.usual_name else setup.name
        source_id = f"RDA {server}:51244"
        channels = described(setup.inputs) + described(["MkIdx"], "Marker", "counts")
        acquisition = {"manufacturer": "Brain Products"}
        self._markers = text_markers(f"{setup.name} Markers", f"{source_id} Marker")
        eeg = signal_stream(setup.name, setup.settings.sfreq, source_id, channels, acquisition=acquisition)
        self.streams = [eeg, self._markers]

    def start(self, now: float, first: int) -> None:
        self._lines, self._count = LineWatcher(), 0

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        numbers = np.full(len(chunk), -1)
        texts = {}
        for change in self._lines.changes(chunk.lines):
            if change.code:
                self._count += 1
                numbers[change.index] = self._count
                texts[change.index] = f"mk{self._count}=S{change.code:3d}"
        eeg = chunk_push(self.eeg, np.column_stack([chunk.values, numbers]), now)
        return [eeg, *(marker_push(self._markers, text, eeg.stamps[index]) for index, text in texts.items())]

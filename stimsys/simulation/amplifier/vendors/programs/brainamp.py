"""Brain Products' BrainAmp connector. Facts: brain-products/LSL-BrainAmpSeries."""

import numpy as np

from stimsys.simulation.amplifier.vendors.labelled_cap import labelled_cap
from stimsys.simulation.amplifier.vendors.lines import LineWatcher, resting_channel
from stimsys.simulation.amplifier.vendors.program import Chunk, Program
from stimsys.simulation.amplifier.vendors.streams import (
    Push,
    chunk_push,
    described,
    marker_push,
    signal_stream,
    text_markers,
)


class BrainAmp(Program):
    """Stamps long chunks on arrival, and each change of the lines with its own sample's time."""

    usual_name = "BrainAmpSeries"
    cap = staticmethod(labelled_cap)

    def declare(self) -> None:
        setup = self.setup
        source_id = f"{setup.name}_{setup.serial_number}"
        channels = described(setup.inputs, scaling_factor=1)
        if setup.has("trigger-channel"):
            channels += described(["triggerStream"], "AUX", "code")
        acquisition = {"manufacturer": "Brain Products", "serial_number": setup.serial_number}
        self.streams = [signal_stream(setup.name, setup.settings.sfreq, source_id, channels, acquisition=acquisition)]
        if not setup.has("no-markers"):
            self.streams.append(text_markers(f"{setup.name}-Markers", f"{source_id}_markers"))

    def start(self, now: float, first: int) -> None:
        self._lines = LineWatcher()

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        changes = self._lines.changes(chunk.lines)
        values = chunk.values
        if self.setup.has("trigger-channel"):
            values = np.column_stack([values, resting_channel(changes, len(chunk))])
        eeg = chunk_push(self.eeg, values, now)
        markers = [
            marker_push(stream, str(change.code), eeg.stamps[change.index])
            for stream in self.streams[1:]
            for change in changes
        ]
        return [*markers, eeg]

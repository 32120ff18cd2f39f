"""Brain Products' actiCHamp connector. Facts: brain-products/LSL-actiCHamp."""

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

_ACQUISITION = {"manufacturer": "Brain Products"}


class ActiChamp(Program):
    """Stamps a chunk, and all its markers, with the time of the push before."""

    usual_name = "actiCHamp-1234"
    cap = staticmethod(labelled_cap)

    def declare(self) -> None:
        setup, electrodes = self.setup, self.setup.settings.channels
        serial = setup.name.removeprefix("actiCHamp-")
        source_id = serial
        if serial == setup.name:
            source_id = f"{serial}_{setup.serial_number}"
        trigger_channel = described(["Markers"], "Markers", "")
        channels = described(setup.inputs[:electrodes]) + described(setup.inputs[electrodes:], "AUX")
        if setup.has("trigger-channel"):
            channels += trigger_channel
        if setup.has("counter"):
            channels += described(["SampleCounter"], "SampleCounter", "")
        self.streams = [signal_stream(setup.name, setup.settings.sfreq, source_id, channels, acquisition=_ACQUISITION)]
        if not setup.has("no-markers"):
            description = {"channels": {"channel": trigger_channel}, "acquisition": _ACQUISITION}
            self.streams.append(text_markers(f"actiCHampMarkers-{serial}", source_id, description))

    def start(self, now: float, first: int) -> None:
        self._last_push, self._origin = now, first
        self._lines = LineWatcher(previous=-1)  # so the lines at rest make the first marker

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        stamp, self._last_push = self._last_push, now
        changes = self._lines.changes(chunk.lines)
        columns = [chunk.values]
        if self.setup.has("trigger-channel"):
            columns.append(resting_channel(changes, len(chunk)))
        if self.setup.has("counter"):
            columns.append(chunk.first - self._origin + np.arange(len(chunk)))
        pushes = [marker_push(stream, str(change.code), stamp) for stream in self.streams[1:] for change in changes]
        return [*pushes, chunk_push(self.eeg, np.column_stack(columns), stamp)]

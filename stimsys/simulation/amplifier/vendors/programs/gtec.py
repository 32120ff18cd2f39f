"""The LSL program for g.tec's g.HIamp. Facts: labstreaminglayer/App-g.Tec."""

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


class GHiamp(Program):
    """Takes another model's name, sends no resets, and stamps markers as their chunk's last sample."""

    usual_name = "g.USBamp-1"
    cap = staticmethod(labelled_cap)

    def declare(self) -> None:
        setup = self.setup
        device = setup.name.removeprefix("g.USBamp-")
        source_id = f"gHIamp_{device}_{setup.serial_number}"
        eeg = signal_stream(
            setup.name,
            setup.settings.sfreq,
            source_id,
            described(setup.inputs),
            amplifier={"settings": {"is_slave": "false"}},
            acquisition={"manufacturer": "g.Tec", "serial_number": setup.serial_number},
        )
        self._markers = text_markers(f"gHIamp-{device}Markers", f"{source_id}_markers")
        self.streams = [eeg, self._markers]

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        # It forgets the lines between chunks, so a held code repeats. Within one, it overlooks the lines at rest.
        codes = chunk.lines[chunk.lines != 0]
        changes = LineWatcher().changes(codes) if len(codes) else []
        markers = [marker_push(self._markers, str(change.code), now) for change in changes]
        return [chunk_push(self.eeg, chunk.values, now), *markers]

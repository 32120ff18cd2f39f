"""The LSL program for EGI's Net Amps 400. Facts: labstreaminglayer/App-EGIAmpServer."""

import re

import numpy as np

from stimsys.simulation.amplifier.vendors.lines import LineWatcher
from stimsys.simulation.amplifier.vendors.program import Chunk, Program
from stimsys.simulation.amplifier.vendors.streams import Push, Stream, chunk_push, described, marker_push, signal_stream
from stimsys.simulation.participant.caps import Cap, montage

_SYSTEM_DELAY = 0.0045
_FILTER_DELAYS: dict[float, float] = {250: 0.111, 500: 0.061, 1000: 0.036}  # faster rates bypass the filter
_NETS = {32: "GSN-HydroCel-32", 64: "GSN-HydroCel-65_1.0", 128: "GSN-HydroCel-129", 256: "GSN-HydroCel-257"}


class Egi(Program):
    """Its EEG trails the trigger lines, and is stamped earlier by as much. The reference, Cz, is a channel of zeros."""

    usual_name = "EGINetAmp_51"
    reference = "Cz"

    @staticmethod
    def cap(channels: int) -> Cap:
        return montage(_NETS[channels])

    @staticmethod
    def filter_delay(sfreq: float) -> float:
        return _FILTER_DELAYS.get(sfreq, 0.0)

    def declare(self) -> None:
        setup, sfreq = self.setup, self.setup.settings.sfreq
        server = re.sub(r"^EGINetAmp_(\d+)$", r"10.10.10.\1", setup.name)
        eeg = signal_stream(
            setup.name,
            sfreq,
            f"EGI_{server}_ch{len(setup.inputs)}_sr{sfreq:g}_f32",
            described(setup.inputs, location={"unit": "mm"}),  # a location with no coordinates
            acquisition={"manufacturer": "Magstim EGI", "model": "NA400", "precision": 24},
            cap={"name": f"HydroCel Geodesic Sensor Net {setup.settings.channels} 1.0", "manufacturer": "Magstim EGI"},
            reference={"label": "Cz", "subtracted": "Yes", "included_in_stream": "Yes"},
        )
        description = {"channels": {"channel": described(["DIN"], "Trigger", "raw")}}
        self._markers = Stream(f"{setup.name}_DIN", "Markers", 1, 0, f"EGI_{server}_DIN", description, "int32")
        self.streams = [eeg, self._markers]

    def start(self, now: float, first: int) -> None:
        self._lines = LineWatcher()

    def measure(self, first: int, microvolts: np.ndarray) -> np.ndarray:
        return microvolts - microvolts[:, -1:]

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        last, sfreq = now - _SYSTEM_DELAY, self.eeg.sfreq
        pushes = [chunk_push(self.eeg, chunk.values, last - self.filter_delay(sfreq))]
        for change in self._lines.changes(chunk.lines):
            pushes.append(marker_push(self._markers, change.code, last - (len(chunk) - 1 - change.index) / sfreq))
        return pushes

"""The LSL program for BioSemi's ActiveTwo Mk2. Facts: labstreaminglayer/App-BioSemi."""

import numpy as np
from scipy import signal

from stimsys.simulation.amplifier.vendors.program import Chunk, Program
from stimsys.simulation.amplifier.vendors.streams import Push, chunk_push, described, signal_stream
from stimsys.simulation.participant.caps import Cap, at_sites, montage, usual_cap

_COMPENSATED_LAG = 0.0065
_MASTOIDS = ("TP9", "TP10")
_EXTERNAL = [f"EX{number}" for number in range(1, 9)]
_AUXILIARY = [f"AUX{number}" for number in range(1, 17)]
_SOCKETS = {"VEOG": "EX3", "HEOG": "EX4", "AUX": "AUX1"}

_UNCONNECTED_LINES = 0xFF00  # they read high
_CMS_IN_RANGE = 1 << 20
_SPEED_MODES = {2048: 4, 4096: 5, 8192: 6, 16_384: 7}  # in bits 17 to 19
_MK2 = -(1 << 23)  # the sign bit of a 24-bit word

_OFFSET_UV = 10_000
_STEP_UV = 1 / 32
_EMPTY_SOCKET_UV = 2
_COMMON_HUM_UV = 150
_COMMON_NOISE_UV = 100
_COMMON_NOISE_HZ = 2


class BioSemi(Program):
    """Sends sockets and not sites, with no reference taken off, and the status word as a negative number."""

    usual_name = "BioSemi"
    reference = "none"

    @staticmethod
    def cap(channels: int) -> Cap:
        scalp = usual_cap(channels) if channels <= 64 else montage(f"biosemi{channels}")
        return scalp | at_sites(_MASTOIDS)

    def declare(self) -> None:
        setup = self.setup
        sfreq, count = setup.settings.sfreq, setup.settings.channels
        scalp = [f"{'ABCDEFGH'[index // 32]}{index % 32 + 1}" for index in range(count)]
        channels = described(["Trig1"], "Trigger") + described(scalp)
        channels += described(_EXTERNAL, "EXG") + described(_AUXILIARY, "AUX")
        acquisition = {
            "manufacturer": "BioSemi",
            "model": "ActiveTwo Mk2",
            "precision": 24,
            "compensated_lag": _COMPENSATED_LAG,
        }
        reference = {"subtracted": "No", "label": _EXTERNAL[:2]}
        source_id = f"{setup.name}_{setup.serial_number}"
        self.streams = [
            signal_stream(setup.name, sfreq, source_id, channels, acquisition=acquisition, reference=reference)
        ]

        sockets = scalp + _EXTERNAL + _AUXILIARY
        used = scalp + _EXTERNAL[:2] + [_SOCKETS[name] for name in setup.inputs[count + 2 :]]
        self._used = [sockets.index(socket) for socket in used]
        self._on_the_skin = [sockets.index(socket) for socket in used if socket not in _AUXILIARY]
        self._offsets = setup.rng.normal(0, _OFFSET_UV, len(sockets))
        self._status = _MK2 + _CMS_IN_RANGE + (_SPEED_MODES[int(sfreq)] << 17) + _UNCONNECTED_LINES
        self._noise_state = np.zeros(1)

    def measure(self, first: int, microvolts: np.ndarray) -> np.ndarray:
        values = self.setup.rng.normal(0, _EMPTY_SOCKET_UV, (len(microvolts), len(self._offsets)))
        values[:, self._used] = microvolts
        values[:, self._on_the_skin] += self._common_mode(first, len(values))[:, None]
        return np.round((values + self._offsets) / _STEP_UV) * _STEP_UV

    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        values = np.column_stack([self._status + chunk.lines, chunk.values])
        return [chunk_push(self.eeg, values, now - _COMPENSATED_LAG)]

    def _common_mode(self, first: int, length: int) -> np.ndarray:
        """Make the hum and the slow noise that all electrodes share, and that only a reference removes."""
        settings = self.setup.settings
        memory = np.exp(-2 * np.pi * _COMMON_NOISE_HZ / settings.sfreq)
        white = self.setup.rng.normal(0, _COMMON_NOISE_UV * np.sqrt(1 - memory**2), length)
        noise, self._noise_state = signal.lfilter([1], [1, -memory], white, zi=self._noise_state)
        times = (first + np.arange(length)) / settings.sfreq
        return noise + _COMMON_HUM_UV * np.sin(2 * np.pi * settings.mains * times)

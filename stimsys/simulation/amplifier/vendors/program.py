"""What every vendor's program is: chunks and the clock's readings go in, and pushes come out."""

import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stimsys.hardware.rig.simulation import Simulation
from stimsys.simulation.amplifier.vendors.streams import Push, Stream
from stimsys.simulation.participant.caps import Cap


@dataclass(frozen=True)
class Chunk:
    """Samples on their way from the amplifier to the program."""

    first: int
    """The amplifier's count of the first."""
    values: np.ndarray
    """Of shape (samples, channels)."""
    lines: np.ndarray
    """The code on the trigger lines at each."""

    def __len__(self) -> int:
        return len(self.lines)


@dataclass(frozen=True)
class Setup:
    """What a program is started with."""

    name: str
    """Of the EEG stream."""
    settings: Simulation
    inputs: list[str]
    """What is plugged in: the cap's electrodes, then any of VEOG, HEOG and AUX."""
    rng: np.random.Generator
    unix_offset: float
    """Unix time less LSL time."""

    @property
    def serial_number(self) -> str:
        """A number for a device that does not show its own in the stream's name."""
        return f"{zlib.crc32(self.name.encode()) % 10**8:08d}"

    def has(self, option: str) -> bool:
        """Whether a switch is on."""
        return option in self.settings.options


class Program(ABC):
    """An amplifier's electronics and its LSL program. It has no input or output, and reads no clock."""

    usual_name: ClassVar[str]
    reference: ClassVar[str] = "distant"
    """What the EEG is measured against."""
    clock_offset = 0.0
    """The clock of its stamps less the LSL clock."""

    streams: list[Stream]
    """The EEG comes first."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.declare()

    @staticmethod
    @abstractmethod
    def cap(channels: int) -> Cap:
        """Give the participant's electrodes, in the order of the sockets."""

    @staticmethod
    def filter_delay(sfreq: float) -> float:
        """Give the time by which the signals trail the trigger lines."""
        return 0.0

    @property
    def eeg(self) -> Stream:
        """The EEG stream."""
        return self.streams[0]

    @abstractmethod
    def declare(self) -> None:
        """Set `streams`, and whatever else lasts as long as the amplifier is on."""

    def start(self, now: float, first: int) -> None:  # noqa: B027 - most programs remember nothing
        """Begin anew, with the sample that the amplifier counts as `first`."""

    def measure(self, first: int, microvolts: np.ndarray) -> np.ndarray:
        """Give what the amplifier makes of its inputs, of shape (samples, inputs), from the sample `first` on."""
        return microvolts

    @abstractmethod
    def receive(self, chunk: Chunk, now: float) -> list[Push]:
        """Handle a chunk that has arrived when the LSL clock reads `now`."""

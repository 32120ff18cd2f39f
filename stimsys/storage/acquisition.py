"""How a recording was made, as far as its samples do not show it."""

from dataclasses import dataclass
from typing import Self

from stimsys.storage.reading import Reading
from stimsys.storage.streams import StreamHeader


@dataclass(frozen=True)
class Acquisition:
    """The amplifier's reference, ground and mains frequency, where they are known."""

    @classmethod
    def of_stream(cls, header: StreamHeader, reading: Reading) -> Self:
        """Combine what a stream declares with what the rig or the user says."""
        return cls()

"""How a recording was made, as far as its samples do not show it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from stimsys.storage.channels.names import named_channel, settle_channels
from stimsys.storage.channels.sockets import find_sockets
from stimsys.storage.reading import Reading
from stimsys.storage.streams.header import StreamHeader

_NO_REFERENCE = r"(?i)^(none|unreferenced|reference[- ]free)\b|\b(CMS|common mode sense)\b"
_BIOSEMI_REFERENCE, _BIOSEMI_GROUND = "CMS", "DRL"
_BESIDE_BIOSEMI_SOCKETS = {"Trig1", "Status", "EX1", "EXG1"}
_FEWEST_IN_A_NET = 32


@dataclass(frozen=True)
class Acquisition:
    """The amplifier's reference, ground and mains frequency, where they are known."""

    reference: str = ""
    """The electrode against which the others were measured."""
    ground: str = ""
    mains: float | None = None
    unreferenced: bool = False
    """Whether the channels still hold the noise that is common to all, which only a reference takes away."""

    @classmethod
    def of_stream(cls, header: StreamHeader, reading: Reading) -> Self:
        """Combine what a stream declares with what the rig or the user says."""
        labels = [channel.name for channel in header.channels]
        is_biosemi = find_sockets(labels).is_biosemi and not _BESIDE_BIOSEMI_SOCKETS.isdisjoint(labels)
        if header.referenced is False or (header.referenced is None and is_biosemi):
            # The labels that such a stream suggests as its reference may have nothing plugged in.
            declared = cls.of_biosemi() if is_biosemi else cls(unreferenced=True)
            return declared.corrected(reading)
        reference = " and ".join(header.reference) or net_reference(labels)
        declared = cls(reference).corrected(reading)
        if declared.reference not in labels:
            return declared
        names = [channel.name for channel in settle_channels(header.channels, reading)]
        if declared.reference in names:
            return declared
        return replace(declared, reference=names[labels.index(declared.reference)])

    @classmethod
    def of_biosemi(cls) -> Self:
        """Describe BioSemi's amplifiers, which leave the choice of a reference to the analysis."""
        return cls(_BIOSEMI_REFERENCE, _BIOSEMI_GROUND, unreferenced=True)

    def corrected(self, reading: Reading) -> Self:
        """Put what the rig or the user says in place of what the recording does."""
        reference = reading.reference or self.reference
        unreferenced = self.unreferenced
        if reading.reference and re.search(_NO_REFERENCE, reading.reference):
            unreferenced = True
            reference = _electrode_in(reading.reference) or self.reference
        if reading.referenced is not None:
            unreferenced = not reading.referenced
        if self.unreferenced and not unreferenced:
            reference = reading.reference or ""
        ground = reading.ground or self.ground
        mains = reading.mains or self.mains
        return replace(self, reference=reference, ground=ground, mains=mains, unreferenced=unreferenced)

    @property
    def stated_reference(self) -> str:
        """The reference in words, which `corrected` can read back. Empty if nothing is known."""
        if not self.unreferenced or re.search(_NO_REFERENCE, self.reference):
            return self.reference
        return f"none (measured against {self.reference})" if self.reference else "none"

    def reference_channel(self, names: Sequence[str]) -> str | None:
        """Find the reference electrode among the channels, where it is all zeros and has no fault for that."""
        return named_channel(self.reference, names) if self.reference else None


def net_reference(labels: Sequence[str]) -> str:
    """Name the reference of an EGI net, which comes after the electrodes E1 to En. Empty for other labels."""
    count = 0
    while count < len(labels) and labels[count] == f"E{count + 1}":
        count += 1
    if _FEWEST_IN_A_NET <= count < len(labels) and labels[count] in ("Cz", "VREF", "Vertex Reference"):
        return labels[count]
    return ""


def _electrode_in(reference: str) -> str:
    if parts := re.fullmatch(r"none \(measured against (.+)\)", reference):
        return parts[1]
    return "" if re.match(r"(?i)none|unreferenced|reference[- ]free", reference) else reference

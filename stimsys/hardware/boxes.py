"""Trigger boxes: what each wants on its serial port. docs/wiring.md says where these rules come from."""

import struct
from dataclasses import dataclass, replace
from typing import Literal

_SAMPLES_TO_BE_SEEN = 2
_USUAL_PULSE = 0.01
_LEAST_REST = 0.002


@dataclass(frozen=True)
class Box:
    """The rules of one box."""

    baud: int
    ending: Literal["reset", "fixed", "command"]
    """What ends a pulse: a 0 from us, the box after a time of its own, or the box after a time that we have set."""
    pulse: float = _USUAL_PULSE
    forbidden_baud: int | None = None

    def opening(self) -> bytes:
        """What to write once the port is open."""
        if self.ending == "command":
            return b"mp" + struct.pack("<I", round(self.pulse * 1000))
        return self.encode(0) if self.ending == "reset" else b""

    def encode(self, code: int) -> bytes:
        """What to write to put `code` on the lines."""
        return b"mh" + struct.pack("<H", code) if self.ending == "command" else bytes([code])

    def stretched_for(self, sfreq: float) -> "Box":
        """Lengthen the pulse, if the box allows it, until an amplifier at `sfreq` is sure to see it."""
        needed = round((_SAMPLES_TO_BE_SEEN + 0.5) / sfreq, 3)
        return self if self.ending == "fixed" else replace(self, pulse=max(self.pulse, needed))

    def is_seen_at(self, sfreq: float) -> bool:
        """Whether the pulse is long enough for an amplifier at `sfreq`."""
        return self.pulse * sfreq >= _SAMPLES_TO_BE_SEEN

    def least_interval(self, sfreq: float | None) -> float:
        """The shortest time between triggers that leaves the lines visibly at rest."""
        return self.pulse + max(_LEAST_REST, _SAMPLES_TO_BE_SEEN / sfreq if sfreq else 0)


BOXES = {
    "generic": Box(115_200, "reset"),
    "triggerbox": Box(115_200, "reset"),
    "triggerbox-plus": Box(2_000_000, "reset"),
    "biosemi": Box(115_200, "fixed", 0.008),
    # Opening an MMBT-S at 1200 baud starts its bootloader. In mode P, a 0 would delay the next code.
    "mmbt-s-pulse": Box(9600, "fixed", 0.008, forbidden_baud=1200),
    "mmbt-s-simple": Box(9600, "reset", forbidden_baud=1200),
    "cedrus": Box(115_200, "command"),
    # Unverified: all that is known is one byte per stimulus. The rig can set baud and reset.
    "micromed": Box(9600, "fixed"),
}

SETTABLE_RESET = ("generic", "micromed")

"""Trigger boxes: what each wants on its serial port. docs/how-to/run/wiring.md says where these rules come from."""

import re
import struct
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

_SAMPLES_TO_BE_SEEN = 2
_USUAL_PULSE = 0.01
_LEAST_REST = 0.002
_BITS_PER_BYTE = 10  # with the start and stop bits
_TEXT_FORMAT = re.compile(r"[^{}]*\{code(:(0?[1-9])?[dxXb]?)?\}[^{}]*")


@dataclass(frozen=True)
class Box:
    """The rules of one box."""

    baud: int
    ending: Literal["reset", "fixed", "command"]
    """What ends a pulse: a 0 from us, the box after a time of its own, or the box after a time that we have set."""
    pulse: float = _USUAL_PULSE
    forbidden_baud: int | None = None
    text: str | None = None
    """How a code is spelt, for a box that wants text in place of a byte."""
    is_parallel: bool = False
    """Whether the rules are for no box, but for a parallel port's own pins."""

    def opening(self) -> bytes:
        """What to write once the port is open."""
        if self.ending == "command":
            return b"mp" + struct.pack("<I", round(self.pulse * 1000))
        return self.encode(0) if self.ending == "reset" else b""

    def encode(self, code: int) -> bytes:
        """What to write to put `code` on the lines."""
        if self.ending == "command":
            return b"mh" + struct.pack("<H", code)
        if self.text:
            return self.text.format(code=code).encode("ascii")
        return bytes([code])

    def stretched_for(self, sfreq: float) -> "Box":
        """Lengthen the pulse, if the box allows it, until an amplifier at `sfreq` is sure to see it."""
        needed = round((_SAMPLES_TO_BE_SEEN + 0.5) / sfreq, 3)
        return self if self.ending == "fixed" else replace(self, pulse=max(self.pulse, needed))

    def is_seen_at(self, sfreq: float) -> bool:
        """Whether the pulse is long enough for an amplifier at `sfreq`."""
        return self.pulse * sfreq >= _SAMPLES_TO_BE_SEEN

    def least_interval(self, sfreq: float | None) -> float:
        """The shortest time between triggers that leaves the lines visibly at rest, and that the port can carry."""
        rest = _LEAST_REST
        if sfreq:
            rest = max(rest, _SAMPLES_TO_BE_SEEN / sfreq)
        if not self.baud:
            return self.pulse + rest
        # On a slow port a code is still on its way when its reset is written, and the next code would queue up.
        seconds_per_byte = _BITS_PER_BYTE / self.baud
        sending = len(self.encode(255)) * seconds_per_byte
        if self.ending == "reset":
            return max(self.pulse, sending) + max(rest, len(self.encode(0)) * seconds_per_byte)
        return max(self.pulse + rest, sending)


BOXES = {
    "generic": Box(115_200, "reset"),
    "triggerbox": Box(115_200, "reset"),
    "triggerbox-plus": Box(2_000_000, "reset"),
    "biosemi": Box(115_200, "fixed", 0.008),
    # Opening an MMBT-S at 1200 baud starts its bootloader. In mode P, a 0 would delay the next code.
    "mmbt-s-pulse": Box(9600, "fixed", 0.008, forbidden_baud=1200),
    "mmbt-s-simple": Box(9600, "reset", forbidden_baud=1200),
    "cedrus": Box(115_200, "command"),
    # Black Box ToolKit's USB TTL module. Unverified: this is what its users report.
    "bbtk": Box(115_200, "reset", text="{code:02X}"),
    # Unverified: all that is known is one byte per stimulus. The rig can set baud and reset.
    "micromed": Box(9600, "fixed"),
}

SETTABLE_RESET = ("generic", "micromed")

PARALLEL_PORT = Box(0, "reset", is_parallel=True)


def check_text_format(text: str) -> None:
    """Raise a `ValueError` unless `text` spells every code so that a box can tell where it ends."""
    if not (text.isascii() and _TEXT_FORMAT.fullmatch(text)):
        raise ValueError(
            f"text must be ASCII and hold the code once, and {text!r} does not. "
            'Write it like "{code}\\n" or "{code:03d}" for decimal, or "{code:02X}" for hexadecimal.'
        )
    for shorter, longer in pairwise(sorted(text.format(code=code) for code in range(256))):
        if longer.startswith(shorter):
            raise ValueError(
                f"With text = {text!r}, a box could not tell {shorter!r} from the start of {longer!r}. "
                'End it with a new line, as in "{code}\\n", or give it a width, as in "{code:03d}".'
            )

"""The far end of a trigger cable: what a box does to its lines when bytes arrive."""

from typing import Protocol

from stimsys.hardware.triggers.boxes import Box

Change = tuple[float, int]
"""A time, and the code that is on the lines from then on."""

_COMMAND_LENGTHS = {b"mp": 6, b"mh": 4}
_COMMAND_EXPIRY = 0.1


class Emulator(Protocol):
    """A box."""

    def receive(self, byte: int, time: float) -> list[Change]:
        """Take one byte."""


def emulator_of(box: Box) -> Emulator:
    """Make the emulator that behaves as `box` does."""
    if box.ending == "command":
        return Cedrus()
    lines = Latch() if box.ending == "reset" else Pulser(box.pulse)
    return TextReader(box.text, lines) if box.text else lines


class Latch:
    """Holds each byte until the next."""

    def receive(self, byte: int, time: float) -> list[Change]:
        return [(time, byte)]


class Pulser:
    """Holds each byte, even a 0, for a fixed time. A byte that arrives meanwhile has to wait."""

    def __init__(self, pulse: float) -> None:
        self._pulse, self._free_at = pulse, 0.0

    def receive(self, byte: int, time: float) -> list[Change]:
        start = max(time, self._free_at)
        self._free_at = start + self._pulse
        return [(start, byte), (self._free_at, 0)]


class TextReader:
    """Waits for a whole code in its spelling, and puts that on its `lines`. It skips what spells no code."""

    def __init__(self, text: str, lines: Emulator) -> None:
        self._codes = {text.format(code=code).encode("ascii"): code for code in range(256)}
        self._beginnings = {word[:length] for word in self._codes for length in range(len(word) + 1)}
        self._lines, self._word = lines, b""

    def receive(self, byte: int, time: float) -> list[Change]:
        self._word += bytes([byte])
        while self._word not in self._beginnings:
            self._word = self._word[1:]
        if self._word not in self._codes:
            return []
        code, self._word = self._codes[self._word], b""
        return self._lines.receive(code, time)


class Cedrus:
    """Obeys ``mp``, which sets the pulse (0 latches), and ``mh``, which sets the lines."""

    def __init__(self) -> None:
        self._command, self._begun, self._pulse = b"", 0.0, 0.0

    def receive(self, byte: int, time: float) -> list[Change]:
        if not self._command or time - self._begun > _COMMAND_EXPIRY:
            self._command, self._begun = b"", time
        self._command += bytes([byte])
        name, argument = self._command[:2], int.from_bytes(self._command[2:], "little")
        if len(self._command) < _COMMAND_LENGTHS.get(name, 2):
            return []
        self._command = b""
        if name == b"mp":
            self._pulse = argument / 1000
        if name != b"mh":
            return []
        return [(time, argument), (time + self._pulse, 0)] if self._pulse else [(time, argument)]

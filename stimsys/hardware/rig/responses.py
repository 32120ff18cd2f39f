"""The ``[[responses]]`` tables of a rig: the devices from which presses and taps come."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field, field_validator

from stimsys.base.settings import Settings, Several
from stimsys.hardware.rig.kinds import lower_kind

LINES = tuple(1 << bit for bit in range(16))
"""The value of each line of an amplifier's trigger input."""


class _Device(Settings):
    gives_presses: ClassVar[bool] = True
    gives_taps: ClassVar[bool] = False


class SerialResponses(_Device):
    """A button box on a serial port."""

    kind: Literal["serial"]
    """Selects a button box on a serial port."""
    port: str = Field(min_length=1)
    """The serial port of the box, such as "COM4" or "/dev/ttyUSB0", or a pyserial URL."""
    box: Literal["generic", "cedrus"] = "generic"
    """"generic" sends one byte for each press, which is read as a character. "cedrus" uses the XID protocol."""
    baud: int | None = Field(None, gt=0)
    """The baud rate of the port. By default it is 115200, and a Cedrus box's rate is found by trying each."""


class KeyboardResponses(_Device):
    """The computer's keyboards, and boxes that act as one."""

    kind: Literal["keyboard"]
    """Selects every keyboard of the computer, and any button box that acts as one. It needs the extra `lab`."""


class MidiResponses(_Device):
    """A MIDI pad or keyboard. A note is both a press and a tap."""

    gives_taps: ClassVar[bool] = True

    kind: Literal["midi"]
    """Selects a MIDI pad or keyboard. It needs the extra `lab`."""
    port: str = Field(min_length=1)
    """Part of the MIDI input's name, as `stimsys devices` lists it."""
    api: Literal["default", "jack"] = "default"
    """Which MIDI system to use: the operating system's own, or JACK."""


class AudioResponses(_Device):
    """A microphone or sensor on a sound input, which picks up taps."""

    gives_presses: ClassVar[bool] = False
    gives_taps: ClassVar[bool] = True

    kind: Literal["audio"]
    """Selects a microphone or tap sensor on a sound input."""
    device: str = Field(min_length=1)
    """Part of the sound input's name, as `stimsys devices` lists it."""
    channel: int = Field(1, ge=1, le=256)
    """The channel of that input to which the microphone or sensor is connected, counted from 1."""
    threshold: float = Field(0.05, gt=0, lt=1)
    """The level that a tap must reach, as a fraction of full scale."""
    refractory: float = Field(0.08, ge=0.02, le=2)
    """The shortest time from one tap to the next, in seconds. Anything sooner is not a new tap."""
    latency: float | None = Field(None, ge=-1, le=1)
    """The delay of the whole loop from the sound output to this input, in seconds. `stimsys calibrate` writes it, and
    tap times are corrected for it during the session."""
    measured_with: str = ""
    """The sound settings with which `latency` was measured. `stimsys calibrate` writes them, and the check fails if
    they have changed."""

    def loop(self, output: str) -> str:
        """Describe the way from a rig's `output` to this input, on which the latency depends."""
        return f"{output}, to {self.device}"


class AmplifierResponses(_Device):
    """Buttons that are wired to the amplifier's trigger input, each to a line of its own."""

    kind: Literal["amplifier"]
    """Selects buttons that are wired to the amplifier's trigger input."""
    lines: Several[int] = ()
    """The value of each button's trigger line, such as [64, 128]. By default, all lines outside `eeg.trigger_mask`."""

    @field_validator("lines")
    @classmethod
    def _must_be_single_lines(cls, lines: tuple[int, ...]) -> tuple[int, ...]:
        for line in lines:
            if line not in LINES:
                raise ValueError(
                    f"{line} is not the value of one line. Give each button one of 1, 2, 4, 8 and so on to {LINES[-1]}."
                )
        return lines

    def mask(self, trigger_mask: int) -> int:
        """Give the bits that carry presses, where those of `trigger_mask` carry our codes."""
        return sum(set(self.lines)) or sum(LINES) & ~trigger_mask


AnyResponses = SerialResponses | KeyboardResponses | MidiResponses | AudioResponses | AmplifierResponses
Responses = Annotated[AnyResponses, Field(discriminator="kind"), BeforeValidator(lower_kind)]
RESPONSE_KINDS = ("serial", "keyboard", "midi", "audio", "amplifier")


def require_distinct(devices: Sequence[AnyResponses], trigger_ports: Sequence[str]) -> None:
    """Raise a `ValueError` if a device would be opened twice."""
    sources = [each.model_dump(include={"kind", "port", "api", "device", "channel"}) for each in devices]
    if any(sources.count(source) > 1 for source in sources):
        raise ValueError("A response device is listed twice. Remove one of the two.")
    taken = [port.lower() for port in trigger_ports]
    for device in devices:
        if isinstance(device, SerialResponses) and device.port.lower() in taken:
            raise ValueError(
                f'The port "{device.port}" is under both [[triggers]] and [[responses]], and stimsys cannot share one '
                "port between the two. Send the triggers through another box, or wire the buttons to the amplifier "
                'and give them kind = "amplifier".'
            )

"""The ``[[triggers]]`` tables of a rig: a box on a serial port, a parallel port, LSL markers or an audio pulse."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from stimsys.base.errors import suggestion
from stimsys.base.settings import Settings
from stimsys.hardware.rig.kinds import lower_kind
from stimsys.hardware.triggers.boxes import BOXES, PARALLEL_PORT, SETTABLE_RESET, Box, check_text_format
from stimsys.hardware.triggers.parallel_port import checked_name

OutputChannel = Annotated[int, Field(ge=1, le=256)]


class SerialTrigger(Settings):
    """A trigger box on a serial port."""

    kind: Literal["serial"]
    """Selects a trigger box on a serial port."""
    port: str = Field(min_length=1)
    """The serial port of the box, such as "COM3" or "/dev/ttyACM0", or a pyserial URL. "simulated" is the trigger input
    of the mock amplifier."""
    box: str = "generic"
    """The model of the box: "generic", "triggerbox", "triggerbox-plus", "biosemi", "mmbt-s-pulse", "mmbt-s-simple",
    "cedrus", "bbtk" or "micromed"."""
    baud: int | None = Field(None, gt=0)
    """The baud rate of the port. By default, the usual rate of the box."""
    pulse: float | None = Field(None, ge=0.001, le=1)
    """How long each code stays on the lines, in seconds. By default 0.01, or 2.5 EEG samples if that is longer."""
    reset: bool | None = None
    """Whether to write 0 after each code. It can be set only for the boxes "generic" and "micromed". By default the
    box's own rule applies."""
    text: str | None = None
    """For a "generic" box that expects text: the format of a code, such as "{code:03d}". By default each code is sent
    as one byte."""
    amplifier_sfreq: float | None = Field(None, gt=0)
    """The amplifier's sampling rate in hertz, which the pulse must suit. Only a rig without `[eeg]` needs it."""

    @model_validator(mode="after")
    def _must_suit_the_box(self) -> Self:
        if self.box not in BOXES:
            raise ValueError(f'Unknown box "{self.box}". {suggestion(self.box, BOXES)}')
        box = BOXES[self.box]
        if self.baud is not None and self.baud == box.forbidden_baud:
            raise ValueError(f"{self.baud} baud would start the bootloader of this box. Remove baud.")
        if self.box not in SETTABLE_RESET:
            if self.reset is not None:
                raise ValueError(f'The box "{self.box}" has its own rule for resetting. Remove reset.')
            if self.pulse is not None and box.ending == "fixed":
                raise ValueError(f'The box "{self.box}" always pulses for {box.pulse} s. Remove pulse.')
        if self.text is not None:
            if self.box != "generic":
                raise ValueError(f'The box "{self.box}" has its own format. Remove text, or set box = "generic".')
            check_text_format(self.text)
        return self

    @property
    def label(self) -> str:
        """What to call the box in a message."""
        return f'the box "{self.box}"'

    def rules(self, sfreq: float | None = None) -> Box:
        """Give the box's rules as this rig adjusts them, for an amplifier that streams at `sfreq`."""
        box = replace(BOXES[self.box], baud=self.baud or BOXES[self.box].baud)
        if self.reset is not None:
            box = replace(box, ending="reset" if self.reset else "fixed")
        if self.text is not None:
            box = replace(box, text=self.text)
        return _with_pulse(box, self.pulse, self.amplifier_sfreq or sfreq)


class ParallelTrigger(Settings):
    """A parallel port, whose pins 2 to 9 carry the code."""

    kind: Literal["parallel"]
    """Selects a parallel port."""
    port: str
    """The port's address on Windows, such as "0x378", or its device on Linux, such as "/dev/parport0"."""
    pulse: float | None = Field(None, ge=0.001, le=1)
    """How long each code stays on the lines, in seconds. By default 0.01, or 2.5 EEG samples if that is longer."""
    amplifier_sfreq: float | None = Field(None, gt=0)
    """The amplifier's sampling rate in hertz, which the pulse must suit. Only a rig without `[eeg]` needs it."""

    @field_validator("port", mode="before")
    @classmethod
    def _must_name_a_port(cls, port: Any) -> str:
        return checked_name(hex(port) if isinstance(port, int) else str(port))  # TOML reads a bare 0x378 as a number

    @property
    def label(self) -> str:
        """What to call the port in a message."""
        return "the parallel port"

    def rules(self, sfreq: float | None = None) -> Box:
        """Give the port's rules, for an amplifier that streams at `sfreq`."""
        return _with_pulse(PARALLEL_PORT, self.pulse, self.amplifier_sfreq or sfreq)


def _with_pulse(box: Box, pulse: float | None, sfreq: float | None) -> Box:
    if pulse is not None:
        return replace(box, pulse=pulse)
    return box.stretched_for(sfreq) if sfreq else box


class LslTrigger(Settings):
    """Markers on the LSL streams "stimsys-markers" and "stimsys-trials"."""

    kind: Literal["lsl"]
    """Selects LSL markers. Their time stamps are the onsets of the sounds."""


class AudioTrigger(Settings):
    """A pulse on a spare output, which begins on the stimulus's first sample. It carries no code."""

    kind: Literal["audio"]
    """Selects a pulse on a spare output of the sound device."""
    channel: OutputChannel
    """The spare output for the pulse, counted from 1. It cannot be one of `audio.channels`."""
    pulse: float = Field(0.01, ge=0.0005, le=1)
    """The length of the pulse, in seconds."""
    level: float = Field(0.9, ge=-1, le=1)
    """The height of the pulse, as a fraction of full scale."""


TRIGGER_KINDS: dict[str, type[Settings]] = {
    "serial": SerialTrigger,
    "parallel": ParallelTrigger,
    "lsl": LslTrigger,
    "audio": AudioTrigger,
}


Trigger = Annotated[
    SerialTrigger | ParallelTrigger | LslTrigger | AudioTrigger,
    Field(discriminator="kind"),
    BeforeValidator(lower_kind),
]

"""The ``[simulation]`` table of a rig: a mock amplifier with a simulated participant attached."""

from typing import Literal

from pydantic import Field

from stimsys.config import Settings


class InjectedFault(Settings):
    """Something that goes wrong on purpose, for rehearsal and for tests."""

    kind: Literal["dropout", "restart", "clock_reset", "lost_trigger", "spurious_trigger"]
    """Samples are lost; the stream closes and reopens; its time stamps start from 0; a code is missed; one appears."""
    at: float = Field(ge=0)
    """When, counted from the first stimulus or, under `stimsys amp`, from the start."""
    duration: float = Field(1.0, gt=0)
    """How long a dropout, a restart or a reset clock lasts."""
    code: int = Field(99, ge=1, le=255)
    """The code of a spurious trigger."""


class Simulation(Settings):
    """A simulated participant and, if the rig has ``[eeg]``, a mock amplifier."""

    channels: Literal[19, 32, 64] = 19
    """The number of scalp electrodes. A trigger channel, TRIG, comes last."""
    sfreq: float = Field(500.0, ge=20, le=50_000)
    """The nominal sampling rate."""
    eog: bool = False
    """Whether to add VEOG and HEOG channels."""
    meg: bool = False
    """Whether `stimsys simulate` records with a 306-sensor MEG system too, to a FIF file as its own program would."""
    depth: bool = False
    """Whether it records with depth electrodes in place of a cap, likewise."""
    discharges: float = Field(4.0, ge=0, le=120)
    """How many interictal discharges those see in a minute, on average over patients."""
    microphone: bool = False
    """Whether to add a channel, AUX, that picks up the sound, for trying `stimsys calibrate`."""
    sound_delay: float = Field(0.0, ge=0, le=1)
    """How much later than the audio driver claims the sound reaches the participant."""
    drift_ppm: float = Field(30.0, ge=-100_000, le=100_000)
    """How much faster than nominal the amplifier's clock runs, in parts per million."""
    chunk: float = Field(0.02, gt=0, le=0.5)
    """The length of the chunks in which samples are sent."""
    jitter: float = Field(0.0005, ge=0, le=0.05)
    """The SD of the error in each chunk's time stamp."""
    mains: Literal[50, 60] = 50
    """The frequency of the hum."""
    link: Literal["auto", "pty", "socket"] = "auto"
    """How trigger bytes arrive: on a pseudo-terminal where there is one, or on a loopback socket."""
    faults: tuple[InjectedFault, ...] = ()

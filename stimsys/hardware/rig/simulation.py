"""The ``[simulation]`` table of a rig: a mock amplifier with a simulated participant attached."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from stimsys.base.errors import quoted, suggestion
from stimsys.base.settings import Settings, Several, respelled
from stimsys.hardware.rig.mocked_devices import DEVICES, MockedDevice

_OWN_CAPS = (19, 32, 64)


class InjectedFault(Settings):
    """Something that goes wrong on purpose, for rehearsal and for tests."""

    kind: Literal["dropout", "stall", "restart", "clock_reset", "lost_trigger", "spurious_trigger"]
    """Samples are lost; they come late; the stream reopens; its stamps start from 0; a code is missed; one appears."""
    at: float = Field(ge=0)
    """When, counted from the first stimulus or, under `stimsys amp`, from the start."""
    duration: float = Field(1.0, gt=0)
    """How long a dropout, a stall, a restart or a reset clock lasts."""
    code: int = Field(99, ge=1, le=255)
    """The code of a spurious trigger."""


class Effects(Settings):
    """The sizes of the participant's responses to rhythm, key and surprise, as multiples of the usual ones."""

    beat: float = Field(1.0, ge=0, le=10)
    """The size of the response to the beat."""
    meter: float = Field(1.0, ge=0, le=10)
    """The size of the response to the meter."""
    surprise: float = Field(1.0, ge=0, le=10)
    """The size of the response to a surprising note."""
    key_clarity: float = Field(0.0, ge=0, le=10)
    """The size of the response to key clarity."""
    tonal_stability: float = Field(0.0, ge=0, le=10)
    """The size of the response to tonal stability."""


class Simulation(Settings):
    """A simulated participant and, if the rig has ``[eeg]``, a mock amplifier."""

    like: str | None = None
    """The vendor's LSL program to imitate. It brings its own defaults for channels, sfreq, chunk and jitter."""
    options: Several[str] = ()
    """Switches of that program."""
    channels: int = 19
    """The number of scalp electrodes."""
    sfreq: float = Field(500.0, ge=20, le=50_000)
    """The nominal sampling rate."""
    eog: bool = False
    """Whether to add VEOG and HEOG channels."""
    mastoids: bool = False
    """Whether to add electrodes on the mastoids, M1 and M2."""
    meg: bool = False
    """Whether `stimsys simulate` records with a 306-sensor MEG system too, to a FIF file as its own program would."""
    depth: bool = False
    """Whether `stimsys simulate` records with depth electrodes in place of a cap, likewise."""
    discharges: float = Field(4.0, ge=0, le=120)
    """How many interictal discharges the depth electrodes see in a minute, on average over patients."""
    harsh: bool = False
    """Whether the background has narrow rhythms, drifts, bursts and unequal levels. A null study has them."""
    effects: Effects = Effects()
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

    @field_validator("like")
    @classmethod
    def _must_be_mocked(cls, like: str | None) -> str | None:
        name: str | None = respelled(like, DEVICES)
        if name is not None and name not in DEVICES:
            raise ValueError(f'There is no mock of "{like}". {suggestion(name, DEVICES)}')
        return name

    @field_validator("options")
    @classmethod
    def _in_lower_case(cls, options: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(option.lower() for option in options)

    @model_validator(mode="after")
    def _must_suit_the_amplifier(self) -> Self:
        if self.like is None:
            self._check_own_amplifier()
            return self
        device = DEVICES[self.like]
        self._settle_shape(device)
        self._check_switches(device)
        return self

    def _check_own_amplifier(self) -> None:
        if self.depth and self.effects != Effects():
            raise ValueError("Depth electrodes see no response to rhythm, key or surprise. Remove effects, or depth.")
        if self.channels not in _OWN_CAPS:
            raise ValueError(f"channels cannot be {self.channels}. Give {_one_of(_OWN_CAPS)}.")
        if self.options:
            raise ValueError("options are switches of a vendor's program. Name one with like, or remove options.")

    def _settle_shape(self, device: MockedDevice) -> None:
        """Fill in what the vendor ships with, and refuse what its device could not do."""
        self._default("channels", device.channels)
        if self.channels not in device.channel_counts:
            raise ValueError(
                f'"{self.like}" cannot have {self.channels} electrodes. '
                f"Set channels to {_one_of(device.channel_counts)}, or leave it out."
            )
        rates = device.rates_for(self.channels)
        self._default("sfreq", float(rates[0]))
        if self.sfreq not in rates:
            raise ValueError(
                f'"{self.like}" cannot sample {self.channels} electrodes at {self.sfreq:g} Hz. '
                f"Set sfreq to {_one_of(sorted(rates))}, or leave it out."
            )
        self._default("jitter", device.jitter)
        self._default("chunk", device.chunk_at(self.sfreq))
        if device.fixed_chunk and round(self.chunk * self.sfreq) != device.chunk_samples:
            usual = 1000 * device.chunk_at(self.sfreq)
            raise ValueError(f'"{self.like}" always sends chunks of {usual:.0f} ms. Remove chunk.')

    def _check_switches(self, device: MockedDevice) -> None:
        for option in self.options:
            if option not in device.options:
                raise ValueError(f'"{self.like}" has no option "{option}". Remove it; it has {quoted(device.options)}.')
        if self.meg or self.depth:
            raise ValueError(f'"{self.like}" records no MEG and no depth electrodes. Remove like, or meg and depth.')
        if self.mastoids:
            raise ValueError(f'The mock of "{self.like}" has its own cap. Remove mastoids, or like.')
        if (self.eog or self.microphone) and not device.has_spare_inputs:
            able = quoted(name for name, each in DEVICES.items() if each.has_spare_inputs)
            raise ValueError(
                f'The mock of "{self.like}" has no input for EOG or a microphone. '
                f"Leave eog and microphone off, or set like to one of {able}."
            )

    def _default(self, key: str, value: float) -> None:
        if key not in self.model_fields_set:
            object.__setattr__(self, key, value)  # the model is frozen, but still being made


def _one_of(numbers: Sequence[int]) -> str:
    if isinstance(numbers, range):
        return f"a number from {numbers[0]} to {numbers[-1]}"
    *others, last = map(str, numbers)
    return f"{', '.join(others)} or {last}" if others else last

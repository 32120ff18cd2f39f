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
    """What goes wrong. "dropout" loses samples. "stall" delivers them late, all at once. "restart" closes the stream
    and opens a new one. "clock_reset" starts the time stamps again from 0. "lost_trigger" drops the next trigger.
    "spurious_trigger" adds a trigger that was not sent."""
    at: float = Field(ge=0)
    """When the fault happens, in seconds from the first stimulus. With `stimsys amp`, in seconds from its start."""
    duration: float = Field(1.0, gt=0)
    """How long a dropout, a stall, a restart or a clock reset lasts, in seconds."""
    code: int = Field(99, ge=1, le=255)
    """The code of a spurious trigger."""


class Effects(Settings):
    """The sizes of the participant's responses to rhythm, key and surprise, as multiples of the usual ones."""

    beat: float = Field(1.0, ge=0, le=10)
    """The size of the response to the beat, as a multiple of the usual size."""
    meter: float = Field(1.0, ge=0, le=10)
    """The size of the response to the meter, as a multiple of the usual size."""
    surprise: float = Field(1.0, ge=0, le=10)
    """The size of the response to a note's surprise, as a multiple of the usual size."""
    key_clarity: float = Field(0.0, ge=0, le=10)
    """The size of the response to the clarity of the key, as a multiple of the usual size. 0 turns it off."""
    tonal_stability: float = Field(0.0, ge=0, le=10)
    """The size of the response to tonal stability, as a multiple of the usual size. 0 turns it off."""


class Simulation(Settings):
    """A simulated participant and, if the rig has ``[eeg]``, a mock amplifier."""

    like: str | None = None
    """The vendor's LSL program to imitate: "actichamp", "brainamp", "rda", "biosemi", "gtec", "eego", "egi", "muse",
    "openbci" or "unicorn". Each has its own defaults for `channels`, `sfreq`, `chunk` and `jitter`."""
    options: Several[str] = ()
    """Options of the program that `like` names, such as "counter" or "trigger-channel"."""
    channels: int = 19
    """The number of scalp electrodes: 19 for the 10-20 system with T3 to T6, or 32 or 64 as on BioSemi's caps. With
    `like`, a number that the vendor's amplifier offers."""
    sfreq: float = Field(500.0, ge=20, le=50_000)
    """The nominal sampling rate, in hertz."""
    eog: bool = False
    """Whether to add the eye channels VEOG and HEOG."""
    mastoids: bool = False
    """Whether to add electrodes on the mastoids, M1 and M2. It cannot be combined with `like`."""
    meg: bool = False
    """Whether `stimsys simulate` also records 306 MEG sensors, to a FIF file. The rig must have no `[eeg]`."""
    depth: bool = False
    """Whether `stimsys simulate` records depth electrodes to a file, in place of a cap. The rig must have no
    `[eeg]`."""
    discharges: float = Field(4.0, ge=0, le=120)
    """The number of interictal discharges a minute at the depth electrodes, on average over patients."""
    harsh: bool = False
    """Whether the background EEG has narrow-band rhythms, drifts, bursts and unequal levels, as with `simulate
    --null`."""
    effects: Effects = Effects()
    """The sizes of the responses to rhythm, key and surprise. A size changes nothing else in the recording. They cannot
    be combined with `depth`."""
    microphone: bool = False
    """Whether to add a channel AUX that picks up the sound, so that you can try `stimsys calibrate`."""
    sound_delay: float = Field(0.0, ge=0, le=1)
    """How much later the sound reaches the participant than the sound driver reports, in seconds."""
    drift_ppm: float = Field(30.0, ge=-100_000, le=100_000)
    """How much faster than nominal the amplifier's clock runs, in parts per million."""
    chunk: float = Field(0.02, gt=0, le=0.5)
    """The length of the chunks in which the amplifier sends its samples, in seconds."""
    jitter: float = Field(0.0005, ge=0, le=0.05)
    """The standard deviation of the error in each chunk's time stamp, in seconds."""
    mains: Literal[50, 60] = 50
    """The frequency of the line noise, in hertz."""
    link: Literal["auto", "pty", "socket"] = "auto"
    """How triggers reach the mock amplifier: on a pseudo-terminal ("pty") or on a local socket ("socket"). "auto" takes
    the socket on Windows, and the pseudo-terminal elsewhere."""
    faults: tuple[InjectedFault, ...] = ()
    """Faults to rehearse with, each in a `[[simulation.faults]]` table. They happen only in real time."""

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

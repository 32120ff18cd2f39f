"""The rig schema: what a session is played on and recorded with."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, ValidationInfo, field_validator, model_validator

from stimsys.base.errors import InputError
from stimsys.base.settings import Overrides, Settings, SettingsFile, Several, read_document
from stimsys.hardware.rig.eeg import Eeg
from stimsys.hardware.rig.kinds import require_known_kinds
from stimsys.hardware.rig.responses import RESPONSE_KINDS, AmplifierResponses, Responses, require_distinct
from stimsys.hardware.rig.simulation import Simulation
from stimsys.hardware.rig.triggers import (
    TRIGGER_KINDS,
    AudioTrigger,
    LslTrigger,
    OutputChannel,
    ParallelTrigger,
    SerialTrigger,
    Trigger,
)
from stimsys.hardware.triggers.boxes import Box

VIRTUAL = "virtual"
SIMULATED = "simulated"
_CODE_BITS = 0xFF

Scope = Literal["machine", "lan"]
T = TypeVar("T")


class Audio(Settings):
    """The sound output, which is also the session's clock."""

    device: str = Field(min_length=1)
    """Words from the name of the sound output, as `stimsys devices` lists it. They must match exactly one device.
    "virtual" is a silent device that keeps time, for rehearsals."""
    channels: Several[OutputChannel] = Field((1, 2), min_length=1, max_length=2)
    """The outputs for left and right, counted from 1. A single output gets the mean of left and right."""
    sample_rate: int = Field(48_000, ge=8000, le=384_000)
    """The sampling rate of the sound, in hertz. Stimuli are resampled to it. A device that does not support this rate
    is opened at its own, and the check warns."""
    buffer: float = Field(0.06, gt=0, le=0.5)
    """The length of the sound buffer, in seconds. A longer buffer prevents dropouts (underruns), and does not make the
    timing less precise."""
    gain_db: float = Field(0.0, ge=-100, le=0)
    """Lowers the level of all stimuli, in decibels: 0 or below. An audio trigger pulse is not affected."""
    exclusive: bool = False
    """Whether to bypass the Windows mixer. Other programs then cannot use the device. This works only for a WASAPI
    device, and is an error with any other driver."""


class Midi(Settings):
    """A synthesizer that plays the notes live, in place of the rendered sound."""

    port: str = Field(min_length=1)
    """Part of the MIDI output's name, as `stimsys devices` lists it."""
    api: Literal["default", "jack"] = "default"
    """Which MIDI system to use: the operating system's own, or JACK."""


class Screen(Settings):
    """The participant's screen."""

    monitor: int = Field(1, ge=1)
    """The monitor that the participant looks at, counted from 1."""
    fullscreen: bool = True
    """Whether to fill the monitor. If false, a window of `size` opens."""
    size: tuple[Annotated[int, Field(ge=320)], Annotated[int, Field(ge=240)]] = (1024, 768)
    """The width and height of the window in pixels, if `fullscreen` is false."""
    font: str | None = None
    """The name of the font for all text. By default, an installed font that has every character of the protocol."""


class Lsl(Settings):
    """Where LSL looks for streams."""

    scope: Scope = "machine"
    """"machine" looks for streams on this computer only. "lan" also looks on the local network, with the defaults of
    LSL or the lab's own `lsl_api.cfg`."""


class Calibration(Settings):
    """What `stimsys calibrate` measured."""

    latency: float = Field(ge=-0.1, le=1)
    """How much later the sound begins than the sound driver reports, in seconds. Triggers and markers are delayed by
    this time. You may also enter a value that you measured with an oscilloscope."""
    jitter: float | None = Field(None, ge=0)
    """The standard deviation of the measured latency, in seconds. It is only for your records."""
    measured: str = ""
    """When and how the latency was measured."""
    output: str = ""
    """The sound device, sampling rate, buffer and mode with which the latency was measured. The check fails if they
    have changed."""


class Rig(SettingsFile):
    """A lab's equipment."""

    audio: Audio
    """The sound output. This is the only table that every rig needs."""
    midi: Midi | None = None
    """A synthesizer that plays the notes live. The sound device is then only the clock. It needs the extra `lab`."""
    triggers: tuple[Trigger, ...] = ()
    """Where triggers are sent. Write one `[[triggers]]` table for each output, with its `kind`."""
    responses: tuple[Responses, ...] = ()
    """Where presses and taps come from. Write one `[[responses]]` table for each device, with its `kind`."""
    eeg: Eeg | None = None
    """The LSL streams to record. Without this table, stimsys leaves the recording to the amplifier's own program."""
    screen: Screen | None = None
    """The participant's screen, for instructions and ratings. It needs the extra `lab`."""
    lsl: Lsl = Lsl()
    """Where to look for LSL streams."""
    calibration: Calibration | None = None
    """The latency of the sound, as `stimsys calibrate` writes it."""
    simulation: Simulation | None = None
    """A simulated participant and, if the rig has `[eeg]`, a mock amplifier that streams as `eeg.stream`."""

    @field_validator("triggers", mode="before")
    @classmethod
    def _name_the_kinds(cls, triggers: Any) -> Any:
        require_known_kinds(triggers, TRIGGER_KINDS, key="triggers", each="trigger")
        return triggers

    @field_validator("responses", mode="before")
    @classmethod
    def _name_the_kinds_of_responses(cls, responses: Any) -> Any:
        require_known_kinds(responses, RESPONSE_KINDS, key="responses", each="response device")
        return responses

    @field_validator("eeg")
    @classmethod
    def _leave_the_buttons_their_lines(cls, eeg: Eeg | None, info: ValidationInfo) -> Eeg | None:
        """All that reads our codes goes by the trigger mask, in the session and ever after."""
        for device in info.data.get("responses", ()):
            if eeg and isinstance(device, AmplifierResponses):
                buttons = device.mask(eeg.trigger_mask)
                if not buttons or not eeg.trigger_mask & ~buttons & _CODE_BITS:
                    raise ValueError(
                        "Triggers and buttons each need lines of their own. Under [[responses]], set lines to those "
                        "of the buttons, such as [256, 512]."
                    )
                eeg = eeg.model_copy(update={"trigger_mask": eeg.trigger_mask & ~buttons})
        return eeg

    @model_validator(mode="after")
    def _must_fit_together(self) -> Self:
        outputs = [*self.audio.channels, *(trigger.channel for trigger in self.triggers_of(AudioTrigger))]
        ports = [trigger.port for trigger in self.coded_triggers]
        if len(set(outputs)) < len(outputs):
            raise ValueError("An audio output is used twice. Give a trigger pulse a channel not in audio.channels.")
        if len(set(ports)) < len(ports) or len(self.triggers_of(LslTrigger)) > 1:
            raise ValueError("A trigger is listed twice. Remove one of the two.")
        if SIMULATED in ports and not (self.simulation and self.eeg):
            raise ValueError(
                f'port = "{SIMULATED}" needs the mock amplifier. Add [simulation] and [eeg], or remove it.'
            )
        if self.simulation and [self.simulation.meg, self.simulation.depth, bool(self.eeg)].count(True) > 1:
            raise ValueError(
                "Simulated MEG or depth electrodes write their own file, and have no stream. Remove [eeg]."
            )
        if self.midi and self.triggers_of(AudioTrigger):
            raise ValueError("An audio pulse cannot mark a MIDI synthesizer's sound. Use another kind of trigger.")
        require_distinct(self.responses, ports)
        if not self.eeg and any(isinstance(each, AmplifierResponses) for each in self.responses):
            raise ValueError('Responses of the kind "amplifier" are read from its stream. Add [eeg].')
        return self

    def triggers_of(self, kind: type[T]) -> list[T]:
        """List the triggers of one kind."""
        return [trigger for trigger in self.triggers if isinstance(trigger, kind)]

    def simulated_box(self) -> Box | None:
        """Give the rules of the box that is wired to the mock amplifier, if one is."""
        sfreq = self.simulation.sfreq if self.simulation else None
        for trigger in self.triggers_of(SerialTrigger):
            if trigger.port == SIMULATED:
                return trigger.rules(sfreq)
        return None

    def boxes(self, sfreq: float | None, simulated_port: str | None) -> dict[str, Box]:
        """Give the rules for each port that is sent codes, for an amplifier that streams at `sfreq`."""
        boxes = {}
        for trigger in self.coded_triggers:
            port = trigger.port
            if port == SIMULATED and simulated_port:
                port = simulated_port
            boxes[port] = trigger.rules(sfreq)
        return boxes

    def require_room_for_triggers(self, interval: float, sfreq: float | None) -> None:
        """Refuse triggers `interval` apart if an amplifier that streams at `sfreq` could miss or merge them."""
        for trigger in self.coded_triggers:
            _require_room(trigger.label, trigger.rules(sfreq), interval, trigger.amplifier_sfreq or sfreq)
        for audio in self.triggers_of(AudioTrigger):
            _require_room("the audio trigger", Box(0, "fixed", audio.pulse), interval, sfreq)

    @property
    def coded_triggers(self) -> list[SerialTrigger | ParallelTrigger]:
        """The triggers whose cable carries a code."""
        return [trigger for trigger in self.triggers if isinstance(trigger, SerialTrigger | ParallelTrigger)]

    @property
    def has_trigger_cable(self) -> bool:
        """Whether any trigger is wired to an amplifier."""
        return any(not isinstance(trigger, LslTrigger) for trigger in self.triggers)

    @property
    def sends_codes(self) -> bool:
        """Whether a trigger cable carries codes, which an audio pulse does not."""
        return bool(self.coded_triggers)

    @property
    def button_lines(self) -> int:
        """The bits of the amplifier's trigger input that carry presses."""
        for device in self.responses:
            if self.eeg and isinstance(device, AmplifierResponses):
                return device.mask(self.eeg.trigger_mask)
        return 0

    @property
    def latency(self) -> float:
        """The calibrated latency, or 0."""
        return self.calibration.latency if self.calibration else 0.0

    @property
    def output(self) -> str:
        """The settings on which the latency depends, in words."""
        if self.midi:
            return f"MIDI port {self.midi.port}"
        output = f"{self.audio.device} at {self.audio.sample_rate} Hz with a buffer of {self.audio.buffer:g} s"
        return f"{output} in exclusive mode" if self.audio.exclusive else output


def _require_room(name: str, box: Box, interval: float, sfreq: float | None) -> None:
    if sfreq and not box.is_seen_at(sfreq):
        raise InputError(
            f"The {1000 * box.pulse:g} ms pulse of {name} lasts under two samples at {sfreq:g} Hz, so triggers "
            "could be missed. Raise the amplifier's rate or, where the box allows, pulse in the rig."
        )
    needed = box.least_interval(sfreq)
    if interval < needed:
        raise InputError(
            f"The plan has triggers {1000 * interval:g} ms apart, but {name} needs {1000 * needed:g} ms for "
            "its pulse and a rest. Slow the protocol, shorten the pulse, or raise the baud or the amplifier's rate."
        )


def load_rig(source: str | Path, overrides: Overrides | None = None) -> Rig:
    """Read and check a built-in rig or a TOML file."""
    return read_document("rig", source, overrides).validate(Rig)

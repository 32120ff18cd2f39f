"""What a user says about a recording, over and above what the recording says of itself."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import DTypeLike
from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, field_validator

from stimsys.base.errors import InputError
from stimsys.base.settings import Document, Overrides, PathPattern, Settings, Several, override
from stimsys.storage.channels.cap import CapSetting

ChannelType = Literal["eeg", "eog", "ecg", "emg", "ecog", "seeg", "stim", "misc"]
TriggerCodes = Literal["auto", "pulsed", "latched"]

ChannelTypes = dict[str, Annotated[ChannelType, BeforeValidator(lambda kind: str(kind).lower())]]
Name = Annotated[str, Field(min_length=1)]

_OF_A_RIG = (
    "stream",
    "trigger_stream",
    "unit",
    "trigger_channel",
    "trigger_mask",
    "reference",
    "referenced",
    "ground",
    "mains",
)


class ChannelSettings(Settings):
    """What a rig's ``[eeg]`` table and a recipe's ``[input]`` table can both say about the channels."""

    cap: CapSetting | None = None
    """The electrode cap: one of MNE's montages, such as "biosemi64", or a file of names and positions.

    It gives names and positions to numbered channels such as A1 or Ch3, in their order.
    """
    rename: dict[str, Name] = Field(default_factory=dict)
    """New names for channels, such as `{ EX1 = "M1" }`. A name such as VEOG or ECG sets the channel's type too."""
    types: ChannelTypes = Field(default_factory=dict)
    """The types of channels, such as `{ "EXG*" = "eog" }`. A `*` in a name stands for any text."""
    unit: Literal["V", "mV", "uV", "nV"] | None = None
    """The unit of the EEG samples. Set it if the recording declares no unit, or a wrong one."""
    trigger_channel: str | Literal[False] | None = None
    """The name of the trigger channel, if it is not recognised. false says that there is none.

    Of several trigger channels, the busiest is used by default.
    """
    reference: Name | None = None
    """The electrode against which the amplifier records, such as "FCz", or "none".

    This key only describes the recording. To re-reference, set `reference` at the top of the recipe.
    """
    referenced: bool | None = None
    """Whether a reference has been subtracted from the channels. By default true, except for BioSemi data."""
    ground: Name | None = None
    """The site of the ground electrode, such as "AFz". Reports and BIDS exports state it."""
    mains: float | None = Field(None, ge=10, le=400)
    """The mains frequency in hertz, usually 50 or 60. The hum check and `filter.notch = "auto"` use it."""


class Reading(ChannelSettings):
    """A recipe's ``[input]`` table: corrections to how recordings are read. By default the file is trusted."""

    stream: str | None = None
    """In an XDF file: the name, source ID or number of the EEG stream."""
    stream_type: str | None = None
    """In an XDF file: the EEG stream's type, such as "EEG", if several streams share its name."""
    trigger_stream: str | Literal[False] | None = None
    """In an XDF file: the name of the stream that carries the amplifier's own triggers, or false for none."""
    markers: Several[str] | None = None
    """In an XDF file: the names of the marker streams to take events from. By default all."""
    task: str | None = None
    """In a BIDS folder: the task to read, if there are several."""
    sfreq: float | None = Field(None, gt=0, le=1e6)
    """The sampling rate of a CSV or text recording, in hertz."""
    tmin: float | None = Field(None, ge=-3600, le=3600)
    """For averages in a text file with no header, such as Net Station's: the time of the first row, in seconds."""
    positions: str | None = None
    """Electrode positions, matched to the channels by name. No channel is renamed.

    Give one of MNE's montages, an EEGLAB .ced file, or a file that MNE reads. Or give a table with the columns `name`,
    `x` (right), `y` (front) and `z` (up), in any unit.
    """
    electrodes: PathPattern | None = None
    """For intracranial data: a BIDS table of the contacts, with `name`, a column of regions, and perhaps `x`, `y` and
    `z`.

    `{subject}` in the path stands for the participant. By default a table beside the recording is used.
    """
    region_column: str | None = None
    """The column of the `electrodes` table that names the brain regions, if it is not recognised."""
    segmentation: PathPattern | None = None
    """A FreeSurfer volume, such as aparc+aseg.mgz, that gives the contacts' regions in place of a column.

    A contact takes the nearest grey matter within 2 mm. Its position comes from the `electrodes` table, or else from
    the recording. A talairach.xfm beside the volume, or in transforms/, leads to MNI space.
    """
    coordinates: Literal["auto", "mni", "scanner", "surface"] = "auto"
    """The coordinate space of the `electrodes` table.

    "auto" takes MNI if the file's name or its coordsystem.json says so, and otherwise the scanner's space.
    """
    events: Literal["auto", "table", "annotations", "triggers"] = "auto"
    """Where events come from.

    "auto" takes a table of events beside the recording. Without one, it takes the file's annotations and triggers.
    """
    label_column: str | None = None
    """The column of a table of events that holds their labels, such as "stim_file"."""
    trigger_mask: int | None = Field(None, ge=1, le=0xFFFFFFFF)
    """The bits of the trigger channel that carry codes, such as 255 for the lowest 8. By default the lowest 16."""
    trigger_codes: TriggerCodes = "auto"
    """"pulsed" if the trigger channel returns to rest after each code, "latched" if it holds a code until the next."""

    _rig: ChannelSettings | None = PrivateAttr(None)
    _saves_memory: bool = PrivateAttr(default=False)

    @property
    def rig(self) -> ChannelSettings | None:
        """What the rig says about the channels. The user's cap, names and types are applied after the rig's."""
        return self._rig

    @property
    def has_cap(self) -> bool:
        """Whether the user or the rig names a cap."""
        return bool(self.cap or (self.rig and self.rig.cap))

    @field_validator("positions")
    @classmethod
    def _look_beside_the_recipe(cls, positions: str | None, info: ValidationInfo) -> str | None:
        if positions is None:
            return None
        folder = (info.context or {}).get("folder", Path())
        path = Path(positions).expanduser()
        for candidate in (folder / path, path):
            if candidate.is_file():
                return str(candidate.resolve())
        return positions

    @classmethod
    def of_overrides(cls, overrides: Overrides | None) -> Self:
        """Read ``input.KEY`` overrides where there is no recipe. The prefix may be left out."""
        values: dict[str, Any] = {}
        for key, value in (overrides or {}).items():
            override(values, key.removeprefix("input."), value)
        table = values.pop("input", {})
        if not isinstance(table, dict):
            raise InputError("input is a table of settings. Set one of its keys, such as input.unit=uV.")
        return Document("The input settings", Path(), table | values).validate(cls)

    def saving_memory(self) -> Self:
        """Ask for samples in single precision, where the file itself has no more."""
        reading = self.model_copy()
        reading._saves_memory = True
        return reading

    def precision_for(self, stored: DTypeLike) -> type[np.floating]:
        """Choose the type in which to hold samples that a file has `stored` as another."""
        return np.float32 if self._saves_memory and np.can_cast(stored, np.float32) else np.float64

    def on_rig(self, eeg: Mapping[str, Any]) -> Self:
        """Fill in what a rig's ``[eeg]`` table says, where the user has said nothing."""
        unsaid = {key: eeg[key] for key in _OF_A_RIG if key in eeg and getattr(self, key) is None}
        if self.stream is None and self.stream_type is None:
            unsaid["stream_type"] = eeg.get("type")
        reading = self.model_copy(update=unsaid | {"trigger_codes": "pulsed"})
        said = {key: eeg[key] for key in ChannelSettings.model_fields if key in eeg}
        reading._rig = Document("The rig's [eeg] table", Path(), said).validate(ChannelSettings)
        return reading

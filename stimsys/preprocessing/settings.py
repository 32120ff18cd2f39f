"""The settings of preprocessing, which every recipe has."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from stimsys.base.settings import Settings, SettingsFile, Several
from stimsys.base.typed.values import Preset, preset_pair
from stimsys.storage.reading import Reading

Off = Literal[False]
Positive = Annotated[float, Field(gt=0)]
Notch = Literal["auto"] | Annotated[float, Field(ge=10)] | Off
Limit = Annotated[float, Field(ge=1)] | Off
Artifact = Literal["eye", "muscle", "heart", "line_noise", "channel_noise"]


class Filter(Settings):
    """The zero-phase FIR filter that is applied to the continuous recording."""

    low: Positive | Off = 0.1
    """The high-pass edge in hertz. Slower drifts are removed. false turns the high-pass off."""
    high: Positive | Off = 30.0
    """The low-pass edge in hertz. Faster activity is removed. false turns the low-pass off."""
    notch: Notch = False
    """The mains frequency in hertz, such as 50 or 60, to remove with its harmonics. false removes none.

    "auto" takes the rig's `mains` or `input.mains`. If neither is set, it takes the stronger of 50 and 60 Hz.
    """

    @model_validator(mode="after")
    def _must_be_in_order(self) -> Self:
        if self.low and self.high and self.low >= self.high:
            raise ValueError(f"low = {self.low:g} must be below high = {self.high:g}.")
        return self


class Ica(Settings):
    """Removal of blinks and other artifacts by independent component analysis (ICA)."""

    enabled: bool = True
    """Whether to run ICA."""
    min_channels: int = Field(12, ge=2)
    """ICA is skipped with fewer EEG channels than this, since it would remove brain activity with the blinks."""
    max_components: int = Field(32, ge=2)
    """The most components to fit. Fewer are fitted if the rank or the length of the data allows no more."""
    classifier: Literal["rule", "iclabel"] = "rule"
    """What chooses the components to remove.

    "rule" finds blinks and eye movements. "iclabel" is the ICLabel network, which needs the extra `iclabel`.
    """
    classes: Several[Artifact] = Field(get_args(Artifact), min_length=1)
    """With ICLabel: the classes of components to remove."""
    threshold: float = Field(0.8, gt=0, le=1)
    """With ICLabel: a component is removed if its probability of one of the `classes` is at least this."""
    heartbeat: bool = False
    """Whether to remove heartbeat components too.

    These correlate above 0.5 with an ECG channel, or have sharp peaks at a steady pulse throughout the recording.
    """
    exclude: dict[str, Several[Annotated[int, Field(ge=0)]]] = Field(default_factory=dict)
    """Your own choice of components to remove, by participant, such as `01 = [0, 3]`.

    It replaces the automatic choice, and `[]` removes none. Components are numbered as in the report.
    """


class BadChannels(Settings):
    """Finding and repairing bad channels. A channel that is marked bad, flat or not numbers is always bad."""

    find: bool = True
    """Whether to search also for channels that are far noisier than the others, or uncorrelated with them."""
    outlying: Positive | Off = False
    """Also marks a channel as bad if its amplitude is this many standard deviations from the median channel's.

    false turns this test off.
    """
    interpolate: bool = True
    """Whether to interpolate bad channels. If false, they are left out, as are those with no position."""
    chosen: dict[str, Several[str]] = Field(default_factory=dict)
    """Your own list of bad channels, by participant, such as `01 = ["T7", "Oz"]`. It replaces the search."""


class Span(Settings):
    """The times of an epoch."""

    model_config = ConfigDict(validate_default=True)

    tmin: float = -0.2
    """The start of the epoch, in seconds from time 0."""
    tmax: float = 0.8
    """The end of the epoch, in seconds from time 0."""
    baseline: tuple[float, float] | Off = preset_pair(-0.2, 0.0)
    """The start and end of the baseline in seconds, or false for none. Its mean is subtracted from each epoch.

    Unless you set it, the baseline is shortened to fit the epoch.
    """

    @field_validator("baseline", mode="before")
    @classmethod
    def _follow_the_epoch(cls, baseline: Any, info: ValidationInfo) -> Any:
        """Cut a baseline that the user did not choose down to the epoch. As in MNE, None is the epoch's own end."""
        if not ({"tmin", "tmax"} <= info.data.keys() and isinstance(baseline, list | tuple) and len(baseline) == 2):
            return baseline
        ends = info.data["tmin"], info.data["tmax"]
        if not isinstance(baseline, Preset):
            return [end if str(given).lower() == "none" else given for given, end in zip(baseline, ends, strict=True)]
        first, last = max(baseline[0], ends[0]), min(baseline[1], ends[1])
        if first >= last:
            return False
        return first, last

    @model_validator(mode="after")
    def _must_be_in_order(self) -> Self:
        if self.tmin >= self.tmax:
            raise ValueError(f"tmin = {self.tmin:g} must be before tmax = {self.tmax:g}.")
        if self.tmax - self.tmin > 60:
            raise ValueError(f"The epoch would last {self.tmax - self.tmin:g} s. Give tmin and tmax in seconds.")
        if self.baseline and not self.tmin <= self.baseline[0] < self.baseline[1] <= self.tmax:
            raise ValueError(
                f"baseline = {list(self.baseline)} must run forwards between tmin = {self.tmin:g} and "
                f"tmax = {self.tmax:g}, or be false."
            )
        return self


class Preprocessing(SettingsFile):
    """How a recording is read and cleaned."""

    seed: int = Field(0, ge=0)
    """The random seed for ICA, for drawing trials and for permutation tests. The same seed gives the same results."""
    preprocessed: bool = False
    """Set it to true if the data are already filtered and cleaned.

    They then get no filter, ICA, search for bad channels or downsampling. Files of epochs or averages also get no
    baseline and no artifact rejection.
    """
    reference: Literal["recorded", "average"] | Several[str] = "recorded"
    """The reference, applied after ICA: "recorded", "average", or a list of channels such as `["M1", "M2"]`.

    "recorded" keeps the amplifier's reference. Data that have none, such as BioSemi's, then get the average.
    """
    keep_flagged: bool = False
    """Whether to keep trials that are flagged for an audio underrun. Trials with other flags are always left out."""
    sensors: Literal["auto", "eeg", "mag", "grad", "ieeg"] = "auto"
    """The kind of channel to analyse: EEG, MEG magnetometers, MEG gradiometers or intracranial contacts.

    "auto" takes the first of these kinds that the recording has.
    """
    input: Reading = Reading()
    """Corrections to how the recordings are read. They apply to every participant."""
    filter: Filter = Filter()
    """The filter. A recipe may also call this table `[band]`."""
    bad_channels: BadChannels = BadChannels()
    """How bad channels are found and repaired."""
    ica: Ica = Ica()
    """How blinks and other artifacts are removed by independent component analysis (ICA)."""

    def as_applied(self) -> Self:
        """Turn off the steps that `preprocessed` data have had."""
        if not self.preprocessed:
            return self
        steps = {
            "filter": Filter(low=False, high=False),
            "bad_channels": self.bad_channels.model_copy(update={"find": False}),
            "ica": self.ica.model_copy(update={"enabled": False}),
        }
        return self.model_copy(update=steps)

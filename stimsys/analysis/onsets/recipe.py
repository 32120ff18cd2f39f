"""The settings of an analysis of responses to onsets in music, after Haumann et al. (2021)."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from stimsys.acoustics.increases import Picker
from stimsys.base.settings import ExistingFile, Settings, Several
from stimsys.base.typed.values import preset_pair
from stimsys.pipeline.music.recipe import MusicRecipe, Piece
from stimsys.preprocessing.meg import Maxwell
from stimsys.preprocessing.sensors import Sensors
from stimsys.preprocessing.settings import Filter, Ica, Limit, Off, Positive, Span


def _forwards(window: tuple[float, float]) -> tuple[float, float]:
    if window[0] >= window[1]:
        raise ValueError(f"{list(window)} must run forwards.")
    return window


Window = Annotated[tuple[float, float], AfterValidator(_forwards)]


class OnsetPiece(Piece):
    """A piece, and what is known of it beforehand."""

    onsets: ExistingFile | None = None
    """Onsets to use in place of the detector's."""
    sections: ExistingFile | None = None
    """Labelled stretches that are analysed apart."""
    score: ExistingFile | None = None
    """A MIDI file that is aligned with the recording, to give the onsets their surprise. By default, one beside it."""


class Onsets(Settings):
    """Which onsets are averaged together."""

    threshold: Positive = 1.0
    """The onset detector's threshold. Raise it for fewer and clearer onsets."""
    slowest: int = Field(100, ge=1)
    """How many of each section's onsets with the lowest event rate make the main average."""
    percentiles: Several[float] = Field((0, 4, 8, 12, 16, 20, 100), min_length=2, max_length=21)
    """The edges of the bins of event rate."""
    before: float = Field(0.5, ge=0.025, le=10)
    """The stretch before each onset over which the acoustic features are averaged."""
    pool: bool = False
    """Whether sections of different pieces that have the same label count as one."""

    @model_validator(mode="after")
    def _must_rise(self) -> Self:
        falls = any(low >= high for low, high in pairwise(self.percentiles))
        if falls or self.percentiles[0] < 0 or self.percentiles[-1] > 100:
            raise ValueError("percentiles must rise, from 0 or more to at most 100.")
        return self

    @property
    def bins(self) -> list[str]:
        """The names of the bins, from slow to fast."""
        return [f"{low:g} to {high:g}%" for low, high in pairwise(self.percentiles)]


class Triggers(Settings):
    """The paper's picker of a few salient increases."""

    enabled: bool = True
    """Whether to pick such triggers, and analyse the responses to them."""
    count: int = Field(Picker.count, ge=1, le=1000)
    """How many triggers are picked for each set."""
    percentile: float = Field(Picker.percentile, ge=0, le=100)
    """Increases above this percentile are salient."""
    slow_percentile: float = Field(Picker.slow_percentile, ge=0, le=100)
    """The percentile for the slow set."""
    low_phase: float = Field(Picker.low_phase, gt=0, le=60)
    """For how long before a trigger there must be no salient increase."""
    rise: float = Field(Picker.rise, gt=0, le=1)
    """The time over which an increase is measured."""
    p2: Window = (0.1, 0.3)
    """Where P2 is looked for after these triggers, which lead the sound a little."""

    def picker(self) -> Picker:
        """Make the picker."""
        return Picker(**self.model_dump(exclude={"enabled", "p2"}))


class OnsetFilter(Filter):
    """A zero-phase FIR filter."""

    low: Positive | Off = 1.0
    high: Annotated[float, Field(gt=0, le=60)] = 25.0


class OnsetIca(Ica):
    """Removal of the eyes and the heart."""

    heartbeat: bool = True


class OnsetEpoch(Span):
    """The stretch around each onset."""

    tmin: float = -0.1
    tmax: float = 0.5
    baseline: tuple[float, float] | Off = preset_pair(-0.1, 0.0)


class OnsetRejection(Settings):
    """Artifact rejection: which trials and participants are kept."""

    amplitude_uv: Limit = 100.0
    """Rejects trials in which any EEG channel goes further from its baseline, or false."""
    amplitude_ft: Limit = 2000.0
    """The limit for magnetometers."""
    amplitude_ft_cm: Limit = 400.0
    """The limit for gradiometers."""
    most_rejected: float = Field(0.5, ge=0, le=1)
    """A participant who loses a larger share of trials is excluded, for that kind of sensor."""

    def limit(self, sensors: Sensors) -> float:
        """Give the limit for a kind of sensor in its unit, or 0 for none."""
        return float(getattr(self, sensors.column("amplitude")))


class Components(Settings):
    """Where peaks are looked for in the grand average, and how they are measured."""

    p1: Window = (0.03, 0.08)
    """The time window in which P1 is looked for."""
    n1: Window = (0.08, 0.15)
    """The time window in which N1 is looked for."""
    p2: Window = (0.13, 0.3)
    """The time window in which P2 is looked for."""
    window: float = Field(0.03, ge=0, le=0.2)
    """The length of the mean around each peak."""
    method: Literal["held-out", "published"] = "held-out"
    """Whether other participants' averages choose the sites and peaks, or the very ones that are tested."""


class Sites(Settings):
    """Where amplitudes are measured. With none named, where the grand average is largest."""

    eeg: Several[str] = Field(("Cz",), max_length=1)
    """The EEG electrode at which amplitudes are measured."""
    mag: Several[str] = ()
    """A left and a right magnetometer."""
    grad: Several[str] = ()
    """One gradiometer of a left pair, and one of a right pair."""

    @model_validator(mode="after")
    def _must_be_left_and_right(self) -> Self:
        if len(self.mag) not in (0, 2) or len(self.grad) not in (0, 2):
            raise ValueError("Name two sensors under mag or grad, the left one first, or none.")
        return self


class Deconvolution(Settings):
    """Separating overlapping responses by regression."""

    enabled: bool = True
    """Whether to separate overlapping responses."""
    margin: float = Field(0.1, ge=0, le=2)
    """How far beyond each end of the epoch a response is modelled. The high-pass filter spreads it both ways."""
    ridge: float = Field(0.3, ge=0)
    """How far the answer is pulled towards the plain average, which is less noisy. 0 gives least squares."""


class OnsetStatistics(Settings):
    """The tests."""

    alpha: float = Field(0.05, gt=0, lt=1)
    """The level at which a result is called significant."""
    random_triggers: int = Field(1000, ge=0, le=100_000)
    """Moments of the music that are drawn for the chance level, or 0."""
    draws: int = Field(10_000, ge=1, le=100_000)
    """How many sets of `triggers.count` random moments are averaged and tested."""


class Sources(Settings):
    """Source estimates of the grand average of the slowest onsets."""

    enabled: bool = True
    """Whether to estimate sources."""
    component: Literal["P1", "N1", "P2"] = "P2"
    """The component whose sources are estimated."""
    min_sensors: int = Field(32, ge=8)
    """With fewer sensors, no estimate is made."""


class OnsetsRecipe(MusicRecipe[OnsetPiece]):
    """P1, N1 and P2 after the onsets in whole pieces of music, against their event rate."""

    after_participants: ClassVar[dict[str, Any]] = {
        "statistics": {"alpha", "draws"},
        "components": {"p1", "n1", "method"},
        "sites": True,
        "sources": True,
    }

    analysis: Literal["onsets"] = "onsets"
    title: str = "Responses to onsets in music"
    sensors: Literal["auto", "eeg", "mag", "grad"] = "auto"
    """By default, each kind of sensor that the recording has."""
    onsets: Onsets = Onsets()
    triggers: Triggers = Triggers()
    maxwell: Maxwell = Maxwell()
    filter: OnsetFilter = OnsetFilter()
    ica: OnsetIca = OnsetIca()
    epoch: OnsetEpoch = OnsetEpoch()
    rejection: OnsetRejection = OnsetRejection()
    components: Components = Components()
    sites: Sites = Sites()
    deconvolution: Deconvolution = Deconvolution()
    statistics: OnsetStatistics = OnsetStatistics()
    sources: Sources = Sources()

    @property
    def is_published(self) -> bool:
        """Whether amplitudes are measured and tested as in the paper, which finds too much in null data."""
        return self.components.method == "published"

    def measures_length(self, sensors: Sensors) -> bool:
        """Whether the measure is the length of a pair of gradiometers, which is never below 0."""
        return self.is_published and sensors.name == "grad"

    def names_of(self, subject: str) -> list[str]:
        """MEG that is recorded beside another kind of sensor is cleaned under a name of its own."""
        return [subject, f"{subject}-mag", f"{subject}-grad"]

    @model_validator(mode="after")
    def _must_fit_the_epoch(self) -> Self:
        windows = {f"components.{name}": getattr(self.components, name) for name in ("p1", "n1", "p2")}
        windows["triggers.p2"] = self.triggers.p2
        for name, (first, last) in windows.items():
            if first < self.epoch.tmin or last > self.epoch.tmax or last - first < 0.005:
                raise ValueError(f"{name} = [{first:g}, {last:g}] must span 5 ms or more of the epoch, in seconds.")
        if self.epoch.tmax - self.epoch.tmin > 3:
            raise ValueError("The epoch may last at most 3 s. Give epoch.tmin and epoch.tmax in seconds.")
        return self

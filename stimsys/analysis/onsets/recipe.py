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
    """One piece of music, with its onsets, its sections and its score."""

    onsets: ExistingFile | None = None
    """The path of a file of your own onsets, which replace the detected onsets.

    You get a warning if yours differ from the detected onsets by more than 10 ms.
    """
    sections: ExistingFile | None = None
    """The path of a file of sections, which are analysed separately.

    Give Audacity labels, or a table with `start`, `end` and `label`. Passages with the same label form one section, and
    onsets outside every section are not analysed. By default, `STEM_sections.txt` beside the sound is used. Without
    that file, the whole piece is one section.
    """
    score: ExistingFile | None = None
    """The path of the piece's MIDI score, which is aligned with the sound to give the onsets their surprise.

    By default, `STEM.mid` beside the sound is used.
    """


class Onsets(Settings):
    """How onsets are detected, and which of them are averaged together."""

    threshold: Positive = 1.0
    """The onset detector's threshold. Raise it for fewer and clearer onsets."""
    slowest: int = Field(100, ge=1)
    """How many onsets of each section enter the main average. Those with the lowest event rate are taken.

    An onset's event rate is 1 divided by the time since the previous onset.
    """
    percentiles: Several[float] = Field((0, 4, 8, 12, 16, 20, 100), min_length=2, max_length=21)
    """The edges of the bins of event rate, as percentiles of each section's onsets."""
    before: float = Field(0.5, ge=0.025, le=10)
    """The time in seconds before each onset over which the sound's RMS and spectral flux are compared."""
    pool: bool = False
    """Whether to join the sections of different pieces that have the same label. Short pieces need this."""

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
    """The paper's automatic picker, which chooses a few salient increases of RMS and of spectral flux."""

    enabled: bool = True
    """Whether to pick such increases as triggers, and to analyse the responses to them."""
    count: int = Field(Picker.count, ge=1, le=1000)
    """How many triggers are picked for each set."""
    percentile: float = Field(Picker.percentile, ge=0, le=100)
    """The percentile above which an increase counts as salient."""
    slow_percentile: float = Field(Picker.slow_percentile, ge=0, le=100)
    """The percentile above which an increase counts as salient, for the set `slow`."""
    low_phase: float = Field(Picker.low_phase, gt=0, le=60)
    """The time in seconds before a trigger in which there must be no salient increase."""
    rise: float = Field(Picker.rise, gt=0, le=1)
    """The time in seconds over which an increase is measured."""
    p2: Window = (0.1, 0.3)
    """The time window in seconds in which P2 is looked for after these triggers.

    The triggers come a little before the sound's onsets.
    """

    def picker(self) -> Picker:
        """Make the picker."""
        return Picker(**self.model_dump(exclude={"enabled", "p2"}))


class OnsetFilter(Filter):
    """A zero-phase FIR filter."""

    low: Positive | Off = 1.0
    high: Annotated[float, Field(gt=0, le=60)] = 25.0
    """The low-pass cutoff in hertz. It can be at most 60, because the averages are resampled to 250 Hz."""


class OnsetIca(Ica):
    """Removal of eye and heart artifacts by independent component analysis (ICA)."""

    heartbeat: bool = True


class OnsetEpoch(Span):
    """The epoch around each onset."""

    tmin: float = -0.1
    tmax: float = 0.5
    baseline: tuple[float, float] | Off = preset_pair(-0.1, 0.0)


class OnsetRejection(Settings):
    """Artifact rejection: which trials and participants are kept."""

    amplitude_uv: Limit = 100.0
    """Rejects a trial if any EEG channel goes further than this from its baseline, in microvolts.

    `false` sets no limit.
    """
    amplitude_ft: Limit = 2000.0
    """Rejects a trial if any magnetometer goes further than this from its baseline, in femtotesla.

    `false` sets no limit.
    """
    amplitude_ft_cm: Limit = 400.0
    """Rejects a trial if any gradiometer goes further than this from its baseline, in fT/cm.

    `false` sets no limit.
    """
    most_rejected: float = Field(0.5, ge=0, le=1)
    """The largest share of a participant's trials that may be rejected, from 0 to 1.

    A participant who loses more is excluded, for that kind of sensor.
    """

    def limit(self, sensors: Sensors) -> float:
        """Give the limit for a kind of sensor in its unit, or 0 for none."""
        return float(getattr(self, sensors.column("amplitude")))


class Components(Settings):
    """How the peaks P1, N1 and P2 are found and measured."""

    p1: Window = (0.03, 0.08)
    """The time window in seconds in which P1 is looked for."""
    n1: Window = (0.08, 0.15)
    """The time window in seconds in which N1 is looked for."""
    p2: Window = (0.13, 0.3)
    """The time window in seconds in which P2 is looked for."""
    window: float = Field(0.03, ge=0, le=0.2)
    """The length in seconds of the window around each peak in which the mean amplitude is measured."""
    method: Literal["held-out", "published"] = "held-out"
    """Which data choose the sensors and the peaks' latencies.

    `"held-out"` uses other participants' averages. `"published"` uses the grand average that is then tested, and
    follows the paper's other choices too. It gives too many false positives.
    """


class Sites(Settings):
    """The sensors at which amplitudes are measured. If you name none, those with the largest response are used."""

    eeg: Several[str] = Field(("Cz",), max_length=1)
    """The EEG electrode at which amplitudes are measured."""
    mag: Several[str] = ()
    """The magnetometers at which amplitudes are measured: a left one, and then a right one."""
    grad: Several[str] = ()
    """The gradiometer pairs at which amplitudes are measured.

    Name one sensor of a left pair, then one of a right pair.
    """

    @model_validator(mode="after")
    def _must_be_left_and_right(self) -> Self:
        if len(self.mag) not in (0, 2) or len(self.grad) not in (0, 2):
            raise ValueError("Name two sensors under mag or grad, the left one first, or none.")
        return self


class Deconvolution(Settings):
    """Deconvolution, which separates the overlapping responses to neighbouring onsets by regression."""

    enabled: bool = True
    """Whether to separate overlapping responses."""
    margin: float = Field(0.1, ge=0, le=2)
    """The time in seconds beyond each end of the epoch over which a response is modelled.

    The margin is needed because the high-pass filter spreads a response in both directions.
    """
    ridge: float = Field(0.3, ge=0)
    """How strongly the estimate is pulled towards the plain average, which is less noisy.

    0 gives ordinary least squares, and a large value gives the plain average.
    """


class OnsetStatistics(Settings):
    """The statistical tests."""

    alpha: float = Field(0.05, gt=0, lt=1)
    """The significance level."""
    random_triggers: int = Field(1000, ge=0, le=100_000)
    """How many random moments of the music are drawn to estimate the chance level. 0 skips the estimate."""
    draws: int = Field(10_000, ge=1, le=100_000)
    """How many sets of random moments are averaged and tested for the chance level.

    Each has `triggers.count` moments.
    """


class Sources(Settings):
    """Source estimates of the grand average of the slowest onsets."""

    enabled: bool = True
    """Whether to estimate sources."""
    component: Literal["P1", "N1", "P2"] = "P2"
    """The component whose sources are estimated."""
    min_sensors: int = Field(32, ge=8)
    """The fewest sensors from which sources are estimated. With fewer, the report has a note and no estimate."""


class OnsetsRecipe(MusicRecipe[OnsetPiece]):
    """P1, N1 and P2 after the onsets in whole pieces of music, and how they change with the event rate."""

    after_participants: ClassVar[dict[str, Any]] = {
        "statistics": {"alpha", "draws"},
        "components": {"p1", "n1", "method"},
        "sites": True,
        "sources": True,
    }

    analysis: Literal["onsets"] = "onsets"
    title: str = "Responses to onsets in music"
    sensors: Literal["auto", "eeg", "mag", "grad"] = "auto"
    """The kind of sensor to analyse: EEG, magnetometers or gradiometers.

    `"auto"` analyses each kind that the recording has.
    """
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

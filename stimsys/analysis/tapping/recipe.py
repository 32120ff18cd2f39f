"""The settings of a tapping analysis. Their defaults are those of the recipe ``tapping``."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from stimsys.base.settings import Settings
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.pipeline.figures import FigureSettings
from stimsys.pipeline.recipe import Significance

Count = Annotated[int, Field(ge=0)]


class Columns(Settings):
    """The column names of a table of taps, if they are not among the usual ones."""

    subject: str = ""
    """The column of participant IDs. By default `subject`, `participant` or `participant_id`.

    Without such a column, each file is one participant.
    """
    trial: str = ""
    """The column of trial numbers. By default `trial` or `run`."""
    beat: str = ""
    """The column of beat times. By default `beat`, `beat_times` or `tone_times`."""
    tap: str = ""
    """The column of tap times. By default `tap`, `tap_times` or `onset`."""
    unit: Literal["auto", "s", "ms"] = "auto"
    """The unit of the times. "auto" takes milliseconds if the usual interval is above 20, and otherwise seconds."""


class Sensor(Settings):
    """How taps are found in a sound file."""

    channel: Literal[1, 2] | None = None
    """The channel of a stereo file that has the taps. By default both channels are mixed."""
    beat_channel: Literal[1, 2] | None = None
    """The channel of a stereo file that has the metronome's clicks. Set `channel` to the other one."""
    threshold: float | None = Field(None, gt=0, lt=1)
    """The level that a tap must reach, as a fraction of full scale. By default, half of the usual tap's peak."""


class Beats(Settings):
    """Which beats the taps are compared with."""

    interval: float | None = Field(None, ge=0.05, le=20)
    """The interval of a steady beat, in seconds. It replaces any beats that the data have."""
    first: float = 0.0
    """With `interval`: the time of the first beat, in seconds."""
    rhythm: Literal["pulse", "notes"] = "pulse"
    """What participants were asked to tap in a study's rhythms with rests.

    "pulse" is a steady beat, whose period and phase are fitted to each trial's taps. "notes" makes each note a beat.
    """
    count: Count | Literal["auto"] = "auto"
    """How many beats pace a trial. Later taps are continuation taps.

    "auto" takes all beats, except tones at the end that the taps themselves set off.
    """
    skip: Count = 0
    """How many beats at the start of each trial are not measured. Nobody can foresee the first two."""


class Taps(Settings):
    """Which taps and trials are analysed."""

    bounce: float = Field(0.15, ge=0, le=2)
    """The shortest time between two taps, in seconds. A tap that comes sooner is dropped as a sensor bounce.

    The limit is never more than half a beat.
    """
    least_vector_length: float = Field(0.5, ge=0, le=1)
    """A trial whose vector length is below this is out of step, as is one tapped off the beat.

    The vector length runs from 0 (random phases) to 1 (always the same phase). With 0, no trial is out of step.
    """


class TappingRecipe(DesignRecipe):
    """Synchronization and continuation tapping. The settings for cleaning EEG have no effect here."""

    after_participants: ClassVar[dict[str, Any]] = {"statistics": True, "figures": True}

    analysis: Literal["tapping"] = "tapping"
    """The kind of analysis. Every recipe file must name it."""
    title: str = "Tapping"
    """The report's heading."""
    columns: Columns = Columns()
    """The column names of a table of taps, if they are not among the usual ones."""
    sensor: Sensor = Sensor()
    """How taps are found in a sound file."""
    beats: Beats = Beats()
    """Which beats the taps are compared with."""
    taps: Taps = Taps()
    """Which taps and trials are analysed."""
    statistics: Significance = Significance()
    """The statistical tests."""
    figures: FigureSettings = FigureSettings()
    """How the figures for a paper look."""

    @model_validator(mode="after")
    def _must_leave_beats(self) -> Self:
        if self.beats.count != "auto" and 0 < self.beats.count <= self.beats.skip:
            raise ValueError(f"beats.skip = {self.beats.skip} leaves none of the {self.beats.count} beats. Lower it.")
        if self.sensor.beat_channel and self.sensor.channel in (None, self.sensor.beat_channel):
            raise ValueError("sensor.beat_channel has the clicks. Set sensor.channel to the other one, for the taps.")
        return self

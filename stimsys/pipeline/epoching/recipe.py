"""The settings of every recipe that cuts epochs of a design."""

import math
from typing import Literal, Self

import pandas as pd
from pydantic import Field

from stimsys.base.settings import Settings, Several
from stimsys.pipeline.design.design import Design
from stimsys.pipeline.design.recipe import DesignRecipe
from stimsys.preprocessing.epochs import ENOUGH_SFREQ
from stimsys.preprocessing.sensors import Sensors
from stimsys.preprocessing.settings import Limit, Span
from stimsys.storage.recording import Recording


class Epoch(Span):
    """The segment of EEG that is cut out around each event."""

    offset: float | Literal["plan"] = 0.0
    """The time in seconds from the trigger to time 0 of the epoch.

    "plan" puts time 0 at each trial's target sound, such as the last chord, as a stimsys session recorded it.
    """
    offset_without_plan: float = 0.0
    """The offset in seconds that "plan" stands for in a recording that is not a stimsys session."""
    lock: Literal["stimulus", "response"] = "stimulus"
    """What time 0 is. With "response" it is each trial's response, and trials without one are left out."""
    responses: Several[str] = ()
    """For other labs' recordings: the labels of the events that are responses. They give the response times."""


class Rejection(Settings):
    """Artifact rejection: which trials enter the averages. The steps are applied in the order of these keys."""

    peak_to_peak_uv: Limit = 150.0
    """Rejects a trial if any EEG channel's peak-to-peak amplitude exceeds this many µV. false sets no limit."""
    peak_to_peak_ft: Limit = 4000.0
    """The peak-to-peak limit for MEG magnetometers, in fT. false sets no limit."""
    peak_to_peak_ft_cm: Limit = 4000.0
    """The peak-to-peak limit for MEG gradiometers, in fT/cm. false sets no limit."""
    equalize: bool = False
    """Whether to keep only as many trials of each condition as the rarest has. They are drawn at random."""
    worst_fraction: float = Field(0.0, ge=0, lt=1)
    """The fraction of each condition's trials to reject: those with the largest excursion ratio.

    That ratio is a trial's largest deviation from a channel's mean, divided by its mean absolute amplitude.
    """
    excursion: Literal["pooled", "channel"] = "pooled"
    """"pooled" takes the excursion ratio over all channels together. "channel" takes the worst channel's ratio."""

    def peak_to_peak(self, sensors: Sensors) -> float:
        """Give the limit for a kind of sensor in its unit, or 0 for none."""
        return float(getattr(self, sensors.column("peak_to_peak")))


class EpochsRecipe(DesignRecipe):
    """A recipe that cuts an epoch for each trial."""

    epoch: Epoch = Epoch()
    """The segment of EEG that is cut out around each event."""
    rejection: Rejection = Rejection()
    """Artifact rejection. A recipe may also call this table `[selection]`."""

    @property
    def enough_sfreq(self) -> float:
        """The rate to which well-filtered epochs may be downsampled."""
        return math.inf if self.preprocessed else ENOUGH_SFREQ

    @property
    def reach(self) -> float:
        """The seconds on each side of an epoch that bear on its results, and so must be as clean as the epoch."""
        return 0.0

    @property
    def margin(self) -> float:
        """The most seconds on each side of an epoch that the analysis cuts with it."""
        return self.reach

    @property
    def measures_move_the_epoch(self) -> bool:
        """Whether other measures or contrasts could ask for samples beyond these epochs."""
        return False

    def fitted_to(self, recording: Recording, table: pd.DataFrame, design: Design, notes: list[str]) -> Self:
        """Fill in any settings that a subclass leaves to a participant's recording and trial table."""
        return self

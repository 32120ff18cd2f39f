"""What the window asks of the process that watches the EEG, and what it gets."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

Passband = tuple[float, float] | None
"""The edges of the display's filter in hertz, or None for no filter."""

LONGEST_SPAN = 20.0
BEFORE, AFTER = 0.2, 0.8
"""An epoch, around the target sound."""


@dataclass(frozen=True)
class Look:
    """A request for the next frame."""

    passband: Passband = (1.0, 40.0)
    span: float = 5.0
    columns: int = 400
    """How many steps of time the view can show apart."""
    erp_channel: str = ""


@dataclass(frozen=True)
class Average:
    """One condition's running ERP at one channel."""

    microvolts: np.ndarray
    kept: int
    trials: int


@dataclass(frozen=True)
class Frame:
    """The EEG as it is now."""

    trouble: str = ""
    """Why there is nothing new to show."""
    channels: tuple[str, ...] = ()
    times: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Counted back from the newest sample."""
    microvolts: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Of shape (channels, times)."""
    newest: float = 0.0
    """The newest sample's time stamp."""
    marks: tuple[tuple[float, str], ...] = ()
    """The time and label of each trigger."""
    quality: Mapping[str, str] = field(default_factory=dict)
    """For each EEG channel: good, flat, railed, noisy or hum."""
    places: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """On a head of radius 1, seen from above."""
    erp_times: np.ndarray = field(default_factory=lambda: np.empty(0))
    erps: Mapping[str, Average] = field(default_factory=dict)
    locked_to: str = ""
    """What lies at the ERPs' time 0."""

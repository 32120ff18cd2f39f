"""A participant's beats and taps, wherever they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stimsys.storage.study.behaviour import Behaviour

NO_BEATS = np.empty(0)


@dataclass(frozen=True)
class TappedTrial:
    """Times are in seconds on one clock, and in order."""

    columns: Mapping[str, Any]
    """`trial`, and whatever else describes it."""
    beats: np.ndarray
    taps: np.ndarray
    until: float = np.nan
    """The end of the sound, where it is known."""
    strays: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Noises that were found in a sound file, and are no taps."""
    dropped: str = ""
    rhythm_onsets: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The notes of a rhythm with rests. They need not be its beats."""


@dataclass
class Tapped:
    """What was read for one participant."""

    trials: list[TappedTrial] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    factors: tuple[str, ...] = ()
    """The columns that the source itself takes for factors."""
    sessions: list[Behaviour] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

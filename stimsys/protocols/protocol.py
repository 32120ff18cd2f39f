"""What every protocol has, whatever its paradigm."""

import secrets
from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from stimsys.config import ExistingFile, SettingsFile
from stimsys.errors import InputError
from stimsys.protocols.plan import Plan

TriggerCode = Annotated[int, Field(ge=1, le=255)]


class Protocol(SettingsFile):
    """A paradigm subclasses this with its own settings, and turns them into a plan."""

    paradigm: str
    """Which kind of study this is."""
    break_duration: float = Field(10.0, ge=0, le=3600)
    """The shortest rest between two blocks."""
    soundfont: ExistingFile | None = None
    """An .sf2 file to render with, in place of the General MIDI font that comes with the installation."""

    @abstractmethod
    def plan(self, rng: np.random.Generator) -> Plan:
        """Draw one session's trials. All that is random must come from `rng`."""

    @abstractmethod
    def shortened(self, duration: float) -> Self:
        """Make a taste of this protocol that plays for about `duration`."""

    @abstractmethod
    def methods(self) -> str:
        """Describe the stimulation as a paper's methods section would."""


def choose_seed(seed: int | None) -> int:
    """Return `seed`, or a fresh one that is short enough to type again."""
    if seed is not None and seed < 0:
        raise InputError(f"The seed cannot be negative, and {seed} is. Give a whole number from 0 up.")
    return secrets.randbelow(10**9) if seed is None else seed

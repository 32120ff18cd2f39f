"""A recording in memory, whichever format it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import mne
import pandas as pd


@dataclass(frozen=True)
class Recording:
    """Continuous data with their events.

    Events are annotations of `raw`. Following MNE, an annotation that begins with ``BAD`` marks a stretch that must
    not be analysed (``BAD_<reason>``), and one that begins with ``EDGE`` marks a place where time jumps.
    """

    raw: mne.io.BaseRaw
    """Loaded, in volts, with electrode positions where they are known."""
    files: tuple[Path, ...]
    """Every file that was read."""
    warnings: tuple[str, ...] = ()
    """What the reader found doubtful, as sentences."""
    codes: Mapping[str, int] = field(default_factory=dict)
    """For a stimsys session, whose events are labelled by condition: each condition's trigger code."""
    target_onset: float | None = None
    """For a stimsys session: the seconds from each trigger to the sound of interest, as planned."""
    examples: Mapping[str, Path] = field(default_factory=dict)
    """For a stimsys session: one sound file that was played in each condition."""
    simulated: bool = False
    """Whether the participant is known to be a simulated one."""

    @property
    def events(self) -> pd.DataFrame:
        """One row per event, in order: `sample` (an index into the data) and `label`."""
        annotations = self.raw.annotations
        samples = ((annotations.onset - self.raw.first_time) * self.raw.info["sfreq"]).round().astype(int)
        table = pd.DataFrame({"sample": samples, "label": pd.Series(list(annotations.description), dtype=str)})
        return table[~table["label"].str.upper().str.startswith(("BAD", "EDGE"))].reset_index(drop=True)

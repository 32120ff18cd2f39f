"""What an analysis returns: tables, averages and a summary, with a record of what went in."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import mne
import pandas as pd

from stimsys.storage.recording import Recording
from stimsys.storage.session import Session

GRAND = "grand"
"""The subject of the grand average."""


@dataclass(frozen=True)
class Origin:
    """Where one participant's data came from."""

    subject: str
    checksums: Mapping[str, str]
    """The SHA-256 of each file that was read."""
    sfreq: float
    simulated: bool
    stimulation: str
    examples: Mapping[str, Path]

    @classmethod
    def of(cls, subject: str, recording: Recording) -> Self:
        """Describe a recording as it was read."""
        checksums = {str(path): _sha256(path) for path in recording.files}
        sfreq = float(recording.raw.info["sfreq"])
        return cls(subject, checksums, sfreq, recording.simulated, recording.stimulation, recording.examples)

    @classmethod
    def of_sessions(cls, subject: str, sessions: Sequence[Session]) -> Self:
        """Describe sessions that have no EEG."""
        checksums = {str(path): _sha256(path) for session in sessions for path in session.tables}
        description = sessions[0].description()
        simulated = bool(description["rig"].get("simulation"))
        return cls(subject, checksums, 0.0, simulated, description["methods"], sessions[0].examples())


@dataclass(frozen=True)
class Results:
    """The outcome of a recipe. A report draws on this and on nothing else."""

    tables: Mapping[str, pd.DataFrame]
    """Each is written as ``<name>.tsv``."""
    averages: Mapping[str, list[mne.Evoked]]
    """By subject."""
    summary: Mapping[str, Any]
    """The recipe's part of results.json."""
    origins: tuple[Origin, ...]
    warnings: tuple[str, ...]


def stack(tables: Mapping[str, pd.DataFrame], column: str = "subject") -> pd.DataFrame:
    """Join tables into one, with a first `column` that says which each row came from."""
    if not (filled := {name: table for name, table in tables.items() if not table.empty}):
        return pd.DataFrame({column: []})
    return pd.concat(filled, names=[column]).reset_index(level=column).reset_index(drop=True)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

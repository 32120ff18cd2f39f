"""What an analysis returns: tables, averages and a summary, with a record of what went in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import mne
import pandas as pd

from stimsys.pipeline.design.design import Design
from stimsys.preprocessing.flagged import Flags
from stimsys.storage.files import checksum
from stimsys.storage.recording import Recording, examples_of
from stimsys.storage.study.behaviour import Behaviour

GRAND = "grand"
"""The subject of the grand average."""


@dataclass(frozen=True)
class Origin:
    """Where one participant's data came from."""

    subject: str
    checksums: Mapping[str, str]
    """The SHA-256 of each file that was read."""
    signals: tuple[str, ...]
    """The files that hold the samples."""
    sfreq: float
    stage: str
    simulated: bool
    stimulation: str
    examples: Mapping[str, Path]
    reference: str = ""
    """The reference, `unreferenced`, `ground` and `mains` come from the recording's `Acquisition`."""
    unreferenced: bool = False
    ground: str = ""
    mains: float | None = None
    timing: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """What the file's reader found doubtful."""
    flags: Flags = field(default_factory=lambda: Flags({}))
    unplayed: int = 0
    """How many of the planned trials never sounded."""

    @classmethod
    def of(cls, subject: str, recording: Recording) -> Self:
        """Describe a recording as it was read."""
        return cls(
            subject=subject,
            checksums=_checksums([*recording.files, *recording.sidecars]),
            signals=tuple(map(str, recording.files)),
            sfreq=float(recording.raw.info["sfreq"]),
            stage=recording.stage,
            simulated=recording.simulated,
            stimulation=recording.stimulation,
            examples=recording.examples,
            reference=recording.acquisition.reference,
            unreferenced=recording.acquisition.unreferenced,
            ground=recording.acquisition.ground,
            mains=recording.acquisition.mains,
            timing=tuple(recording.timing),
            warnings=tuple(recording.warnings),
            flags=Flags.of(recording),
            unplayed=recording.unplayed,
        )

    def with_files(self, also: Iterable[Path]) -> Self:
        """Add files that were used besides the recording."""
        further = _checksums(path for path in also if str(path) not in self.checksums)
        return replace(self, checksums={**self.checksums, **further})

    @classmethod
    def of_behaviour(cls, subject: str, first: Behaviour | None, files: Iterable[Path]) -> Self:
        """Describe sessions that have no EEG, by the `first` of them, or other files of behaviour."""
        if first is None:
            return cls(subject, _checksums(files), (), 0.0, "", simulated=False, stimulation="", examples={})
        return cls(
            subject=subject,
            checksums=_checksums(files),
            signals=(),
            sfreq=0.0,
            stage="",
            simulated=first.simulated,
            stimulation=first.methods,
            examples=examples_of(first.plan),
            unplayed=first.unplayed,
        )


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
    design: Design | None = None
    """For the analyses that take any design."""


def stack(
    tables: Mapping[Any, pd.DataFrame], column: str | list[str] = "subject", *, others: Iterable[str] = ()
) -> pd.DataFrame:
    """Join tables into one, with a first `column` that says which each row came from. Tuples as keys need several.

    `others` names the rest of the columns, in case there is no table.
    """
    columns = [column] if isinstance(column, str) else column
    filled = {name: table for name, table in tables.items() if not table.empty}
    if not filled:
        rest = next(iter(tables.values())).columns if tables else others
        return pd.DataFrame(columns=[*columns, *rest])
    joined = pd.concat(filled, names=columns)
    return joined.reset_index(level=columns).reset_index(drop=True)


def _checksums(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): checksum(path) for path in dict.fromkeys(paths)}

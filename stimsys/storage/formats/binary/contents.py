"""What a binary file holds, before names, units and events are settled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from stimsys.base.errors import InputError
from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.events.marks import Mark
from stimsys.storage.recording import Cut, Extent
from stimsys.storage.signals import raw_of

SEAM = "boundary"
"""The label of a mark where time jumps."""


@dataclass
class Contents:
    """A reader fills in what its format tells."""

    raw: mne.io.BaseRaw
    """Loaded, with the file's own channel names."""
    files: list[Path]
    units: Sequence[str]
    """Of each channel's numbers in the file, as it spells them."""
    applied: Sequence[float] | None = None
    """The factor by which each channel's numbers have been multiplied, if they have."""
    marks: list[Mark] = field(default_factory=list)
    """Besides the annotations of `raw`. They may lie outside the data."""
    marks_are_triggers: bool = False
    """Whether the format keeps trigger codes as marks, and has no channel for them."""
    codes: Callable[[int], np.ndarray] | None = None
    """Reads the channel of this index as a trigger channel, if `raw` does not hold its codes exactly."""
    trigger_mask: int | None = None
    extent: Extent = field(default_factory=Extent)
    sidecars: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    acquisition: Acquisition = field(default_factory=Acquisition)
    cut: Cut | None = None
    metadata: pd.DataFrame | None = None
    """As `Recording.metadata`."""

    def take_as_epochs(self, labels: Sequence[str], *, length: int, zero: int, trials: Sequence[int] = ()) -> None:
        """Say that the data are epochs end to end, or averages of so many `trials`, with time 0 at sample `zero`."""
        count = min(len(labels), int(self.raw.n_times) // length)
        if not count:
            raise InputError(f"{self.files[0]} is cut off within its first epoch. Copy it again from the original.")
        if self.raw.n_times > count * length:
            self.raw = raw_of(self.raw._data[:, : count * length], self.raw.info)
        self.raw.set_annotations(None)
        self.cut = Cut((np.arange(length) - zero) / self.raw.info["sfreq"], tuple(trials[:count]) or None)
        within = min(max(zero, 0), length - 1)
        self.marks = [Mark(index * length + within, label) for index, label in enumerate(labels[:count])]


def info_of(names: Sequence[str], sfreq: float, types: Sequence[str] | str = "eeg") -> mne.Info:
    """Describe channels, numbering those that have no name."""
    named = [name or str(number) for number, name in enumerate(names, start=1)]
    return mne.create_info(named, sfreq, types, verbose="error")


def decoded(text: bytes) -> str:
    """Decode a header's text, which old programs write in the Western Windows code page."""
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def file_named(header: Path, name: str) -> Path:
    """Look beside `header` for a file that it names, with the folders and the letter case of another computer."""
    plain = name.replace("\\", "/").rpartition("/")[2]
    exact = header.parent / plain
    if exact.is_file():
        return exact
    alike = (each for each in header.parent.iterdir() if each.name.lower() == plain.lower() and each.is_file())
    return min(alike, default=exact)


def own_file(header: Path, name: str, warnings: list[str]) -> Path:
    """Choose between the file that `header` names and the one that shares its stem, and add to `warnings`.

    Renaming a set of files leaves the old names in its header, and another participant's may have those by now.
    """
    named = file_named(header, name)
    own = file_named(header, header.stem + named.suffix)
    if own.name.lower() == named.name.lower():
        return named
    if own.is_file():
        warnings.append(f"{header.name} names {named.name}, as if the files had been renamed. {own.name} is read.")
        return own
    if named.is_file():
        warnings.append(
            f"{header.name} names {named.name}, which is read since there is no {own.name}. "
            "Check that it belongs to this recording."
        )
    return named


def require_data_file(header: Path, data: Path) -> None:
    """Refuse a header whose samples are not there."""
    if not data.is_file():
        raise InputError(f"{header} keeps its samples in {data.name}, which is missing. Put it in the same folder.")

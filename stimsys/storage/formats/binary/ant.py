"""ANT Neuro's CNT files, through antio. MNE's reader crashes Python on one that has no patient's details."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from stimsys.storage.channels.acquisition import Acquisition
from stimsys.storage.events.marks import Mark, bad
from stimsys.storage.formats.binary.contents import Contents, info_of
from stimsys.storage.formats.binary.failures import blaming, cut_off
from stimsys.storage.formats.binary.samples import BLOCK, require_samples, whole_part
from stimsys.storage.signals import raw_of

_BIPOLAR = r"BIP\d+"


def read_ant(path: Path, start: bytes) -> Contents:
    """Read a file that begins with the bytes `start`, and the events beside it."""
    size = path.stat().st_size
    declared = int.from_bytes(start[4:12] if start.startswith(b"RF64") else start[4:8], "little")
    if size < declared:
        raise cut_off(path, f"after {size:,} of {declared:,} bytes, and ANT Neuro's format has its header at the end")
    if path.suffix == ".cnt" and str(path.absolute()).isascii():
        return _load(path, path)
    with path.open("rb") as file, whole_part(file, size, "copy.cnt") as copy:  # antio needs such a name
        for beside in _beside(path):
            copy.with_suffix(beside.suffix).write_bytes(beside.read_bytes())
        return _load(path, copy)


def _beside(path: Path) -> list[Path]:
    found = (path.with_suffix(ending) for ending in (".evt", ".seg", ".trg"))
    return [each for each in found if each.is_file()]


def _load(path: Path, source: Path) -> Contents:
    from antio import read_cnt
    from antio.parser import read_info

    with blaming(path):
        file = read_cnt(source)
        names, units, references, _, _ = read_info(file)
        sfreq = file.get_sample_frequency()
        count = file.get_sample_count()
        require_samples(path, channels=len(names), sfreq=sfreq, found=count)
        data = np.empty((len(names), count))
        step = max(1, BLOCK // len(names))
        for first in range(0, count, step):
            data[:, first : first + step] = file.get_samples_as_nparray(first, min(first + step, count))
        marks = _marks(file, count, sfreq)
    types = ["misc" if re.fullmatch(_BIPOLAR, name) else "eeg" for name in names]
    raw = raw_of(data, info_of(names, sfreq, types))
    contents = Contents(raw, [path], units, marks=marks, marks_are_triggers=True, sidecars=_beside(path))
    of_eeg = {each for each, kind in zip(references, types, strict=True) if kind == "eeg"}
    if len(of_eeg) == 1:
        contents.acquisition = Acquisition(of_eeg.pop())
    if not marks and not path.with_suffix(".evt").exists():
        contents.warnings.append(f"It has no events. If the recorder saved {path.stem}.evt, put that beside it.")
    return contents


def _marks(file: Any, count: int, sfreq: float) -> list[Mark]:
    from antio.parser import read_triggers

    samples, lengths, labels, _, outages = read_triggers(file)
    listed = zip(samples, labels, lengths, strict=True)
    marks = [Mark(sample, label, length / sfreq) for sample, label, length in listed]
    for start in outages["start"]:
        stop = min((each for each in outages["stop"] if each >= start), default=count)
        marks.append(bad(start, "amplifier disconnected", (stop - start) / sfreq))
    return marks

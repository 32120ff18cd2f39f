"""Net Station's simple binary files (.raw), continuous or segmented."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from stimsys.base.limits import require_channels
from stimsys.storage.events.marks import Mark
from stimsys.storage.formats.binary.contents import SEAM, Contents, decoded, info_of
from stimsys.storage.formats.binary.failures import cut_off, not_of_format
from stimsys.storage.formats.binary.samples import Frames, require_samples
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Extent
from stimsys.storage.signals import raw_of

_DTYPES = {2: ">i2", 4: ">f4", 6: ">f8"}  # by the version, which is one higher in a segmented file
_SEGMENT_HEAD = 6  # its category from 1, and its time
_NO_EVENTS = ("sync", "TREV")  # the amplifier's clock, and the end of a trial's specifications
_NEW_EPOCH = "epoc"


@dataclass(frozen=True)
class _Header:
    frames: Frames
    """The electrodes, and after them a channel for each kind of event."""
    sfreq: float
    microvolts_per_step: float
    codes: list[str]
    length: int
    """The samples of the recording, or of each segment."""
    categories: list[str]
    segments: int
    """0 in a continuous file."""

    @property
    def electrodes(self) -> int:
        return self.frames.channels - len(self.codes)


def read_egi(path: Path, reading: Reading) -> Contents:
    """Read a file. MNE's reader knows no segments, and takes whole numbers for volts."""
    with path.open("rb") as file:
        try:
            header = _read_header(path, file)
        except struct.error:
            raise cut_off(path, "within its header") from None
    if header.segments:
        return _read_segments(header)
    frames = header.frames
    count = min(frames.count, header.length) if header.length else frames.count
    require_samples(path, channels=frames.channels, sfreq=header.sfreq, found=count, declared=header.length)
    contents = _contents(header, frames.read(count))
    contents.extent = Extent(header.length or None)
    return contents


def _read_header(path: Path, file: BinaryIO) -> _Header:
    def unpack(layout: str) -> tuple:
        return struct.unpack(layout, file.read(struct.calcsize(layout)))

    version = int.from_bytes(file.read(4))
    if not 2 <= version <= 7:
        raise not_of_format(path, "a simple binary file of EGI's Net Station")
    sfreq, electrodes, _, bits, span = unpack(">16x5H")
    categories = []
    segments = 0
    if version % 2:
        for _ in range(unpack(">H")[0]):
            categories.append(decoded(file.read(unpack("B")[0])))
        (segments,) = unpack(">H")
    length, kinds = unpack(">IH")
    require_channels(path, electrodes + kinds)
    if not electrodes or bits > 64:
        raise not_of_format(path, "a simple binary file of EGI's Net Station")
    codes = [decoded(unpack("4s")[0]).strip("\0 ") for _ in range(kinds)]
    frames = Frames(path, _DTYPES[version - version % 2], electrodes + kinds, file.tell())
    return _Header(frames, sfreq, span / 2**bits if bits and span else 1.0, codes, length, categories, segments)


def _contents(header: _Header, values: np.ndarray) -> Contents:
    """An event's channel is 1 for as long as the event lasts."""
    marks = []
    for code, row in zip(header.codes, values[header.electrodes :], strict=True):
        onsets = np.flatnonzero(np.diff((row != 0).astype(np.int8), prepend=0) > 0)
        if code not in _NO_EVENTS:
            marks += [Mark(int(sample), SEAM if code == _NEW_EPOCH else code) for sample in onsets]
    data = values[: header.electrodes]
    with np.errstate(invalid="ignore", over="ignore"):
        data *= header.microvolts_per_step
    info = info_of([f"E{number}" for number in range(1, len(data) + 1)], header.sfreq)
    return Contents(raw_of(data, info), [header.frames.path], ["uV"] * len(data), marks=marks, marks_are_triggers=True)


def _read_segments(header: _Header) -> Contents:
    """The format has no time 0, so the first event that all segments have at one sample is taken for it."""
    frames = header.frames
    path = frames.path
    length = header.length
    size = _SEGMENT_HEAD + length * frames.frame_size
    count = min(header.segments, (path.stat().st_size - frames.offset) // size)
    declared = header.segments * length
    require_samples(path, channels=frames.channels, sfreq=header.sfreq, found=count * length, declared=declared)
    values = np.empty((frames.channels, count, length))
    categories = dict(enumerate(header.categories, start=1))
    labels = []
    with path.open("rb") as file, np.errstate(invalid="ignore"):
        file.seek(frames.offset)
        for index in range(count):
            category = int.from_bytes(file.read(_SEGMENT_HEAD)[:2])
            labels.append(categories.get(category, str(category)))
            values[:, index] = np.fromfile(file, frames.dtype, length * frames.channels).reshape(length, -1).T
    contents = _contents(header, values.reshape(frames.channels, -1))
    has_event = np.zeros((count, length), bool)
    has_event.flat[[mark.sample for mark in contents.marks if mark.label != SEAM]] = True
    shared = np.flatnonzero(has_event.all(axis=0))
    zero = next((int(sample) for sample in shared if sample > 0), 0)
    why = "where all have an event" if zero else "since they share no later event"
    contents.warnings.append(
        f"The file does not say where its segments have time 0. Sample {zero + 1} is taken, {why}."
    )
    contents.extent = Extent(declared)
    contents.take_as_epochs(labels, length=length, zero=zero)
    return contents

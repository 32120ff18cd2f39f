"""Neuroscan's CNT files, of 16 or 32 bits. ANT Neuro's unrelated format has the same ending."""

import struct
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from stimsys.base.errors import InputError
from stimsys.base.limits import LONGEST_RECORDING, require_channels
from stimsys.storage.events.marks import Mark, bad
from stimsys.storage.formats.binary.ant import read_ant
from stimsys.storage.formats.binary.contents import Contents, decoded, info_of
from stimsys.storage.formats.binary.failures import cut_off, not_of_format
from stimsys.storage.formats.binary.samples import BLOCK, Frames, require_samples
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Extent
from stimsys.storage.signals import raw_of

_SETUP = 900  # the bytes of Neuroscan's header, before its electrodes
_ELECTRODE = struct.Struct("<10s4xB32xh10xf8xf")  # label, is bad, baseline, sensitivity, calibration
_STEPS_PER_MICROVOLT = 204.8
_EVENT = struct.Struct("<HBBI")  # code, key of the keyboard, flags and key of the pad, place
_EVENT_SIZES = {1: 8, 2: 19, 3: 19}  # by the type of the table
_REJECT, _ACCEPT = 0xC, 0xD
_LARGEST_NEUROSCAN = 2**32  # its places in the file have 32 bits


@dataclass(frozen=True)
class _Event:
    code: int
    key: int
    flags: int
    place: int
    """A byte of the file, or in a table of type 3 a sample."""
    counts_samples: bool


def read_cnt(path: Path, reading: Reading) -> Contents:
    """Read either kind, by the file's first bytes."""
    with path.open("rb") as file:
        start = file.read(_SETUP)
    if start[:4] in (b"RIFF", b"RF64") and b"CNT " in start[:16]:
        return read_ant(path, start)
    if not start.startswith(b"Version"):
        raise not_of_format(path, "a CNT file of Neuroscan or of ANT Neuro")
    if len(start) < _SETUP:
        raise cut_off(path, "within its header")
    return _read_neuroscan(path, start)


def _read_neuroscan(path: Path, setup: bytes) -> Contents:
    """MNE's reader cannot tell 16 bits from 32 in many files, and reads none that is cut off."""
    size = path.stat().st_size
    if size >= _LARGEST_NEUROSCAN:
        raise InputError(f"{path} has over 4 GB, which is the limit of Neuroscan's CNT. Export it as EDF, or split it.")
    channels, sfreq = struct.unpack_from("<H4xH", setup, 370)
    (declared,) = struct.unpack_from("<i", setup, 864)
    table, block_size = struct.unpack_from("<I4xi", setup, 886)
    require_channels(path, channels)
    offset = _SETUP + _ELECTRODE.size * channels
    if not channels or size <= offset:
        raise cut_off(path, "before its first samples")
    has_table = offset < table <= size
    stored = (table if has_table else size) - offset
    width = _sample_width(Frames(path, "<i2", 2 * channels, offset), stored, declared)
    frame = channels * width
    events = _read_events(path, table) if has_table else None
    marks = _marks(events or [], offset, frame, sfreq)

    count = stored // frame
    has_more = stored % frame == 0 and any(declared <= mark.sample < count for mark in marks)
    if 0 < declared < count and has_table and not has_more:  # other things may lie between the samples and the table
        count = declared
    if table > size and declared <= 0:
        declared = (table - offset) // frame
    run = max(1, block_size // width)  # old amplifiers store several samples of one channel in a row
    count -= count % run
    require_samples(path, channels=channels, sfreq=sfreq, found=count, declared=max(declared, 0))
    data = Frames(path, f"<i{width}", channels * run, offset).read(count // run)
    if run > 1:
        data = data.reshape(channels, run, -1).swapaxes(1, 2).reshape(channels, -1)
    contents = Contents(_calibrated(path, data, sfreq), [path], ["uV"] * channels, marks=marks, marks_are_triggers=True)
    contents.extent = Extent(declared if declared > count else None)
    if events is None:
        contents.warnings.append("The table of events at the file's end is missing, since it is cut off or unfinished.")
    return contents


def _sample_width(pairs: Frames, stored: int, declared: int) -> int:
    """The header does not say whether a sample has 2 bytes or 4. If 4, its upper two change far less than its lower."""
    for width in (2, 4):
        if stored == declared * width * pairs.channels // 2:
            is_half_of_a_longer = width == 2 and pairs.offset + stored == pairs.path.stat().st_size
            if not is_half_of_a_longer:
                return width
    words = pairs.read(min(stored // pairs.frame_size, BLOCK // pairs.channels))
    steps = np.abs(np.diff(words))
    lower, upper = steps[0::2].sum(), steps[1::2].sum()
    return 4 if upper < 0.05 * lower else 2


def _calibrated(path: Path, data: np.ndarray, sfreq: float) -> mne.io.RawArray:
    """Bring the numbers to microvolts. The header's positions are only those of the traces on a screen."""
    with path.open("rb") as file:
        file.seek(_SETUP)
        electrodes = list(_ELECTRODE.iter_unpack(file.read(_ELECTRODE.size * len(data))))
    labels, are_bad, baselines, sensitivities, calibrations = zip(*electrodes, strict=True)
    with np.errstate(invalid="ignore", over="ignore"):
        data -= np.array(baselines)[:, None]
        data *= (np.array(sensitivities) * calibrations / _STEPS_PER_MICROVOLT)[:, None]
    info = info_of([decoded(label.partition(b"\0")[0]).strip() for label in labels], sfreq)
    info["bads"] = [name for name, is_bad in zip(info.ch_names, are_bad, strict=True) if is_bad]
    return raw_of(data, info)


def _read_events(path: Path, table: int) -> list[_Event] | None:
    """Give None if the table is not whole."""
    with path.open("rb") as file:
        file.seek(table)
        head = file.read(9)
        if len(head) < 9 or head[0] not in _EVENT_SIZES:
            return None
        length = int.from_bytes(head[1:5], "little")
        if table + 9 + length > path.stat().st_size:
            return None
        content = file.read(length)
    size = _EVENT_SIZES[head[0]]
    starts = range(0, length - size + 1, size)
    entries = (_EVENT.unpack_from(content, start) for start in starts)
    return [_Event(code, key, flags, place, counts_samples=head[0] == 3) for code, key, flags, place in entries]


def _marks(events: list[_Event], offset: int, frame: int, sfreq: float) -> list[Mark]:
    """An event's place is just after its sample. A stretch that was rejected has a flag at each end."""
    marks = []
    rejected_from = None
    for event in events:
        after = event.place if event.counts_samples else (event.place - offset) // frame
        sample = max(0, after - 1)
        flag, pad = divmod(event.flags, 16)
        if flag == _REJECT and rejected_from is None:
            rejected_from = sample
        elif flag == _ACCEPT and rejected_from is not None:
            marks.append(bad(rejected_from, "rejected in Neuroscan", max(0, sample - rejected_from) / max(sfreq, 1)))
            rejected_from = None
        if event.code:
            marks.append(Mark(sample, str(event.code)))
        if pad:
            marks.append(Mark(sample, f"KeyPad Response {pad}"))
        elif event.key:
            marks.append(Mark(sample, f"Keyboard Response {event.key}"))
    if rejected_from is not None:
        marks.append(bad(rejected_from, "rejected in Neuroscan", LONGEST_RECORDING))
    return marks

"""Net Station's MFF folders, through MNE and mffpy: continuous, segmented or averaged."""

import os
import re
import shutil
import struct
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np

from stimsys.base.errors import InputError
from stimsys.base.limits import require_channels
from stimsys.base.text import read_text
from stimsys.storage.events.marks import marks_of, seam_marks
from stimsys.storage.formats.binary.contents import Contents
from stimsys.storage.formats.binary.failures import blaming, cut_off, omitted_annotations
from stimsys.storage.formats.binary.samples import files_of, loaded, require_samples
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Extent
from stimsys.storage.signals import raw_of

_NEEDED = ("info.xml", "epochs.xml", "signal1.bin", "info1.xml", "sensorLayout.xml")
_PAUSE = "BAD_ACQ_SKIP"  # MNE fills it with zeros
_MICROSECOND = 1e-6


@dataclass
class _Blocks:
    """The whole blocks of a signal file."""

    channels: int = 0
    sfreq: int = 0
    ends: list[int] = field(default_factory=list)
    """In bytes."""
    lengths: list[int] = field(default_factory=list)
    """In samples."""


def read_mff(path: Path, reading: Reading) -> Contents:
    """Read a folder. Its events are annotations, so MNE's channel for each kind of them is left out."""
    from mffpy import Reader

    if not path.is_dir():
        raise InputError(f"{path} is a file, and an MFF recording is a folder. If it is an archive, unpack it.")
    if missing := [name for name in _NEEDED if not (path / name).is_file()]:
        raise InputError(f"{path} lacks {missing[0]}. Copy the whole folder again from the original.")
    with blaming(path) as heard, ExitStack() as stack:
        signals = {each: _blocks(path, each) for each in sorted(path.glob("signal*.bin"))}
        eeg = signals[path / "signal1.bin"]
        epochs = list(Reader(str(path)).epochs)
        ticks = _ticks_per_second(path) / eeg.sfreq  # in a sample
        declared = round(max(epoch.endTime for epoch in epochs) / ticks)
        require_samples(path, channels=eeg.channels, sfreq=eeg.sfreq, found=sum(eeg.lengths), declared=declared)
        source = path
        whole = min(len(blocks.ends) for blocks in signals.values())
        if whole < epochs[-1].lastBlock:
            source = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))) / "whole.mff"
            source.mkdir()
            for each in path.glob("*.xml"):
                shutil.copyfile(each, source / each.name)
            for each, blocks in signals.items():
                shutil.copyfile(each, source / each.name)
                os.truncate(source / each.name, blocks.ends[whole - 1])
            _write_epochs(source, epochs, eeg.lengths[:whole], ticks)
        opened = mne.io.read_raw_egi(source)
        picks = [index for index, kind in enumerate(opened.get_channel_types()) if kind != "stim"]
        raw = loaded(path, opened.pick(picks))
        is_eeg = [kind == "eeg" for kind in raw.get_channel_types()]
        contents = Contents(
            raw,
            files_of(path, raw),
            units=["uV" if each else "V" for each in is_eeg],
            applied=[1e-6 if each else 1.0 for each in is_eeg],
            marks_are_triggers=True,
            extent=Extent(None if source == path else declared, events_outside=omitted_annotations(heard)),
        )
        if (path / "categories.xml").is_file():
            _take_as_segments(contents, Reader(str(path)).categories.categories)
        else:
            _mark_pauses(contents)
    return contents


def _blocks(path: Path, signal: Path) -> _Blocks:
    """Each block begins with a word that says whether a header follows, or the last one still holds."""
    size = signal.stat().st_size
    blocks = _Blocks()
    block_size = 0
    with signal.open("rb") as file:
        while len(head := file.read(16)) == 16:
            start = file.tell() - 16
            has_header, *fields = struct.unpack("<4I", head)
            header_size = 4
            if has_header:
                header_size, block_size, blocks.channels = fields
                require_channels(path, blocks.channels)
                file.seek(4 * blocks.channels, 1)
                blocks.sfreq = int.from_bytes(file.read(4), "little") >> 8 or blocks.sfreq
            end = start + header_size + block_size
            if end > size or not block_size or not blocks.channels:
                break
            blocks.ends.append(file.seek(end))
            blocks.lengths.append(block_size // (4 * blocks.channels))
    if not blocks.ends:
        raise cut_off(path, f"within the first block of {signal.name}")
    return blocks


def _ticks_per_second(path: Path) -> float:
    """Early versions count nanoseconds."""
    if re.search(r"<recordTime>[^<]*\.\d{9}", read_text(path / "info.xml")):
        return 1e9
    return 1 / _MICROSECOND


def _write_epochs(folder: Path, epochs: list[Any], lengths: list[int], ticks: float) -> None:
    """List only what is left of the epochs in the blocks of these `lengths`, since MNE insists on that."""
    entries = []
    for epoch in epochs:
        last = min(epoch.lastBlock, len(lengths))
        end = epoch.beginTime + round(sum(lengths[epoch.firstBlock - 1 : last]) * ticks)
        if epoch.firstBlock <= last:
            entries.append(
                f"<epoch><beginTime>{epoch.beginTime}</beginTime><endTime>{end}</endTime>"
                f"<firstBlock>{epoch.firstBlock}</firstBlock><lastBlock>{last}</lastBlock></epoch>"
            )
    text = f'<epochs xmlns="http://www.egi.com/epochs_mff">{"".join(entries)}</epochs>'
    (folder / "epochs.xml").write_text(text, encoding="utf-8")
    (folder / "categories.xml").unlink(missing_ok=True)  # it would list more segments than there are epochs


def _mark_pauses(contents: Contents) -> None:
    raw = contents.raw
    pauses = [mark for mark in marks_of(raw) if mark.label == _PAUSE]
    for pause in pauses:
        contents.marks += seam_marks([pause.sample, pause.sample + round(pause.duration * raw.info["sfreq"])])
    if pauses:
        contents.warnings.append(f"The recording pauses {len(pauses)} time(s). Each pause is marked as a break.")


def _take_as_segments(contents: Contents, categories: dict[str, list[dict[str, Any]]]) -> None:
    """Label segments by their category. Those that Net Station has marked as bad are left out."""
    raw = contents.raw
    path = contents.files[0].parent
    listed: list[dict[str, Any]] = [
        segment | {"label": name} for name, segments in categories.items() for segment in segments
    ]
    segments = sorted((each for each in listed if each["status"] != "bad"), key=lambda each: each["beginTime"])
    if not segments:
        raise InputError(f"{path} has no segment that is not marked as bad. Give the continuous recording.")
    times = np.array([[each[key] for key in ("beginTime", "evtBegin", "endTime")] for each in segments])
    starts, zeros, ends = np.rint(times * _MICROSECOND * raw.info["sfreq"]).astype(int).T
    if np.ptp(ends - starts) or np.ptp(zeros - starts) > 1:
        raise InputError(f"{path} has segments that span different times. Segment the recording again with one span.")
    length = int(ends[0] - starts[0])
    pieces = [raw._data[:, start : start + length] for start in starts]  # empty, where the file is cut off
    contents.raw = raw_of(np.concatenate(pieces, axis=1), raw.info)
    contents.extent = Extent(len(segments) * length)
    counts = [int((each.get("keys") or {}).get("#seg", {}).get("data", 0)) for each in segments]
    trials = counts if all(counts) else []
    zero = int(np.median(zeros - starts))
    contents.take_as_epochs([each["label"] for each in segments], length=length, zero=zero, trials=trials)
    if len(segments) < len(listed):
        contents.warnings.append(f"{len(listed) - len(segments)} segment(s) that are marked as bad are left out.")

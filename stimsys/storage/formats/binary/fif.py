"""FIF files, which may hold continuous data, epochs or averages."""

import gzip
import re
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, cast

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from stimsys.base.errors import InputError
from stimsys.base.limits import DEEPEST, MOST_VALUES, require_channels
from stimsys.storage.columns import named_apart
from stimsys.storage.events.marks import Mark
from stimsys.storage.formats.binary.contents import Contents
from stimsys.storage.formats.binary.failures import blaming, cut_off, not_of_format
from stimsys.storage.formats.binary.samples import files_of, loaded, require_believable, require_samples, whole_part
from stimsys.storage.reading import Reading
from stimsys.storage.recording import Cut, Extent
from stimsys.storage.signals import (
    raw_of,
)

_WEIGHT = r"[-\d.]+ × "
_TAG = struct.Struct(">iIIi")  # kind, type, size, next
_RAW_BLOCKS = {FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA, FIFF.FIFFB_IAS_RAW_DATA}
_LARGEST_UNPACKED = 8 * MOST_VALUES


@dataclass(frozen=True)
class _Tags:
    """What a walk through a file's tags finds."""

    blocks: frozenset[int]
    whole_size: int
    """The bytes up to the end of the last whole tag."""
    is_cut_off: bool


def read_fif(path: Path, reading: Reading) -> Contents:
    """Read a FIF file by what it holds, whatever its name says."""
    with blaming(path), _open(path) as file:
        tags = _walk(path, file)
        if tags.blocks & _RAW_BLOCKS and not tags.is_cut_off:
            return _read_raw(path, tags, reading)
        if tags.blocks & _RAW_BLOCKS:
            return _read_whole_buffers(path, file, tags, reading)
        if tags.is_cut_off:
            raise cut_off(path, "before the end of its epochs, averages or header")
        if FIFF.FIFFB_MNE_EPOCHS in tags.blocks:
            return _of_epochs(path, mne.read_epochs(path, proj=False, preload=False))
        if FIFF.FIFFB_EVOKED in tags.blocks:
            return _of_averages(path, mne.read_evokeds(path, proj=False))
        kind = mne.what(path)
    raise InputError(f"{path} holds no recording, but what MNE calls {kind}. Give raw data, epochs or averages.")


def _open(path: Path) -> BinaryIO:
    return cast(BinaryIO, gzip.open(path)) if path.suffix.lower() == ".gz" else path.open("rb")


def _walk(path: Path, file: BinaryIO) -> _Tags:
    """A whole file closes every block that it opens. MNE-C adds a block at the end, and links back from there."""
    blocks = set()
    followed = set()
    depth = 0
    end = 0
    try:
        while len(head := file.read(_TAG.size)) == _TAG.size:
            kind, _, size, following = _TAG.unpack(head)
            if not end and kind != FIFF.FIFF_FILE_ID:
                raise not_of_format(path, "a FIF file")
            start = file.tell()
            if start + size > _LARGEST_UNPACKED:
                raise InputError(f"{path} unpacks to over {_LARGEST_UNPACKED:,} bytes, which is the limit. Split it.")
            content = file.read(min(size, 4))
            if size > 4:
                file.seek(start + size - 1)
                content += file.read(1)
            if len(content) < min(size, 5):
                break
            end = max(end, start + size)
            if kind == FIFF.FIFF_BLOCK_START:
                blocks.add(int.from_bytes(content[:4]))
                depth += 1
            elif kind == FIFF.FIFF_BLOCK_END:
                depth -= 1
            elif kind == FIFF.FIFF_NCHAN:
                require_channels(path, int.from_bytes(content[:4]))
            if depth > DEEPEST:
                raise InputError(f"{path} nests blocks over {DEEPEST} deep, which is the limit. Save it again.")
            if following == FIFF.FIFFV_NEXT_NONE:
                return _Tags(frozenset(blocks), end, is_cut_off=False)
            if following in followed:
                raise InputError(f"{path} cannot be read, since its tags link in a circle. Save it again.")
            if following > 0:
                followed.add(following)
                file.seek(following)
    except (EOFError, zlib.error):  # a packed file that is cut off
        return _Tags(frozenset(blocks), end, is_cut_off=True)
    return _Tags(frozenset(blocks), end, is_cut_off=depth > 0 or not blocks)


def _read_raw(path: Path, tags: _Tags, reading: Reading) -> Contents:
    with blaming(path) as heard:
        raw = mne.io.read_raw_fif(path, allow_maxshield=True, on_split_missing="warn")
        files = files_of(path, raw)
        _require_own_parts(path, files[1:])
        require_believable(path, raw)
        precision = reading.precision_for(np.float32 if raw.orig_format in ("short", "single") else np.float64)
        raw = raw.load_data() if precision is np.float64 else loaded(path, raw, precision)
        outside = 0
        if FIFF.FIFFB_MNE_ANNOTATIONS in tags.blocks and path.suffix.islower():  # MNE goes by the ending
            outside = _count_events(mne.read_annotations(path)) - _count_events(raw.annotations)
    contents = Contents(raw, files, ["V"] * len(raw.ch_names), extent=Extent(events_outside=outside))
    for warning in heard:
        if missing := re.search(r"next file (.*) does not exist", str(warning.message)):
            contents.warnings.append(
                f"The recording goes on in {Path(missing[1]).name}, which is missing, so it is cut off here. "
                "Put that part in the same folder, under that name."
            )
    return contents


def _count_events(annotations: mne.Annotations) -> int:
    return sum(not label.upper().startswith(("BAD", "EDGE")) for label in annotations.description)


def _require_own_parts(path: Path, parts: Sequence[Path]) -> None:
    """A long recording is split into files, each of which names the next. Renaming leaves the old names in them."""
    for part in parts:
        own = path.with_name(re.sub(r"(?i)(?=\.fif(\.gz)?$)", "-1", path.name))
        if part.name.lower().endswith(("-1.fif", "-1.fif.gz")) and part.name != own.name and own.exists():
            raise InputError(
                f"{path} says that it goes on in {part.name}, and not in {own.name}. If the files were renamed, give "
                "them their first names again, in a folder of their own."
            )
        with _open(part) as file:
            if _walk(part, file).is_cut_off:
                raise InputError(
                    f"{path} goes on in {part.name}, which is cut off. Copy that again, or move it to another "
                    "folder so that the rest is read."
                )


def _read_whole_buffers(path: Path, file: BinaryIO, tags: _Tags, reading: Reading) -> Contents:
    with whole_part(file, tags.whole_size, "whole_raw.fif") as copy:
        try:
            contents = _read_raw(copy, tags, reading)
        except InputError as error:
            if "limit" in str(error):
                raise InputError(str(error).replace(str(copy), str(path))) from None
            raise cut_off(path, "before its first samples") from None
    return replace(contents, files=[path], extent=replace(contents.extent, ends_abruptly=True))


def _of_epochs(path: Path, epochs: mne.BaseEpochs) -> Contents:
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    length = len(epochs.times)
    channels = len(epochs.ch_names)
    require_samples(path, channels=channels, sfreq=epochs.info["sfreq"], found=length * len(labels))
    data = np.empty((channels, len(labels), length))
    if path.suffix.lower() == ".gz":  # each seek in it would unpack it anew
        epochs.load_data()
    for index, epoch in enumerate(epochs):
        data[:, index] = epoch
    contents = _laid_end_to_end(path, data.reshape(channels, -1), epochs, labels, [])
    contents.cut = Cut(epochs.times, None, codes=dict(epochs.event_id))
    if epochs.metadata is not None:
        contents.metadata = _by_event(epochs.metadata, contents.marks)
    return contents


def _by_event(metadata: pd.DataFrame, marks: Sequence[Mark]) -> pd.DataFrame:
    """Put each epoch's `sample` and `label` before its metadata. A cell that holds a list becomes text."""
    columns = metadata.reset_index(drop=True).rename(columns=str)
    for name in columns.columns[columns.dtypes.eq(object)]:
        columns[name] = columns[name].map(lambda cell: str(cell) if isinstance(cell, list | dict) else cell)
    events = pd.DataFrame({"sample": [mark.sample for mark in marks], "label": [mark.label for mark in marks]})
    return events.join(named_apart(columns, ["sample", "label"]))


def _of_averages(path: Path, found: Sequence[mne.Evoked]) -> Contents:
    averages = [each for each in found if each.kind == "average"]
    if len({(len(each.times), each.first) for each in averages}) != 1:
        raise InputError(f"{path} holds no averages, or averages of different lengths. Save them with one time span.")
    labels = [_label_of(each.comment or f"average {number}") for number, each in enumerate(averages, start=1)]
    data = np.concatenate([each.data for each in averages], axis=1)
    return _laid_end_to_end(path, data, averages[0], labels, [int(each.nave) for each in averages])


def _laid_end_to_end(
    path: Path, data: np.ndarray, model: mne.BaseEpochs | mne.Evoked, labels: list[str], trials: list[int]
) -> Contents:
    contents = Contents(raw_of(data, model.info), [path], ["V"] * len(data))
    contents.take_as_epochs(labels, length=len(model.times), zero=int(np.abs(model.times).argmin()), trials=trials)
    contents.cut = Cut(model.times, tuple(trials) or None)  # after decimation, no sample need be at 0
    return contents


def _label_of(comment: str) -> str:
    """Shorten MNE's ``0.20 × a/b/11 + 0.80 × a/b/22`` to the tags that its terms share."""
    if not re.search(_WEIGHT, comment):
        return comment
    if " - " in comment:
        return "difference"
    terms = [re.sub(_WEIGHT, "", term).strip("()").split("/") for term in comment.split(" + ")]
    in_all = set(terms[0]).intersection(*terms)
    shared = [tag for tag in terms[0] if tag in in_all]
    return "/".join(shared) or "+".join("/".join(term) for term in terms)

"""Reading the chunks of an XDF file, whole or damaged.

pyxdf believes a damaged length, expands XML entities and reads sample by sample; see benchmarks/xdf.py. Here every
length is checked against what is left before anything is set aside for it.
"""

import os
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import ParseError

import numpy as np

from stimsys.base.errors import InputError
from stimsys.base.limits import MOST_CHANNELS, require_recording
from stimsys.base.markup import parse_xml
from stimsys.storage.formats.xdf.clocks import synchronised
from stimsys.storage.formats.xdf.writer import BOUNDARY, STAMP_SIZE, Tag
from stimsys.storage.recording import NoEegError
from stimsys.storage.signals import blocks_of
from stimsys.storage.streams.header import StreamHeader
from stimsys.storage.streams.stream import Stream

MOST_STREAMS = 256
MOST_CHANNELS_IN_ALL = 5 * MOST_CHANNELS
LONGEST_HEADER = 10**7

Narrowing = Callable[[StreamHeader], list[int]]
"""Picks the channels to keep of a signal."""

_DTYPES = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
_LATEST = 1e11  # seconds, which is far beyond Unix time
_LATEST_MARKER = 2.0**64  # where an unsigned subtraction in an amplifier's program can put one
_SCAN = 2**20
_SLAB = 2**25  # bytes; the system takes a block this large back as soon as it is freed
_BOUNDARY_CHUNK = bytes([1, 2 + len(BOUNDARY), Tag.BOUNDARY, 0]) + BOUNDARY


def read_streams(path: Path, narrow: Narrowing | None = None) -> tuple[list[Stream], bool]:
    """Read every stream, and say whether any of the file had to be passed over."""
    streams: dict[int, _Gathering] = {}
    damaged = False
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise NoEegError(f"{path} does not begin as XDF does. Check that it is an XDF recording, and not zipped.")
        for chunk in _chunks(file):
            try:
                _take(path, chunk, streams, narrow)
            except (ValueError, LookupError, struct.error, ParseError):
                damaged = True
    return [stream.finish() for stream in streams.values()], damaged


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    """Give each chunk from its tag on, and an empty one for each damaged place."""
    size = os.fstat(file.fileno()).st_size
    while (start := file.tell()) < size:
        width = int.from_bytes(file.read(1))
        length = int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else 0
        if 2 <= length <= size - start - 1 - width:
            chunk = file.read(length)
            # A wrong length that fits the file would swallow the chunks that follow, and with them a boundary.
            if (swallowed := chunk.find(_BOUNDARY_CHUNK)) < 0:
                yield chunk
                continue
            file.seek(start + 1 + width + swallowed)
        else:
            _seek_boundary(file, start + 1)
        yield b""


def _seek_boundary(file: BinaryIO, start: int) -> None:
    file.seek(start)
    while len(block := file.read(_SCAN)) >= len(BOUNDARY):
        if (found := block.find(BOUNDARY)) >= 0:
            file.seek(found + len(BOUNDARY) - len(block), os.SEEK_CUR)
            return
        file.seek(1 - len(BOUNDARY), os.SEEK_CUR)


def _take(path: Path, chunk: bytes, streams: dict[int, "_Gathering"], narrow: Narrowing | None) -> None:
    if (tag := struct.unpack_from("<H", chunk)[0]) in (Tag.FILE_HEADER, Tag.BOUNDARY, Tag.FOOTER):
        return
    number, content = struct.unpack_from("<I", chunk, 2)[0], memoryview(chunk)[6:]
    if tag == Tag.SAMPLES:
        streams[number].add_samples(content)
    elif tag == Tag.CLOCK_OFFSET:
        streams[number].add_offset(*struct.unpack("<dd", content))
    elif tag == Tag.STREAM_HEADER and number not in streams:
        header = _header(path, content, [each.header for each in streams.values()])
        streams[number] = _Gathering(header, narrow(header) if narrow and header.is_signal else None)
    else:
        raise ValueError(tag)


def _header(path: Path, content: memoryview, earlier: list[StreamHeader]) -> StreamHeader:
    """Read a stream's header, if what it claims is within the limits."""
    if len(earlier) >= MOST_STREAMS:
        raise InputError(f"{path} has over {MOST_STREAMS} streams, which is the limit. Check the file.")
    if len(content) > LONGEST_HEADER:
        raise InputError(f"{path} has a header of over {LONGEST_HEADER:,} bytes, which is the limit. Check the file.")
    info = parse_xml(str(content, "utf-8", "replace"), path)
    count = int(info.findtext("channel_count", ""))
    require_recording(path, channels=count, samples=0, sfreq=float(info.findtext("nominal_srate", "")) or 1.0)
    if count + sum(len(each.channels) for each in earlier) > MOST_CHANNELS_IN_ALL:
        raise InputError(f"{path} has over {MOST_CHANNELS_IN_ALL:,} channels, which is the limit. Check the file.")
    return StreamHeader.from_xml(info)


@dataclass
class _Gathering:
    """The samples of one stream so far. A stamp that was left out is NaN.

    Numbers are kept as bytes, in large slabs: an array for each chunk can take more room than its samples.
    """

    header: StreamHeader
    columns: list[int] | None
    count: int = 0
    stamps: bytearray = field(default_factory=bytearray)
    slabs: list[bytearray] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    offsets: list[tuple[float, float, int]] = field(default_factory=list)

    def __post_init__(self) -> None:
        width, is_text = len(self.header.channels), self.header.format == "string"
        self._sample = np.dtype((object if is_text else _DTYPES[self.header.format], (width,)))
        self._stamped = np.dtype([("size", "u1"), ("stamp", "<f8"), ("values", self._sample)])

    def add_offset(self, time: float, offset: float) -> None:
        if not abs(time) + abs(offset) < _LATEST:
            raise ValueError(offset)
        self.offsets.append((time, offset, self.count))

    def add_samples(self, content: memoryview) -> None:
        count, start = _length_at(content, 0)
        if count * (1 + len(self.header.channels)) > len(content) - start:
            raise ValueError(count)
        decode = self._texts if self._sample.hasobject else self._numbers
        stamps, values = decode(content[start:], count)
        with np.errstate(invalid="ignore"):
            latest = _LATEST if self.header.sfreq else _LATEST_MARKER
            if (stamps < -_LATEST).any() or (stamps > latest).any():
                raise ValueError(stamps)
        self._keep(stamps, values)

    def finish(self) -> Stream:
        header, stamps = self.header, np.frombuffer(self.stamps)
        if not (given := ~np.isnan(stamps)).all():
            index = np.arange(len(stamps))
            latest = np.maximum.accumulate(np.where(given, index, -1))
            stamps = np.append(stamps, 0.0)[latest] + (index - latest) / (header.sfreq or np.inf)
        width = len(header.channels if self.columns is None else self.columns)
        if self._sample.hasobject:
            values = np.array(self.texts, object).reshape(self.count, width)
        else:
            values = self._by_channel(width).T
        possible = stamps <= _LATEST
        offsets = np.reshape(self.offsets, (-1, 3))
        on_our_clock = stamps.copy()
        on_our_clock[possible] = synchronised(stamps if possible.all() else stamps[possible], offsets)
        columns = None if self.columns is None else tuple(self.columns)
        return Stream(header, on_our_clock, values, stamps, columns)

    def _keep(self, stamps: np.ndarray, values: np.ndarray) -> None:
        self.count += len(stamps)
        self.stamps += stamps.astype(float).tobytes()
        if self._sample.hasobject:
            self.texts += values.ravel().tolist()
            return
        if not self.slabs or len(self.slabs[-1]) > _SLAB:
            self.slabs.append(bytearray())
        self.slabs[-1] += (values if self.columns is None else values[:, self.columns]).tobytes()

    def _by_channel(self, width: int) -> np.ndarray:
        """Lay the numbers out as (channels, samples), as MNE has them. Each slab is freed once it has been moved."""
        values = np.empty((width, self.count), self._sample.base)
        start = 0
        while self.slabs and width:
            for block in blocks_of(np.frombuffer(self.slabs.pop(0), values.dtype).reshape(-1, width).T):
                values[:, start : start + block.shape[1]] = block
                start += block.shape[1]
        return values

    def _numbers(self, body: memoryview, count: int) -> tuple[np.ndarray, np.ndarray]:
        if len(body) == count * self._stamped.itemsize:
            samples = np.frombuffer(body, self._stamped)
            if (samples["size"] == STAMP_SIZE).all():
                return samples["stamp"], samples["values"]
        stamps = np.full(count, np.nan)
        parts = []
        at, width = 0, self._sample.itemsize
        for index in range(count):
            at = _stamp_at(body, at, stamps, index)
            parts.append(body[at : at + width])
            at += width
        if at != len(body):
            raise ValueError(at)
        return stamps, np.frombuffer(b"".join(parts), self._sample)

    def _texts(self, body: memoryview, count: int) -> tuple[np.ndarray, np.ndarray]:
        stamps = np.full(count, np.nan)
        values = np.empty(count, self._sample)
        at = 0
        for index, sample in enumerate(values):
            at = _stamp_at(body, at, stamps, index)
            for column in range(len(self.header.channels)):
                length, at = _length_at(body, at)
                sample[column] = str(body[at : at + length], "utf-8", "replace")
                at += length
        if at != len(body):
            raise ValueError(at)
        return stamps, values


def _length_at(content: memoryview, at: int) -> tuple[int, int]:
    """Read a length, and say where it ends."""
    if (width := content[at]) not in (1, 4, 8):
        raise ValueError(width)
    return int.from_bytes(content[at + 1 : at + 1 + width], "little"), at + 1 + width


def _stamp_at(content: memoryview, at: int, stamps: np.ndarray, index: int) -> int:
    """Read a sample's stamp, if it has one, and say where its values begin."""
    if (width := content[at]) == STAMP_SIZE:
        (stamps[index],) = struct.unpack_from("<d", content, at + 1)
    elif width:
        raise ValueError(width)
    return at + 1 + width

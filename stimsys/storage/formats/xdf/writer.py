"""Writing XDF 1.0 chunk by chunk, so that the file can be read at any moment."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import Self

import numpy as np

from stimsys.base.errors import InputError
from stimsys.storage.files import append_whole, sync_file, sync_folder

BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
STAMP_SIZE = 8


class Tag(IntEnum):
    """The kinds of chunk."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    FOOTER = 6


@dataclass
class _Tally:
    """What a stream's footer will say."""

    count: int = 0
    first: float = 0.0
    last: float = 0.0
    offsets: list[tuple[float, float]] = field(default_factory=list)


class XdfWriter:
    """Appends to a new file. Nothing is held back: each chunk reaches the operating system in one write.

    A write that fails leaves the file as it was, and can be tried again.
    """

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise recording_exists(path) from None
        self._tallies: dict[int, _Tally] = {}
        self._scratch = bytearray()
        now = datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")
        header = _xml(f"<version>1.0</version><datetime>{now}</datetime>")
        try:
            append_whole(self._file, b"XDF:" + _chunk(Tag.FILE_HEADER, header))
        except OSError:
            self._file.close()
            path.unlink()
            raise
        sync_folder(path.parent)

    def add_stream(self, header_xml: str) -> int:
        """Declare a stream, and return the ID under which to write it."""
        stream = len(self._tallies) + 1
        self._write(Tag.STREAM_HEADER, _uint32(stream), header_xml.encode())
        self._tallies[stream] = _Tally()
        return stream

    def write_samples(self, stream: int, stamps: np.ndarray, values: np.ndarray) -> None:
        """Write `values` of shape (samples, channels): of the type that the header declares, or objects for text."""
        if not len(stamps):
            return
        lead = _uint32(stream) + _length(len(stamps))
        if values.dtype == object:
            self._write(Tag.SAMPLES, lead, _pack_text(stamps, values))
        else:
            append_whole(self._file, self._pack_numbers(lead, stamps, values))
        tally = self._tallies[stream]
        if not tally.count:
            tally.first = float(stamps[0])
        tally.last = float(stamps[-1])
        tally.count += len(stamps)

    def write_clock_offset(self, stream: int, time: float, offset: float) -> None:
        """Note that at `time` on the stream's clock, adding `offset` gave the recording computer's clock."""
        self._write(Tag.CLOCK_OFFSET, _uint32(stream), struct.pack("<dd", time, offset))
        self._tallies[stream].offsets.append((float(time), float(offset)))

    def write_boundary(self) -> None:
        """Write the mark at which a reader can pick up again after damage."""
        self._write(Tag.BOUNDARY, BOUNDARY)

    def sync(self) -> None:
        """Make the operating system put what it holds onto the disk."""
        sync_file(self._file)

    def close(self) -> None:
        """Write the footers and close the file."""
        with self._file:
            for stream, tally in self._tallies.items():
                self._write(Tag.FOOTER, _uint32(stream), _footer(tally))
            self.sync()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _write(self, tag: Tag, *parts: bytes) -> None:
        append_whole(self._file, _chunk(tag, b"".join(parts)))

    def _pack_numbers(self, lead: bytes, stamps: np.ndarray, values: np.ndarray) -> memoryview:
        """Lay a whole chunk out in memory that is reused: at high rates, fresh memory costs more than the copying."""
        layout = np.dtype(
            [("size", "u1"), ("stamp", "<f8"), ("values", values.dtype.newbyteorder("<"), values.shape[1:])]
        )
        size = len(stamps) * layout.itemsize
        head = _chunk(Tag.SAMPLES, lead, more=size)
        if len(self._scratch) < len(head) + size:
            self._scratch = bytearray(len(head) + size)
        self._scratch[: len(head)] = head
        samples = np.frombuffer(self._scratch, layout, len(stamps), len(head))
        samples["size"], samples["stamp"], samples["values"] = STAMP_SIZE, stamps, values
        return memoryview(self._scratch)[: len(head) + size]


def recording_exists(path: Path) -> InputError:
    """Make the refusal to write over a recording."""
    return InputError(f"{path} already exists, and a recording is never overwritten. Give another name to --out.")


def _chunk(tag: Tag, content: bytes, *, more: int = 0) -> bytes:
    """Make a chunk or, if `more` bytes are to follow, its beginning."""
    return _length(2 + len(content) + more) + struct.pack("<H", tag) + content


def _pack_text(stamps: np.ndarray, values: np.ndarray) -> bytes:
    parts = []
    for stamp, sample in zip(stamps, values, strict=True):
        parts.append(struct.pack("<Bd", STAMP_SIZE, stamp))
        texts: Sequence[bytes] = [value if isinstance(value, bytes) else value.encode() for value in sample]
        parts += [_length(len(text)) + text for text in texts]
    return b"".join(parts)


def _footer(tally: _Tally) -> bytes:
    offsets = "".join(f"<offset><time>{time}</time><value>{value}</value></offset>" for time, value in tally.offsets)
    return _xml(
        f"<first_timestamp>{tally.first}</first_timestamp><last_timestamp>{tally.last}</last_timestamp>"
        f"<sample_count>{tally.count}</sample_count><clock_offsets>{offsets}</clock_offsets>"
    )


def _xml(content: str) -> bytes:
    return f'<?xml version="1.0"?><info>{content}</info>'.encode()


def _uint32(number: int) -> bytes:
    return struct.pack("<I", number)


def _length(number: int) -> bytes:
    size = next(size for size in (1, 4, 8) if number < 256**size)
    return bytes([size]) + number.to_bytes(size, "little")

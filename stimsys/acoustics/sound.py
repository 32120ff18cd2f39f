"""Sound of any length, read a few seconds at a time."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Self

import numpy as np
import soundfile
import soxr

from stimsys.base.errors import InputError

SAMPLE_RATE = 48_000
"""Of all sound that is made, stored or analysed. The MIDI renderer knows no other."""
SHORTEST = 0.1

_BLOCK = 2**15
_SILENT = 1e-4  # three steps of 16 bits
_SOFTEST = 0.1  # of the whole sound's RMS
_SLACK = 0.1  # an MP3 header may only estimate the length
_UNKNOWN_SIZE = 0x7FFF0000  # what programs declare when they write to a pipe
_LARGEST_PAGE = 2**17
_PAGE_HEADER = 27  # bytes, of which the last counts the page's segments
_END_OF_STREAM = 0b100
_EXPORT = "Export it again as WAV, FLAC, MP3 or OGG."


@dataclass(frozen=True)
class Sound:
    """A sound that is neither empty nor silent."""

    times: np.ndarray
    """From 0 to the sound's end, a fraction of a second apart."""
    energy: np.ndarray
    """The integral of the squared sound up to each of the `times`."""
    blocks: Callable[[], Iterator[np.ndarray]]
    """Goes through the sound from the start: float32 of shape (samples, 2), at `SAMPLE_RATE`."""
    flaw: str = ""
    """A sentence that says where the file is cut off, or nothing if it is whole."""

    @classmethod
    def of_array(cls, samples: np.ndarray) -> Self:
        """Wrap (samples, 2) sound at `SAMPLE_RATE`."""
        blocks = partial(iter, np.split(samples, range(_BLOCK, len(samples), _BLOCK)))
        sums = [(len(block), np.square(_mono(block), dtype=float).sum()) for block in blocks()]
        times, energy = np.cumsum([(0, 0), *sums], axis=0).T / SAMPLE_RATE
        return cls(times, energy, blocks)

    @property
    def duration(self) -> float:
        """The length of the sound."""
        return float(self.times[-1])

    def level(self, times: np.ndarray, span: float) -> np.ndarray:
        """Give the RMS over `span` around each of `times`. A long rest counts as soft, and not as silent."""
        starts = np.clip(times - span / 2, 0, max(0, self.duration - span))
        energy = np.interp(starts + span, self.times, self.energy) - np.interp(starts, self.times, self.energy)
        softest = _SOFTEST**2 * self.energy[-1] / self.duration + 1e-20
        return np.sqrt(np.maximum(energy / min(span, self.duration), softest))

    def start(self, duration: float) -> np.ndarray:
        """Hold the first `duration` seconds in memory."""
        samples = np.zeros((round(duration * SAMPLE_RATE), 2), np.float32)
        filled = 0
        for block in self.blocks():
            part = block[: len(samples) - filled]
            if not len(part):
                break
            samples[filled : filled + len(part)] = part
            filled += len(part)
        return samples

    def stretches(self, starts: np.ndarray, ends: np.ndarray) -> Iterator[np.ndarray]:
        """Cut the mean of the channels between times whose `starts` rise. What lies beyond the sound is left off."""
        blocks = self.blocks()
        held = np.zeros(0, np.float32)
        offset = 0  # the sample at which `held` begins
        spans = np.rint(np.column_stack([starts, ends]).clip(0) * SAMPLE_RATE).astype(int)
        for first, stop in spans.tolist():
            parts = [held]
            count = offset + len(held)
            while count < stop and (block := next(blocks, None)) is not None:
                parts.append(_mono(block))
                count += len(block)
                if count <= first:  # nothing that was read so far is needed
                    parts = [held[:0]]
                    offset = count
            held = np.concatenate(parts)[first - offset :]
            offset = min(first, count)
            yield held[: stop - first]

    def frames(self, size: int, hop: int) -> Iterator[np.ndarray]:
        """Cut the mean of the channels into batches of shape (frames, size). Frame n is centred on sample n × hop."""
        rest = np.zeros(size // 2, np.float32)
        for block in self.blocks():
            rest = np.concatenate([rest, _mono(block)])
            if len(rest) >= size:
                batch = np.lib.stride_tricks.sliding_window_view(rest, size)[::hop]
                yield batch
                rest = rest[len(batch) * hop :]


def open_audio(path: Path) -> Sound:
    """Check an audio file by decoding all of it once."""
    if not path.is_file():
        raise InputError(f"There is no audio file {path}. Check the path.")
    status = path.stat()
    return _survey(path, path.resolve(), status.st_size, status.st_mtime_ns)


@lru_cache(256)
def _survey(path: Path, place: Path, size: int, _modified: int) -> Sound:
    with _opened(path) as file:
        rate = file.samplerate
        declared = file.frames
        count = 0
        peak = 0.0
        sums = [(0, 0.0)]
        for block in _decoded(file):
            if not np.isfinite(block).all():
                raise InputError(f"{path} holds values that are not numbers, near {count / rate:.0f} s. {_EXPORT}")
            mono = _mono(block).astype(float)
            sums.append((len(mono), mono @ mono))
            count += len(mono)
            peak = max(peak, np.abs(mono).max())
        is_cut = declared - count > _SLACK * rate or _ends_early(path, file)
    duration = count / rate
    if duration < SHORTEST:
        state = f"holds only {duration:.3f} s of sound" if count else "holds no sound"
        if is_cut:
            state += " before it is cut off"
        raise InputError(f"{path} {state}. {_EXPORT}")
    if peak < _SILENT:
        raise InputError(f"{path} is silent, or its channels cancel each other. Check that it is the right file.")
    flaw = f"{path} is cut off or damaged after {duration:.2f} s." if is_cut else ""
    times, energy = np.cumsum(sums, axis=0).T / rate
    return Sound(times, energy, partial(_blocks, place), flaw)


class _Forwards(soundfile.SoundFile):
    """soundfile seeks after each read if it can, and the MP3 decoder then drops out for some milliseconds."""

    def seekable(self) -> bool:
        return False


def _opened(path: Path) -> soundfile.SoundFile:
    if not path.stat().st_size:
        raise InputError(f"{path} is empty. {_EXPORT}")
    try:
        return _Forwards(path)
    except (soundfile.LibsndfileError, TypeError) as error:  # the second for a file that has no header by its name
        path.open("rb").close()  # libsndfile calls a file that we may not read a "system error"
        cause = getattr(error, "error_string", "it has no header").rstrip(".")
        raise InputError(f"{path} cannot be decoded as audio ({cause}). {_EXPORT}") from None


def _mono(block: np.ndarray) -> np.ndarray:
    return block @ np.full(block.shape[1], 1 / block.shape[1], np.float32)  # many times quicker than `mean`


def _decoded(file: soundfile.SoundFile) -> Iterator[np.ndarray]:
    """Read as far as the file goes, whatever its header says."""
    try:
        while len(block := file.read(_BLOCK, "float32", always_2d=True)):
            yield block
    except soundfile.LibsndfileError:
        return


def _ends_early(path: Path, file: soundfile.SoundFile) -> bool:
    """libsndfile shortens a cut WAV, AIFF or OGG file to what is there. Of the first two, its log tells."""
    if file.format == "OGG":
        return not _has_last_ogg_page(path)
    sizes = re.findall(r"^\s*(?:data|SSND) : (\d+) \(should be (\d+)\)", file.extra_info, re.MULTILINE)
    return any(int(real) < int(declared) < _UNKNOWN_SIZE for declared, real in sizes)


def _has_last_ogg_page(path: Path) -> bool:
    """Whether an OGG file ends in a whole page that is marked as the end of the stream."""
    with path.open("rb") as content:
        content.seek(max(0, path.stat().st_size - _LARGEST_PAGE))
        page = b"OggS\0" + content.read().rpartition(b"OggS\0")[2]
    if len(page) <= _PAGE_HEADER or not page[5] & _END_OF_STREAM:
        return False
    segments = page[_PAGE_HEADER - 1]
    segment_sizes = page[_PAGE_HEADER : _PAGE_HEADER + segments]
    return len(page) >= _PAGE_HEADER + segments + sum(segment_sizes)


def _blocks(path: Path) -> Iterator[np.ndarray]:
    with _opened(path) as file:
        converter = soxr.ResampleStream(file.samplerate, SAMPLE_RATE, 2, "float32")  # it adds no delay
        for block in _decoded(file):
            if file.channels != 2:
                block = np.repeat(_mono(block)[:, None], 2, axis=1)
            if file.samplerate != SAMPLE_RATE:
                block = converter.resample_chunk(block)
            if len(block):
                yield block
        rest = converter.resample_chunk(np.zeros((0, 2), np.float32), last=True)
        if len(rest):
            yield rest

"""Reading samples a block at a time, so that little more than the result is ever in memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import mne
import numpy as np

from stimsys.base.errors import InputError
from stimsys.base.limits import require_recording
from stimsys.storage.recording import Extent
from stimsys.storage.signals import with_samples

BLOCK = 2**18
"""How many values are read at once."""

_VALUES_PER_BYTE = 1000  # allows for compression, and for slow channels that are brought to the fastest rate


@dataclass(frozen=True)
class Frames:
    """A file that holds one value of each channel in turn."""

    path: Path
    dtype: str
    channels: int
    offset: int = 0

    @property
    def frame_size(self) -> int:
        """The bytes of one sample of all channels."""
        return self.channels * np.dtype(self.dtype).itemsize

    @property
    def count(self) -> int:
        """How many whole frames lie between the offset and the file's end."""
        return max(0, self.path.stat().st_size - self.offset) // self.frame_size

    def extent(self, declared: int | None) -> Extent:
        """Describe frames that should run to the file's end."""
        rest = (self.path.stat().st_size - self.offset) % self.frame_size
        return Extent(declared, ends_abruptly=rest > 0)

    def read(self, count: int, precision: type[np.floating] = np.float64) -> np.ndarray:
        """Read the first `count` frames as (channels, samples) floats."""
        data = np.empty((self.channels, count), precision)
        with np.errstate(invalid="ignore"):
            for start, block in self._blocks(count):
                data[:, start : start + len(block)] = block.T
        return data

    def channel(self, index: int) -> np.ndarray:
        """Read all of one channel's numbers as they are stored."""
        return np.concatenate([block[:, index].copy() for _, block in self._blocks(self.count)])

    def _blocks(self, count: int) -> Iterator[tuple[int, np.ndarray]]:
        step = max(1, BLOCK // self.channels)
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for start in range(0, count, step):
                length = min(step, count - start)
                yield start, np.fromfile(file, self.dtype, length * self.channels).reshape(length, self.channels)


def require_samples(path: Path, *, channels: int, sfreq: float, found: int, declared: int | None = None) -> None:
    """Refuse a file that holds nothing, or that holds or claims more than the limits allow."""
    require_recording(path, channels=channels, samples=max(found, declared or 0), sfreq=sfreq)
    if found < 1 and declared:
        raise InputError(f"{path} is cut off before its first samples. Copy it again from the original.")
    if found < 1:
        raise InputError(f"{path} holds no samples. Check that it is the right file, and was copied whole.")


def require_believable(path: Path, raw: mne.io.BaseRaw) -> None:
    """Check what MNE has found in a header, before it loads anything."""
    samples = int(raw.n_times)
    require_samples(path, channels=len(raw.ch_names), sfreq=raw.info["sfreq"], found=samples)
    size = sum(each.stat().st_size for each in files_of(path, raw))
    if samples * len(raw.ch_names) > max(10**7, _VALUES_PER_BYTE * size):
        raise InputError(
            f"{path} declares {samples:,} samples of {len(raw.ch_names)} channels, which its {size:,} bytes cannot "
            "hold. Copy it again from the original."
        )


def files_of(path: Path, raw: mne.io.BaseRaw) -> list[Path]:
    """List a recording's file with those in which MNE has found its samples, or else all that its folder holds."""
    if path.is_dir():
        return sorted(each for each in path.rglob("*") if each.is_file())
    others = {Path(name) for name in raw.filenames if name}
    return [path, *sorted(each for each in others if each.resolve() != path.resolve())]


def loaded(path: Path, raw: mne.io.BaseRaw, precision: type[np.floating] = np.float64) -> mne.io.RawArray:
    """Load a file with one of MNE's readers that would otherwise hold several copies of all samples."""
    require_believable(path, raw)
    data = np.empty((len(raw.ch_names), raw.n_times), precision)
    step = max(1, BLOCK // len(data), raw.n_times // 32)  # each call opens the file anew
    for start in range(0, raw.n_times, step):
        data[:, start : start + step] = raw.get_data(start=start, stop=min(start + step, raw.n_times))
    return with_samples(raw, data)


@contextmanager
def whole_part(source: BinaryIO, size: int, name: str) -> Iterator[Path]:
    """Copy the first `size` bytes of a file into a folder of their own, for a reader that needs them so."""
    with TemporaryDirectory(prefix="stimsys-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder) / name
        source.seek(0)
        with copy.open("wb") as target:
            for start in range(0, size, BLOCK):
                target.write(source.read(min(BLOCK, size - start)))
        yield copy

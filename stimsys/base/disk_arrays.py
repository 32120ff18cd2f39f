"""Arrays that are too long for memory, kept in temporary files.

They are read, and never mapped: a mapped page counts as memory once it is touched, and Windows deletes no mapped file.
"""

import atexit
import os
import shutil
import sys
import tempfile
import time
import uuid
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from io import BufferedReader
from pathlib import Path

import numpy as np

from stimsys.base.errors import InputError

_PREFIX, _ENDING, _LOCK = "stimsys-scratch-", ".samples", "lock"
_TIME_TO_LOCK = 60.0
_ON_A_DISK = "/var/tmp"  # many Linux systems keep /tmp in memory


class DiskArray:
    """A float32 array that is written once and then read by slices of its first axis.

    A pickled copy reads the same file, which lasts as long as the original.
    """

    def __init__(self, blocks: Iterable[np.ndarray]) -> None:
        self.path = _own_folder() / f"{uuid.uuid4().hex}{_ENDING}"
        self.shape: tuple[int, ...] = (0,)
        weakref.finalize(self, _remove, self.path)
        with self.path.open("wb", buffering=0) as file:
            for block in blocks:
                rest = np.ascontiguousarray(block, np.float32).reshape(-1).data.cast("B")
                try:
                    while rest:
                        rest = rest[file.write(rest) :]
                except OSError as error:
                    raise _no_room(self.path.parent, error) from None
                self.shape = (len(self) + len(block), *block.shape[1:])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> np.ndarray:
        first, stop, _ = rows.indices(len(self))
        with self.path.open("rb") as file:
            file.seek(4 * first * int(np.prod(self.shape[1:])))
            return self._read(file, max(0, stop - first))

    def blocks(self, length: int) -> Iterator[np.ndarray]:
        """Go through the array, `length` rows at a time."""
        with self.path.open("rb") as file:
            for first in range(0, len(self), length):
                yield self._read(file, min(length, len(self) - first))

    def _read(self, file: BufferedReader, length: int) -> np.ndarray:
        block = np.empty((length, *self.shape[1:]), np.float32)
        if file.readinto(block.data) < block.nbytes:
            raise OSError(f"The temporary file {self.path} was cut short by another program. Start again.")
        return block


@cache
def _own_folder() -> Path:
    """Make this process's folder. Its lock tells other processes that the folder is in use."""
    from filelock import FileLock  # it is slow to import

    place = _temporary_folder()
    _remove_abandoned(place)
    try:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=place))
        lock = FileLock(folder / _LOCK, thread_local=False)
        lock.acquire()
    except OSError as error:
        raise _no_room(place, error) from None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    atexit.register(lock.release)  # this runs first
    return folder


def _temporary_folder() -> Path:
    is_chosen = any(name in os.environ for name in ("TMPDIR", "TEMP", "TMP"))
    if sys.platform == "linux" and not is_chosen and os.access(_ON_A_DISK, os.W_OK):
        return Path(_ON_A_DISK)
    return Path(tempfile.gettempdir())


def _remove_abandoned(place: Path) -> None:
    """Clear up after processes that were killed. A new folder that holds no array may be about to be locked."""
    from filelock import FileLock

    for folder in place.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it is in use, or another user's
            if any(folder.glob(f"*{_ENDING}")) or folder.stat().st_mtime < time.time() - _TIME_TO_LOCK:
                lock = FileLock(folder / _LOCK)
                lock.acquire(blocking=False)
                lock.release()
                shutil.rmtree(folder)


def _remove(path: Path) -> None:
    with suppress(OSError):  # on Windows a worker may still have it open, and then it goes with its folder
        path.unlink()


def _no_room(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write a temporary file in {folder}: {error.strerror}. An hour of sound needs 1.4 GB there. Free some "
        "space, or set the environment variable TMPDIR to a folder on another disk."
    )

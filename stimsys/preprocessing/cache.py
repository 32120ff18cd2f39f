"""Keeping the results of slow steps, under a name that follows from all that went into them."""

import hashlib
import json
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from stimsys.preprocessing.packing import pack, pack_into, unpack_from
from stimsys.storage.files import hidden_beside, move_patiently, software_versions

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_LONGEST_STALL = 10.0  # a draft that has grown within so many seconds is still being written


@dataclass(frozen=True)
class Cache:
    """A folder of finished steps. With no folder, nothing is kept."""

    folder: Path | None = None

    def step(
        self,
        name: str,
        inputs: list[Any],
        work: Callable[[], Result],
        *,
        holds: Callable[[Result], bool] = lambda _: True,
        anew: bool = False,
        series: list[Any] | None = None,
    ) -> Result:
        """Do `work`, unless a result for the same `inputs` is kept, and `holds` says that it is still valid.

        The inputs can be arrays, data frames, dataclasses and plain values. With `anew`, the work is done in any case.
        Large results name a `series`, of which only the latest two are kept.
        """
        if not self.folder:
            return work()
        if series is not None:
            name += f"-{_digest(series)[:12]}"
        path = self.folder / f"{name}-{_digest([_software(), *inputs])[:32]}.npz"
        if not anew:
            with suppress(Exception):  # a file that is missing or damaged in whatever way is made again
                kept = unpack_from(path)
                if holds(kept):
                    return kept
        result = work()
        try:
            _write(path, result)
        except OSError as error:
            log.warning("Cannot write the cache %s (%s), so this step will be done again.", self.folder, error.strerror)
            return result
        if series is None:
            return result
        _tidy_series(name, path)
        del result  # it may be a small view of a whole recording, whose memory this frees
        with suppress(Exception):  # another analysis may have deleted it just now
            return unpack_from(path)
        return work()


def _write(path: Path, result: Any) -> None:
    """There is no need to wait for the disk: what a power cut damages fails its checksum, and is made again."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = hidden_beside(path, "part")
    try:
        with draft.open("wb") as file:
            pack_into(file, result)
        move_patiently(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _tidy_series(name: str, newest: Path) -> None:
    """Delete all but the `newest` and the one before it, and the drafts of analyses that were killed."""
    with suppress(OSError):  # another analysis may have one open, or have deleted it
        others = set(newest.parent.glob(f"{name}-*.npz")) - {newest}
        for path in sorted(others, key=lambda path: path.stat().st_mtime_ns)[:-1]:
            path.unlink()
        for draft in newest.parent.glob(f".{name}-*.part"):
            if draft.stat().st_mtime < time.time() - _LONGEST_STALL:
                draft.unlink()


def _digest(inputs: list[Any]) -> str:
    digest = hashlib.sha256()
    for each in inputs:
        if isinstance(each, np.ndarray):
            digest.update(json.dumps([each.shape, str(each.dtype)]).encode())
            digest.update(np.ascontiguousarray(each).data)
        else:
            digest.update(json.dumps(each, default=_as_text).encode())
            digest.update(b"\n")
    return digest.hexdigest()


def _as_text(value: Any) -> str:
    if is_dataclass(value) or isinstance(value, pd.DataFrame | np.ndarray):
        return hashlib.sha256(pack(value)).hexdigest()
    return str(value)


@cache
def _software() -> str:
    """Digest the libraries' versions and this package's source, which can change under one version number."""
    sources = b"\0".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    libraries = {name: version for name, version in software_versions().items() if name != "platform"}
    return _digest([libraries, np.frombuffer(sources, np.uint8)])

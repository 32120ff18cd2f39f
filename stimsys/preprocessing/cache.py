"""Keeping the results of slow steps, under a name that follows from all that went into them."""

import hashlib
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from stimsys.preprocessing.packing import pack, unpack
from stimsys.storage.files import software_versions, write_atomically

log = logging.getLogger(__name__)

Result = TypeVar("Result")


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
    ) -> Result:
        """Do `work`, unless a result for the same `inputs` is kept, and `holds` says that it is still valid.

        The inputs can be arrays, data frames, dataclasses and plain values.
        """
        if not self.folder:
            return work()
        path = self.folder / f"{name}-{_digest([_software(), *inputs])[:32]}.npz"
        with suppress(Exception):  # a file that is missing or damaged in whatever way is made again
            kept = unpack(path.read_bytes())
            if holds(kept):
                return kept
        result = work()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            write_atomically(path, pack(result))
        except OSError as error:
            log.warning("Cannot write the cache %s (%s), so this step will be done again.", self.folder, error.strerror)
        return result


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
    if is_dataclass(value) or isinstance(value, pd.DataFrame):
        return hashlib.sha256(pack(value)).hexdigest()
    return str(value)


@cache
def _software() -> str:
    """Digest the libraries' versions and this package's source, which can change under one version number."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    libraries = {name: version for name, version in software_versions().items() if name != "platform"}
    return _digest([libraries, *(np.frombuffer(path.read_bytes(), np.uint8) for path in sources)])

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
        """Do `work`, unless it was done on the same `inputs` (arrays, frames, dataclasses, values) and that `holds`."""
        if not self.folder:
            return work()
        path = self.folder / f"{name}-{_digest([_software(), *inputs])[:32]}.npz"
        with suppress(Exception):  # a file that is missing or damaged in whatever way is made again
            if holds(kept := unpack(path.read_bytes())):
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
        is_array = isinstance(each, np.ndarray)
        digest.update(json.dumps([each.shape, str(each.dtype)] if is_array else each, default=_as_text).encode())
        digest.update(np.ascontiguousarray(each).data if is_array else b"\n")
    return digest.hexdigest()


def _as_text(value: Any) -> str:
    return (
        hashlib.sha256(pack(value)).hexdigest()
        if is_dataclass(value) or isinstance(value, pd.DataFrame)
        else str(value)
    )


@cache
def _software() -> str:
    """A version number would miss a change to a checkout."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    libraries = {name: version for name, version in software_versions().items() if name != "platform"}
    return _digest([libraries, *(np.frombuffer(path.read_bytes(), np.uint8) for path in sources)])

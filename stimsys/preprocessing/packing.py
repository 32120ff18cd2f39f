"""Results as bytes: JSON and plain arrays in a zip file.

Not pickle, because results folders get passed around, and opening a pickle runs whatever it says.
"""

import io
import json
import sys
import zipfile
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import mne
import numpy as np
import pandas as pd
from scipy import sparse

from stimsys.storage.events.marks import Mark
from stimsys.storage.signals import has_samples, no_samples, raw_of, samples_of

_PACKED_FROM = (
    "stimsys.analysis.",
    "stimsys.pipeline.",
    "stimsys.preprocessing.",
    "stimsys.storage.channels.acquisition",
    "stimsys.storage.recording",
)
_MISSING = {"NA": pd.NA, "NaT": pd.NaT}


def pack(value: Any) -> bytes:
    """Give the bytes that `pack_into` writes."""
    content = io.BytesIO()
    pack_into(content, value)
    return content.getvalue()


def pack_into(file: BinaryIO, value: Any) -> None:
    """Write arrays, data frames, averages, recordings, paths and this package's dataclasses, in any nesting."""
    arrays: list[np.ndarray] = []
    text = json.dumps(_plain(value, arrays)).encode()
    np.savez(file, *arrays, np.frombuffer(text, np.uint8), allow_pickle=False)


def unpack_from(source: Path | BinaryIO) -> Any:
    """Undo `pack_into`. A data frame gets a fresh index."""
    with zipfile.ZipFile(source) as file:
        *arrays, text = (_read_array(file, name) for name in file.namelist())

    return _built(json.loads(text.tobytes()), arrays)


def _plain(item: Any, arrays: list[np.ndarray]) -> Any:
    """Make an item fit for JSON, and move its arrays to the list."""
    plain = partial(_plain, arrays=arrays)
    match item:
        case np.ndarray():
            arrays.append(item)
            return {"array": len(arrays) - 1}
        case np.generic():
            return item.item()
        case pd.DataFrame():
            columns = [[name, str(column.dtype), plain(_cells(column))] for name, column in item.items()]
            return {"frame": columns}
        case mne.Evoked():
            return {"evoked": [plain(item.data), plain(item.info), item.times[0], item.comment, item.nave]}
        case mne.Info():
            decouplers = [plain(each["decoupler"]) for each in _cross_talk_corrections(item)]
            return {"info": [item.to_json_dict(), decouplers]}
        case sparse.csc_array():
            return {"sparse": [plain((item.data, item.indices, item.indptr)), item.shape]}
        case mne.io.BaseRaw():
            return {"raw": plain(_parts_of(item))}
        case Mark():
            return {"mark": list(map(plain, item))}
        case _ if item is pd.NA or item is pd.NaT:
            return {"missing": str(item).strip("<>")}
        case pd.Timestamp():
            return {"timestamp": item.isoformat()}
        case Path():
            return {"path": str(item)}
        case dict():
            return {"dict": [[plain(key), plain(each)] for key, each in item.items()]}
        case list():
            return {"list": list(map(plain, item))}
        case tuple():
            return {"tuple": list(map(plain, item))}
        case _ if is_dataclass(item):
            values = [plain(getattr(item, field.name)) for field in fields(item)]
            return {"dataclass": [type(item).__module__, type(item).__name__, values]}
    return item


def _built(item: Any, arrays: list[np.ndarray]) -> Any:
    built = partial(_built, arrays=arrays)
    match item:
        case {"array": index}:
            return arrays[index]
        case {"frame": columns}:
            return pd.DataFrame({name: pd.Series(built(cells), dtype=dtype) for name, dtype, cells in columns})
        case {"evoked": [data, info, *rest]}:
            return mne.EvokedArray(built(data), built(info), *rest, verbose="error")
        case {"info": [written, decouplers]}:
            return _info_from(written, list(map(built, decouplers)))
        case {"sparse": [parts, shape]}:
            return sparse.csc_array(built(parts), tuple(shape))
        case {"raw": parts}:
            return _raw_from(**built(parts))
        case {"mark": parts}:
            return Mark(*parts)
        case {"missing": name}:
            return _MISSING[name]
        case {"timestamp": written}:
            return pd.Timestamp(written)
        case {"path": path}:
            return Path(path)
        case {"dict": pairs}:
            return {built(key): built(each) for key, each in pairs}
        case {"list": items}:
            return list(map(built, items))
        case {"tuple": items}:
            return tuple(map(built, items))
        case {"dataclass": [module, name, values]}:
            kind = getattr(sys.modules[module], name)
            if not (isinstance(kind, type) and is_dataclass(kind) and kind.__module__.startswith(_PACKED_FROM)):
                raise ValueError(name)
            return kind(*map(built, values))
    return item


def _read_array(file: zipfile.ZipFile, name: str) -> np.ndarray:
    with file.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _cross_talk_corrections(info: mne.Info) -> list[dict[str, Any]]:
    """Find those of a Neuromag system. MNE's JSON makes text of their sparse matrices, which no FIF file can take."""
    applied = [step.get("max_info", {}).get("sss_ctc") for step in info["proc_history"]]
    return [each for each in (info.get("cross_talk"), *applied) if each and "decoupler" in each]


def _info_from(written: dict[str, Any], decouplers: list[sparse.csc_array]) -> mne.Info:
    info = mne.Info.from_json_dict(written)
    for correction, decoupler in zip(_cross_talk_corrections(info), decouplers, strict=True):
        correction["decoupler"] = decoupler
    return info


def _parts_of(raw: mne.io.BaseRaw) -> dict[str, Any]:
    notes = raw.annotations
    return {
        "info": raw.info,
        "span": [raw.first_samp, raw.n_times],
        "samples": samples_of(raw) if has_samples(raw) else None,
        "annotations": [notes.onset, notes.duration, notes.description.tolist(), notes.ch_names.tolist()],
    }


def _raw_from(info: mne.Info, span: list[int], samples: np.ndarray | None, annotations: list[Any]) -> mne.io.BaseRaw:
    first, length = span
    if samples is None:
        samples = no_samples(len(info["ch_names"]), length)
    raw = raw_of(samples, info, first)
    if len(annotations[0]):
        raw.annotations.append(*annotations)
    return raw


def _cells(column: pd.Series) -> np.ndarray | list[Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy()
    return column.tolist()

"""Results as bytes: JSON and plain arrays in a zip file.

Not pickle, because results folders get passed around, and opening a pickle runs whatever it says.
"""

import io
import json
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

_PACKED_FROM = ("stimsys.analysis.", "stimsys.pipeline.", "stimsys.preprocessing.")


def pack(value: Any) -> bytes:
    """Pack arrays, data frames, averages, paths and this package's dataclasses, in any nesting."""
    arrays: list[np.ndarray] = []

    def plain(item: Any) -> Any:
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
                return {"evoked": [plain(item.data), item.info.to_json_dict(), item.times[0], item.comment, item.nave]}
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

    text = json.dumps(plain(value)).encode()
    content = io.BytesIO()
    np.savez(content, *arrays, np.frombuffer(text, np.uint8), allow_pickle=False)
    return content.getvalue()


def unpack(content: bytes) -> Any:
    """Undo `pack`. A data frame gets a fresh index."""
    with np.load(io.BytesIO(content), allow_pickle=False) as file:
        *arrays, text = file.values()

    def built(item: Any) -> Any:
        match item:
            case {"array": index}:
                return arrays[index]
            case {"frame": columns}:
                return pd.DataFrame({name: pd.Series(built(cells), dtype=dtype) for name, dtype, cells in columns})
            case {"evoked": [data, info, *rest]}:
                return mne.EvokedArray(built(data), mne.Info.from_json_dict(info), *rest, verbose="error")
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

    return built(json.loads(text.tobytes()))


def _cells(column: pd.Series) -> np.ndarray | list[Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy()
    return column.tolist()

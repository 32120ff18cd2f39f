"""A user's time series, such as a continuous rating."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.base.errors import InputError, suggestion
from stimsys.base.tables import (
    DELIMITERS,
    LINES_ABOVE_HEADER,
    cells_of,
    column_of,
    is_number,
    numbers,
    read_table,
    require_no_thousands,
)
from stimsys.base.text import read_text

_TIMES = "time|onset|time_s|onset_s|time (s)|onset (s)|time_ms|onset_ms|time (ms)|onset (ms)"


def read_series(path: Path, columns: Sequence[str] = (), sfreq: float | None = None) -> pd.DataFrame:
    """Read values, indexed by their times in seconds. A table that has no times needs `sfreq`."""
    table = read_table(path, required=[_header(path)], unnamed=(("value",), ("time", "value")))
    time = column_of(table, _TIMES)
    if time and sfreq:
        raise InputError(f'{path} has the times "{time}". Remove sfreq from its feature.')
    if not time and not sfreq:
        raise InputError(f'{path} has no column "time". Add one, or give its feature an sfreq.')
    chosen = _value_columns(table, time, columns, path)
    if table.empty or not chosen:
        raise InputError(f"{path} holds no values. Give a time and a value on each line.")
    values = pd.DataFrame({name: numbers(table, name, path) for name in chosen})
    if not time:
        return values.set_axis(np.arange(len(values)) / (sfreq or 1))
    return values.set_axis(_seconds(table, time, path))


def _value_columns(table: pd.DataFrame, time: str | None, wanted: Sequence[str], path: Path) -> list[str]:
    """Find the `wanted` columns, or else all that hold numbers. The rest are remarks."""
    names = [name for name in table if name != time]
    if not wanted:
        return [name for name in names if table[name].map(is_number).any()] or names
    for name in wanted:
        if not column_of(table[names], name.lower()):
            raise InputError(f'{path} has no column "{name}". {suggestion(name, names)}')
    return [str(column_of(table, name.lower())) for name in wanted]


def _seconds(table: pd.DataFrame, time: str, path: Path) -> np.ndarray:
    if "ms" in time.lower():
        require_no_thousands(table, time, path)
        times = numbers(table, time, path) / 1000
    else:
        times = numbers(table, time, path)
    backwards = times.diff() < 0
    if backwards.any():
        raise InputError(
            f"{path}, line {backwards.idxmax()}: the time runs backwards. Sort the rows, or split the file."
        )
    return times.to_numpy()


def _header(path: Path) -> str:
    """Say which column the header is known by: that of the times, or else a name that stands alone above numbers."""
    top = read_text(path).split("\n", LINES_ABOVE_HEADER)[:LINES_ABOVE_HEADER]
    lines = [line for line in top if line.strip()]
    cells = set()
    for line in lines:
        for delimiter in DELIMITERS:
            cells |= {cell.lower() for cell in cells_of(line, delimiter)}
    if cells & set(_TIMES.split("|")) or not lines:
        return _TIMES
    first = max((cells_of(lines[0], delimiter) for delimiter in DELIMITERS), key=len)
    if not first or is_number(first[0].partition(" ")[0]):
        return _TIMES
    return first[0].lower()

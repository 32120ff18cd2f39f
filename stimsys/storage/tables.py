"""Delimited text: the TSV that stimsys writes, and the tables that people and spreadsheets save."""

import csv
import io
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from stimsys.errors import InputError, quoted
from stimsys.text import read_text

MISSING = "n/a"  # as in BIDS
_LINES_ABOVE_HEADER = 20


def format_table(table: pd.DataFrame, *, header: bool = True) -> str:
    """Format a table as TSV. Text that holds a tab, a quote or a line break is quoted."""
    return table.to_csv(sep="\t", index=False, header=header, na_rep=MISSING, lineterminator="\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table as UTF-8 TSV."""
    path.write_text(format_table(table), encoding="utf-8", newline="")


def read_table(path: Path, *, required: Collection[str], appended: bool = False) -> pd.DataFrame:
    """Read a table as text, taking as its header the first line that has the `required` lower-case columns.

    The index is each row's line in the file. Use `numbers` on the columns that hold numbers. A table that is
    `appended` to may end in a line that a power cut has torn, which is passed over.
    """
    text = read_text(path)
    lines = (without_torn_line(text) if appended else text).split("\n")
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in "\t;,":
            names = [name.strip() for name in next(csv.reader([line[:100_000]], delimiter=delimiter), [])]
            if set(required) <= {name.lower() for name in names}:
                names = [name.lower() if name.lower() in required else name for name in names]
                return _read_rows(path, lines[number + 1 :], names, delimiter, first_line=number + 2)
    raise InputError(f'{path} needs a header with the columns {quoted(required)}, but it begins "{lines[0][:80]}".')


def without_torn_line(text: str) -> str:
    """Remove the last line of TSV if it has no end and lacks values."""
    whole, _, last = text.rstrip("\0").rpartition("\n")
    is_torn = whole and (last.rstrip("\t").count("\t") < whole.partition("\n")[0].count("\t"))
    return f"{whole}\n" if is_torn and "\t" in whole else text


def numbers(table: pd.DataFrame, column: str, path: Path) -> pd.Series:
    """Convert a column of `read_table` to floats. Decimal commas are accepted; a cell that is no number is refused."""
    values = pd.to_numeric(table[column].str.replace(",", "."), errors="coerce").astype(float)
    if not (finite := values.abs() < float("inf")).all():
        line = finite.idxmin()
        raise InputError(f'{path}, line {line}: "{table[column][line]}" under "{column}" is not a number. Correct it.')
    return values


def _read_rows(path: Path, lines: list[str], names: list[str], delimiter: str, *, first_line: int) -> pd.DataFrame:
    while not names[-1]:
        names.pop()
    if twice := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{path} has more than one column named {quoted(twice)}. Give each its own name.")
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows = {}
    try:
        for row in reader:
            cells, line = [cell.strip() for cell in row], first_line + reader.line_num - 1
            if not any(cells):
                continue
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise InputError(
                    f"{path}, line {line}: found {len(cells)} values under {len(names)} columns. "
                    "Correct or remove that line."
                )
            rows[line] = cells[: len(names)]
    except csv.Error as error:
        raise InputError(f"{path}, line {first_line + reader.line_num - 1}: {error}. Check its quotes.") from None
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype=str)
    return table[[name for name in names if name]]

"""Delimited text: the TSV that stimsys writes, and the tables and lists that people and spreadsheets save."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from stimsys.base.cells import Cells, as_rows, concatenated
from stimsys.base.errors import InputError, quoted
from stimsys.base.formulas import escaped, is_escaped
from stimsys.base.text import TextFile

MISSING = "n/a"  # as in BIDS
LINES_ABOVE_HEADER = 50
DELIMITERS = "\t;,"

_BLANKS = ("", MISSING, "na", "nan")
_MOST_COLUMNS = 5000
_CELLS_AT_ONCE = 200_000
_NEEDS_QUOTES = re.compile('[\t"\r\n]')
_NUMBER = re.compile(r"[-+−]?(\d++[.,]?\d*+|[.,]\d++)([eE][-+]?\d++)?")
_DECIMALS_OR_COLUMNS = re.compile(r"\s*+\d++(,\d++)?( ++\S|\s*+$)")
_SURE_THOUSANDS = (
    r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)",
    r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)",
    "[-+]?[1-9]\\d{0,2}(?:[ '\u00a0\u202f]\\d{3})+(?:[.,]\\d+)",
)
_THOUSANDS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


@dataclass(frozen=True)
class Layout:
    """How the lines of a file make a table."""

    names: Sequence[str]
    delimiter: str
    skipped: int
    """The lines above the first row."""


def format_table(table: pd.DataFrame, *, header: bool = True) -> str:
    """Format a table as TSV. What looks like a formula is escaped; text with a tab, quote or line break is quoted."""
    empty = '""' if len(table.columns) == 1 else ""  # or a lone empty cell would be read as no row
    rows = "" if table.empty else as_rows([_cells(column, empty) for _, column in table.items()])
    if not header:
        return rows
    names = "\t".join(_quoted_cell(escaped(str(name))) or empty for name in table.columns)
    return f"{names}\n{rows}"


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table as UTF-8 TSV."""
    step = 1 + _CELLS_AT_ONCE // max(1, len(table.columns))
    with path.open("w", encoding="utf-8", newline="") as file:
        for first in range(0, max(1, len(table)), step):
            file.write(format_table(table.iloc[first : first + step], header=first == 0))


def _cells(column: pd.Series, empty: str) -> Cells:
    """Spell each distinct value once."""
    if column.dtype == np.float64:
        codes, bits = pd.factorize(column.to_numpy().view(np.int64))  # as numbers, 0.0 and -0.0 would be one
        spelled = Cells.of_floats(bits.view(np.float64))
    else:
        may_mix = column.dtype == object or pd.api.types.is_float_dtype(column)  # as 1 and 1.0, or 0.0 and -0.0
        codes, distinct = pd.factorize(column.astype(str) if may_mix else column)
        texts = list(distinct.astype(str))
        if not pd.api.types.is_numeric_dtype(column):
            texts = [_quoted_cell(escaped(text)) or empty for text in texts]
        spelled = Cells.of_texts(texts)
    return concatenated([spelled, Cells.of_texts([MISSING])]).at(np.where(column.isna(), -1, codes))


def _quoted_cell(text: str) -> str:
    if not _NEEDS_QUOTES.search(text):
        return text
    doubled = text.replace('"', '""')
    return f'"{doubled}"'


def read_table(
    path: Path,
    *,
    required: Collection[str],
    unnamed: Collection[Sequence[str]] = (),
    appended: bool = False,
    number_repeats: bool = False,
) -> pd.DataFrame:
    """Read a table as text, taking as its header the first line that has the `required` lower-case columns.

    ``"onset|time"`` requires one of two. A list with no header, whose lines begin with a number, gets the names in
    `unnamed` that fit its width. A table that is `appended` to may end in a line that a power cut has torn.

    With `number_repeats`, a second column named ``a`` becomes ``a_2``, and is not refused.

    The index is each row's line in the file. Use `numbers` on the columns that hold numbers.
    """
    written = list(TextFile.at(path).lines())
    if appended and written and _is_torn(written[-1], written[0]):
        written.pop()
    lines = [line.rstrip("\r\n") for line in written] or [""]
    layout = _named_layout(lines, required)
    if layout is None:
        layout = _unnamed_layout(lines, unnamed)
        if layout is None:
            wanted = quoted(each.split("|")[0] for each in required)
            raise InputError(f'{path} needs a header with the columns {wanted}, but it begins "{lines[0][:80]}".')
        _require_unambiguous_commas(path, lines, layout)
    if number_repeats:
        layout = Layout(_with_repeats_numbered(layout.names), layout.delimiter, layout.skipped)
    return table_of(path, written, layout)


def _with_repeats_numbered(names: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name}_{seen[name]}" if name and seen[name] > 1 else name)
    return numbered


def table_of(path: Path, lines: Iterable[str], layout: Layout) -> pd.DataFrame:
    """Read the rows of all the file's `lines`, with their endings, as text. Columns with no name are passed over."""
    names = list(layout.names)
    rows = {}
    for line, cells in split_rows(path, lines, layout):
        if len(cells) < len(names):
            raise wrong_width(path, line, len(cells), len(names))
        rows[line] = list(map(text_of, cells))
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype=str)
    table = table[[name for name in names if name]]
    table.attrs["delimiter"] = layout.delimiter
    return table


def split_rows(path: Path, lines: Iterable[str], layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Give each row that is not empty, after the number of its line. A row may be too short, but not too long."""
    width = len(layout.names)
    if width > _MOST_COLUMNS:
        raise InputError(f"{path} has {width:,} columns, and {_MOST_COLUMNS:,} are the limit. Check the file.")
    if twice := sorted(name for name, count in Counter(layout.names).items() if name and count > 1):
        raise InputError(f"{path} has more than one column named {quoted(twice)}. Give each its own name.")
    reader = _reader(islice(lines, layout.skipped, None), layout.delimiter)
    try:
        for cells in reader:
            line = layout.skipped + reader.line_num
            if any(map(str.strip, cells[width:])):
                raise wrong_width(path, line, len(cells), width)
            if any(map(str.strip, cells)):
                yield line, cells[:width]
    except csv.Error as error:
        raise InputError(f"{path}, line {layout.skipped + reader.line_num}: {error}. Check its quotes.") from None


def wrong_width(path: Path, line: int, values: int, columns: int) -> InputError:
    """Make the refusal of a row that does not fit its header."""
    return InputError(
        f"{path}, line {line}: found {values} values under {columns} columns. Correct or remove that line."
    )


def text_of(cell: str) -> str:
    """Take off the spaces around a cell, or the apostrophe that kept it from being a formula."""
    return cell[1:] if is_escaped(cell) else cell.strip()


def cells_of(line: str, delimiter: str) -> list[str]:
    """Split one line, without the empty cells at its end."""
    try:
        cells = [text_of(cell) for cell in next(_reader([line[:1_000_000]], delimiter), [])]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or comma."""
    return bool(_NUMBER.fullmatch(cell))


def is_blank(cells: pd.Series) -> pd.Series:
    """Find the cells that hold no value."""
    return cells.str.lower().isin(_BLANKS)


def column_of(table: pd.DataFrame, names: str) -> str | None:
    """Find the first of the columns ``"a|b"`` that a table has, in any letter case."""
    present = {column.lower(): column for column in table.columns}
    return next((present[name] for name in names.split("|") if name in present), None)


def without_torn_line(text: str) -> str:
    """Remove the last line of TSV if it has no end and lacks values."""
    whole, _, last = text.rstrip("\0").rpartition("\n")
    if _is_torn(last, whole.partition("\n")[0]):
        return f"{whole}\n"
    return text


def _is_torn(last: str, header: str) -> bool:
    return not last.endswith(("\n", "\r")) and last.rstrip("\t").count("\t") < header.count("\t")


def numbers(table: pd.DataFrame, column: str, path: Path, *, blanks: bool = False) -> pd.Series:
    """Convert a column of `read_table` to floats. A cell that is no number is refused, or with `blanks` may be NaN."""
    cells = table[column]

    def refuse(wrong: pd.Series, why: str) -> None:
        if wrong.any():
            line = wrong.idxmax()
            raise InputError(f'{path}, line {line}: "{cells[line][:80]}" under "{column}" {why}')

    try:
        values = pd.Series(cells.to_numpy(object).astype(float), cells.index, name=column)
    except ValueError:
        cells = _without_sure_thousands(cells)
        _require_decimal_commas(cells, table.attrs.get("delimiter"), refuse)
        values = pd.to_numeric(cells.str.replace(",", ".").str.replace("−", "-"), errors="coerce").astype(float)
    wrong = ~np.isfinite(values)
    if blanks and wrong.any():
        wrong &= ~is_blank(cells)
    refuse(wrong, "is not a number. Correct it.")
    return values


def require_no_thousands(table: pd.DataFrame, column: str, path: Path) -> None:
    """Refuse ``1.200`` and ``1,200`` in a column of samples or milliseconds, where they are seldom decimals."""
    parted = table[column][table[column].str.contains(r"[.,]")]
    if len(parted) and parted.str.fullmatch(_THOUSANDS).all():
        raise InputError(
            f'{path}, line {parted.index[0]}: "{parted.iloc[0]}" under "{column}" may be decimals or thousands. '
            "Write thousands with no separator."
        )


def _require_unambiguous_commas(path: Path, lines: list[str], layout: Layout) -> None:
    """Refuse a list with no header in which ``1,5`` may be one number or two."""
    rows = filter(str.strip, lines[layout.skipped :])
    if layout.delimiter == "," and all(map(_DECIMALS_OR_COLUMNS.match, rows)):
        raise InputError(
            f'{path}, line {layout.skipped + 1}: the comma in "{lines[layout.skipped][:80]}" may mark decimals or part '
            "two columns. Write decimals with a point, or add a header."
        )


def _without_sure_thousands(cells: pd.Series) -> pd.Series:
    """Take the separators out of a column in which a cell such as ``1,200.5`` leaves no doubt about them."""
    for pattern in _SURE_THOUSANDS:
        if cells.str.fullmatch(pattern).any():
            grouped = cells.str.fullmatch(f"{pattern}?")
            separator = cells[cells.str.fullmatch(pattern)].iloc[0].lstrip("-+0123456789")[0]
            return cells.mask(grouped, cells.str.replace(separator, "", regex=False))
    return cells


def _require_decimal_commas(cells: pd.Series, delimiter: str | None, refuse: Callable[[pd.Series, str], None]) -> None:
    commas = cells.str.contains(",", regex=False)
    if cells.str.contains(".", regex=False).any():
        refuse(commas, "has a comma, but the column also has decimal points. Write thousands with no separator.")
    like_thousands = cells[commas].str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").all()
    if like_thousands and delimiter != ";" and cells.str.fullmatch(r"[-+]?[1-9]\d*").any():
        refuse(commas, "may be decimals or thousands. Write decimals with a point, and thousands with no separator.")


def has_header(lines: list[str], required: Collection[str]) -> bool:
    """Whether `read_table` would find a line with the `required` columns."""
    return _named_layout(lines, required) is not None


def _named_layout(lines: list[str], required: Collection[str]) -> Layout | None:
    choices = [set(each.split("|")) for each in required]
    known = set().union(*choices)
    for delimiters in (DELIMITERS, " "):
        for number, line in enumerate(lines[:LINES_ABOVE_HEADER]):
            for delimiter in delimiters:
                names = [name.lower() if name.lower() in known else name for name in cells_of(line, delimiter)]
                if not all(each & set(names) for each in choices) or (names and is_number(names[0])):
                    continue
                if delimiter != " " or _heads_spaced_columns(names, lines[number + 1 :]):
                    return Layout(names, delimiter, number + 1)
    return None


def _heads_spaced_columns(names: list[str], below: list[str]) -> bool:
    """Whether words are the names of the columns below them, and no title."""
    row = next(filter(str.strip, below), "")
    is_parted_otherwise = "\t" in row or ";" in row or ", " in row
    return len(cells_of(row, " ")) == len(names) and not is_parted_otherwise and not any(map(is_number, names))


def _unnamed_layout(lines: list[str], unnamed: Collection[Sequence[str]]) -> Layout | None:
    by_width = {len(names): names for names in unnamed}
    for number, line in enumerate(lines[:LINES_ABOVE_HEADER]):
        for delimiter in f"{DELIMITERS} ":
            cells = cells_of(line, delimiter)
            if len(cells) not in by_width or not is_number(cells[0]):
                continue
            if len(cells) == 1 and line.strip('" \t;') != cells[0]:
                continue
            if len(cells) > 1 and number > 0 and delimiter != " ":
                above = cells_of(lines[number - 1], delimiter)
                if len(above) == len(cells):
                    return None  # under a header of unknown names, the first column may as well count trials
            return Layout(by_width[len(cells)], delimiter, number)
    return None


def _reader(lines: Iterable[str], delimiter: str) -> "csv.Reader":  # type: ignore[name-defined]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)

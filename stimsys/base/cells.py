"""Turning columns into rows of text by array operations. Waves have too many cells for loops in Python."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

_DECIMALS = 6  # of most results
_SMALLEST, _LARGEST = 1e-4, 1e9  # Python writes smaller numbers with an exponent, and larger ones may have 16 digits
_FEWEST_FOR_ARRAYS = 300
_GAP = "\t"  # what follows each cell in its pool


@dataclass(frozen=True)
class Cells:
    """Texts, as stretches of a pool of UTF-8. Each stretch ends with a byte for the delimiter."""

    pool: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of_texts(cls, texts: Iterable[str]) -> Self:
        """Pool any texts."""
        encoded = [(text + _GAP).encode(errors="surrogatepass") for text in texts]
        lengths = np.fromiter(map(len, encoded), int, len(encoded))
        return cls(np.frombuffer(b"".join(encoded), np.uint8), lengths.cumsum() - lengths, lengths)

    @classmethod
    def of_floats(cls, values: np.ndarray) -> "Cells":
        """Spell numbers as `repr` does."""
        if len(values) < _FEWEST_FOR_ARRAYS:
            return cls.of_texts(map(repr, values.tolist()))
        is_short = (np.abs(values) >= _SMALLEST) & (np.abs(values) < _LARGEST)
        is_short[is_short] = values[is_short].round(_DECIMALS) == values[is_short]
        others = cls.of_texts(map(repr, values[~is_short].tolist()))
        places = np.where(is_short, is_short.cumsum(), is_short.sum() + (~is_short).cumsum()) - 1
        return concatenated([_decimals(values[is_short]), others]).at(places)

    def at(self, places: np.ndarray) -> "Cells":
        """Pick cells by their numbers."""
        return Cells(self.pool, self.starts[places], self.lengths[places])


def concatenated(parts: Sequence[Cells]) -> Cells:
    """Put cells after one another."""
    offsets = np.cumsum([0, *(len(part.pool) for part in parts[:-1])])
    return Cells(
        np.concatenate([part.pool for part in parts]),
        np.concatenate([part.starts + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([part.lengths for part in parts]),
    )


def as_rows(columns: Sequence[Cells]) -> str:
    """Write columns of one length as lines, with tabs between the cells."""
    cells = concatenated(columns)
    starts, lengths = (each.reshape(len(columns), -1).T.ravel() for each in (cells.starts, cells.lengths))
    ends = lengths.cumsum()
    sources = np.repeat(starts - (ends - lengths), lengths)
    sources += np.arange(len(sources))
    text = cells.pool[sources]
    text[ends[len(columns) - 1 :: len(columns)] - 1] = ord("\n")
    return text.tobytes().decode(errors="surrogatepass")


def _decimals(values: np.ndarray) -> Cells:
    """Spell numbers of few decimals, each in a row of a grid whose points lie in one column."""
    rest = np.rint(np.abs(values) * 10**_DECIMALS).astype(np.int64)
    point = 1 + len(str(rest.max(initial=0) // 10**_DECIMALS))  # the first column is room for a sign
    width = point + _DECIMALS + 2
    grid = np.full((len(values), width), ord("."), np.uint8)
    first = np.full(len(values), point - 1)
    last = np.full(len(values), point + 1)
    for column in [*range(point + _DECIMALS, point, -1), *range(point - 1, 0, -1)]:
        higher = rest // 10
        digits, rest = rest - 10 * higher, higher
        grid[:, column] = digits + ord("0")
        if column > point:
            np.maximum(last, column * (digits > 0), out=last)
        else:
            first[digits > 0] = column
    rows = np.arange(len(values))
    grid[rows, first - 1] = ord("-")
    grid[rows, last + 1] = ord(_GAP)
    first -= values < 0
    return Cells(grid.ravel(), rows * width + first, last + 2 - first)

"""Dynamic time warping in which both ends are free.

A path takes one column in each of a run of rows, and moves on by 0 to 3 columns from one row to the next. Its worth is
the product of the frames that it pairs, less a toll for each step that is not of one column. As a row depends only on
the one before, it is computed at once.
"""

import numpy as np

TOLLS = np.array([1, 0, 1, 2.5], np.float32)
"""By the number of columns moved."""

_BEGINS = len(TOLLS)


def best_path(
    rows: np.ndarray, columns: np.ndarray, *, toll: float, least: float, late: float, width: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Pair two arrays of shape (frames, features), and give the row and the column of each pair.

    A pair adds what its product has above `least`, so ends that match less are left out. To begin after the first
    column costs `late`. With a `width`, row n may take only so many columns from column n on, which must all exist.
    """
    slide = 1  # how many columns each row's window begins after that of the row before
    if width is None:
        slide = 0
        width = len(columns)
    steps = np.empty((len(rows), width), np.int8)
    padded = np.full(width + len(TOLLS), -np.inf, np.float32)
    worth = padded[_BEGINS - 1 : -1]
    tolls = toll * TOLLS[:, None]
    sources = np.lib.stride_tricks.sliding_window_view(padded, width)[slide : slide + _BEGINS][::-1]
    options = np.full((_BEGINS + 1, width), -late, np.float32)
    best = -np.inf
    end = (0, 0)
    for row, frame in enumerate(rows):
        first_column = slide * row
        np.subtract(sources, tolls, out=options[:_BEGINS])
        options[_BEGINS, 0] = -late if first_column else 0
        steps[row] = options.argmax(axis=0)
        np.add(options.max(axis=0), columns[first_column:][:width] @ frame - least, out=worth)
        place = int(worth.argmax())
        if worth[place] > best:
            best = worth[place]
            end = (row, place)
    return _trace(steps, *end, slide)


def best_worth(rows: np.ndarray, columns: np.ndarray, *, toll: float) -> np.ndarray:
    """Give the worth of the best path through all rows, for many `rows` at once: (frames, cases, features)."""
    padded = np.full((rows.shape[1], len(columns) + _BEGINS - 1), -np.inf, np.float32)
    worth = padded[:, _BEGINS - 1 :]
    worth[:] = rows[0] @ columns.T
    for frames in rows[1:]:
        best = worth - toll * TOLLS[0]
        for step in range(1, _BEGINS):
            np.maximum(best, padded[:, _BEGINS - 1 - step : -step] - toll * TOLLS[step], out=best)
        np.add(best, frames @ columns.T, out=worth)
    return worth.max(axis=1)


def _trace(steps: np.ndarray, row: int, place: int, slide: int) -> tuple[np.ndarray, np.ndarray]:
    pairs = [(row, place + slide * row)]
    while (step := int(steps[row, place])) != _BEGINS:
        row -= 1
        place += slide - step
        pairs.append((row, place + slide * row))
    rows, columns = np.array(pairs[::-1]).T
    return rows, columns

"""What all figures share: their look."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH = 9.6
"""Inches: the report's column."""

CONDITION_COLOURS = ("#0b63a8", "#d1391f")  # blue and red as in Magrini and Barcaro, and apart for the colour-blind
INK, FAINT, SHADE, ACCENT, GREEN = "#1f2429", "#98a1aa", "#f6e3a1", "#b07d00", "#1d8a5b"
DIVERGING, RISING = "RdBu_r", "Reds"
FREQUENCY = "Frequency (Hz)"

_SETTINGS: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Segoe UI", "Helvetica", "Arial"],
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.xmargin": 0,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",  # text stays text, to be edited for print
    "svg.hashsalt": "stimsys",  # the same figure gives the same file
    "text.parse_math": False,  # a $ in a user's label is a $
}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the look to the figures that are drawn and saved inside."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser finds a font that has it
        yield


def new_figure(height: float, *, managed: bool = True) -> Figure:
    """Start a figure as wide as the column. Laying out many small axes automatically is slow, so it can be left off."""
    return Figure((WIDTH, height), layout="constrained" if managed else None)


def mark_zero(axes: Axes) -> None:
    """Draw the lines of zero amplitude and zero time."""
    axes.axhline(0, color=FAINT, linewidth=0.6, zorder=0)
    axes.axvline(0, color=FAINT, linewidth=0.6, zorder=0)


def draw_band(axes: Axes, mean: pd.Series, error: pd.Series, colour: str, label: str = "") -> None:
    """Draw a curve against its index, with a band of one `error` each way."""
    x, y = mean.index.to_numpy(), mean.to_numpy()
    axes.fill_between(x, y - error.to_numpy(), y + error.to_numpy(), color=colour, alpha=0.16, linewidth=0)
    axes.plot(x, y, color=colour, label=f" {label}")  # the space keeps a name that begins with "_" in the legend


def draw_mean(axes: Axes, curves: pd.DataFrame, colour: str, label: str = "") -> None:
    """Draw the mean of a frame's columns, with its standard error."""
    draw_band(axes, curves.mean(axis=1), curves.sem(axis=1), colour, label)


def draw_pairs(axes: Axes, values: pd.DataFrame, colours: tuple[str, str] = CONDITION_COLOURS) -> None:
    """Join each participant's two values, over the means and their standard errors."""
    axes.plot((0, 1), values.to_numpy().T, color=FAINT, linewidth=0.6, alpha=0.8)
    for place, colour, name in zip((0, 1), colours, values.columns, strict=True):
        axes.errorbar(place, values[name].mean(), values[name].sem(), fmt="o", color=colour, markersize=7, zorder=3)
    axes.set_xticks((0, 1), values.columns)
    axes.set_xlim(-0.4, 1.4)


def milliseconds(seconds: float) -> str:
    """Write a time in whole milliseconds."""
    return f"{round(1000 * seconds)}".replace("-", "−")


def signed(value: float) -> str:
    """Write an amplitude with its sign."""
    return f"{value:+.1f}".replace("-", "−")


def correlation(r: float) -> str:
    """Write a correlation, or a small difference between two."""
    return "" if np.isnan(r) else f"{r:z.4f}".replace("-", "−")


def p_value(p: float) -> str:
    """Write a p-value with as many digits as it needs."""
    if p >= 0.01:
        return f"{p:.3f}"
    if p >= 1e-4:
        return f"{p:.2g}"
    return f"{p:.1e}"

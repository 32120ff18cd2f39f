"""What the figures share: a panel for each channel, with waves and shaded clusters."""

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stimsys.analysis.erp.report.view import ErpView
from stimsys.report.style import (
    CONDITION_COLOURS,
    SHADE,
    draw_band,
    mark_zero,
    new_figure,
)

TIME = "Time (ms)"


def amplitude_label(view: ErpView) -> str:
    """Label an axis of amplitudes."""
    return f"Amplitude ({view.sensors.symbol})"


def channel_panels(channels: list[str], row_height: float) -> tuple[Figure, dict[str, Axes]]:
    """Start a figure with a panel for each channel, two to a row."""
    columns = min(2, len(channels))
    rows = math.ceil(len(channels) / columns)
    figure = new_figure(row_height * rows + 0.5)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes in grid[len(channels) :]:
        axes.set_axis_off()
    for axes, channel in zip(grid, channels, strict=False):
        axes.set_title(channel, fontweight="bold")
    figure.supxlabel(TIME, fontsize=9)
    return figure, dict(zip(channels, grid, strict=False))


def draw_conditions(axes: Axes, view: ErpView, channel: str, shaded: pd.DataFrame) -> None:
    """Draw both conditions at a channel, over the times that are `shaded`."""
    for colour, name in zip(CONDITION_COLOURS, view.conditions, strict=True):
        draw_wave(axes, view.means[name][channel], view.errors[name][channel], colour, name)
    shade_clusters(axes, shaded[channel])
    mark_zero(axes)


def draw_wave(axes: Axes, mean: pd.Series, error: pd.Series, colour: str, label: str = "") -> None:
    """Draw a wave against milliseconds, with a band of one `error` each way."""
    draw_band(axes, mean.set_axis(1000 * mean.index), error, colour, label)


def shade_clusters(axes: Axes, inside: pd.Series) -> None:
    """Shade each run of times that are `inside` a cluster."""
    edges = np.flatnonzero(np.diff(inside.to_numpy(), prepend=False, append=False)).reshape(-1, 2)
    for first, stop in edges:
        start, end = 1000 * inside.index[first], 1000 * inside.index[stop - 1]
        axes.axvspan(start, end, color=SHADE, alpha=0.6, linewidth=0, zorder=-1)


def add_legend(figure: Figure, view: ErpView, curves: list[Artist]) -> None:
    """Name the `curves` above the panels, and the shading if there is any."""
    handles = list(curves)
    if len(view.found):
        handles.append(Patch(color=SHADE, label="in a significant cluster"))
    figure.legend(handles=handles, loc="outside upper right", ncols=3)

"""What the figures share: a panel for each channel, with waves and shaded clusters."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    return f"Amplitude ({view.sensors.symbol})"


def channel_panels(channels: list[str], row_height: float) -> tuple[Figure, dict[str, Axes]]:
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
    for colour, name in zip(CONDITION_COLOURS, view.conditions, strict=True):
        draw_wave(axes, view.means[name][channel], view.errors[name][channel], colour, name)
    shade_clusters(axes, shaded[channel])
    mark_zero(axes)


def draw_wave(axes: Axes, mean: pd.Series, error: pd.Series, colour: str, label: str = "") -> None:
    draw_band(axes, mean.set_axis(1000 * mean.index), error, colour, label)


def shade_clusters(axes: Axes, inside: pd.Series) -> None:
    edges = np.flatnonzero(np.diff(inside.to_numpy(), prepend=False, append=False)).reshape(-1, 2)
    for first, stop in edges:
        axes.axvspan(
            1000 * inside.index[first], 1000 * inside.index[stop - 1], color=SHADE, alpha=0.6, linewidth=0, zorder=-1
        )

"""The grand averages of both conditions over time."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from stimsys.analysis.erp.report.panels import (
    TIME,
    add_legend,
    amplitude_label,
    channel_panels,
    draw_conditions,
    shade_clusters,
)
from stimsys.analysis.erp.report.view import ErpView
from stimsys.report.style import (
    CONDITION_COLOURS,
    mark_zero,
    new_figure,
)


def waveforms(view: ErpView) -> Figure:
    """Show the grand averages at the featured channels."""
    figure, panels = channel_panels(view.featured(), 2.3)
    for channel, axes in panels.items():
        draw_conditions(axes, view, channel, view.significant)
    curves, _ = axes.get_legend_handles_labels()
    add_legend(figure, view, curves)
    figure.supylabel(amplitude_label(view), fontsize=9)
    return figure


def all_channels(view: ErpView) -> Figure:
    """Show the grand averages at every channel, arranged like the electrodes."""
    cells = _grid_cells(view.tables["channels"])
    rows = 1 + max(row for row, _ in cells.values())
    columns = 1 + max(column for _, column in cells.values())
    bottom_left = max(cells, key=lambda channel: (cells[channel][0], -cells[channel][1]))
    height = 1.15 * rows + 0.5
    figure = new_figure(height, managed=False)
    spacing = {
        "left": 0.06,
        "right": 0.98,
        "top": 1 - 0.15 / height,
        "bottom": 0.45 / height,
        "hspace": 0.25,
        "wspace": 0.12,
    }
    grid = figure.add_gridspec(rows, columns, **spacing)
    limit = 1.05 * max(means.abs().max().max() for means in view.means.values())
    for channel, cell in cells.items():
        axes = figure.add_subplot(grid[cell])
        for colour, means in zip(CONDITION_COLOURS, view.means.values(), strict=True):
            axes.plot(1000 * means.index, means[channel], color=colour, linewidth=0.9)
        shade_clusters(axes, view.significant[channel])
        mark_zero(axes)
        axes.set_ylim(-limit, limit)
        axes.text(0.03, 1.0, channel, transform=axes.transAxes, va="top", fontweight="bold")
        if channel == bottom_left:
            axes.set(xlabel=TIME, ylabel=view.sensors.symbol)
        else:
            axes.set_axis_off()
    return figure


def _grid_cells(layout: pd.DataFrame) -> dict[str, tuple[int, int]]:
    """Give each channel the (row, column) of a square grid that is nearest to its place on the head."""
    side = math.ceil(math.sqrt(1.25 * len(layout)))
    rows, columns = np.divmod(np.arange(side**2), side)
    radius = layout[["x", "y"]].abs().max().max()
    x = layout["x"].to_numpy()[:, None] / radius
    y = layout["y"].to_numpy()[:, None] / radius
    centres = np.linspace(-1, 1, side)
    distances = (x - centres[columns]) ** 2 + (y + centres[rows]) ** 2
    first_free = 1e-6 * np.arange(side**2)  # for channels with no position
    _, chosen = linear_sum_assignment(np.where(np.isnan(distances), first_free, distances))
    cells = zip(_without_gaps(rows[chosen]), _without_gaps(columns[chosen]), strict=True)
    return dict(zip(layout["channel"], cells, strict=True))


def _without_gaps(lines: np.ndarray) -> list[int]:
    """Number rows or columns anew, so that none is empty."""
    _, ranks = np.unique(lines, return_inverse=True)
    return ranks.tolist()

"""The figures of an ERP report."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.optimize import linear_sum_assignment

from stimsys.analysis.erp.report.view import ErpView, at_time
from stimsys.report.cluster_image import draw_t_values
from stimsys.report.style import (
    ACCENT,
    CONDITION_COLOURS,
    FAINT,
    INK,
    SHADE,
    draw_band,
    mark_zero,
    milliseconds,
    new_figure,
    signed,
)

_TIME = "Time (ms)"


def finding(view: ErpView, cluster: int, channel: str, time: float) -> Figure:
    """Show one peak of a cluster: the conditions, their difference, and its map."""
    figure = new_figure(2.5)
    conditions, difference, head = figure.subplots(1, 3, width_ratios=(1, 1, 0.72))
    inside = view.cluster_numbers == cluster
    _draw_conditions(conditions, view, channel, inside)
    conditions.set(title=channel, xlabel=_TIME, ylabel=_amplitude(view))
    conditions.legend(fontsize=8, handlelength=1.2)

    if len(view.subjects) > 1:
        each = view.individual_differences(channel)
        difference.plot(1000 * each.index, each, color=FAINT, linewidth=0.5)
    _draw_wave(difference, view.difference[channel], view.difference_error[channel], INK)
    _shade(difference, inside[channel])
    mark_zero(difference)
    values = at_time(view.difference, time)
    difference.plot(1000 * time, values[channel], "o", color=ACCENT, markersize=5)
    difference.set(
        title=f"Difference: {signed(values[channel])} {view.sensors.symbol} at {milliseconds(time)} ms", xlabel=_TIME
    )

    if view.scalp.can_draw:
        members = at_time(inside, time)
        image = view.scalp.draw(head, values, values.abs().max(), marked=members.index[members])
        figure.colorbar(image, ax=head, shrink=0.7, label=view.sensors.symbol)
        head.set_title(f"{milliseconds(time)} ms")
    else:
        head.set_axis_off()
    return figure


def waveforms(view: ErpView) -> Figure:
    """Show the grand averages at the featured channels."""
    figure, panels = _panels(view.featured(), 2.3)
    for channel, axes in panels.items():
        _draw_conditions(axes, view, channel, view.significant)
    handles = [*axes.get_legend_handles_labels()[0], Patch(color=SHADE, label="in a significant cluster")]
    figure.legend(handles=handles[: 2 + bool(len(view.found))], loc="outside upper right", ncols=3)
    figure.supylabel(_amplitude(view), fontsize=9)
    return figure


def all_channels(view: ErpView) -> Figure:
    """Show the grand averages at every channel, arranged like the electrodes."""
    cells = _grid_cells(view.tables["channels"])
    rows, columns = (max(cell[axis] for cell in cells.values()) + 1 for axis in (0, 1))
    labelled = max(cells, key=lambda channel: (cells[channel][0], -cells[channel][1]))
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
        _shade(axes, view.significant[channel])
        mark_zero(axes)
        axes.set_ylim(-limit, limit)
        axes.text(0.03, 1.0, channel, transform=axes.transAxes, va="top", fontweight="bold")
        if channel == labelled:
            axes.set(xlabel=_TIME, ylabel=view.sensors.symbol)
        else:
            axes.set_axis_off()
    return figure


def significance_curves(view: ErpView) -> Figure:
    """Show 100% minus Wilcoxon's p at the featured channels, as Magrini and Barcaro drew it."""
    figure, panels = _panels(view.featured(), 1.8)
    level = 100 * (1 - view.recipe.statistics.alpha)
    for channel, axes in panels.items():
        curve = axes.plot(1000 * view.p.index, 100 * (1 - view.p[channel]), color=INK, label="Wilcoxon, uncorrected")
        line = axes.axhline(level, color=CONDITION_COLOURS[1], linewidth=0.8, linestyle="--", label=f"{level:g}%")
        _shade(axes, view.significant[channel])
        axes.set(ylim=(0, 102), xlim=1000 * view.difference.index[[0, -1]])
    handles = [*curve, line, Patch(color=SHADE, label="in a significant cluster")]
    figure.legend(handles=handles[: 2 + bool(len(view.found))], loc="outside upper right", ncols=3)
    figure.supylabel("100% − p", fontsize=9)
    return figure


def cluster_image(view: ErpView) -> Figure:
    """Show t at every channel and time, in full colour only within the significant clusters."""
    figure = new_figure(1.0 + max(1.2, 0.135 * len(view.channels)))
    axes = figure.subplots()
    draw_t_values(axes, view.t.set_axis(1000 * view.t.index), view.significant, view.tables["channels"])
    axes.set(xlabel=_TIME, xlim=1000 * view.difference.index[[0, -1]])
    return figure


def maps(view: ErpView) -> Figure:
    """Show each condition and their difference on the scalp."""
    times = view.map_times()
    rows = {**{f"{name} ": means for name, means in view.means.items()}, "difference": view.difference}
    values = {name: [at_time(waves, time) for time in times] for name, waves in rows.items()}
    limits = [max(each.abs().max() for each in row) for row in values.values()]
    limits[:2] = [max(limits[:2])] * 2
    figure = new_figure(3 * min(1.75, 8 / len(times)) + 0.3)
    figure.set_figwidth(min(figure.get_figwidth(), 1.9 * len(times) + 1.3))
    grid = figure.subplots(3, len(times), squeeze=False)
    for row, (name, row_values), limit in zip(grid, values.items(), limits, strict=True):
        for axes, each in zip(row, row_values, strict=True):
            image = view.scalp.draw(axes, each, limit)
        row[0].set_ylabel(name, fontsize=10)
        figure.colorbar(image, ax=row, shrink=0.75, aspect=12, label=view.sensors.symbol)
    for axes, time in zip(grid[0], times, strict=True):
        axes.set_title(f"{milliseconds(time)} ms")
    return figure


def _amplitude(view: ErpView) -> str:
    return f"Amplitude ({view.sensors.symbol})"


def _panels(channels: list[str], row_height: float) -> tuple[Figure, dict[str, Axes]]:
    columns = min(2, len(channels))
    rows = math.ceil(len(channels) / columns)
    figure = new_figure(row_height * rows + 0.5)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes in grid[len(channels) :]:
        axes.set_axis_off()
    for axes, channel in zip(grid, channels, strict=False):
        axes.set_title(channel, fontweight="bold")
    figure.supxlabel(_TIME, fontsize=9)
    return figure, dict(zip(channels, grid, strict=False))


def _draw_conditions(axes: Axes, view: ErpView, channel: str, shaded: pd.DataFrame) -> None:
    for colour, name in zip(CONDITION_COLOURS, view.conditions, strict=True):
        _draw_wave(axes, view.means[name][channel], view.errors[name][channel], colour, name)
    _shade(axes, shaded[channel])
    mark_zero(axes)


def _draw_wave(axes: Axes, mean: pd.Series, error: pd.Series, colour: str, label: str = "") -> None:
    draw_band(axes, mean.set_axis(1000 * mean.index), error, colour, label)


def _shade(axes: Axes, inside: pd.Series) -> None:
    edges = np.flatnonzero(np.diff(inside.to_numpy(), prepend=False, append=False)).reshape(-1, 2)
    for first, stop in edges:
        axes.axvspan(
            1000 * inside.index[first], 1000 * inside.index[stop - 1], color=SHADE, alpha=0.6, linewidth=0, zorder=-1
        )


def _grid_cells(layout: pd.DataFrame) -> dict[str, tuple[int, int]]:
    """Give each channel the (row, column) of a square grid that is nearest to its place on the head."""
    side = math.ceil(math.sqrt(1.25 * len(layout)))
    rows, columns = np.divmod(np.arange(side**2), side)
    x, y = (layout[axis].to_numpy()[:, None] / layout[["x", "y"]].abs().max().max() for axis in "xy")
    centres = np.linspace(-1, 1, side)
    distances = (x - centres[columns]) ** 2 + (y + centres[rows]) ** 2
    _, chosen = linear_sum_assignment(np.where(np.isnan(distances), 1e-6 * np.arange(side**2), distances))
    used = [np.unique(axis[chosen], return_inverse=True)[1].tolist() for axis in (rows, columns)]  # without empty lines
    return dict(zip(layout["channel"], zip(*used, strict=True), strict=True))

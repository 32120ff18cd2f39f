"""The figures of a phrases report."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stimsys.analysis.phrases.recipe import COMPARISONS, NOTES, PHRASES, REFERENCE
from stimsys.report.style import CONDITION_COLOURS, FAINT, INK, draw_band, draw_mean, mark_zero, new_figure

Tables = Mapping[str, pd.DataFrame]

PIECES_DRAWN = 4
REGIONS_DRAWN = 16
SHADED = (1 / 2, 5 / 6)
"""The shares of the sessions from which on a time is shaded lightly, and darkly: the paper's 6 and 10 of 12."""

_COLOURS = {NOTES: CONDITION_COLOURS[0], PHRASES: CONDITION_COLOURS[1], REFERENCE: "#6b747d"}
_GROUP_COLOURS = ("#7b3294", "#1d8a5b", "#b07d00", "#0b63a8", "#d1391f")
_TIME = "Time from the onset or boundary (ms)"


def pieces(tables: Tables) -> Figure:
    """Show which onsets count as notes, and where the boundaries and the reference windows lie."""
    shown = tables["pieces"].head(PIECES_DRAWN)
    figure = new_figure(0.8 + 1.05 * len(shown))
    grid = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, piece in zip(grid, shown["piece"], strict=True):
        onsets = _rows(tables["onsets"], piece=piece)
        moments = _rows(tables["moments"], piece=piece)
        times = {kind: moments["onset"][moments["kind"] == kind] for kind in _COLOURS}
        strong = onsets[onsets["onset"].isin(times[NOTES])]
        axes.vlines(onsets["onset"], 0, onsets["strength"], FAINT, linewidth=0.5, label="other onsets")
        axes.vlines(strong["onset"], 0, strong["strength"], _COLOURS[NOTES], linewidth=0.7, label=NOTES)
        whole = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.vlines(times[PHRASES], 0, 1, _COLOURS[PHRASES], linewidth=1.2, label="phrase boundaries", **whole)
        axes.plot(
            times[REFERENCE], np.zeros(len(times[REFERENCE])), "^", color=INK, markersize=3, label=REFERENCE, **whole
        )
        axes.set_title(piece, loc="left", fontsize=8, pad=2)
        axes.set(ylim=(0, None), ylabel="Strength")
    grid[-1].set_xlabel("Time in the piece (s)")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def erps(tables: Tables, comparison: str) -> Figure:
    """Show each region's two averages across sessions, shaded where many sessions differ."""
    counts = _rows(tables["counts"], comparison=comparison)
    figure, regions = _grid(tables, comparison)
    for axes, region in regions:
        own = _rows(counts, region=region)
        for share, shade in zip(SHADED, ("#e7eaed", "#c5cbd1"), strict=True):
            _shade(axes, 1000 * own["time"], own["significant"] >= share * own["sessions"], shade)
        for kind in COMPARISONS[comparison]:
            waves = _rows(tables["erp"], region=region, condition=kind)
            waves = waves.assign(time=1000 * waves["time"]).set_index("time")
            if waves["subject"].nunique() > 1:
                draw_mean(axes, waves.pivot(columns="subject", values="amplitude_uv"), _COLOURS[kind], kind)
            else:
                draw_band(axes, waves["amplitude_uv"], waves["sem_uv"], _COLOURS[kind], kind)
        axes.set_title(f"{region} ({own['sessions'].max()})", fontsize=8, pad=2, y=1)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper center", ncols=2, borderaxespad=0)
    figure.supylabel("µV", fontsize=9)
    return figure


def one_session(tables: Tables, comparison: str, subject: str, alpha: float) -> Figure:
    """Show the z values of one session, with its clusters."""
    rows = _rows(tables["significance"], comparison=comparison, subject=subject)
    clusters = _rows(tables["clusters"], comparison=comparison, subject=subject)
    figure, regions = _grid(tables, comparison, among=set(rows["region"]))
    for axes, region in regions:
        own = rows[rows["region"] == region]
        axes.plot(1000 * own["time"], own["z"], color=INK, linewidth=1)
        for cluster in clusters[clusters["region"] == region].itertuples():
            colour = CONDITION_COLOURS[1] if cluster.p <= alpha else CONDITION_COLOURS[0]
            axes.axvspan(1000 * cluster.tmin - 2, 1000 * cluster.tmax + 2, color=colour, alpha=0.25, linewidth=0)
        axes.set_title(region, fontsize=8, pad=2, y=1)
    figure.supylabel("z", fontsize=9)
    return figure


def counts(tables: Tables, comparison: str) -> Figure:
    """Show how many sessions differ at each time: as lines for the groups, and as an image for every region."""
    summary = _rows(tables["summary"], comparison=comparison)
    rows = _rows(tables["counts"], comparison=comparison)
    wide = rows.assign(time=1000 * rows["time"]).pivot(index="time", columns="region", values="significant")
    wide = wide[summary["region"]]
    most = rows["sessions"].max()
    figure = new_figure(max(2.4, 0.9 + 0.15 * len(summary)))
    lines, image = figure.subplots(1, 2)
    lines.plot(wide, color=FAINT, linewidth=0.6, alpha=0.6)
    for colour, group in zip(_GROUP_COLOURS, sorted(summary["region"][summary["is_group"]]), strict=False):
        lines.plot(wide[group], color=colour, label=f" {group}")
    if summary["is_group"].any():
        lines.legend(fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderaxespad=0)
    lines.set(xlabel=_TIME, ylabel="Significant sessions", ylim=(0, most + 0.3))
    lines.yaxis.set_major_locator(MaxNLocator(integer=True))
    extent = (wide.index[0], wide.index[-1], len(summary) - 0.5, -0.5)
    drawn = image.imshow(wide.T, "Purples", vmin=0, vmax=most, extent=extent, aspect="auto", interpolation="nearest")
    image.set_yticks(range(len(summary)), summary["region"], fontsize=8)
    image.set_xlabel(_TIME)
    figure.colorbar(drawn, ax=image, ticks=MaxNLocator(integer=True), aspect=30)
    return figure


def discharge(example: pd.DataFrame, margin: float) -> Figure:
    """Show a detected discharge."""
    figure = new_figure(1.9)
    axes = figure.subplots()
    is_near = example["time"].abs() <= max(margin, 0.05)
    axes.plot(example["time"], example["amplitude_uv"], color=INK, linewidth=0.8)
    axes.plot(example["time"][is_near], example["amplitude_uv"][is_near], color=CONDITION_COLOURS[1], linewidth=1.2)
    axes.set(xlabel="Time (s)", ylabel="µV", title=f"{example['subject'].iloc[0]}, {example['channel'].iloc[0]}")
    return figure


def _rows(table: pd.DataFrame, **wanted: str) -> pd.DataFrame:
    """Keep the rows that have these values."""
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def _grid(tables: Tables, comparison: str, among: set[str] | None = None) -> tuple[Figure, Iterator[tuple[Axes, str]]]:
    """Make axes for the groups, and for the regions with the most significant sessions."""
    regions = _rows(tables["summary"], comparison=comparison)["region"]
    names = [name for name in regions if among is None or name in among][:REGIONS_DRAWN]
    columns = min(4, len(names))
    rows = math.ceil(len(names) / columns)
    height = 0.9 + 1.25 * rows
    figure = new_figure(height, managed=False)
    margins = {
        "left": 0.07,
        "right": 0.99,
        "bottom": 0.55 / height,
        "top": 1 - 0.5 / height,
        "wspace": 0.08,
        "hspace": 0.3,
    }
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False, gridspec_kw=margins).ravel()
    grid[0].locator_params(nbins=4)
    for number, axes in enumerate(grid):
        if number < len(names):
            mark_zero(axes)
            axes.tick_params(labelbottom=number + columns >= len(names))
        else:
            axes.set_axis_off()
    figure.supxlabel(_TIME, fontsize=9)
    return figure, zip(grid, names, strict=False)


def _shade(axes: Axes, times: pd.Series, where: pd.Series, colour: str) -> None:
    if where.any():
        whole = axes.get_xaxis_transform()
        axes.fill_between(times, 0, 1, where=where, color=colour, linewidth=0, transform=whole, zorder=-1)

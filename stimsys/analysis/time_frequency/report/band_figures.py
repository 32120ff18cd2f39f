"""A band over time, and over the scalp."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stimsys.analysis.time_frequency.report.map_figures import TIME
from stimsys.analysis.time_frequency.report.view import NOUNS, TimeFrequencyView
from stimsys.report.design import apa
from stimsys.report.design.bands import half_widths, mean_of
from stimsys.report.design.looks import condition_looks, label_of, legend_lines
from stimsys.report.journal import add_legend, journal_figure, wrapped
from stimsys.report.style import FAINT

_NARROWEST_PANEL_MM, _HEAD_MM = 55, 28


def courses(view: TimeFrequencyView) -> Figure:
    """Show every measure's band over time, with a panel for each region."""
    settings = view.recipe.figures
    bands = list(view.table("bands").itertuples())
    rows = math.ceil(len(bands) / max(1, int(settings.width // _NARROWEST_PANEL_MM)))
    columns = math.ceil(len(bands) / rows)
    figure = journal_figure(settings, 44 * rows)
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes, band in zip(grid.flat, bands, strict=False):
        _draw_course(axes, view, band)
        title = ", ".join(filter(None, [band.measure, band.region]))
        axes.set_title(wrapped(title, 0.8 * settings.width / columns, settings))
    for axes in grid.flat[len(bands) :]:
        axes.set_axis_off()
    add_legend(figure, legend_lines(condition_looks(view.design, settings)), settings)
    return figure


def scalp_maps(view: TimeFrequencyView, band: Any) -> Figure:
    """Show a band's mean over its window in each condition, on one scale."""
    settings = view.recipe.figures
    looks = condition_looks(view.design, settings)
    values = view.of_measure("band_channels", band.measure).pivot(index="channel", columns="condition", values="value")
    middle = view.no_change(band.quantity)
    label = band.unit or "Coherence"
    if middle:
        values, label = values - middle, f"{label}, minus {middle:g}"
    is_signed = middle is not None or values.min().min() < 0
    rows = math.ceil(len(looks) / max(1, int(settings.width // _HEAD_MM) - 1))
    columns = math.ceil(len(looks) / rows)
    figure = journal_figure(settings, rows * (_HEAD_MM + 6))
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, (condition, look) in zip(grid.flat, looks.items(), strict=False):
        image = view.scalp.draw(axes, values[condition].dropna(), values.abs().max().max(), signed=is_signed)
        axes.set_title(wrapped(label_of(look), 0.8 * settings.width / columns, settings))
    figure.colorbar(image, ax=grid, label=label, shrink=0.8, aspect=10 * rows)
    return figure


def _draw_course(axes: Axes, view: TimeFrequencyView, band: Any) -> None:
    settings = view.recipe.figures
    looks = condition_looks(view.design, settings)
    rows = view.of_measure("band_courses", band.measure)
    wide = rows[rows["region"] == band.region].pivot(index=["subject", "condition"], columns="time", values="value")
    cells = wide.reindex(pd.MultiIndex.from_product([view.subjects, list(looks)]))
    values = cells.to_numpy().reshape(len(view.subjects), len(looks), -1)
    times = 1000 * wide.columns.to_numpy(float)
    errors = half_widths(values, settings.error_bands)
    axes.axvspan(1000 * band.tmin, 1000 * band.tmax, color="0.93", linewidth=0)
    for look, mean, error in zip(looks.values(), mean_of(values), errors, strict=True):
        if not np.isnan(error).all():
            axes.fill_between(times, mean - error, mean + error, color=look.colour, alpha=0.16, linewidth=0)
        axes.plot(times, mean, **look.line)
    middle = view.no_change(band.quantity)
    if middle is not None:
        axes.axhline(middle, color=FAINT, linewidth=0.6, zorder=1)
    label = apa.capitalized(NOUNS[band.quantity])
    axes.set_ylabel(wrapped(f"{label} ({band.unit})" if band.unit else label, 36, settings))
    axes.set_xlabel(TIME)

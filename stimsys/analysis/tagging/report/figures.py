"""Spectra, maps, and the meter's frequencies. Call these within `journal_style`."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from stimsys.analysis.tagging.recipe import AVERAGES, Average
from stimsys.analysis.tagging.report.text import hertz
from stimsys.analysis.tagging.report.view import TaggingView
from stimsys.report.design.looks import condition_looks
from stimsys.report.journal import add_legend, journal_figure, wrapped
from stimsys.report.style import ACCENT, FAINT, FREQUENCY, INK

_ROW_MM, _MAP_MM, _MARGIN_MM = 30.0, 27.0, 14.0
_MOST_MAPS = 6


def spectra(view: TaggingView) -> Figure:
    """Draw a row for each condition, and a column for each kind of average."""
    settings, conditions = view.recipe.figures, view.design.conditions
    looks = condition_looks(view.design, settings)
    figure = journal_figure(settings, _MARGIN_MM + _ROW_MM * len(conditions))
    grid = figure.subplots(len(conditions), len(AVERAGES), sharex=True, sharey="col", squeeze=False)
    for row, condition in zip(grid, conditions, strict=True):
        for axes, average in zip(row, AVERAGES, strict=True):
            _draw_spectrum(axes, view, condition, average, looks[condition].colour)
            axes.set_title(wrapped(f"{condition}: averaged {average}", 0.4 * settings.width, settings))
    figure.supxlabel(FREQUENCY)
    figure.supylabel(f"Amplitude ({view.sensors.symbol})")
    return figure


def by_channel(view: TaggingView, average: Average) -> Figure:
    """Draw the amplitudes as scalp maps or, with too few positions, as bars."""
    settings, conditions = view.recipe.figures, view.design.conditions
    peaks = view.table("both_averages")
    peaks = peaks[peaks["average"] == average]
    frequencies = _featured(view, average)
    if view.sensors.name == "grad" and view.scalp.can_draw:  # the two at each place are averaged
        places = view.table("channels")
        first_there = places.groupby(["x", "y"])["channel"].transform("first").set_axis(places["channel"])
        peaks = peaks.assign(channel=peaks["channel"].map(first_there))
    means = peaks.groupby(["condition", "frequency", "channel"], sort=False)[view.amplitude].mean()
    means = means[means.index.get_level_values("frequency").isin(frequencies)]
    label = f"Amplitude minus noise ({view.sensors.symbol})"
    if not view.scalp.can_draw:
        return _bars(view, means, frequencies, label)

    figure = journal_figure(settings, _MARGIN_MM + _MAP_MM * len(conditions))
    grid = figure.subplots(len(conditions), len(frequencies), squeeze=False)
    limit = float(means.abs().max())
    for axes in grid.flat:
        axes.set(xticks=[], yticks=[], frame_on=False)
    for (condition, frequency), values in means.groupby(["condition", "frequency"]):
        axes = grid[conditions.index(condition), frequencies.index(frequency)]
        image = view.scalp.draw(axes, values.droplevel([0, 1]), limit)
    for axes, frequency in zip(grid[0], frequencies, strict=True):
        axes.set_title(f"{hertz(frequency)} Hz")
    for axes, condition in zip(grid[:, 0], conditions, strict=True):
        axes.set_ylabel(wrapped(condition, _MAP_MM, settings))
    figure.colorbar(image, ax=grid, shrink=0.8, label=wrapped(label, _MAP_MM * len(conditions), settings))
    return figure


def meter(view: TaggingView) -> Figure | None:
    """Draw each rhythm's harmonics in the sound and in the EEG, and the meter's mean z-score in both."""
    table = view.table("meter_spectra")
    if table.empty:
        return None
    settings = view.recipe.figures
    by_condition = dict(list(table.groupby("condition", sort=False)))
    figure = journal_figure(settings, _MARGIN_MM + 1.2 * _ROW_MM * len(by_condition))
    grid = figure.subplots(len(by_condition), 3, sharey="col", squeeze=False, width_ratios=(2, 2, 1))
    means = view.table("meter")
    for (of_sound, of_eeg, of_both), (condition, rows) in zip(grid, by_condition.items(), strict=True):
        _draw_harmonics(of_sound, rows, "sound_amplitude")
        _draw_harmonics(of_eeg, rows, view.amplitude)
        _draw_meter_z(of_both, means[means["condition"] == condition])
        of_sound.set_title(wrapped(f"{condition}: sound", 0.3 * settings.width, settings))
        of_sound.set_ylabel("Modulation depth")
        of_eeg.set_title(view.sensors.signal)
        of_eeg.set_ylabel(f"Amplitude ({view.sensors.symbol})")
    for axes in grid[-1, :2]:
        axes.set_xlabel(FREQUENCY)
    add_legend(figure, [Patch(color=ACCENT, label="Meter"), Patch(color=FAINT, label="Other harmonics")], settings)
    return figure


def _draw_spectrum(axes: Axes, view: TaggingView, condition: str, average: Average, colour: str) -> None:
    """The scale is logarithmic, so that neither the slow background nor the hum flattens the rest."""
    column = view.sensors.column("raw_amplitude")
    own = "condition == @condition and average == @average"
    curve = _mean_spectrum(view.table("spectra").query(own), column)
    axes.plot(curve.index, curve.to_numpy(), color=colour, linewidth=0.7)
    tests = view.table("response_tests").query(own).set_index("frequency")
    heights = view.table("responses").query(own).groupby("frequency")[column].mean()[tests.index]
    faces = [INK if is_found else "white" for is_found in tests["found"]]
    axes.scatter(tests.index, heights, s=12, facecolors=faces, edgecolors=INK, linewidths=0.6, zorder=3, clip_on=False)
    axes.set_yscale("log")
    axes.set_xlim(left=0)
    decades = math.log10(curve.max() / curve.min())
    axes.yaxis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _mean_spectrum(rows: pd.DataFrame, column: str) -> pd.Series:
    """Average the participants at the first one's bins, which are everybody's unless their epochs differ."""
    curves = [own for _, own in rows.groupby("subject", sort=False)]
    frequencies = curves[0]["frequency"].to_numpy()
    amplitudes = [np.interp(frequencies, own["frequency"], own[column]) for own in curves]
    return pd.Series(np.mean(amplitudes, axis=0), frequencies).clip(lower=1e-6)


def _featured(view: TaggingView, average: Average) -> list[float]:
    """Choose the given frequencies, the meter's and the significant ones, and of too many the clearest."""
    tests = view.tests(average)
    ranked = tests[tests["found"] | tests["is_meter"] | tests["harmonic"].eq(1)].sort_values("p")
    return sorted(ranked["frequency"].unique()[:_MOST_MAPS])


def _bars(view: TaggingView, means: pd.Series, frequencies: list[float], label: str) -> Figure:
    settings, conditions = view.recipe.figures, view.design.conditions
    looks = condition_looks(view.design, settings)
    channels = list(means.index.unique("channel"))
    figure = journal_figure(settings, 2 * _MARGIN_MM + len(channels) * (2.5 + 1.5 * len(conditions)))
    row = figure.subplots(1, len(frequencies), sharex=True, sharey=True, squeeze=False)[0]
    height = 0.8 / len(conditions)
    for (condition, frequency), values in means.groupby(["condition", "frequency"]):
        places = pd.Index(channels).get_indexer(values.index.get_level_values("channel"))
        shift = height * (conditions.index(condition) + 0.5) - 0.4
        row[frequencies.index(frequency)].barh(places + shift, values, height, color=looks[condition].colour)
    for axes, frequency in zip(row, frequencies, strict=True):
        axes.set_title(f"{hertz(frequency)} Hz")
        axes.axvline(0, color=FAINT, linewidth=0.6)
    row[0].set_yticks(range(len(channels)), channels)
    row[0].invert_yaxis()
    figure.supxlabel(label)
    add_legend(figure, [Patch(color=looks[each].colour, label=each) for each in conditions], settings)
    return figure


def _draw_harmonics(axes: Axes, rows: pd.DataFrame, column: str) -> None:
    by_harmonic = rows.groupby("harmonic")
    frequencies = by_harmonic["frequency"].mean()
    colours = [ACCENT if is_meter else FAINT for is_meter in by_harmonic["is_meter"].first()]
    axes.bar(frequencies, by_harmonic[column].mean().fillna(0), 0.6 * frequencies.min(), color=colours)
    if rows["subject"].nunique() > 1:
        axes.errorbar(frequencies, by_harmonic[column].mean(), by_harmonic[column].sem(), fmt="none", color=INK, lw=0.7)
    axes.axhline(0, color=FAINT, linewidth=0.6)
    axes.set_xlim(0, frequencies.max() + frequencies.min())


def _draw_meter_z(axes: Axes, rows: pd.DataFrame) -> None:
    values = rows[["sound_z", "eeg_z"]].to_numpy(float)
    axes.plot((0, 1), values.T, "o-", color=FAINT, linewidth=0.5, markersize=2)
    axes.plot((0, 1), values.mean(axis=0), "o", color=ACCENT, markersize=5)
    axes.axhline(0, color=FAINT, linewidth=0.6)
    axes.set_xticks((0, 1), ("Sound", "EEG"))
    axes.set(xlim=(-0.4, 1.4), ylabel="Meter's z-score")

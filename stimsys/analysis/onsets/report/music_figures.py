"""The pieces themselves: their level, their onsets, and their sound around those."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from stimsys.acoustics.increases import FEATURES, SETS
from stimsys.analysis.onsets.report.view import OnsetsView
from stimsys.report.style import ACCENT, CONDITION_COLOURS, FAINT, INK, new_figure

FEATURE_NAMES = {"rms": "RMS", "flux": "spectral flux"}
SET_COLOURS = dict(zip(SETS, (CONDITION_COLOURS[0], ACCENT, CONDITION_COLOURS[1]), strict=True))


def rate_colours(bins: list[str]) -> dict[str, str]:
    """Colour the bins of event rate, the slowest darkest."""
    colours = colormaps["viridis"](np.linspace(0, 0.88, len(bins)))
    return {name: to_hex(colour) for name, colour in zip(bins, colours, strict=True)}


def piece(view: OnsetsView, name: str) -> Figure:
    """Show a piece's level with its sections and the picker's triggers, above the event rate at each onset."""
    figure = new_figure(3.0)
    level, rates = figure.subplots(2, sharex=True)
    _draw_level(level, view.rows("outlines", piece=name), view.rows("triggers", piece=name))
    for section in view.rows("sections", piece=name).query("label != ''").itertuples():
        middle = (section.start + section.end) / 2
        level.text(middle, 1.02, section.label, transform=level.get_xaxis_transform(), ha="center")
        edges = [section.start, section.end]
        for axes in (level, rates):
            axes.vlines(edges, 0, 1, INK, "dotted", transform=axes.get_xaxis_transform(), linewidth=0.8)
    _draw_rates(rates, view.rows("onsets", piece=name))
    return figure


def around_onsets(courses: pd.DataFrame, bins: list[str]) -> Figure:
    """Show the mean of each feature around one section's onsets, by bin of event rate."""
    figure = new_figure(1.9)
    for feature, axes in zip(FEATURES, figure.subplots(1, len(FEATURES)), strict=True):
        for name, colour in rate_colours(bins).items():
            rows = courses[courses["bin"] == name]
            if len(rows):
                axes.plot(1000 * rows["time"], rows[feature], color=colour, linewidth=1.1)
        axes.axvline(0, color=FAINT, linewidth=0.6, zorder=0)
        label = FEATURE_NAMES[feature]
        axes.set(xlabel="Time from the onset (ms)", ylabel=label[0].upper() + label[1:], ylim=(0, None))
    return figure


def _draw_level(axes: Axes, outline: pd.DataFrame, triggers: pd.DataFrame) -> None:
    top = outline["rms"].max()
    axes.fill_between(outline["time"], outline["rms"], color=FAINT, linewidth=0)
    of_rms = triggers[triggers["feature"] == "rms"]
    for number, (label, colour) in enumerate(SET_COLOURS.items()):
        times = of_rms["onset"][of_rms["set"] == label]
        if len(times):
            heights = np.full(len(times), top * (1.3 - 0.1 * number))
            axes.plot(times, heights, "v", color=colour, markersize=3.5, label=label)
    axes.set(ylabel="RMS", ylim=(0, 1.42 * top))
    if len(of_rms):
        axes.legend(title="RMS triggers", loc="upper left", bbox_to_anchor=(1, 1.1), fontsize=8, title_fontsize=8)


def _draw_rates(axes: Axes, onsets: pd.DataFrame) -> None:
    for is_slowest, colour, label in ((False, FAINT, "other"), (True, INK, "slowest")):
        shown = onsets[onsets["slowest"] == is_slowest]
        is_crowded = len(shown) > 2000
        axes.plot(shown["onset"], shown["rate"], ".", color=colour, markersize=2.5, label=label, rasterized=is_crowded)
    axes.set(xlabel="Time in the piece (s)", ylabel="Event rate (Hz)", yscale="log", ylim=(0.1, 40))
    axes.set_yticks([0.2, 1, 5, 25], ["0.2", "1", "5", "25"])
    axes.minorticks_off()
    axes.legend(title="Onsets", loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, title_fontsize=8, markerscale=2)

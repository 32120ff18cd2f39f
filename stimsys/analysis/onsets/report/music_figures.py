"""The pieces themselves: their level, their onsets, and their sound around those."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from stimsys.acoustics.increases import FEATURES, SETS
from stimsys.analysis.onsets.report.view import OnsetsView
from stimsys.report.style import ACCENT, CONDITION_COLOURS, FAINT, INK, new_figure

FEATURE_NAMES = {"rms": "RMS", "flux": "spectral flux"}
SET_COLOURS = dict(zip(SETS, (CONDITION_COLOURS[0], ACCENT, CONDITION_COLOURS[1]), strict=True))


def rate_colours(bins: list[str]) -> dict[str, str]:
    """Colour the bins of event rate, the slowest darkest."""
    return dict(zip(bins, map(to_hex, colormaps["viridis"](np.linspace(0, 0.88, len(bins)))), strict=True))


def piece(view: OnsetsView, name: str) -> Figure:
    """Show a piece's level with its sections and the picker's triggers, above the event rate at each onset."""
    figure = new_figure(3.0)
    level, rates = figure.subplots(2, sharex=True)
    outline, onsets, triggers = (view.rows(table, piece=name) for table in ("outlines", "onsets", "triggers"))
    top = outline["rms"].max()
    level.fill_between(outline["time"], outline["rms"], color=FAINT, linewidth=0)
    for number, (label, colour) in enumerate(SET_COLOURS.items()):
        if len(times := triggers["onset"][triggers["set"].eq(label) & triggers["feature"].eq(FEATURES[0])]):
            level.plot(
                times, np.full(len(times), top * (1.3 - 0.1 * number)), "v", color=colour, markersize=3.5, label=label
            )
    for section in view.rows("sections", piece=name).query("label != ''").itertuples():
        level.text(
            (section.start + section.end) / 2, 1.02, section.label, transform=level.get_xaxis_transform(), ha="center"
        )
        for axes in (level, rates):
            axes.vlines(
                [section.start, section.end], 0, 1, INK, "dotted", transform=axes.get_xaxis_transform(), linewidth=0.8
            )
    level.set(ylabel="RMS", ylim=(0, 1.42 * top))
    if level.get_legend_handles_labels()[0]:
        level.legend(title="RMS triggers", loc="upper left", bbox_to_anchor=(1, 1.1), fontsize=8, title_fontsize=8)
    for is_slow, colour, label in ((False, FAINT, "other"), (True, INK, "slowest")):
        shown = onsets[onsets["slowest"] == is_slow]
        rates.plot(
            shown["onset"], shown["rate"], ".", color=colour, markersize=2.5, label=label, rasterized=len(shown) > 2000
        )
    rates.set(xlabel="Time in the piece (s)", ylabel="Event rate (Hz)", yscale="log", ylim=(0.1, 40))
    rates.set_yticks([0.2, 1, 5, 25], ["0.2", "1", "5", "25"])
    rates.minorticks_off()
    rates.legend(title="Onsets", loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, title_fontsize=8, markerscale=2)
    return figure


def around_onsets(courses: pd.DataFrame, bins: list[str]) -> Figure:
    """Show the mean of each feature around one section's onsets, by bin of event rate."""
    figure = new_figure(1.9)
    for feature, axes in zip(FEATURES, figure.subplots(1, len(FEATURES)), strict=True):
        for name, colour in rate_colours(bins).items():
            if len(rows := courses[courses["bin"] == name]):
                axes.plot(1000 * rows["time"], rows[feature], color=colour, linewidth=1.1)
        axes.axvline(0, color=FAINT, linewidth=0.6, zorder=0)
        label = FEATURE_NAMES[feature]
        axes.set(xlabel="Time from the onset (ms)", ylabel=label[0].upper() + label[1:], ylim=(0, None))
    return figure

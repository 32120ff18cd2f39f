"""One participant's independent components."""

import math

import pandas as pd
from matplotlib.figure import Figure

from stimsys.analysis.sensors import Sensors
from stimsys.report.style import CONDITION_COLOURS, FAINT, INK, new_figure
from stimsys.report.topomap import Scalp

_COLUMNS = 10
_ROW_HEIGHT, _TRACE_HEIGHT = 1.18, 1.6


def components(
    scalp: Scalp, scores: pd.DataFrame, weights: pd.DataFrame, example: pd.DataFrame, sensors: Sensors
) -> Figure | None:
    """Show every component's map, with the removed ones marked, and some EEG before and after their removal."""
    maps_height = _ROW_HEIGHT * math.ceil(len(scores) / _COLUMNS) * scalp.can_draw
    height = maps_height + _TRACE_HEIGHT * bool(len(example))
    if not height:
        return None
    figure = new_figure(height, managed=False)
    by_component = weights.pivot(index="channel", columns="component", values=sensors.column("weight"))
    for index, score in enumerate(scores.itertuples() if scalp.can_draw else ()):
        row, column = divmod(index, _COLUMNS)
        bottom = 1 - (row + 1) * _ROW_HEIGHT / height
        axes = figure.add_axes((column / _COLUMNS + 0.005, bottom, 1 / _COLUMNS - 0.01, 0.86 / height))
        values = by_component[score.component]
        scalp.draw(axes, values, values.abs().max(), plain=True)
        colour, weight = (CONDITION_COLOURS[1], "bold") if score.removed else (INK, "normal")
        axes.set_title(f"{score.component}{' removed' * score.removed}", size=8.5, pad=2, color=colour, weight=weight)
    if len(example):
        axes = figure.add_axes((0.08, 0.42 / height, 0.9, (_TRACE_HEIGHT - 0.62) / height))
        axes.plot(example["time"], example[sensors.column("before")], color=FAINT, linewidth=0.8, label="before")
        axes.plot(example["time"], example[sensors.column("after")], color=INK, linewidth=0.8, label="after")
        axes.set(xlabel="Time in the recording (s)", ylabel=f"{example['channel'].iloc[0]} ({sensors.symbol})")
        axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.92), fontsize=8)
    return figure

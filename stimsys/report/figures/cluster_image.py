"""A cluster test's t values as an image."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import FixedFormatter, FixedLocator

from stimsys.report.style import DIVERGING, RISING

MOST_LABELS = 66


def draw_t_values(
    axes: Axes, t: pd.DataFrame, significant: pd.DataFrame, layout: pd.DataFrame, statistic: str = "t"
) -> None:
    """Draw frames that have a column per channel, from front to back, in full colour only where `significant`."""
    front_to_back = -(layout["y"] / 0.3).round()
    rows = layout.assign(row=front_to_back).sort_values(["row", "x"], kind="stable")["channel"]
    values = t[rows].to_numpy().T
    inside = significant[rows].to_numpy().T
    steps = t.index.to_numpy()
    limit = max(float(np.percentile(np.abs(values), 99.5)), 1.0)
    scale = ScalarMappable(Normalize(-limit, limit), DIVERGING)
    if statistic == "F":
        scale = ScalarMappable(Normalize(0, limit), RISING)
    colours = scale.to_rgba(values)[..., :3]
    half = np.ptp(steps) / (2 * (len(steps) - 1)) if len(steps) > 1 else 0.5
    extent = (steps[0] - half, steps[-1] + half, len(rows) - 0.5, -0.5)
    faded = 1 - 0.3 * (1 - colours)
    axes.imshow(np.where(inside[..., None], colours, faded), extent=extent, aspect="auto", interpolation="nearest")
    step = math.ceil(len(rows) / MOST_LABELS)
    axes.yaxis.set_major_locator(FixedLocator(range(0, len(rows), step)))  # set_yticks would build every tick
    axes.yaxis.set_major_formatter(FixedFormatter(list(rows.iloc[::step])))
    axes.tick_params(axis="y", labelsize=7.5)
    axes.figure.colorbar(scale, ax=axes, label=statistic, shrink=0.8, pad=0.02)

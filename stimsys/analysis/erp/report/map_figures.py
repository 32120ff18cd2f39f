"""Scalp maps of both conditions and of their difference."""

from matplotlib.figure import Figure

from stimsys.analysis.erp.report.view import ErpView, at_time
from stimsys.report.style import (
    milliseconds,
    new_figure,
)


def maps(view: ErpView) -> Figure:
    """Show each condition and their difference on the scalp."""
    times = view.map_times()
    rows = {f"{name} ": means for name, means in view.means.items()}  # the space lets a condition be named "difference"
    rows["difference"] = view.difference
    values = {name: [at_time(waves, time) for time in times] for name, waves in rows.items()}
    first, second, difference = (max(each.abs().max() for each in row) for row in values.values())
    limits = [max(first, second), max(first, second), difference]  # the conditions share a scale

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

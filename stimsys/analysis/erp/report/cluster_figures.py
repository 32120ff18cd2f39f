"""The cluster test's figures: t at every channel and time, and each peak of a significant cluster."""

from matplotlib.figure import Figure

from stimsys.analysis.erp.report.panels import (
    TIME,
    amplitude_label,
    draw_conditions,
    draw_wave,
    shade_clusters,
)
from stimsys.analysis.erp.report.view import ErpView, at_time
from stimsys.report.cluster_image import draw_t_values
from stimsys.report.style import (
    ACCENT,
    FAINT,
    INK,
    mark_zero,
    milliseconds,
    new_figure,
    signed,
)


def cluster_image(view: ErpView) -> Figure:
    """Show t at every channel and time, in full colour only within the significant clusters."""
    figure = new_figure(1.0 + max(1.2, 0.135 * len(view.channels)))
    axes = figure.subplots()
    draw_t_values(axes, view.t.set_axis(1000 * view.t.index), view.significant, view.tables["channels"])
    axes.set(xlabel=TIME, xlim=1000 * view.difference.index[[0, -1]])
    return figure


def finding(view: ErpView, cluster: int, channel: str, time: float) -> Figure:
    """Show one peak of a cluster: the conditions, their difference, and its map."""
    figure = new_figure(2.5)
    conditions, difference, head = figure.subplots(1, 3, width_ratios=(1, 1, 0.72))
    inside = view.cluster_numbers == cluster
    draw_conditions(conditions, view, channel, inside)
    conditions.set(title=channel, xlabel=TIME, ylabel=amplitude_label(view))
    conditions.legend(fontsize=8, handlelength=1.2)

    if len(view.subjects) > 1:
        each = view.individual_differences(channel)
        difference.plot(1000 * each.index, each, color=FAINT, linewidth=0.5)
    draw_wave(difference, view.difference[channel], view.difference_error[channel], INK)
    shade_clusters(difference, inside[channel])
    mark_zero(difference)
    values = at_time(view.difference, time)
    difference.plot(1000 * time, values[channel], "o", color=ACCENT, markersize=5)
    difference.set(
        title=f"Difference: {signed(values[channel])} {view.sensors.symbol} at {milliseconds(time)} ms", xlabel=TIME
    )

    if view.scalp.can_draw:
        members = at_time(inside, time)
        image = view.scalp.draw(head, values, values.abs().max(), marked=members.index[members])
        figure.colorbar(image, ax=head, shrink=0.7, label=view.sensors.symbol)
        head.set_title(f"{milliseconds(time)} ms")
    else:
        head.set_axis_off()
    return figure
